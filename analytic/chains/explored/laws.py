"""A law over a chain's states, and what follows from it for any function of the state."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from analytic.distributions.atoms import AtomicDistribution, Atoms, atomic_distribution
from analytic.distributions.settling import Settling
from simq.arrays import Array
from simq.model.own_chain.reading import State

OfState = Callable[[Any], float]
UNDERFLOWN = 1e-300  # functions are not called on states that are less likely than this


class Cut(NamedTuple):
    """The highest `level` and the number of `states` that were kept. `error` overstates the probability beyond."""

    level: int
    states: int
    error: float


class Listed(NamedTuple):
    """`states` with their `probabilities`, and the probability that is `left_out`."""

    states: list[State]
    probabilities: Array
    left_out: float


class LawPart(Protocol):
    @property
    def size(self) -> int: ...

    @property
    def is_whole(self) -> bool: ...

    @property
    def cut(self) -> Cut | None: ...

    def listed(self) -> Listed: ...

    def atoms(self, function: OfState) -> Atoms: ...


class TableOfStates:
    """Finitely many states. `unseen` is the probability that bears directly on a `cut`.

    `noise` is the error of the `law`, summed over the states. A cut that matters less than that is high enough.
    """

    def __init__(
        self, states: list[State], law: Array, unseen: float = 0.0, cut: Cut | None = None, noise: float = 0.0
    ) -> None:
        kept = np.flatnonzero(law + noise > UNDERFLOWN)
        self.law = law
        self._states, self._probabilities = [states[place] for place in kept.tolist()], law[kept]
        self._unseen = max(unseen + noise, UNDERFLOWN if len(kept) < len(states) and cut else 0.0)
        self.size, self.is_whole, self.cut = len(states), unseen <= UNDERFLOWN + noise, cut

    def listed(self) -> Listed:
        return Listed(self._states, self._probabilities, self.cut.error if self.cut else 0.0)

    def atoms(self, function: OfState) -> Atoms:
        return Atoms(values_of(function, self._states), self._probabilities, self.size, self.is_whole, self._unseen)


def values_of(function: OfState, states: list[State]) -> Array:
    return np.fromiter(map(function, states), float, len(states))


class StateLaw:
    """The probabilities of a chain's states. An infinite chain is explored as far as each question needs."""

    def __init__(self, parts: Settling[Any], why_cut: str = "") -> None:
        self.why_cut = why_cut  # though the chain is said to repeat
        self._parts: Settling[LawPart] = parts

    @property
    def part(self) -> LawPart:
        """The largest part so far. That of a repeating chain is a `RepeatingPart`."""
        return self._parts.last

    @property
    def cut(self) -> Cut | None:
        """The highest cut so far, or None if the chain is solved without one."""
        return self.part.cut

    def distribution(self, function: OfState) -> AtomicDistribution:
        """The law of a function of the state."""
        return atomic_distribution(self._parts.viewed(lambda part: part.atoms(function)))

    def states(self, left_out: float) -> Listed:
        """The likeliest states, so that at most `left_out` is left out; or more, if the limit on states comes first."""
        while (listed := self.part.listed()).left_out > left_out / 2 and self._parts.grow():
            pass
        order = np.argsort(listed.probabilities)
        dropped = np.cumsum([0.0, *listed.probabilities[order]])
        count = int(np.searchsorted(dropped, left_out / 2, "right")) - 1
        kept = np.sort(order[count:])
        states = [listed.states[place] for place in kept.tolist()]
        return Listed(states, listed.probabilities[kept], listed.left_out + float(dropped[count]))
