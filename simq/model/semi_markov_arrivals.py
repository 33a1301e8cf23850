"""Arrival processes whose gaps follow any law of a time."""

import math
from abc import abstractmethod
from functools import cached_property
from itertools import pairwise
from typing import Annotated

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.model import chains
from simq.model.arrival_process import Arrivals, Batch, Kernel, MarkedMap, Step
from simq.model.laws import Law
from simq.model.markov_arrivals import BringsBatch, OneClassArrivals
from simq.model.rebalancing import Rebalancing
from simq.model.spec import list_of
from simq.model.values import Count, NonNegative, check_order


class KernelArrivals(Arrivals):
    """A process defined by a semi-Markov kernel. It is a marked MAP too if all its times are phase-type."""

    @abstractmethod
    def kernel(self) -> Kernel: ...

    def _check_gaps(self) -> None:
        check_order(self.phases or 0, "the arrival process")
        means = [step.time.mean() for step in self.kernel().steps]
        if not 0 < max(means) < math.inf:
            raise ModelError(f"the mean time between arrivals is {max(means):g}, but must be positive and finite.")

    @property
    def phases(self) -> int | None:
        orders = [step.time.phases or 0 for step in self.kernel().steps]
        return sum(orders) if all(orders) else None

    def marked_map(self) -> MarkedMap:
        """The phase is the step under way and the phase of its time."""
        if self.phases is None:
            return super().marked_map()
        kernel = self.kernel()
        forms = [step.time.phase_type() for step in kernel.steps]
        edges = np.cumsum([0] + [len(form.alpha) for form in forms])
        blocks = [slice(start, stop) for start, stop in pairwise(edges)]
        D0, entries = np.zeros((self.phases, self.phases)), np.zeros((kernel.states, self.phases))
        for step, form, block in zip(kernel.steps, forms, blocks, strict=True):
            D0[block, block] = form.T
            entries[step.source, block] = step.probability * form.alpha
        marks: dict[Batch, Array] = {}
        for step, form, block in zip(kernel.steps, forms, blocks, strict=True):
            marks.setdefault(step.batch, np.zeros_like(D0))[block] = np.outer(form.exit_rates, entries[step.target])
        return MarkedMap.of(D0, list(marks.items()))


class Renewal(KernelArrivals, OneClassArrivals):
    """Independent gaps with the law `time`."""

    kind = "renewal"
    positional = ("time",)

    time: Law

    def _check(self) -> None:
        self._check_gaps()

    def kernel(self) -> Kernel:
        return Kernel(1, (Step(0, 0, 1.0, self.time, self.batch),))


class Transition(BringsBatch):
    """From the state `from`, with `probability`: after `time`, `batch` arrives and the state becomes `to`."""

    positional = ("from", "to", "probability", "time", "batch")

    from_: Count
    to: Count
    probability: NonNegative
    time: Law


class SemiMarkov(Rebalancing, KernelArrivals):
    """A semi-Markov arrival process, given by its `transitions`. States count from 1."""

    kind = "semi-markov"
    positional = ("transitions",)

    transitions: Annotated[tuple[Transition, ...], list_of(Transition.parse)]

    def _check(self) -> None:
        check_order(self._states, "the arrival process")
        state = abs(self._totals - 1).argmax()
        cause = f"the probabilities from state {state + 1} sum to {self._totals[state]:.12g}, but must sum to 1."
        self._rescale("the probabilities of the transitions", self._totals, ModelError(cause, ("transitions",)))
        chains.check_irreducible(self.kernel().gap_matrix(0), "the arrival process", "state")
        self._check_gaps()

    @property
    def _states(self) -> int:
        return max(max(move.from_, move.to) for move in self.transitions)

    @cached_property
    def _totals(self) -> Array:
        sources = [move.from_ - 1 for move in self.transitions]
        return np.bincount(sources, [move.probability for move in self.transitions], self._states).astype(float)

    @cached_property
    def _kernel(self) -> Kernel:
        steps = [
            Step(move.from_ - 1, move.to - 1, move.probability / self._totals[move.from_ - 1], move.time, move.brings)
            for move in self.transitions
            if move.probability > 0
        ]
        return Kernel(self._states, tuple(steps))

    def kernel(self) -> Kernel:
        return self._kernel

    def named_classes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for move in self.transitions for name in move.batch))
