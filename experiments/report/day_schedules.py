"""The arrivals and the servers of a day, stretch by stretch."""

from itertools import pairwise
from typing import TypeGuard

import numpy as np

from experiments.courses import arrivals_between
from simq.arrays import Array
from simq.model.day import Day
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model

TRACE_BINS = 48
MOST_LINES = 200
MOST_STATIONS = 6


def is_a_day(model: Model | Network | Chain | None) -> TypeGuard[Model | Network]:
    return isinstance(model, Model | Network) and model.day is not None


def has_shifts(model: Model) -> bool:
    return bool(model.day and model.day.has_shifts)


def shifts_by_station(network: Network) -> dict[str, Day]:
    """The day of one copy of each of the first stations whose servers follow a schedule."""
    days = [(station, queue.day) for station, queue in network.queues.items() if queue.day and has_shifts(queue)]
    return dict(days[:MOST_STATIONS])


def _has_known_arrivals(model: Model | Network) -> bool:
    return bool(model.outside and not model.populations) if isinstance(model, Network) else not model.population


def has_schedules(model: Model | Network | Chain | None) -> TypeGuard[Model | Network]:
    """Whether there is a course of arrivals to draw. A population's depends on the queue."""
    if not is_a_day(model) or not _has_known_arrivals(model):
        return False
    return bool(model.trace or (model.day and len(model.day.starts) > 1))


def arrival_rates(model: Model | Network) -> tuple[Array, Array]:
    """The edges of some intervals, and the rate in each. Those of a trace are counted in equal bins."""
    assert model.day
    edges = np.linspace(0, model.day.horizon, TRACE_BINS + 1)
    edges = edges if model.trace else np.append(model.day.starts, model.day.horizon)
    return edges, _volumes(model, edges) / np.diff(edges)


def _volumes(model: Model | Network, edges: Array) -> Array:
    assert model.day
    if isinstance(model, Network):
        days = [day for station, day in model.outside_days.items() if model.outside[station] is not model.trace]
        expected = [sum(sum(day.class_volumes(*span).values()) for day in days) for span in pairwise(edges)]
        return np.array(expected, dtype=float) + (arrivals_between(model.trace, edges) if model.trace else 0)
    if trace := model.trace:
        return arrivals_between(trace, edges)
    return np.sum([stream.customer_rate() * speeds for stream, speeds in model.day.streams], axis=0) * np.diff(edges)


def schedule_table(model: Model | Network | Chain) -> tuple[list[str], list[list[float | str]]]:
    """The headers and the rows, with none if nothing changes."""
    if not is_a_day(model) or not (day := model.day) or len(day.starts) < 2:
        return [], []
    columns = {"from": day.starts, "to": day.ends}
    if _has_known_arrivals(model):
        name = "arrivals" if model.trace else "expected arrivals"
        columns[name] = _volumes(model, np.append(day.starts, day.horizon))
    if isinstance(model, Network):
        for station, own in shifts_by_station(model).items():
            stretches = np.searchsorted(own.starts, (day.starts + day.ends) / 2) - 1
            columns[f"servers at {station}"] = own.servers[stretches]
    else:
        columns["servers"] = day.servers
    rows: list[list[float | str]] = np.column_stack(list(columns.values()))[:MOST_LINES].tolist()
    left = len(day.starts) - len(rows)
    return list(columns), rows + [[f"and {left:,} more", *[""] * (len(columns) - 1)]] * (left > 0)
