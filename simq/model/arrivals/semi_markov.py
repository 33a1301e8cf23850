"""Arrival processes whose gaps follow any law of a time."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Annotated

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.model import chains
from simq.model.arguments import ArrayProvider, CountLike, Keys, NameLike, NumberLike, takes_keys
from simq.model.arrivals.base import Batch, Kernel, MarkedMap, Step
from simq.model.arrivals.keys import BringsBatch, OneClassArrivals, PacedArrivals
from simq.model.laws.kinds import Law, LawLike
from simq.model.laws.sizes import SizeLike
from simq.model.rebalancing import Rebalancing
from simq.model.schedule import ScheduleLike
from simq.model.spec import list_of
from simq.model.values import Count, NonNegative, check_order


class KernelArrivals(PacedArrivals):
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
    """Arrivals whose gaps are independent and have one law.

    Parameters
    ----------
    time : law of a time
        The law of the gap from one arrival to the next.
    class_ : str, optional
        The class of the customers; in a model file the key is `class`. The default is the model's only class, or else
        "customer".
    size : law of a size, optional
        How many customers each arrival brings. The default is one.
    speed : Schedule, optional
        How fast the process's clock runs over time. At 2, twice as many come.

    Examples
    --------
    >>> arrivals = simq.Renewal(simq.Erlang(4, mean=2))
    >>> arrivals.customer_rate(), arrivals.scv()
    (0.5, 0.25)
    """

    kind = "renewal"

    time: Law

    @takes_keys
    def __init__(
        self,
        time: LawLike,
        *,
        class_: NameLike | None = None,
        size: SizeLike | None = None,
        speed: ScheduleLike | None = None,
    ) -> None: ...

    def _check(self) -> None:
        self._check_gaps()

    def kernel(self) -> Kernel:
        return Kernel(1, (Step(0, 0, 1.0, self.time, self.batch),))


class Transition(BringsBatch):
    """One move of a `SemiMarkov` process: after `time`, `batch` arrives and the state becomes `to`.

    Parameters
    ----------
    from_ : int
        The state that the move starts from, counted from 1. In a model file the key is `from`.
    to : int
        The state that it leads to.
    probability : number
        The probability of this move. Those of all moves from one state sum to 1.
    time : law of a time
        The law of the gap before the arrival.
    batch : list of str
        The class of each customer that the arrival brings, in order.
    name : str, optional
        What measures call this kind of batch. The default is its classes joined with "+".
    size : law of a size, optional
        How many customers come, if `batch` lists one class. The default is one.

    Examples
    --------
    >>> again = simq.Transition(from_=1, to=1, probability=1, time=simq.Uniform(1, 3), batch=["job"])
    >>> simq.SemiMarkov([again]).class_rates()
    {'job': 0.5}
    """

    from_: Count
    to: Count
    probability: NonNegative
    time: Law

    @takes_keys
    def __init__(
        self,
        from_: CountLike,
        to: CountLike,
        probability: NumberLike,
        time: LawLike,
        batch: Sequence[NameLike] | ArrayProvider,
        *,
        name: NameLike | None = None,
        size: SizeLike | None = None,
    ) -> None: ...


class SemiMarkov(Rebalancing, KernelArrivals):
    """Semi-Markov arrivals: a chain of states, each of whose moves has its own law of the gap and its own batch.

    Parameters
    ----------
    transitions : list of Transition or dict
        The moves between the states, which are counted from 1.
    rebalance : bool, optional
        Whether to mend probabilities that rounding has put off by up to 5%, with a warning. By default they are
        refused.
    speed : Schedule, optional
        How fast the process's clock runs over time. At 2, twice as many come.

    Examples
    --------
    >>> there = simq.Transition(1, 2, 1, simq.Deterministic(1), ["quick"])
    >>> back = simq.Transition(2, 1, 1, simq.Exponential(mean=3), ["slow"])
    >>> simq.SemiMarkov([there, back]).class_rates()
    {'quick': 0.25, 'slow': 0.25}
    """

    kind = "semi-markov"

    transitions: Annotated[tuple[Transition, ...], list_of(Transition.parse)]

    @takes_keys
    def __init__(
        self,
        transitions: Sequence[Transition | Keys],
        *,
        rebalance: bool | None = None,
        speed: ScheduleLike | None = None,
    ) -> None: ...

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
