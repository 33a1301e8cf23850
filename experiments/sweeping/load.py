"""A model with its service made faster or slower, to reach a given load."""

import math

import numpy as np

from simq.errors import ModelError
from simq.model.laws.base import TimeLaw
from simq.model.queue import Model
from simq.model.service import QBD
from simq.model.values import positive

WIDEST_SEARCH = math.log(1e6)  # around the factor that would do if the load were in proportion to it


def at_load(model: Model, load: float) -> Model:
    """All service times are multiplied by one factor. Arrivals, patience and the times of rules stay as they are."""
    try:
        factor = positive(load) / model.load if model.load else 0.0
    except ModelError as error:
        raise error.within("load") from None
    if not factor:
        found = "infinite" if model.load else "0"
        raise ModelError(f"cannot be set: the model's load is {found}, however service is rescaled.", ("load",))
    if model.qbd:
        return model.replace(qbd=_qbd_at_load(model.qbd, load, factor))
    if process := model.service_process:
        return model.replace(service_process=process.replace(S0=process.S0 / factor, S1=process.S1 / factor))
    if (groups := model.group_service) and groups.has_own_times:
        model = model.replace(group_service=groups.replace(overhead=factor * groups.overhead))
    elif groups:
        return model.replace(group_service=groups.replace(times=[_scaled(law, factor) for law in groups.times]))
    if model.trace and model.trace.rows.services is not None:
        return model.replace(arrivals=model.trace.replace(service_scale=factor * (model.trace.service_scale or 1.0)))
    if model.service:
        return model.replace(service=_scaled(model.service, factor))
    classes = (model.classes or {}).items()
    return model.replace(
        classes={name: entry.replace(service=_scaled(model.service_of(name), factor)) for name, entry in classes}
    )


def _scaled(law: TimeLaw, factor: float) -> TimeLaw:
    return law.scaled(factor) if law.mean() else law


def _qbd_at_load(qbd: QBD, load: float, guess: float) -> QBD:
    """Only `B` is known to be service. Rescaling it also moves the phases, so the factor has to be searched for."""
    from scipy.optimize import brentq

    def slowed(log_factor: float) -> QBD:
        B, moves = qbd.B / math.exp(log_factor), qbd.L - np.diag(np.diag(qbd.L))
        return qbd.replace(B=B, L=moves - np.diag((moves + qbd.F + B).sum(axis=1)))

    def excess(log_factor: float) -> float:
        up, down = slowed(log_factor).drifts
        return math.log(up / down / load)

    ends = math.log(guess) - WIDEST_SEARCH, math.log(guess) + WIDEST_SEARCH
    if excess(ends[0]) * excess(ends[1]) > 0:
        raise ModelError(f"no rescaling of qbd.B gives a load of {load:g}.", ("load",))
    return slowed(brentq(excess, *ends, xtol=1e-14))
