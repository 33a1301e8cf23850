"""Whether one number of servers meets the target: exactly, by simulation, or by replay."""

import math
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import analytic
from analytic.methods.shared.refusals import ProvedUnstable
from analytic.numerics.bounded import Imprecise
from experiments.replays import is_certain_replay, is_random, replays_of
from experiments.sizing.servers import most_useful
from experiments.sizing.site import Site
from experiments.sizing.target import Target
from simq.errors import Deadlock, ModelError, TooManyDetours, Unsupported
from simq.measures import parse_numbers
from simq.model.arrivals.poisson import Poisson
from simq.model.laws.base import ContinuousLaw, TimeLaw
from simq.model.network import Network
from simq.model.parts import gap_laws, has_atoms, service_laws, streams_of
from simq.model.queue import MAX_SERVERS, Model
from simq.model.stability import State
from simq.running.options import RunOptions

if TYPE_CHECKING:
    from simq.estimation.intervals import Estimate
    from simq.running.job_kinds import PlainJob, PlainStage

MOST_REPLAYS = 80
FINEST_PRECISION = 0.005  # an interval this narrow that still holds the bound is given up on
LONG_RUN = 2**20
FAR = 10.0  # after a long run, a value this many times past the bound needs no interval
FEWEST_EXPECTED_HITS = 1000  # to trust that, a value at the bound would have had to be seen this often


class Trial(NamedTuple):
    """The target's measure with one number of servers. `doubt` says why `meets` is less than certain."""

    servers: int
    meets: bool
    method: str | None = None  # an exact method, "simulation" or "replay"; None if there is no steady state
    exact: float | None = None
    estimate: float | None = None
    low: float | None = None
    high: float | None = None
    reason: str | None = None  # why there is no value, or no interval to trust
    doubt: str | None = None
    unprovable: bool = False  # the value meets the target, but no run within the budget can show it
    at_limit: bool = False  # more servers bring the value ever nearer to the bound, and only rounding gets it there
    measure: str = ""
    target: str = ""
    is_deadlocked: bool = False
    is_run: bool = False  # whatever the method, a run has decided whether there is a steady state

    @property
    def value(self) -> float | None:
        return self.estimate if self.exact is None else self.exact

    @property
    def failure(self) -> str:
        """What stands for the value if there is no steady state."""
        return "deadlock" if self.is_deadlocked else "cannot keep up"

    @property
    def is_drawn(self) -> bool:
        return self.is_run or self.method == "simulation" or (self.method == "replay" and self.low is not None)


def enough_in_words(trials: Sequence[Trial]) -> str:
    """Whether one number of servers meets all the targets of these trials."""
    if all(trial.meets for trial in trials):
        return "yes"
    return "unsure" if all(trial.meets or trial.doubt for trial in trials) else "no"


def bounded(options: RunOptions, most: int) -> RunOptions:
    """For runs that only illustrate the answer, so that they are short and are not kept in a checkpoint."""
    if not options.customers:
        options = replace(options, max_customers=max(min(options.max_customers or most, most), options.replications))
    return replace(options, checkpoint=None)


def _straddles(target: Target, found: "Estimate") -> bool:
    return None not in (found.low, found.high) and target.met_by(found.low) != target.met_by(found.high)


def _trial(site: Site, target: Target, found: "Estimate", method: str) -> Trial:
    meets = target.met_by(found.low, found.high)
    doubt = None if found.resolved else found.reason
    if _straddles(target, found):
        doubt = f"its interval, {found.low:.4g} to {found.high:.4g}, holds the target"
    return Trial(site.servers, meets, method, None, found.estimate, found.low, found.high, found.reason, doubt)


def closeness(target: Target, value: float | None) -> str | None:
    """A bound of never, or a whole number, is reached exactly."""
    is_sharp = target.harm(target.bound) == 0 or (target.measure.statistic == "quantile" and value == target.bound)
    if value is None or is_sharp or not target.is_near(value):
        return None
    return f"its value, {value:.10g}, is within rounding of the bound"


def _exact(site: Site, target: Target) -> Trial:
    solution = analytic.solve(site.model)
    try:
        value = solution[target.measure.text]
        trial = Trial(site.servers, target.met_by(value), solution.method(target.measure.text), value)
    except Imprecise as bounds:  # a value that is lost in its error may still lie clearly on one side
        if target.met_by(bounds.low) != target.met_by(bounds.high):
            raise
        value, reason = bounds.high if target.is_ceiling else bounds.low, "only bounds on the exact value are known"
        trial = Trial(site.servers, target.met_by(value), bounds.method, None, None, bounds.low, bounds.high, reason)
    if _only_rounds_to_bound(site, target, value):
        return trial._replace(meets=False, at_limit=True)
    return trial._replace(doubt=closeness(target, value) if _can_improve(site, target) else None)


def _only_rounds_to_bound(site: Site, target: Target, value: float) -> bool:
    """Whether the bound is the value's limit for ever more servers, which it then never reaches."""
    if not ((target.met_by(value) or target.is_near(value)) and _can_improve(site, target)):
        return False
    if target.measure.statistic == "quantile" and _has_steps(site, target):
        return False
    if target.harm(target.bound) == 0:
        return True
    if target.is_near(value) and site.servers < MAX_SERVERS // site.copies and not _is_unaffected(site, target):
        with suppress(Unsupported, ModelError):  # a further server may overload another station
            return target.is_near(analytic.solve(site.with_servers(site.servers + 1).model)[target.measure.text])
    return False


def _is_unaffected(site: Site, target: Target) -> bool:
    """Whether the measure is at another station, whose traffic these servers do not change."""
    station, network = target.measure.variable.station, site.network
    is_at_another = network and station and target.is_elsewhere
    return bool(is_at_another) and not (site.has_fixed_population or site.unserved_shares())


def _measured_queues(model: Model | Network, target: Target) -> list[Model]:
    if isinstance(model, Model):
        return [model]
    return [queue for name, queue in model.queues.items() if target.measure.variable.station in (name, None)]


def _has_steps(site: Site, target: Target) -> bool:
    """Whether a quantile can come to rest on the bound."""
    laws = (service_laws(queue) for queue in _measured_queues(site.model, target))
    return not target.measure.variable.is_time or target.bound == 0 or any(map(has_atoms, laws))


def _can_improve(site: Site, target: Target) -> bool:
    """Whether the measure bears any trace of waiting or loss with these servers."""
    station, network = target.measure.variable.station, site.network
    if station and target.is_elsewhere:
        site = site._replace(station=station)
    has_to_wait = site.servers < most_useful(site) or math.inf > site.servers >= MAX_SERVERS // site.copies
    unserved = network.unserved_shares() if network and not station else site.unserved_shares()
    return {
        "service_time": False,
        "service_level": True,
        "loss_probability": "loss_probability" in unserved,
        "abandon_probability": has_to_wait and "abandon_probability" in unserved,
        "balk_probability": "balk_probability" in unserved,
        "throughput": has_to_wait if site.has_fixed_population else bool(unserved),
    }.get(target.measure.variable.quantity, has_to_wait)


def _replayed(site: Site, target: Target, options: RunOptions) -> Trial:
    from simq.running.job_kinds import job_for
    from simq.running.simulate import run_job

    model = site.model

    def replay(replications: int) -> "Estimate":
        job = job_for(model, [target.measure], replace(options, replications=replications))
        return run_job(job, [target.measure])[target.measure.text]

    if is_certain_replay(model, options):
        found = replay(1)
        reason = found.reason if found.estimate is None else None
        trial = Trial(site.servers, target.met_by(found.estimate), "replay", estimate=found.estimate, reason=reason)
        return trial._replace(doubt=closeness(target, found.estimate))
    found = replay(options.replications if options.replications > 1 else replays_of(model))
    if options.replications == 1 and _straddles(target, found):
        found = replay(MOST_REPLAYS)
    return _trial(site, target, found, "replay")


def visits_per_customer(network: Network, station: str | None) -> float:
    """Roughly, for each of those that the length of a run counts."""
    if station is None:
        return 1.0
    counted = network.entry_rates.sum() or network.rates.sum()
    return float(network.rates[list(network.routing.at[station].values())].sum() / counted)


def share_at_bound(target: Target, allowed: float, model: Model | Network) -> float:
    """Roughly what share of customers would show the harm if the value stood at the bound."""
    measure = target.measure
    if isinstance(model, Network):
        share = min(share_at_bound(target, allowed, queue) for queue in _measured_queues(model, target))
        return share * min(visits_per_customer(model, measure.variable.station), 1.0)
    if measure.statistic == "quantile":
        return 1 - measure.arguments[0]
    if measure.is_probability or not measure.variable.is_time:
        return allowed
    power = measure.arguments[0] if measure.statistic == "moment" else 2 if measure.statistic == "var" else 1
    return allowed / (model.mean_service_time or 1.0) ** power


def _is_far_inside(target: Target, stage: "PlainStage") -> bool:
    """Whether what the target limits is too rare to resolve, and plainly rarer than it allows."""
    found, allowed = stage.estimate(target.measure), target.harm(target.bound)
    if stage.unsettled or found.resolved or found.is_hopeless or found.estimate is None or allowed is None:
        return False
    expected_hits = stage.customers * share_at_bound(target, allowed, stage.plan.model)
    return (
        stage.customers >= LONG_RUN
        and expected_hits >= FEWEST_EXPECTED_HITS
        and FAR * (target.harm(found.estimate) or 0.0) <= allowed
    )


def _is_far_outside(target: Target, stage: "PlainStage") -> bool:
    """A run that starts empty errs on the good side, so this needs no settling, which near load 1 takes very long."""
    value, allowed = stage.estimate(target.measure).estimate, target.harm(target.bound)
    if stage.customers < LONG_RUN or value is None or allowed is None:
        return False
    return (target.harm(value) or 0.0) > FAR * allowed


def _seems_overloaded(job: "PlainJob", target: Target, stage: "PlainStage") -> bool:
    """With servers that may or may not keep up: a long run that has not settled, and in which most fare badly."""
    value, allowed = stage.estimate(target.measure).estimate, target.harm(target.bound)
    may_overload = job.options.changes_service or job.model.stability.state is State.UNKNOWN
    if job.model.day or not (may_overload and stage.unsettled and stage.customers >= LONG_RUN):
        return False
    return target.measure.is_probability and (target.harm(value or 0.0) or 0.0) > (1 + (allowed or 0.0)) / 2


def _is_decided(job: "PlainJob", target: Target, stage: "PlainStage") -> bool:
    from simq.estimation.stage import relative_half_width
    from simq.running.stopping import shortfalls

    if _is_far_inside(target, stage) or _is_far_outside(target, stage) or _seems_overloaded(job, target, stage):
        return True
    if shortfalls(job, stage, [target.measure]):
        return False
    found = stage.estimate(target.measure)
    if job.options.precision or not found.resolved or relative_half_width(found) <= FINEST_PRECISION:
        return True
    assert found.low is not None
    assert found.high is not None
    # Each stage is another chance for an interval to clear the bound by luck, so it must clear it with room to spare.
    room = (found.high - found.low) / 4
    return target.met_by(found.low - room) == target.met_by(found.high + room)


def _shortest(law: TimeLaw) -> float:
    if atoms := law.atoms():
        return float(atoms.values.min())
    return float(law.quantile(0.0)) if isinstance(law, ContinuousLaw) else 0.0  # the others are phase-type


def _has_close_arrivals(site: Site, target: Target) -> bool:
    """Whether arrivals can follow each other at once, so that some customers wait however many servers there are."""
    model = site.queue
    if site.network and (site.is_routed or target.is_elsewhere):  # of those from other stations, that is not known
        outside = site.network.outside.get(target.measure.variable.station or str(site.station))
        return isinstance(outside, Poisson)
    is_markovian = not all(stream.kernel() for stream in streams_of(model.arrivals))
    return is_markovian or any(_shortest(part) == 0 for law in gap_laws(model) for _, part in law.components())


def is_never_reached(site: Site, target: Target) -> bool:
    """Whether the target allows no harm at all, of a kind that chance does with any number of servers."""
    if site.model.trace or target.harm(target.bound) != 0 or target.measure.statistic == "quantile":
        return False
    ample = site.with_servers(most_useful(site))
    return not site.has_fixed_population and _can_improve(ample, target) and _has_close_arrivals(site, target)


def _at_the_bound(site: Site, target: Target, trial: Trial) -> Trial:
    """A run in which next to nobody waited gives the value's limit, with an interval of no width."""
    if not (doubt := closeness(target, trial.estimate)) or not _can_improve(site, target):
        return trial
    if _has_close_arrivals(site, target) and trial.high is not None and target.is_near(trial.high):
        return trial._replace(meets=False, doubt=None, at_limit=True)
    return trial._replace(doubt=trial.doubt or doubt) if is_random(site.model) else trial


def _simulated(site: Site, target: Target, options: RunOptions) -> Trial:
    from simq.estimation.batch_means import exact_only
    from simq.running.job_kinds import plain_job
    from simq.running.progress import progress_bar

    if reason := exact_only(target.measure, site.model):
        raise Unsupported(f"no method gives {target.measure.text} with {site.servers} servers, and {reason}.")
    job = plain_job(site.model, [target.measure], options)
    with progress_bar("customers") as report, closing(job.stages(report)) as stages:
        for stage in stages:
            if not job.has_fixed_length and _is_decided(job, target, stage):
                break
    if stage.unsettled and stage.is_growing:
        return Trial(site.servers, False, reason=stage.unsettled)
    found = stage.estimate(target.measure)
    trial = _trial(site, target, found, "simulation")
    if _is_far_inside(target, stage):
        return trial._replace(meets=True, doubt=None if trial.meets else found.reason)
    if _is_far_outside(target, stage):
        return trial._replace(doubt=None)
    if not found.resolved and target.met_by(found.estimate) and (stage.unsettled or not trial.meets):
        return trial._replace(meets=False, doubt=found.reason, unprovable=not stage.unsettled)
    return _at_the_bound(site, target, trial)


def _if_all_keep_up(site: Site, trial: Trial, options: RunOptions) -> Trial:
    """A station may have exact values though it overloads another. Where no formula knows, a run is asked."""
    network = site.network
    if not (network and trial.meets and network.stability.state is State.UNKNOWN):
        return trial
    if (mean := "in_system.mean") in (solution := analytic.solve(network)) and math.isfinite(solution[mean]):
        return trial
    from simq.running.job_kinds import plain_job  # which loads numba

    job = plain_job(network, parse_numbers([mean], network), bounded(options, LONG_RUN))
    with closing(job.stages(lambda *_: None)) as stages:
        for stage in stages:
            if not (stage.unsettled or job.has_fixed_length):
                break
    if stage.unsettled and stage.is_growing:
        return Trial(site.servers, False, reason=stage.unsettled, is_run=True)
    doubt = stage.unsettled and f"a run does not show that all stations keep up: {stage.unsettled}"
    return trial._replace(doubt=trial.doubt or doubt, is_run=True)


def try_servers(site: Site, target: Target, options: RunOptions) -> Trial:
    try:
        trial = _tried(site, target, options)
    except Deadlock as error:
        trial = Trial(site.servers, False, reason=str(error), is_deadlocked=True, is_run=True)
    return trial._replace(measure=target.measure.text, target=str(target))


def _tried(site: Site, target: Target, options: RunOptions) -> Trial:
    model = site.model
    if reason := options.instability(model):
        doubt = "the load is exactly 1, at which regular arrivals and services may keep up"
        may_keep_up = not site.is_routed and site.queue.may_just_keep_up
        return Trial(site.servers, False, reason=reason, doubt=doubt if may_keep_up else None)
    if model.trace:
        return _replayed(site, target, options)
    if options.station is None:
        try:
            return _if_all_keep_up(site, _exact(site, target), options)
        except Unsupported:
            pass
        except ProvedUnstable as error:
            return Trial(site.servers, False, reason=str(error))
    try:
        return _simulated(site, target, options)
    except TooManyDetours as refusal:
        if not (site.queue.retrial and model.stability.state is State.UNKNOWN):
            raise
        return Trial(site.servers, False, reason=refusal.cause, doubt="its run was given up, as if its orbit grew")
