"""The rows that `compare` checks in a network when none is asked for."""

import math
from collections.abc import Iterable

from experiments.comparison.default_rows import curve, quantiles_of
from experiments.comparison.references import Exact
from experiments.comparison.verdict import Question
from simq.measures import Measure, parse, parse_numbers
from simq.model.network import Network
from simq.running.defaults import MOST_CLASSES, default_measures, main_stations, main_time
from simq.running.options import RunOptions

MOST_CHECKED = 40  # stations with a row of their own
MOST_WITH_CURVES = 3


def network_rows(network: Network, exact: Exact, options: RunOptions) -> list[Measure]:
    """Means of the whole and of the main stations, the flow through the others, and the laws of the busiest."""
    names = [measure.text for measure in default_measures(network) if measure.statistic != "quantile"]
    busiest = _by_load(network)
    names += [f"{station}/throughput" for station in network.stations if station in busiest[:MOST_CHECKED]]
    for station in main_stations(network):
        classes = network.queues[station].class_names
        names += [f"{station}/in_system[{name}].mean" for name in classes[:MOST_CLASSES] if classes[1:]]

    curves = {"sojourn_time": "sf"} if network.entering_classes else {}
    for station in busiest[:MOST_WITH_CURVES]:
        curves |= {f"{station}/{main_time(network.queues[station])}": "sf", f"{station}/in_system": "pmf"}
    if exact.refusal is None:
        curves = {name: statistic for name, statistic in curves.items() if _has_law(name, statistic, network, exact)}
    quantile = quantiles_of(network, curves, exact, options)
    for name, statistic in curves.items():
        names += curve(parse(name, network).variable, statistic, quantile)
    return parse_numbers(dict.fromkeys(names), network)


def uncovered_stations(questions: Iterable[Question]) -> list[str]:
    """Those that have default rows, but no row with an expected value."""
    rows = [(each.measure.variable.station, each) for each in questions]
    covered = {station for station, each in rows if each.reference.value is not None}
    return list(dict.fromkeys(at for at, each in rows if at and at not in covered and not each.is_demanded))


def _has_law(name: str, statistic: str, network: Network, exact: Exact) -> bool:
    return exact.if_sound(parse(f"{name}.{statistic}(0)", network)).value is not None


def _by_load(network: Network) -> list[str]:
    def load(station: str) -> float:
        queue = network.queues[station]
        return queue.load if queue.has_load and queue.servers < math.inf else 0.0

    return sorted(network.stations, key=load, reverse=True)
