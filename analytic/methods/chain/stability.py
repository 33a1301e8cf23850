"""Decides whether a queue is stable where the model cannot say.

A cut chain always has a steady state, and may stay low for ages although the whole chain drifts away. So only the
drift of a chain that repeats decides: that of the model itself, or of one that behaves like it when all is full.
"""

from collections.abc import Iterator
from typing import NamedTuple

from analytic.chains.explored import NoSteadyState
from analytic.methods.chain.cuts import Plan
from analytic.methods.chain.kinds import Kinds
from analytic.methods.chain.state import ORBIT
from analytic.methods.shared.refusals import ProvedUnstable
from simq.errors import Unsupported
from simq.model.backlog.line import has_finite_room, line_drift
from simq.model.backlog.orbit import orbit_drift
from simq.model.laws.phase import Exponential
from simq.model.parts import time_laws
from simq.model.queue import Model
from simq.model.stability import State

UNDECIDED = "it cannot decide whether this queue is stable, and a cut chain would hide that"
FLOOD = 1e8  # retries in the shortest time of the model


class Test(NamedTuple):
    """The queue is stable if the chain of this plan is, and if the test `is_exact`, only then."""

    plan: Plan
    is_exact: bool


def tests_of(plan: Plan) -> list[Test] | None:
    """What must drift downward besides the plan's own endless pile. None if nothing would decide."""
    if plan.model.stability.state == State.STABLE:
        return []
    tests = list(_tests(plan))
    return tests if all(test.plan.endless and not test.plan.obstacle() for test in tests) else None


def _tests(plan: Plan) -> Iterator[Test]:
    model, endless = plan.model, plan.endless.pile if plan.endless else None
    line_may_grow = not has_finite_room(model) and line_drift(model).load.high >= 1
    if line_may_grow and endless in (None, ORBIT):
        yield Test(_plan(_with_everybody_served(model)), False)
    if not (model.retrial and (drift := orbit_drift(model)) and drift.load.high >= 1 and endless != ORBIT):
        return
    if model.retrial.policy == "head":
        yield Test(Plan(model, plan.kinds, may_repeat=False), False)
    elif model.capacity:
        yield Test(_plan(_with_a_flooding_orbit(model)), True)
    else:
        yield Test(_plan(_with_everybody_served(model)), False)


def _plan(model: Model) -> Plan:
    return Plan(model, Kinds(model))


def _with_everybody_served(model: Model) -> Model:
    """In order of arrival, which gives the servers no less to do."""
    classes = {name: entry.replace(patience=None) for name, entry in (model.classes or {}).items()}
    return model.replace(discipline="fcfs", patience=None, retrial=None, classes=classes or None)


def _with_a_flooding_orbit(model: Model) -> Model:
    """A large orbit in which each tries by itself is like one whose head tries without pause."""
    assert model.retrial
    fastest = max(float(abs(law.phase_type().T).max()) for law in time_laws(model)) * max(model.speeds or (1.0,))
    return model.replace(retrial=model.retrial.replace(policy="head", time=Exponential(FLOOD * fastest)))


def check(tests: list[Test]) -> None:
    for plan, is_exact in tests:
        try:
            plan.solved(is_fine=False)
        except NoSteadyState:
            if is_exact:
                raise unstable(plan) from None
            raise Unsupported(UNDECIDED) from None


def unstable(plan: Plan) -> ProvedUnstable:
    pile = "orbit" if plan.endless and plan.endless.pile == ORBIT else "line"
    return ProvedUnstable(
        f"the model is unstable: its Markov chain shows that a long {pile} grows as fast as it shrinks, or faster."
    )
