"""The search for a plan. It starts from one that holds, and every step is judged on the whole day.

The servers of one interval matter to later intervals and to earlier ones, and more are not always better. So nothing is
assumed of a plan that has not been tried.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

from experiments.sizing.bottleneck import advice_on_bottleneck
from experiments.sizing.servers import advice_on_capacity, advice_on_groups, servers_in_words
from experiments.staffing.problem import Check, Problem, Servers, changed
from experiments.staffing.readings import Judge, Reading, Verdict
from simq.errors import ModelError
from simq.running.options import RunOptions
from simq.running.progress import doing

AMPLE = 16  # square roots of the offered load. From here on, a value that has stopped changing is at its limit
FINEST_MARGIN = 1 / 8  # of those square roots
APART = 3  # intervals this far apart are lowered together, since they seldom affect one check
REACH = 2  # of an exchange, in intervals


class Search:
    def __init__(self, problem: Problem, checks: Sequence[Check], judge: Judge, options: RunOptions) -> None:
        self._problem, self._judge, self._options = problem, judge, options
        # A target that only fewer servers can help is left to the end.
        self._checks = [check for check in checks if not check.goal.limits_servers]
        self._intervals = range(len(problem.spans))
        self._spreads = [math.sqrt(offered + 1) for offered in problem.offered]

    def lean_plan(self) -> Servers:
        """A plan that holds, and from which little can be taken."""
        margin = self._enough_margin()
        servers, scale = self._by_square_roots(margin), max(margin / 4, FINEST_MARGIN)
        while max(strides := [max(int(scale * spread), 1) for spread in self._spreads]) > 1:
            servers, scale = self._lowered(servers, strides, [self._intervals]), scale / 2
        servers = self._lowered(servers, strides, [self._intervals])
        return self._lowered(servers, strides, [self._intervals[first::APART] for first in range(APART)])

    def minimal(self, servers: Servers) -> Servers:
        """Until no interval can lose a server, and none can take one on to free two of its neighbours'."""
        while True:
            start = servers
            for index in self._intervals:
                self._say(f"Trying a server fewer in {self._problem.clock.name(index)}", servers)
                while fewer := self._without_one(servers, index):
                    servers = fewer
            if servers != start:
                continue
            for index in self._intervals:
                self._say(f"Trying to move servers into {self._problem.clock.name(index)}", servers)
                servers = self._exchanged(servers, index)
            if servers == start:
                return servers

    def first_miss(self, servers: Servers, near: int, within: float = math.inf) -> Check | None:
        """The checks nearest to a change are the likeliest to fail, and the cheapest to solve again."""
        nearest = sorted(self._checks, key=lambda check: check.distance(near))
        return next(self._misses(servers, (check for check in nearest if check.distance(near) <= within)), None)

    def _misses(self, servers: Servers, checks: Iterable[Check] | None = None) -> Iterator[Check]:
        checks = self._checks if checks is None else checks
        return (check for check in checks if not _is_enough(check, self._judge(servers, check)))

    def _say(self, step: str, servers: Servers) -> None:
        doing(f"{step}, at a total of {sum(servers):,}")

    def _by_square_roots(self, margin: float) -> Servers:
        wanted = (load + margin * spread for load, spread in zip(self._problem.offered, self._spreads, strict=True))
        return tuple(min(max(math.ceil(count), 1), self._problem.most) for count in wanted)

    def _enough_margin(self) -> float:
        """About the least margin over the offered load with which all checks hold."""
        doing("Looking for a plan that meets the targets")
        assert self._problem.model.day
        backlog = sum(self._problem.model.day.initial.values())
        too_low, margin, earlier = -1.0, 1.0, list[Servers]()
        while missed := next(self._misses(servers := self._by_square_roots(margin)), None):
            values = [self._judge(each, missed).value for each in (*earlier[-2:], servers)]
            is_ample = margin >= AMPLE and min(servers) > backlog
            if min(servers) == self._problem.most or (is_ample and _are_level(values)):
                raise self._refusal(servers, missed)
            too_low, margin, earlier = margin, 2 * margin, [*earlier, servers]
        self._refuse_limits(servers, self._by_square_roots(2 * margin))
        while margin - too_low > max(abs(margin), 1) / 4:
            middle = (too_low + margin) / 2
            too_low, margin = (
                (middle, margin) if any(self._misses(self._by_square_roots(middle))) else (too_low, middle)
            )
        return margin

    def _refuse_limits(self, servers: Servers, more: Servers) -> None:
        """A bound that the value approaches as servers are added is met only by rounding."""
        for check in self._checks if min(more) < self._problem.most else ():
            measure = check.target.measure
            if measure.statistic == "quantile" or measure.variable.quantity == "service_time" or not check.target.bound:
                continue
            values = (self._judge(each, check).exact for each in (servers, more))
            if all(value is not None and check.target.is_near(value) for value in values):
                raise ModelError(never_reached(self._problem.where(check)))

    def _refusal(self, servers: Servers, check: Check) -> ModelError:
        problem, reading = self._problem, self._judge(servers, check)
        found = reading.reason if reading.value is None else f"the value is still {reading.value:.6g}"
        if reading.verdict is Verdict.UNSURE and reading.value is not None:
            found = f"the value is about {reading.value:.4g}, which a run of this length cannot show to be enough"
        advice = advice_on_capacity(problem.site) * (max(servers) == problem.most)
        advice += advice_on_groups(problem.site.queue, [check.target.measure])
        advice += advice_on_bottleneck(problem.staffed_site(servers), [check.goal], self._options)
        return ModelError(
            f"no plan was found that meets {problem.where(check)}: with at least {servers_in_words(min(servers))}"
            f"{problem.site.where} all day, {found}.{advice}"
        )

    def _lowered(self, servers: Servers, strides: Sequence[int], groups: Sequence[range]) -> Servers:
        """All of a group step down together, round after round. Those nearest to a miss step back, and then stay."""
        moving = set(self._intervals)
        while moving:
            for group in groups:
                self._say("Lowering the plan", servers)
                steps = {index: -min(strides[index], servers[index] - self._problem.least(index)) for index in group}
                steps = {index: step for index, step in steps.items() if step and index in moving}
                while steps and (missed := list(self._misses(changed(servers, steps)))):
                    for blamed in {index for check in missed for index in _nearest(steps, check)}:
                        del steps[blamed]
                servers = changed(servers, steps)
                moving -= set(group) - set(steps)
        return servers

    def _without_one(self, servers: Servers, index: int, within: float = math.inf) -> Servers | None:
        if servers[index] == self._problem.least(index):
            return None
        fewer = changed(servers, {index: -1})
        return None if self.first_miss(fewer, index, within) else fewer

    def _exchanged(self, servers: Servers, index: int) -> Servers:
        if servers[index] == self._problem.most:
            return servers
        trial = changed(servers, {index: 1})
        others = [other for other in self._intervals if 0 < abs(other - index) <= REACH]
        for other in sorted(others, key=lambda other: abs(other - index)):
            if abs(other - index) > 1 and sum(trial) > sum(servers):
                break
            while fewer := self._without_one(trial, other, within=1):
                trial = fewer
        return trial if sum(trial) < sum(servers) and not self.first_miss(trial, index) else servers


def never_reached(target: str) -> str:
    return f"no number of servers meets {target}: more bring the value nearer to it, but never there."


def _is_enough(check: Check, reading: Reading) -> bool:
    """Where there is no interval to trust, the search goes by the estimate."""
    if reading.verdict is Verdict.UNSURE and reading.reason:
        return check.target.met_by(reading.value)
    return reading.verdict is Verdict.MEETS


def _nearest(intervals: Iterable[int], check: Check) -> list[int]:
    least = min(map(check.distance, intervals))
    return [index for index in intervals if check.distance(index) == least]


def _are_level(values: Sequence[float | None]) -> bool:
    first = values[0]
    if first is None or None in values:
        return len(set(values)) == 1
    return all(math.isclose(value or 0.0, first, rel_tol=1e-4, abs_tol=1e-300) for value in values)
