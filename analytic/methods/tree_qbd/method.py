"""The method `tree-qbd`."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from analytic.distributions.base import CountDistribution, TimeDistribution
from analytic.methods.shared.marked_queue.blocks import Blocks, Mark
from analytic.methods.shared.marked_queue.method import MarkedQueueMethod
from analytic.methods.shared.marked_queue.steady import TreeSteady
from analytic.methods.shared.servers import CountedServers
from analytic.methods.tree_qbd.passage import Passage
from analytic.methods.tree_qbd.published import LabelledServers, published_steady
from analytic.methods.tree_qbd.reduced import ReducedPassage, reduced_pair
from analytic.methods.tree_qbd.times import Part, PassageTime, QuickPassageTime
from simq.arrays import Array
from simq.measures import Measure, Variable
from simq.model.features import PHASE_TYPE_BY_CLASS, Feature
from simq.model.laws.base import PhaseForm
from simq.model.queue import Model
from simq.model.support import Support


class TreeQbdMethod(MarkedQueueMethod[TreeSteady]):
    supports = Support({Feature.SERVERS, *PHASE_TYPE_BY_CLASS}, needs={Feature.LCFS})
    algorithms = ("accelerated", "paper")

    def __init__(self, model: Model, algorithm: str | None = None) -> None:
        super().__init__(model, algorithm)
        self._passages: dict[Blocks, Passage] = {}

    def algorithm_of(self, measure: Measure) -> str | None:
        """The paper has no times, so the passages behind them are always found by the default."""
        quantity = measure.variable.quantity
        if quantity == "decay_rate" and not self.steady.blocks.is_ordinary:
            return self.algorithm
        is_passage = quantity == "busy_period" and self.model.servers == 1
        if is_passage or quantity in ("waiting_time", "sojourn_time", "service_level", "workload"):
            return "accelerated"
        return super().algorithm_of(measure)

    def _time_average(self, variable: Variable, marks: list[Mark]) -> CountDistribution:
        """The paper takes a mean from the law itself, eq. (27), and not from the wait."""
        if self.algorithm == "paper" and variable.quantity != "in_service":
            return self._checked_count(variable, self._mean_by_littles_law(variable, marks))
        return super()._time_average(variable, marks)

    def _servers(self, laws: list[PhaseForm]) -> CountedServers:
        return (LabelledServers if self.algorithm == "paper" else CountedServers)(laws, self.model.servers)

    def _passage_of(self, blocks: Blocks) -> Passage:
        if blocks not in self._passages:
            self._passages[blocks] = Passage(blocks)
        return self._passages[blocks]

    def _solve(self, blocks: Blocks) -> TreeSteady:
        if self.algorithm == "paper":
            return published_steady(blocks)
        return TreeSteady.of(blocks, self._passage_of(blocks).H)

    @cached_property
    def _passage(self) -> Passage:
        return self._passage_of(self.steady.blocks)

    def _decay_rate(self) -> float:
        return super()._decay_rate() if self.steady.blocks.is_ordinary else self.steady.decay_rate()

    def _joining(self, marks: list[Mark]) -> Array:
        """The rate at which these marks join the queue, by the phase just after."""
        return (self.stream.matrix(marks).T @ self.steady.full.reshape(len(self.stream.D0), -1)).ravel()

    @cached_property
    def _reduced(self) -> Sequence[ReducedPassage]:
        return reduced_pair(self._passage, np.array([self._joining([mark]) for mark in self.stream.marks]))

    def _time(self, parts: list[Part], positive: float = 1.0) -> PassageTime:
        return QuickPassageTime(self._passage, parts, positive, lambda: self._reduced)

    def _wait(self, marks: list[Mark]) -> PassageTime:
        starts = self._joining(marks) / sum(mark.rate for mark in marks)
        return self._time([Part(1.0, starts)], positive=starts.sum())

    def _sojourn(self, marks: list[Mark]) -> PassageTime:
        rate = sum(mark.rate for mark in marks)
        return self._time([Part(m.rate / rate, self._joining([m]) / rate, m.service) for m in marks])

    def _period(self, quantity: str) -> TimeDistribution:
        """With one server the busy period is a passage too, from the root to the soil."""
        if quantity == "idle_period" or self.model.servers > 1:
            return super()._period(quantity)
        return PassageTime(self._passage, [Part(1.0, self.steady.entry / np.sum(self.steady.entry))], positive=1.0)
