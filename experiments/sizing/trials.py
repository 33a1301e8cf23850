"""Whether one number of servers meets the target: exactly, by simulation, or by replay."""

from contextlib import closing, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import analytic
from analytic.numerics.bounded import Imprecise
from experiments.sizing.target import Target
from simq.encoding import time_laws
from simq.errors import Unsupported
from simq.model.queue import Model
from simq.options import RunOptions

if TYPE_CHECKING:
    from simq.estimation.intervals import Estimate
    from simq.estimation.look import Look
    from simq.job import Job

REPLAYS = 20
MOST_REPLAYS = 80
FINEST_PRECISION = 0.005  # an interval this narrow that still holds the bound is given up on
LONG_RUN = 2**20
FAR = 10.0  # after a long run, a value this many times past the bound needs no interval
FEWEST_EXPECTED_HITS = 1000  # to trust that, a value at the bound would have had to be seen this often


class Trial(NamedTuple):
    """The target's measure with one number of servers. `doubt` says why `meets` is less than certain."""

    servers: int
    meets: bool
    method: str | None = None  # an exact method, "simulation" or "replay"; None if the model is unstable
    exact: float | None = None
    estimate: float | None = None
    low: float | None = None
    high: float | None = None
    reason: str | None = None  # why there is no value, or no interval to trust
    doubt: str | None = None
    unprovable: bool = False  # the value meets the target, but no run within the budget can show it

    @property
    def value(self) -> float | None:
        return self.estimate if self.exact is None else self.exact


def is_random(model: Model) -> bool:
    """Whether two replays of the model's trace can differ."""
    atoms = [law.atoms() for law in time_laws(model)]
    return model.discipline == "random" or any(part is None or len(set(part.values)) > 1 for part in atoms)


def _straddles(target: Target, found: "Estimate") -> bool:
    return None not in (found.low, found.high) and target.met_by(found.low) != target.met_by(found.high)


def _trial(model: Model, target: Target, found: "Estimate", method: str) -> Trial:
    meets = target.met_by(found.low, found.high)
    doubt = None if found.resolved else found.reason
    if _straddles(target, found):
        doubt = f"its interval, {found.low:.4g} to {found.high:.4g}, holds the target"
    return Trial(model.servers, meets, method, None, found.estimate, found.low, found.high, found.reason, doubt)


def _exact(model: Model, target: Target) -> Trial:
    solution = analytic.solve(model)
    try:
        value = solution[target.measure.text]
    except Imprecise as bound:  # a value that is lost in its error may still lie clearly on one side
        if target.met_by(bound.low) != target.met_by(bound.high):
            raise
        reason = "only bounds on the exact value are known"
        return Trial(model.servers, target.met_by(bound.low), bound.method, None, None, bound.low, bound.high, reason)
    # A mean or a chance that is only too small for floating point does not meet a target of never.
    is_never = target.harm(target.bound) == 0 and target.measure.statistic != "quantile"
    rounded = is_never and _can_happen(model, target)
    return Trial(model.servers, target.met_by(value) and not rounded, solution.method(target.measure.text), value)


def _can_happen(model: Model, target: Target) -> bool:
    quantity = target.measure.variable.quantity
    if quantity == "loss_probability":
        return model.capacity is not None
    has_to_wait = model.capacity is None or model.capacity > model.servers
    return has_to_wait and (quantity != "abandon_probability" or model.has_patience)


def _replayed(model: Model, target: Target, options: RunOptions) -> Trial:
    from simq.job import Job
    from simq.run import run_job

    def replay(replications: int) -> "Estimate":
        job = Job(model, [target.measure], replace(options, replications=replications))
        return run_job(job, [target.measure])[target.measure.text]

    if not (is_random(model) or options.station):
        found = replay(1)
        reason = found.reason if found.estimate is None else None
        return Trial(model.servers, target.met_by(found.estimate), "replay", estimate=found.estimate, reason=reason)
    found = replay(options.replications if options.replications > 1 else REPLAYS)
    if options.replications == 1 and _straddles(target, found):
        found = replay(MOST_REPLAYS)
    return _trial(model, target, found, "replay")


def _share_at_bound(target: Target, allowed: float, model: Model) -> float:
    """Roughly what share of customers would show the harm if the value stood at the bound."""
    measure = target.measure
    if measure.statistic == "quantile":
        return 1 - measure.arguments[0]
    if measure.is_probability or not measure.variable.is_time:
        return allowed
    assert model.arrivals
    power = measure.arguments[0] if measure.statistic == "moment" else 2 if measure.statistic == "var" else 1
    return allowed / (model.load * model.servers / model.arrivals.customer_rate()) ** power


def _is_far_inside(target: Target, look: "Look") -> bool:
    """Whether what the target limits is too rare to resolve, and plainly rarer than it allows."""
    found, allowed = look.estimate(target.measure), target.harm(target.bound)
    if look.unsettled or found.resolved or found._hopeless or found.estimate is None or allowed is None:
        return False
    expected_hits = look.customers * _share_at_bound(target, allowed, look.plan.model)
    return (
        look.customers >= LONG_RUN
        and expected_hits >= FEWEST_EXPECTED_HITS
        and FAR * (target.harm(found.estimate) or 0.0) <= allowed
    )


def _is_far_outside(target: Target, look: "Look") -> bool:
    """A run that starts empty errs on the good side, so this needs no settling, which near load 1 takes very long."""
    value, allowed = look.estimate(target.measure).estimate, target.harm(target.bound)
    if look.customers < LONG_RUN or value is None or allowed is None:
        return False
    return (target.harm(value) or 0.0) > FAR * allowed


def _is_decided(job: "Job", target: Target, look: "Look") -> bool:
    from simq.estimation.look import relative_half_width
    from simq.run import shortfalls

    if _is_far_inside(target, look) or _is_far_outside(target, look):
        return True
    if shortfalls(job, look, [target.measure]):
        return False
    found = look.estimate(target.measure)
    if job.options.precision or not found.resolved or relative_half_width(found) <= FINEST_PRECISION:
        return True
    assert found.low is not None
    assert found.high is not None
    # Each look is another chance for an interval to clear the bound by luck, so it must clear it with room to spare.
    room = (found.high - found.low) / 4
    return target.met_by(found.low - room) == target.met_by(found.high + room)


def _simulated(model: Model, target: Target, options: RunOptions) -> Trial:
    from simq.estimation.reading import exact_only
    from simq.job import Job
    from simq.progress import progress_bar

    if reason := exact_only(target.measure, model):
        raise Unsupported(f"no method gives {target.measure.text} with {model.servers} servers, and {reason}.")
    job = Job(model, [target.measure], options)
    with progress_bar("customers") as report, closing(job.looks(report)) as looks:
        for look in looks:
            if not job.has_fixed_length and _is_decided(job, target, look):
                break
    found = look.estimate(target.measure)
    trial = _trial(model, target, found, "simulation")
    if _is_far_inside(target, look):
        return trial._replace(meets=True, doubt=None if trial.meets else found.reason)
    if _is_far_outside(target, look):
        return trial._replace(doubt=None)
    if not found.resolved and target.met_by(found.estimate) and (look.unsettled or not trial.meets):
        return trial._replace(meets=False, doubt=found.reason, unprovable=not look.unsettled)
    return trial


def try_servers(model: Model, target: Target, options: RunOptions) -> Trial:
    if model.instability:
        return Trial(model.servers, False, reason=model.instability)
    if model.trace:
        return _replayed(model, target, options)
    if options.station is None:
        with suppress(Unsupported):
            return _exact(model, target)
    return _simulated(model, target, options)
