"""The measures of several variants of a model, which need not all define the same ones."""

from collections.abc import Iterable, Sequence
from typing import Any

from simq.errors import ModelError
from simq.measures import Measure, parse_numbers
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.running.defaults import default_measures, rows_by

LESS_TELLING = ("load", "idle_probability", "throughput", "in_queue.mean")


def main_measures(models: Sequence[Model | Network | Chain]) -> list[str]:
    """Fewer than `simulate` shows, since each is repeated at every point."""
    measures = [measure for model in models for measure in default_measures(model)]
    names = (each.text for each in measures if each.statistic != "quantile" or each.arguments == (0.99,))
    left_out = LESS_TELLING if all(isinstance(model, Model) for model in models) else ()
    if all(isinstance(model, Network) for model in models):
        names = (name for name in names if not name.endswith("/in_system.mean"))
    return [name for name in dict.fromkeys(names) if name not in left_out]


def by_interval(step: Any, asked: Sequence[Measure], models: Sequence[Model | Network | Chain]) -> list[Measure]:
    """Each measure in each interval that any of the models has, since their horizons may differ."""
    rows: dict[str, Measure] = {}
    for model in models:
        defined = list(parsed_for_all([measure.text for measure in asked], [model])[0].values())
        rows |= {measure.text: measure for measure in (rows_by(step, defined, model) if defined or not asked else ())}
    return list(rows.values())


def parsed_for_all(
    names: Iterable[str], models: Sequence[Model | Network | Chain]
) -> tuple[dict[str, Measure], dict[str, str]]:
    """The measures that every model defines, and for each of the others the reason."""
    measures, reasons = {}, {}
    for name in names:
        try:
            measures[name], *_ = [parse_numbers([name], model)[0] for model in models]
        except ModelError as error:
            reasons[name] = str(error)
    return measures, reasons
