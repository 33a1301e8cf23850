"""Whether a queue has a steady state. The rules are asked in turn, and the first that has a say decides."""

import math
from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

from simq.model.backlog.bounds import Drift
from simq.model.backlog.line import has_finite_room, line_drift
from simq.model.backlog.orbit import orbit_drift
from simq.model.backlog.saturation import services_end
from simq.model.features import (
    ANY_ARRIVALS,
    ANY_DAY,
    ANY_DISCIPLINE,
    ANY_PATIENCE,
    ANY_RULES,
    ANY_SERVICE_LAWS,
    WITHOUT_OWN_SERVICE_TIMES,
    Feature,
)
from simq.model.parts import Queue, gap_laws, service_laws, streams_of
from simq.model.support import Support, described

ROUNDING = 1e-12  # of a load
UNSTABLE = "the model is unstable: "
# The features whose effect the rules below know. Any other leaves stability unknown.
JUDGED = Support({
    Feature.SERVERS, Feature.CAPACITY, *ANY_DISCIPLINE, *ANY_ARRIVALS, *ANY_SERVICE_LAWS, *ANY_PATIENCE,
    *WITHOUT_OWN_SERVICE_TIMES, *ANY_RULES, *ANY_DAY,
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


_FINITE = Stability(State.STABLE, "the population is finite.")


def stability_of(model: Queue, own_service_rule: bool = False) -> Stability:
    """With `own_service_rule`, a station of the user's decides how long a service lasts."""
    if own_service_rule:
        return Stability(State.UNKNOWN, "a station of your own changes the service, so only a run can tell.")
    return next(filter(None, (rule(model) for rule in RULES)))


def stability_at_its_rates(station: Queue, are_finite: bool = False) -> Stability:
    """Of a station of a network, whose customers come at the rates that it states, or `are_finite` in number."""
    return _endless_service(station) or (_FINITE if are_finite else _backlogs(station))


def _new_feature(model: Queue) -> Stability | None:
    new = JUDGED.lacking(model.features)
    return Stability(State.UNKNOWN, f"no rule says whether a queue with {described(new)} is stable.") if new else None


def _trace(model: Queue) -> Stability | None:
    return Stability(State.STABLE, "a trace ends.") if Feature.TRACE in model.features else None


def _horizon(model: Queue) -> Stability | None:
    return Stability(State.STABLE, "arrivals end at the horizon.") if model.day else None


def _endless_service(model: Queue) -> Stability | None:
    if (ends := services_end(model)) is None:
        return Stability(State.UNKNOWN, "a service may be longer than any uptime, and then restart for ever.")
    if not ends:
        return _unstable("a service is longer than any uptime, so it restarts for ever.")
    if model.mean_service_time < math.inf:
        return None
    if Feature.RESTART in model.features:
        return Stability(State.UNKNOWN, "the mean service time is infinite, but breakdowns cut long services short.")
    what = "its load" if model.has_load else "its mean service time"
    return _unstable(f"{what} is inf, but must be {'below 1' if model.has_load else 'finite'} for a steady state.")


def _population(model: Queue) -> Stability | None:
    return _FINITE if model.population else None


def _backlogs(model: Queue) -> Stability:
    """Both the line and the orbit must stay finite."""
    if has_finite_room(model):
        line = Stability(State.STABLE, "the room is finite.")
    elif model.servers == math.inf:
        line = Stability(State.STABLE, "there is a server for everybody.")
    else:
        line = _judged(line_drift(model), model)
    verdicts = [_judged(drift, model), line] if (drift := orbit_drift(model)) else [line]
    return min(verdicts, key=lambda verdict: [State.UNSTABLE, State.UNKNOWN, State.STABLE].index(verdict.state))


RULES: tuple[Callable[[Queue], Stability | None], ...] = (
    _new_feature,
    _trace,
    _horizon,
    _endless_service,
    _population,
    _backlogs,
)


def _judged(drift: Drift, model: Queue) -> Stability:
    low, high = drift.load
    is_exact = math.isclose(low, high, rel_tol=1e-6)
    if high < 1 - ROUNDING:
        return Stability(State.STABLE, f"{drift.name} is {'at most ' * (not is_exact)}{high:.6g}.")
    if low < 1 - ROUNDING:
        return Stability(State.UNKNOWN, "no formula says whether the servers keep up, so only a run can tell.")
    if low <= 1 + ROUNDING and _has_regular_times(model):
        reason = "the model's load is exactly 1. Regular times may keep up with that, but simq needs a load below 1."
        return Stability(State.UNKNOWN, reason, is_refused=True)
    drifts = " (upward over downward drift)" if model.qbd or model.service_process else ""
    size = f"{'at least ' * (not is_exact)}{low:.6g}"
    return _unstable(f"{drift.name}{drifts} is {size}, but must be below 1 for a steady state.")


def _unstable(cause: str) -> Stability:
    return Stability(State.UNSTABLE, UNSTABLE + cause, is_refused=True)


def _has_regular_times(model: Queue) -> bool:
    """Whether all gaps and services lie on a lattice, so that the queue need not grow at a load of 1, as in D/D/1."""
    laws = [part for law in gap_laws(model) + service_laws(model) for _, part in law.components()]
    has_kernels = all(each.kernel() for each in streams_of(model.arrivals))
    return has_kernels and bool(service_laws(model)) and all(law.atoms() for law in laws)
