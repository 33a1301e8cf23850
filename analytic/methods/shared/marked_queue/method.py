"""The measures that follow from the stationary law and the waits, whatever the discipline."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Generic, TypeVar

from analytic.distributions.base import CountDistribution, TimeDistribution
from analytic.distributions.joint import AnyDistribution
from analytic.distributions.partial import PartialCount, PartialTime
from analytic.distributions.service import service_time_distribution
from analytic.methods.shared.base import Method, is_offered_load, not_given
from analytic.methods.shared.decay import markov_decay_rate
from analytic.methods.shared.little import mean_work
from analytic.methods.shared.marked_queue import counts
from analytic.methods.shared.marked_queue.blocks import Blocks, Mark, Stream, size_refusal
from analytic.methods.shared.marked_queue.steady import Line, Steady
from analytic.methods.shared.periods import period
from analytic.methods.shared.servers import CountedServers, group_laws
from simq.errors import NotConverged, Unsupported
from simq.measures import Measure, Variable
from simq.model.laws.base import PhaseForm
from simq.model.queue import Model

LITTLE_TOLERANCE = 1e-6

Solved = TypeVar("Solved", bound=Steady)


class MarkedQueueMethod(Method, Generic[Solved]):
    """MMAP[K]/PH[K]/N without preemption. Classes with equal laws share their server phases.

    A measure that tells such classes apart in service has a larger stationary law solved for it.
    """

    def __init__(self, model: Model, algorithm: str | None = None) -> None:
        super().__init__(model, algorithm)
        self._solved: dict[tuple[int, ...], Solved] = {}
        self._waits: dict[tuple[Mark, ...], TimeDistribution] = {}

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        assert model.arrivals
        laws = [model.service_of(name) for name in model.class_names]
        return size_refusal(model.arrivals.phases or 1, group_laws(laws)[0], model.servers)

    @abstractmethod
    def _solve(self, blocks: Blocks) -> Solved: ...

    @abstractmethod
    def _wait(self, marks: list[Mark]) -> TimeDistribution: ...

    @abstractmethod
    def _sojourn(self, marks: list[Mark]) -> TimeDistribution: ...

    def _servers(self, laws: list[PhaseForm]) -> CountedServers:
        return CountedServers(laws, self.model.servers)

    def _line(self, steady: Solved, variable: Variable) -> Line:
        return steady.line

    def _decay_rate(self) -> float:
        return markov_decay_rate(self.model)

    @cached_property
    def stream(self) -> Stream:
        return Stream.of(self.model)

    def _blocks(self, law_of: tuple[int, ...]) -> Blocks:
        laws = [self.stream.marks[law_of.index(law)].service for law in range(max(law_of) + 1)]
        if reason := size_refusal(len(self.stream.D0), laws, self.model.servers):
            raise Unsupported(f"to tell the classes in service apart, {reason}")
        return Blocks(self.stream, law_of, self._servers([law.phase_type() for law in laws]))

    def _steady_for(self, law_of: tuple[int, ...]) -> Solved:
        if law_of not in self._solved:
            self._solved[law_of] = self._solve(self._blocks(law_of))
        return self._solved[law_of]

    @cached_property
    def steady(self) -> Solved:
        return self._steady_for(self.stream.laws())

    def _wait_of(self, marks: list[Mark]) -> TimeDistribution:
        if tuple(marks) not in self._waits:
            self._waits[tuple(marks)] = self._wait(marks)
        return self._waits[tuple(marks)]

    def algorithm_of(self, measure: Measure) -> str | None:
        return None if is_offered_load(measure) else super().algorithm_of(measure)

    def number(self, variable: Variable) -> float:
        match variable.quantity:
            case "idle_probability":
                return float(self.steady.free[0].sum())
            case "decay_rate":
                return self._decay_rate()
        return super().number(variable)

    def distribution(self, variable: Variable) -> AnyDistribution:
        if variable.quantity == "queue_string":
            return counts.QueueStrings(*self._observed(variable), self.stream, self.model.batch_names)
        if variable.is_joint:
            return counts.JointCounts(*self._observed(variable), self.stream, variable)
        marks = self.stream.named(next(iter(variable.subject), None), variable.of_batches)
        if variable.is_count:
            return self._count(variable) if variable.epoch else self._time_average(variable, marks)
        match variable.quantity:
            case "waiting_time":
                return self._wait_of(marks)
            case "sojourn_time":
                return self._sojourn(marks)
            case "service_time":
                return service_time_distribution(self.model, variable)
            case "workload":
                return PartialTime([math.fsum(mean_work(m.rate, m.service, self._wait_of([m]).mean()) for m in marks)])
            case "busy_period" | "idle_period":
                return self._period(variable.quantity)
        raise not_given(variable)

    def _observed(self, variable: Variable) -> tuple[counts.View, Line]:
        steady = self._steady_for(self.stream.laws(counts.server_tags(self.stream, variable)))
        return counts.view(steady, variable), self._line(steady, variable)

    def _count(self, variable: Variable) -> CountDistribution:
        return counts.single_count(*self._observed(variable), self.stream, variable)

    def _time_average(self, variable: Variable, marks: list[Mark]) -> CountDistribution:
        """Little's law gives the mean at little cost, and checks the whole law if that is asked for."""
        mean = self._mean_by_littles_law(variable, marks)
        return PartialCount([mean], lambda: self._checked_count(variable, mean))

    def _mean_by_littles_law(self, variable: Variable, marks: list[Mark]) -> float:
        mean = 0.0
        if variable.quantity in counts.COUNT_WAITING:
            mean += sum(mark.rate for mark in marks) * self._wait_of(marks).mean()
        if variable.quantity in counts.COUNT_SERVED:
            mean += sum(mark.rate * mark.service.mean() for mark in marks)
        return mean

    def _checked_count(self, variable: Variable, mean: float) -> CountDistribution:
        law = self._count(variable)
        if not math.isclose(law.mean(), mean, rel_tol=LITTLE_TOLERANCE, abs_tol=1e-14):
            raise NotConverged(f"{variable} has the mean {law.mean():.12g}, but Little's law gives {mean:.12g}.")
        return law

    def _period(self, quantity: str) -> TimeDistribution:
        free = self.steady.free
        return period(quantity, free[0], self.stream.D0, self.stream.D1, free[1:].sum() + self.steady.full.sum())
