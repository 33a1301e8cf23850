"""The rows that follow a day through time."""

from typing import Any

from experiments.courses import default_spans, epoch_text
from simq.measures import Measure, parse_numbers
from simq.model.network import Network
from simq.model.queue import Model
from simq.running.defaults import main_stations, measures_by_span, rule_counts
from simq.spans import during, spans_by


def rows_over_time(model: Model | Network, by: Any) -> list[Measure]:
    """The main measures in each interval, and the counts at its end, where the rule for a shift's end shows."""
    assert model.day
    spans = default_spans(model) if by is None else spans_by(by, model)
    if isinstance(model, Network):
        counts = [f"{station}/in_system" for station in main_stations(model)]
    else:
        has_shift_ends = model.has_service_starts and model.day.has_shifts
        counts = ["in_system", *["in_service"] * has_shift_ends, *rule_counts(model)]
    at_ends = [f"{count}{epoch_text((end, end))}.mean" for count in counts for _, end in spans]
    return [during(each, span, model) for each in measures_by_span(model) for span in spans] + parse_numbers(
        at_ends, model
    )
