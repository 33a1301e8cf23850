"""What a plan must achieve: the intervals of the day, and the targets as a check for each."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from experiments.courses import arrivals_between
from experiments.sizing.servers import most_useful, offered_servers, work_per_customer
from experiments.sizing.site import Site
from experiments.sizing.target import Target
from experiments.staffing.clock import Clock
from simq.errors import ModelError
from simq.model.network import Network
from simq.model.queue import Model
from simq.model.schedule import SAME_MOMENT, Schedule
from simq.spans import Span, during, span_of, spans_by

MOST_INTERVALS = 700
Servers = tuple[int, ...]  # a number for each interval


class Check(NamedTuple):
    """A target over one span of the day."""

    goal: Target  # as it was given
    target: Target  # with the span as its epoch
    span: Span
    home: range  # the intervals that the span touches

    def distance(self, interval: int) -> int:
        return max(self.home[0] - interval, interval - self.home[-1], 0)


class Problem:
    def __init__(self, site: Site, goals: Sequence[Target], by: float | str, given: Model | Network) -> None:
        """The horizon must not depend on the servers. `given` still has its tables, with their times."""
        self.site, self.model = site, site.model
        self.goals, self.spans = list(goals), spans_by(by, site.model, MOST_INTERVALS)
        self.starts, self.ends = np.array(self.spans).T
        self.clock = Clock(given, self.spans)
        self.most = most_useful(site)
        try:
            self.staffed((1,) * len(self.spans))
        except ModelError as error:
            raise ModelError(f"gives a schedule of servers, which this model cannot have. {error}", ("by",)) from None

    def schedule(self, servers: Servers) -> Schedule:
        """It ends at the horizon, so that it can take the place of a model's servers without moving that."""
        step = float(self.ends[0])
        is_even = math.isclose(step * len(servers), self.ends[-1], rel_tol=SAME_MOMENT)
        return Schedule(list(servers), step=step) if is_even else Schedule(list(servers), until=self.ends.tolist())

    def staffed_site(self, servers: Servers) -> Site:
        return self.site.replace(servers=self.schedule(servers))

    def staffed(self, servers: Servers) -> Model | Network:
        return self.staffed_site(servers).model

    @property
    def knows_volumes(self) -> bool:
        """Whether the `volumes` are more than a guide."""
        return not (self.site.is_routed or self.site.queue.population)

    @cached_property
    def checks(self) -> list[Check]:
        """In the order of time."""
        checks = []
        for goal in self.goals:
            if goal.measure.variable.epoch:
                span = span_of(goal.measure.variable, self.model)
                checks.append(Check(goal, goal, span, self._touched(span)))
                continue
            for index, span in enumerate(self.spans):
                target = goal._replace(measure=during(goal.measure, span, self.model))
                checks.append(Check(goal, target, span, range(index, index + 1)))
        return sorted(checks, key=lambda check: check.span[1])

    def _touched(self, span: Span) -> range:
        first = int(np.searchsorted(self.starts, span[0], side="right")) - 1
        if span[0] == span[1] == self.starts[first]:  # a count at a boundary is the work of the interval before it too
            return range(max(first - 1, 0), first + 1)
        return range(first, max(int(np.searchsorted(self.starts, span[1], side="left")), first + 1))

    @cached_property
    def volumes(self) -> list[float]:
        """The arrivals to be expected in each interval. At a station, as if they came on entering the network."""
        site, model = self.site, self.site.queue
        if not (site.network and site.is_routed):
            return self._entries(model)
        rate = site.network.rates[list(site.network.routing.at[str(site.station)].values())].sum()
        entries = np.array(self._entries(site.network))
        shape = self.ends - self.starts if site.has_fixed_population or not entries.any() else entries
        return (rate * self.ends[-1] * shape / shape.sum()).tolist()

    def _entries(self, model: Model | Network) -> list[float]:
        assert model.day
        if not model.trace:
            return [math.fsum(model.day.class_volumes(*span).values()) for span in self.spans]
        return arrivals_between(model.trace, np.append(self.starts, model.day.horizon)).tolist()

    @cached_property
    def offered(self) -> list[float]:
        """Roughly how many servers would be busy in each interval if there were plenty, as in M(t)/M/∞."""
        model = self.site.queue
        assert model.day
        if self.site.has_fixed_population or not (time := work_per_customer(model)):
            return [offered_servers(self.site)] * len(self.spans)
        busy, means = float(sum(model.day.initial.values())), []
        for (begin, end), volume in zip(self.spans, self.volumes, strict=True):
            services = (end - begin) / time
            level, turned_over = volume / services / self.site.copies, -math.expm1(-services)
            means.append(level + (busy - level) * turned_over / services)
            busy += (level - busy) * turned_over
        return means

    @cached_property
    def floors(self) -> dict[int, str]:
        """The intervals that need a server whatever the values are, and why."""
        floors = {
            index: f"{check.goal} has no value without a server"
            for check in self.checks
            if check.goal.measure.variable.quantity == "utilization" and not check.goal.is_elsewhere
            for index in check.home
            if self.volumes[index] or self.site.is_routed
        }
        with suppress(ModelError):
            self.staffed((1,) * (len(self.spans) - 1) + (0,))
            return floors
        return floors | {len(self.spans) - 1: "whoever is left at the horizon would wait for ever"}

    def least(self, interval: int) -> int:
        return int(interval in self.floors)

    def where(self, check: Check) -> str:
        """The target and, unless it names that itself, its interval."""
        return str(check.goal) + ("" if check.goal is check.target else f" in {self.clock.name(check.home[0])}")


def changed(servers: Servers, changes: dict[int, int]) -> Servers:
    return tuple(count + changes.get(index, 0) for index, count in enumerate(servers))
