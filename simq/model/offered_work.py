"""The work that each class of a queue brings, and the load that it makes."""

import numpy as np

from simq.errors import ModelError
from simq.model.arrivals.base import DEFAULT_CLASS
from simq.model.arrivals.trace import TraceRows
from simq.model.parts import Queue


def class_service_times(model: Queue) -> dict[str, float]:
    if model.qbd:
        return dict.fromkeys(model.class_names, 1 / model.qbd.drifts[1])
    if (groups := model.group_service) and groups.times:
        return dict.fromkeys(model.class_names, groups.times[-1].mean() / groups.max_size)
    if model.service_process:
        return dict.fromkeys(model.class_names, 1 / model.service_process.drift)
    traced = _traced_means(model.trace.rows) if model.trace else {}
    return {name: traced[name] if traced else model.service_of(name).mean() for name in model.class_names}


def _traced_means(rows: TraceRows) -> dict[str, float]:
    """Each class's mean service time, if the trace gives the times."""
    if rows.services is None:
        return {}
    groups = [rows.services]
    if len(rows.class_names) > 1:
        narrow = rows.classes.astype(np.min_scalar_type(len(rows.class_names)))  # which sorts in linear time
        groups = np.split(rows.services[np.argsort(narrow, kind="stable")], np.cumsum(np.bincount(narrow))[:-1])
    return {name: float(times.mean()) for name, times in zip(rows.class_names, groups, strict=True)}


def class_loads(model: Queue) -> dict[str, float]:
    if model.population:
        raise ModelError("a finite population has no load, since its arrival rate depends on the queue.")
    if not model.has_load:
        raise ModelError(f"a model with {'infinitely many' if model.total_speed else 'no'} servers has no load.")
    if model.arrivals is None:
        assert model.qbd
        return {DEFAULT_CLASS: model.qbd.drifts[0] / model.qbd.drifts[1]}
    rates = model.arrivals.class_rates()
    if day := model.day:
        rates = {name: volume / day.horizon for name, volume in day.class_volumes(0, day.horizon).items()}
    pace = model.total_speed * (1 - model.feedback) * (model.breakdown.availability if model.breakdown else 1.0)
    return {name: rates.get(name, 0.0) * time / pace for name, time in model.class_service_times.items()}
