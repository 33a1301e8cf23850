"""The measures of the priority queue."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from analytic.distributions.base import CountDistribution, TimeDistribution
from analytic.distributions.joint import AnyDistribution
from analytic.distributions.matrix_geometric import MatrixGeometric
from analytic.distributions.mixture import mixture
from analytic.distributions.partial import PartialCount
from analytic.distributions.service import service_time_distribution
from analytic.methods.priority.laws import LevelCount, OvertakenTime
from analytic.methods.priority.level import Level, Stays
from analytic.methods.priority.work import Stream, Work
from analytic.methods.shared.base import Method, not_given
from analytic.methods.shared.periods import period
from analytic.methods.shared.servers import group_laws
from analytic.methods.shared.subjects import as_customers, class_matrices
from simq.arrays import Array
from simq.measures import Kind, Variable
from simq.model.chains import stationary
from simq.model.features import PHASE_TYPE_BY_CLASS, Feature
from simq.model.queue import Model
from simq.model.service import CustomerClass
from simq.model.support import Support

MAX_ORDER = 1500  # arrival phases times the service phases of all classes


class PriorityMethod(Method):
    """MMAP[K]/PH[K]/1 under `priority` and `priority-resume`.

    A wait is the first passage to 0 of a fluid: the work ahead of the customer, to which more urgent arrivals add.
    Without preemption the work ahead of a level also holds the rest of a lower service. The phases in which those
    services start are where the lower levels' waits end, so the levels are solved from the lowest up.
    """

    supports = Support(PHASE_TYPE_BY_CLASS, needs={Feature.PRIORITY, Feature.PRIORITY_RESUME})
    algorithms = ("fluid",)
    grows_with_classes = True

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        phases = [model.service_of(name).phases or 0 for name in model.class_names]
        assert model.arrivals
        order = (model.arrivals.phases or 0) * sum(phases)
        return f"its fluid has {order:,} phases, and the limit is {MAX_ORDER:,}" if order > MAX_ORDER else None

    def __init__(self, model: Model, algorithm: str | None = None) -> None:
        super().__init__(model, algorithm)
        assert model.arrivals
        self._arrivals, self._rates = model.arrivals.marked_map(), model.arrivals.class_rates()
        self._rank = model.priority_levels
        self._lowest = max(self._rank.values())
        self._preemptive = model.discipline == "priority-resume"
        self._works: dict[tuple[int, int], Work] = {}
        self._levels: dict[int, Level] = {}

    @cached_property
    def _streams(self) -> dict[str, Stream]:
        D = class_matrices(self._arrivals)
        return {name: Stream(D[name], self.model.service_of(name).phase_type()) for name in self._rank}

    def _down_to(self, rank: int) -> dict[str, Stream]:
        return {name: stream for name, stream in self._streams.items() if self._rank[name] <= rank}

    def _work(self, arriving: int, present: int | None = None) -> Work:
        """The work that the levels down to `arriving` add to, and that those down to `present` can start."""
        key = arriving, arriving if present is None else present
        if key not in self._works:
            generator = self._arrivals.D0 + self._arrivals.D1
            self._works[key] = Work(generator, self._down_to(key[1]), self._down_to(arriving))
        return self._works[key]

    def _idle(self, rank: int) -> Array:
        """The probability that there is no work of the levels down to `rank`, by phase."""
        load = math.fsum(self.model.class_loads[name] for name in self._down_to(rank))
        return (1 - load) * stationary(self._work(rank).U)

    def _level(self, rank: int) -> Level:
        if rank not in self._levels:
            present = rank if self._preemptive else self._lowest
            ahead, idle, urgent = self._work(rank, present), self._idle(present), self._work(rank - 1)
            rates = {name: idle @ stream.D for name, stream in self._down_to(rank).items()}
            for lower in range(present, rank, -1):
                rates |= self._level(lower).starts
            streams = {name: stream for name, stream in self._streams.items() if self._rank[name] == rank}
            interrupting = urgent if self._preemptive else self._work(-1)
            self._levels[rank] = Level(streams, ahead, idle, ahead.entering(rates, 1)[0], urgent, interrupting)
        return self._levels[rank]

    def distribution(self, variable: Variable) -> AnyDistribution:
        variable = as_customers(variable, self.model)
        names = variable.subject or self.model.class_names
        if variable.kind is Kind.COUNT and not variable.is_joint:
            return self.count(variable)
        match variable.quantity:
            case "service_time":
                return service_time_distribution(self.model, variable)
            case "waiting_time" | "sojourn_time":
                times = [self._time(name, variable.quantity == "sojourn_time") for name in names]
                return mixture([self._rates[name] for name in names], times)
            case "workload" if names == self.model.class_names:
                return self._level(self._lowest).work_ahead(np.ones(len(self._arrivals.D0)))
            case "busy_period" | "idle_period":
                arrivals = self._arrivals
                return period(variable.quantity, self._idle(self._lowest), arrivals.D0, arrivals.D1, self.model.load)
        raise not_given(variable)

    def _time(self, name: str, with_service: bool) -> TimeDistribution:
        level, rate = self._level(self._rank[name]), self._rates[name]
        if self._rank[name] == 0:
            return level.time_without_urgent_work(name, rate, with_service)
        return OvertakenTime(level, name, rate, with_service)

    def count(self, variable: Variable) -> CountDistribution:
        names = variable.subject or self.model.class_names
        if variable.epoch == "departure":
            return self._left_behind(variable)
        by_phase = self._phase_weights(variable.epoch, variable.epoch_of)
        if variable.quantity == "in_service":
            busy = self._serving(names) @ by_phase
            # In heavy traffic, 1 - busy would keep none of its digits.
            others = [name for name in self._rank if name not in names]
            free = self._idle(self._lowest) @ by_phase + self._serving(others) @ by_phase
            return MatrixGeometric(np.array([free, busy]) / (free + busy))
        if len({self._rank[name] for name in names}) > 1:
            if self._order_leaves_total_alone:
                return self._without_priorities.count(variable)
            return PartialCount([sum(self.count(replace(variable, subject=(name,))).mean() for name in names)])
        return self._level_count(
            names, lambda stays: sum(getattr(stays[name], variable.quantity) for name in names) @ by_phase
        )

    def _serving(self, names: Iterable[str]) -> Array:
        """The probability that one of these classes is in service, by phase."""
        stays = (self._level(self._rank[name]).series((), 0.0, 1)[name] for name in names)
        return sum((stay.in_service[0] for stay in stays), np.zeros(len(self._arrivals.D0)))

    @property
    def _order_leaves_total_alone(self) -> bool:
        laws, _ = group_laws([self.model.service_of(name) for name in self._rank])
        return len(laws) == 1 and (laws[0].phases == 1 or not self._preemptive)

    @cached_property
    def _without_priorities(self) -> "PriorityMethod":
        given = self.model.classes or {}
        classes = {name: given.get(name, CustomerClass()).replace(service=None, priority=1) for name in self._rank}
        service = self.model.service_of(self.model.class_names[0])
        return PriorityMethod(self.model.replace(classes=classes, service=service))

    def _level_count(self, names: tuple[str, ...], tails: Callable[[Stays], Array]) -> CountDistribution:
        return LevelCount(self._level(self._rank[names[0]]), names, tails)

    def _phase_weights(self, epoch: str | None, of: str | None) -> Array:
        """How much more often than at a random time each phase is found."""
        if epoch is None:
            return np.ones(len(self._arrivals.D0))
        rates = (self._arrivals.D1 if of is None else self._streams[of].D).sum(axis=1)
        return rates / (self._arrivals.stationary @ rates)

    def _left_behind(self, variable: Variable) -> CountDistribution:
        """A departure is counted before the next start, so nobody is in service then."""
        names = variable.subject or self.model.class_names
        leaving = (variable.epoch_of,) if variable.epoch_of else self.model.class_names
        ranks, leaving_ranks = ({self._rank[name] for name in group} for group in (names, leaving))
        if variable.quantity == "in_service" or (self._preemptive and max(ranks) < min(leaving_ranks)):
            return MatrixGeometric([1.0])
        if names == leaving:
            # The count rises through each value as often as it falls through it.
            return self.count(replace(variable, quantity="in_system", epoch="arrival"))
        if len(ranks | leaving_ranks) > 1:
            raise not_given(variable)
        # A customer leaves more than n behind if another arrives during its stay when n already have.
        rates = self._level(min(ranks)).cost(names).sum(axis=1) / sum(self._rates[name] for name in leaving)
        return self._level_count(names, lambda stays: sum(stays[name].in_system for name in leaving) @ rates)
