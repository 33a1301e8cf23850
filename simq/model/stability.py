"""Whether a queue has a steady state. The rules are asked in turn, and the first that has a say decides."""

import math
from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

from simq.model.features import (
    ANY_ARRIVALS,
    ANY_DISCIPLINE,
    ANY_PATIENCE,
    ANY_SERVICE_LAWS,
    WITHOUT_OWN_SERVICE_TIMES,
    Feature,
)
from simq.model.parts import Queue, gap_laws, service_laws, streams_of
from simq.model.support import Support, described

ROUNDING = 1e-12  # of a load
# The features whose effect the rules below know. Any other leaves stability unknown.
JUDGED = Support({
    Feature.SERVERS, Feature.CAPACITY, *ANY_DISCIPLINE, *ANY_ARRIVALS, *ANY_SERVICE_LAWS, *ANY_PATIENCE,
    *WITHOUT_OWN_SERVICE_TIMES,
})  # fmt: skip


class State(StrEnum):
    STABLE = "stable"
    UNSTABLE = "unstable"
    UNKNOWN = "unknown"


class Stability(NamedTuple):
    """The `state` and its `reason`. Unless it `is_refused`, a steady state may be sought, if only by a run."""

    state: State
    reason: str
    is_refused: bool = False

    @property
    def instability(self) -> str | None:
        """Why no steady state is sought, or None if one is."""
        return self.reason if self.is_refused else None


def stability_of(model: Queue, own_service_rule: bool = False) -> Stability:
    """With `own_service_rule`, a station of the user's decides how long a service lasts."""
    if own_service_rule:
        return Stability(State.UNKNOWN, "a station of your own changes the service, so only a run can tell.")
    return next(filter(None, (rule(model) for rule in RULES)))


def may_just_keep_up(model: Queue) -> bool:
    """Whether the load is 1 and all times lie on a lattice, so that the queue need not grow, as in D/D/1."""
    if not model.has_load or abs(model.load - 1) > ROUNDING or not service_laws(model):
        return False
    laws = [part for law in gap_laws(model) + service_laws(model) for _, part in law.components()]
    return all(each.kernel() for each in streams_of(model.arrivals)) and all(law.atoms() for law in laws)


def _new_feature(model: Queue) -> Stability | None:
    new = JUDGED.lacking(model.features)
    return Stability(State.UNKNOWN, f"no rule says whether a queue with {described(new)} is stable.") if new else None


def _trace(model: Queue) -> Stability | None:
    return Stability(State.STABLE, "a trace ends.") if Feature.TRACE in model.features else None


def _finite_room(model: Queue) -> Stability | None:
    return Stability(State.STABLE, "the room is finite.") if model.capacity and model.load < math.inf else None


def _spare_capacity(model: Queue) -> Stability | None:
    load, whose = _lasting_load(model)
    return Stability(State.STABLE, f"{whose} is {load:.6g}.") if load < 1 - ROUNDING else None


def _regular_times(model: Queue) -> Stability | None:
    reason = "the model's load is exactly 1. Regular times may keep up with that, but simq needs a load below 1."
    return Stability(State.UNKNOWN, reason, is_refused=True) if may_just_keep_up(model) else None


def _overload(model: Queue) -> Stability:
    load, whose = _lasting_load(model)
    drifts = " (upward over downward drift)" if model.qbd or model.service_process else ""
    reason = f"the model is unstable: {whose}{drifts} is {load:.6g}, but must be below 1 for a steady state."
    return Stability(State.UNSTABLE, reason, is_refused=True)


RULES: tuple[Callable[[Queue], Stability | None], ...] = (
    _new_feature,
    _trace,
    _finite_room,
    _spare_capacity,
    _regular_times,
    _overload,
)


def _lasting_load(model: Queue) -> tuple[float, str]:
    """The load of the classes that stay however long the queue is, and what to call it."""
    staying = [name for name in model.class_names if model.load == math.inf or not _gives_up(model, name)]
    whose = "its load" if len(staying) == len(model.class_names) else "the load of the classes without patience"
    return math.fsum(model.class_loads[name] for name in staying), whose


def _gives_up(model: Queue, name: str) -> bool:
    # Under lcfs-resume those who have started pile up, however impatient the others are.
    patience = model.patience_of(name)
    return patience is not None and patience.mean() < math.inf and model.discipline != "lcfs-resume"
