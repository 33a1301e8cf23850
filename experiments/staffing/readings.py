"""What a plan does for each check: exactly, or in a run of days."""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import analytic
from analytic.numerics.bounded import Imprecise
from experiments.replays import is_certain_replay
from experiments.sizing.target import Target
from experiments.sizing.trials import FAR, closeness, share_at_bound, visits_per_customer
from experiments.staffing.problem import Check, Problem, Servers
from simq.errors import Unsupported
from simq.estimation.diagnostics import day_certainty
from simq.estimation.diagnostics.day_certainty import is_of_customers
from simq.estimation.diagnostics.network import day_certainty as network_certainty
from simq.measures import Measure, Variable, parse
from simq.model.network import Network
from simq.model.queue import Model
from simq.running.options import RunOptions
from simq.running.progress import progress_bar
from simq.spans import during

if TYPE_CHECKING:
    from simq.estimation.days.stage import DayStage
    from simq.estimation.network.days.stage import NetworkDayStage

FEWEST_EXPECTED_DAYS = 30  # that would show a harm at its bound, for its absence to count
NOBODY_SEEN = "no such customer was seen in the run"
NO_SERVER = "no server is scheduled in this span"
NOBODY_SERVED = "nobody who arrives in this span is served"


class Verdict(Enum):
    MEETS = "yes"
    MISSES = "no"
    UNSURE = "too close to call"


class Reading(NamedTuple):
    """The value of a check's measure under a plan."""

    verdict: Verdict
    method: str | None = None
    exact: float | None = None
    estimate: float | None = None
    low: float | None = None
    high: float | None = None
    reason: str | None = None  # why there is no value, or no interval to trust

    @property
    def value(self) -> float | None:
        return self.estimate if self.exact is None else self.exact


Judge = Callable[[Servers, Check], Reading]


def why_no_value(variable: Variable, model: Model | Network) -> str | None:
    if isinstance(model, Network):
        return network_certainty.why_no_value(variable.station, variable.local, model)
    return day_certainty.why_no_value(variable, model)


def checks_with_customers(problem: Problem, options: RunOptions) -> list[Check]:
    """A time or a share asks nothing of a span in which no such customer arrives."""
    model = problem.staffed((problem.most,) * len(problem.spans))
    about_customers = [check for check in problem.checks if is_of_customers(check.target.measure.variable)]
    shares = {check: _share_of_all(check, model) for check in about_customers}
    if model.trace and shares and not problem.site.network:
        stage = run_days(problem.staffed((1,) * len(problem.spans)), list(shares.values()), options, days=1)
        empty = {check for check, share in shares.items() if stage.estimate(share).estimate is None}
    else:
        empty = {check for check, share in shares.items() if why_no_value(share.variable, model)}
    return [check for check in problem.checks if check not in empty]


def _share_of_all(check: Check, model: Model | Network) -> Measure:
    """A measure that has a value whenever one of the check's customers arrives."""
    variable = check.target.measure.variable
    subject, station = f"[{variable.subject[0]}]" if variable.subject else "", variable.station
    name = f"service_level{subject}(0)"
    if isinstance(model, Network):
        name = f"{station}/{name}" if station else f"loss_probability{subject}"
    return during(parse(name, model), check.span, model)


def _without_value(check: Check, model: Model | Network) -> Reading | None:
    """Where the schedule alone leaves a check without a value."""
    variable = check.target.measure.variable
    if isinstance(model, Network) and not variable.station:
        return None
    day = model.queues[str(variable.station)].day if isinstance(model, Network) else model.day
    assert day
    if variable.quantity == "utilization" and not day.mean_servers(*check.span):
        return Reading(Verdict.MEETS, reason=NO_SERVER)  # the plan's floors see to it that nobody arrives
    is_closed_for_good = variable.is_time and not day.mean_servers(check.span[0], day.horizon)
    if is_closed_for_good or (variable.is_time and why_no_value(variable, model)):
        return Reading(Verdict.MISSES, reason=NOBODY_SERVED)
    return None


def _verdict(target: Target, *values: float | None) -> Verdict:
    met = {target.met_by(value) for value in values}
    return Verdict.UNSURE if len(met) > 1 else Verdict.MEETS if met.pop() else Verdict.MISSES


def exact_judge(problem: Problem, *, is_quick: bool) -> Judge:
    """A quick judge gives the same verdicts, but for a quantile its value is that of the distribution function."""

    @lru_cache(4)
    def solution(servers: Servers) -> analytic.Solution:
        return analytic.solve(problem.staffed(servers))

    @cache
    def target_of(check: Check) -> Target:
        target, measure = check.target, check.target.measure
        if not (is_quick and measure.statistic == "quantile" and target.sign == "<=" and target.bound >= 0):
            return target
        cdf = parse(f"{measure.variable}.cdf({target.bound!r})", problem.model)
        return Target(cdf, ">=", measure.arguments[0], is_elsewhere=target.is_elsewhere)

    @lru_cache(2**16)
    def judge(servers: Servers, check: Check) -> Reading:
        solved, target = solution(servers), target_of(check)
        if reading := _without_value(check, solved.model):
            return reading
        try:
            value = solved[target.measure.text]
        except Imprecise as bounds:  # a value that is lost in its error may still lie clearly on one side
            if (verdict := _verdict(target, bounds.low, bounds.high)) is Verdict.UNSURE:
                raise
            return Reading(verdict, bounds.method, None, None, bounds.low, bounds.high, "only bounds on it are known")
        return Reading(_verdict(target, value), solved.method(target.measure.text), value)

    return judge


def run_days(
    model: Model | Network, measures: list[Measure], options: RunOptions, days: int, attempt: int = 0
) -> "DayStage | NetworkDayStage":
    """Runs of one `attempt` have the same customers, whatever the plan. Other attempts are independent of them."""
    from simq.running.day_job import DayJob
    from simq.running.network_day_job import NetworkDayJob

    options = replace(options, customers=None, precision=None, max_customers=None, replications=1)
    kind: Any = NetworkDayJob if isinstance(model, Network) else DayJob
    with progress_bar("customers") as report:
        *_, stage = kind(model, measures, options, attempt=attempt, days=days).stages(report)
    return stage


def simulated_judge(problem: Problem, checks: list[Check], options: RunOptions, days: int, attempt: int = 0) -> Judge:
    """The whole interval, at the confidence of the `options`, must lie on one side of the bound."""
    is_certain = is_certain_replay(problem.model, options)
    method = "replay" if problem.model.trace else "simulation"
    measures = list({check.target.measure.key: check.target.measure for check in checks}.values())

    # In a network, only a run tells whether anybody gets to a station in a span.
    about_customers = [check for check in checks if is_of_customers(check.target.measure.variable)]
    shares = {check: _share_of_all(check, problem.model) for check in about_customers if problem.site.network}
    measures = list({each.key: each for each in (*shares.values(), *measures)}.values())

    def read(check: Check, stage: "DayStage | NetworkDayStage") -> Reading:
        target, found = check.target, stage.estimate(check.target.measure)
        if reading := _without_value(check, stage.plan.model):
            return reading
        if found.estimate is None:
            if found.is_hopeless:
                raise Unsupported(f"no method gives {target.measure.text} here, and {found.reason}.")
            if check in shares and stage.estimate(shares[check]).estimate is None:
                return Reading(Verdict.MEETS, method, reason=NOBODY_SEEN)
            if is_certain or _expected_days(check, problem, days) >= FEWEST_EXPECTED_DAYS:
                return Reading(Verdict.MISSES, method, reason=NOBODY_SERVED)
            return Reading(Verdict.UNSURE, method, reason=NOBODY_SEEN)
        if is_certain:
            return Reading(_verdict(target, found.estimate), method, estimate=found.estimate)
        verdict = _verdict(target, found.low, found.high)
        if not found.resolved:
            verdict = _unresolved(check, problem, stage.days, found.estimate)
        return Reading(verdict, method, None, found.estimate, found.low, found.high, found.reason)

    @lru_cache(64)
    def readings(servers: Servers) -> dict[Check, Reading]:
        stage = run_days(problem.staffed(servers), measures, options, days, attempt)
        return {check: read(check, stage) for check in checks}

    return lambda servers, check: readings(servers)[check]


def _expected_days(check: Check, problem: Problem, days: int) -> float:
    """Roughly how many of the days bear on the check."""
    model, variable = problem.model, check.target.measure.variable
    assert model.day
    if model.trace or not is_of_customers(variable):
        return days
    volumes = model.day.class_volumes(*check.span)
    if isinstance(model, Network):
        share = min(visits_per_customer(model, variable.station), 1.0)
        if variable.station in model.with_fixed_population:
            return days * share
        part = min(volumes.get(name, 0.0) for name in variable.subject) if variable.subject else sum(volumes.values())
        return days * min(part * share, 1.0)
    return days * min(sum(volumes.get(name, 0.0) for name in variable.subject or volumes), 1.0)


def _unresolved(check: Check, problem: Problem, days: int, estimate: float) -> Verdict:
    """With no interval to trust, only a value that is far from the bound counts."""
    target, days_seen = check.target, _expected_days(check, problem, days)
    harm, allowed = target.harm(estimate), target.harm(target.bound)
    if harm is None or allowed is None or days_seen < FEWEST_EXPECTED_DAYS:
        return Verdict.UNSURE
    share = min(share_at_bound(target, allowed, problem.model), 1.0)
    if FAR * harm <= allowed and days_seen * share >= FEWEST_EXPECTED_DAYS:
        return Verdict.MEETS
    is_nearly_all = target.measure.is_probability and FAR * (1 - harm) <= 1 - allowed
    is_far = is_nearly_all and days_seen * (1 - allowed) >= FEWEST_EXPECTED_DAYS
    return Verdict.MISSES if is_far or (harm > FAR * allowed and days_seen * share >= 1) else Verdict.UNSURE


def is_within_rounding(check: Check, reading: Reading) -> bool:
    return reading.low is None and bool(closeness(check.target, reading.value))
