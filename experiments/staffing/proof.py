"""Finds a plan, and the evidence that it holds and that it has no server to spare."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from analytic.methods.chain.day.limits import effort, obstacle_in_size
from analytic.methods.chain.day.work import shared_work
from analytic.methods.chain.size import obstacle_in_laws
from experiments.staffing.problem import Check, Problem, Servers, changed
from experiments.staffing.readings import Judge, Reading, Verdict, exact_judge, simulated_judge
from experiments.staffing.search import Search
from simq.errors import ModelError, NotConverged, Unsupported
from simq.model.network import Network
from simq.running.options import RunOptions
from simq.running.progress import doing

MOST_EXACT_WORK = 5e8  # products for one day, of which a search solves about a hundred
MOST_EFFORT = 4e9  # the same, with the listing of its moves, much of which the days share
CUSTOMERS = {"compiled": 2**24, "simpy": 2**18}  # in the longest run
FEWEST_DAYS, USUAL_DAYS = 32, range(256, 2**16 + 1)
SHORT_SEARCH = 8  # the longest run has this many times the days of the search
MOST_RUNS_OF_CUSTOMERS = 2**8  # times CUSTOMERS, over a longest run for each interval
SEARCH_CONFIDENCE = 0.8  # leaves about the room that the longest run will need
LOOKS = (16, 4, 1)  # a run is judged when it has had these parts of its days
ROUNDS, HOPEFUL_ROUNDS = 5, 2  # of confirming. In the first few, a server is added even where it is too close to call


class Need(NamedTuple):
    """Whether an interval needs its last server. `check` is the one that fails, or may fail, without it."""

    is_shown: bool
    check: Check | None = None
    reading: Reading | None = None


class Proof(NamedTuple):
    servers: Servers
    readings: dict[Check, Reading]
    needs: list[Need]
    days: int | None = None  # of the run that confirmed it


def solved(problem: Problem, checks: Sequence[Check], options: RunOptions) -> Proof:
    """Raises `Unsupported` if no method gives one of the values, or if the search would take too long."""
    judge = exact_judge(problem, is_quick=True)
    search = Search(problem, checks, judge, options)
    if obstacle := _obstacle_in_size(problem):
        raise Unsupported(obstacle)
    with shared_work():
        return _certain(problem, checks, search, exact_judge(problem, is_quick=False))


def _obstacle_in_size(problem: Problem) -> str | None:
    """Of a day that can be solved once, but not as often as a search needs."""
    if problem.site.is_routed or any(goal.is_elsewhere for goal in problem.goals):
        return "no method solves a network with a horizon"
    servers = tuple(min(math.ceil(load + math.sqrt(load + 1)), problem.most) for load in problem.offered)
    model = problem.staffed_site(servers).queue
    if obstacle_in_laws(model) or not (obstacle_in_size(model, MOST_EXACT_WORK) or effort(model) > MOST_EFFORT):
        return None
    return "the day's chain is too large to be solved for every plan that is tried"


def replayed(problem: Problem, checks: list[Check], options: RunOptions) -> Proof:
    """For a trace that leaves nothing to chance."""
    judge = simulated_judge(problem, checks, options, days=1)
    return _certain(problem, checks, Search(problem, checks, judge, options), judge)


def _certain(problem: Problem, checks: Sequence[Check], search: Search, judge: Judge) -> Proof:
    servers, needs = search.minimal(search.lean_plan()), []
    doing("Checking the plan")
    readings = {check: judge(servers, check) for check in checks}
    for index in range(len(servers)):
        fewer = changed(servers, {index: -1})
        missed = search.first_miss(fewer, index) if servers[index] > problem.least(index) else None
        needs.append(Need(True, missed, judge(fewer, missed) if missed else None))
    return Proof(servers, readings, needs)


def longest_run(problem: Problem, options: RunOptions) -> int:
    """Its number of days. Refuses work that is too long or too short before it starts."""
    from simq.engines.choice import engine_name
    from simq.running.network_day_job import NetworkDayJob
    from simq.sampling.day_sizes import customers_in_a_day
    from simq.sampling.network_sizes import visits_in_a_day

    if options.precision:
        raise ModelError(
            "does not go with a plan, whose runs go on until they are clear of the targets. "
            "To make them longer, give max_customers.",
            ("precision",),
        )
    model = problem.staffed((problem.most,) * len(problem.spans))
    if isinstance(model, Network):
        job = NetworkDayJob(model, [], options)
        size, budget = job.day_size, CUSTOMERS[job.engine] * min(job.day_size / max(visits_in_a_day(model), 1.0), 1.0)
    else:
        size = max(customers_in_a_day(model), 1.0)
        budget = CUSTOMERS[engine_name(model, options.engine, options.station)]
    if given := options.replications > 1 or options.customers or options.max_customers:
        days = options.replications if options.replications > 1 else int(given / size)
        if days < FEWEST_DAYS:
            raise ModelError(
                f"a plan is confirmed on at least {FEWEST_DAYS} days, of about {size:,.0f} customers each, but the "
                f"options allow {days:,}."
            )
        return days
    days = min(max(int(budget / size), USUAL_DAYS[0]), USUAL_DAYS[-1])
    if (work := len(problem.spans) * days * size) > (most := MOST_RUNS_OF_CUSTOMERS * budget):
        raise Unsupported(
            f"confirming {len(problem.spans):,} intervals by simulation may take {work:.2g} customers, and the limit "
            f"is {most:.2g}.",
            advice="Take a longer step or a shorter horizon. To go ahead anyway, give the days as replications.",
        )
    return days


def simulated(problem: Problem, checks: list[Check], options: RunOptions) -> Proof:
    """The search gives every plan the same customers. All that is reported comes from other, independent runs."""
    days = longest_run(problem, options)
    search_days = max(days // SHORT_SEARCH, min(days, 2 * FEWEST_DAYS))
    judge = simulated_judge(problem, checks, replace(options, confidence=SEARCH_CONFIDENCE), search_days)
    search, runs = Search(problem, checks, judge, options), _Runs(problem, checks, options, days)
    return runs.without_spares(runs.confirmed(search.lean_plan()))


class _Runs:
    """Half of the risk goes to the claims that a plan holds, and half to those that a server is needed.

    Each half is split evenly among the checks, the looks at a run, and the runs (Bonferroni's inequality). A verdict
    can be wrong on only one side, which is what halves the risk of a two-sided interval.
    """

    def __init__(self, problem: Problem, checks: list[Check], options: RunOptions, days: int) -> None:
        self._problem, self._checks, self._options = problem, checks, options
        self._looks = sorted({max(days // part, min(days, 2 * FEWEST_DAYS)) for part in LOOKS})
        self._attempts = count(1)

    def confirmed(self, servers: Servers) -> Proof:
        problem = self._problem
        for turn in range(ROUNDS):
            doing(f"Confirming the plan, at a total of {sum(servers):,}")
            proof = self._run(servers, among=ROUNDS, may_give_up=False)
            missed = [check for check, reading in proof.readings.items() if reading.verdict is Verdict.MISSES]
            close = [check for check, reading in proof.readings.items() if _needs_room(check, reading)]
            wanting = [check for check in missed + close * (turn < HOPEFUL_ROUNDS) if not check.goal.limits_servers]
            raised = self._raised(servers, wanting, reach=max(turn - HOPEFUL_ROUNDS + 1, 0))
            if raised == servers:
                return proof
            servers = raised
        raise NotConverged(
            f"after {ROUNDS} rounds of adding servers, the plan still missed {problem.where(wanting[0])}. "
            "A larger max_customers makes the search surer."
        )

    def _raised(self, servers: Servers, checks: Sequence[Check], reach: int) -> Servers:
        near = (index for index in range(len(servers)) if any(check.distance(index) <= reach for check in checks))
        return changed(servers, {index: 1 for index in near if servers[index] < self._problem.most})

    def without_spares(self, proof: Proof) -> Proof:
        """Takes away what is shown to be spare, until every interval has been tried under the same plan."""
        intervals, needs = range(len(proof.servers)), dict[int, Need]()
        index = 0
        while len(needs) < len(intervals):
            if proof.servers[index] == self._problem.least(index):
                needs[index] = Need(True)
            else:
                doing(f"Trying a server fewer in {self._problem.clock.name(index)}, {index + 1} of {len(intervals)}")
                fewer = self._run(changed(proof.servers, {index: -1}), among=len(intervals), may_give_up=True)
                if not (need := _need(fewer.readings, index)):
                    proof, needs = fewer, {}
                    continue
                needs[index] = need
            index = (index + 1) % len(intervals)
        return proof._replace(needs=[needs[index] for index in intervals])

    def _run(self, servers: Servers, among: int, may_give_up: bool) -> Proof:
        """It grows until every check is clear. If it `may_give_up`, one miss ends it, and so does a lack of promise."""
        claims = among * len(self._looks) * len(self._checks)
        options = replace(self._options, confidence=1 - (1 - self._options.confidence) / claims)
        attempt = next(self._attempts)
        for days in self._looks:
            judge = simulated_judge(self._problem, self._checks, options, days, attempt)
            readings = {check: judge(servers, check) for check in self._checks}
            counted = {check: reading for check, reading in readings.items() if not check.goal.limits_servers}
            verdicts = {reading.verdict for reading in (counted if may_give_up else readings).values()}
            if Verdict.UNSURE not in verdicts:
                break
            if may_give_up and (Verdict.MISSES in verdicts or _is_futile(counted, days / self._looks[-1])):
                break
        return Proof(servers, readings, [], days)


def _needs_room(check: Check, reading: Reading) -> bool:
    """A further server does nothing for an estimate that meets its target but has no interval."""
    return reading.verdict is Verdict.UNSURE and not (reading.reason and check.target.met_by(reading.value))


def _need(readings: dict[Check, Reading], index: int) -> Need | None:
    """None if the plan holds without the server."""
    nearest = sorted((check for check in readings if not check.goal.limits_servers), key=lambda c: c.distance(index))
    for verdict in Verdict.MISSES, Verdict.UNSURE:
        for check in (check for check in nearest if readings[check].verdict is verdict):
            return Need(verdict is Verdict.MISSES, check, readings[check])
    return None


def _is_futile(readings: dict[Check, Reading], part_done: float) -> bool:
    """Whether the full run would settle nothing if the estimates stayed where they are."""
    if part_done < 1 / LOOKS[1] - 0.01:
        return False
    ends_met = []
    for check, reading in readings.items():
        if reading.verdict is not Verdict.UNSURE:
            continue
        if reading.reason or reading.value is None or reading.low is None or reading.high is None:
            return False
        ends = (reading.value + (end - reading.value) * math.sqrt(part_done) for end in (reading.low, reading.high))
        ends_met.append(sum(map(check.target.met_by, ends)))
    return min(ends_met) == 1
