"""The arrivals and the servers of a day, stretch by stretch."""

from typing import TypeGuard

import numpy as np

from simq.arrays import Array
from simq.model.own_chain import Chain
from simq.model.queue import Model

TRACE_BINS = 48
MOST_LINES = 200


def is_a_day(model: Model | Chain | None) -> TypeGuard[Model]:
    return isinstance(model, Model) and model.day is not None


def has_shifts(model: Model) -> bool:
    return bool(model.day and model.day.has_shifts)


def has_schedules(model: Model | Chain | None) -> TypeGuard[Model]:
    """Whether there is a course of arrivals to draw. A population's depends on the queue."""
    if not is_a_day(model) or model.population:
        return False
    return bool(model.trace or (model.day and len(model.day.starts) > 1))


def arrival_rates(model: Model) -> tuple[Array, Array]:
    """The edges of some intervals, and the rate in each. Those of a trace are counted in equal bins."""
    assert model.day
    edges = np.linspace(0, model.day.horizon, TRACE_BINS + 1)
    edges = edges if model.trace else np.append(model.day.starts, model.day.horizon)
    return edges, _volumes(model, edges) / np.diff(edges)


def _volumes(model: Model, edges: Array) -> Array:
    assert model.day
    if trace := model.trace:
        return np.histogram(np.cumsum(trace.rows.gaps), edges)[0].astype(float)
    return np.sum([stream.customer_rate() * speeds for stream, speeds in model.day.streams], axis=0) * np.diff(edges)


def schedule_table(model: Model | Chain) -> tuple[list[str], list[list[float | str]]]:
    """The headers and the rows, with none if nothing changes."""
    if not is_a_day(model) or not (day := model.day) or len(day.starts) < 2:
        return [], []
    columns = {"from": day.starts, "to": day.ends}
    if not model.population:
        name = "arrivals" if model.trace else "expected arrivals"
        columns[name] = _volumes(model, np.append(day.starts, day.horizon))
    columns["servers"] = day.servers
    rows: list[list[float | str]] = np.column_stack(list(columns.values()))[:MOST_LINES].tolist()
    left = len(day.starts) - len(rows)
    return list(columns), rows + [[f"and {left:,} more", *[""] * (len(columns) - 1)]] * (left > 0)
