"""What the far blocks of a repeating chain add to the law of a quantity that is not linear in the level."""

import math
from collections.abc import Callable
from itertools import compress

import numpy as np

from analytic.chains.explored.laws import UNDERFLOWN, OfState, values_of
from analytic.chains.explored.refusals import TooLarge
from analytic.distributions.geometric_tail import GeometricSeries
from analytic.numerics.bounded import Bounded
from analytic.numerics.long_sums import long_sum
from simq.arrays import Array
from simq.model.own_chain.reading import State

MAX_READ = 400_000  # states
FEW_PHASES = 16


class FarSums:
    """Block k has the `states`(k), with the probabilities `first` R^k. Those from block `start` up are sampled.

    A term of the sum takes a few blocks together, so that it is smooth even if the quantity has a short period.
    """

    def __init__(
        self, series: GeometricSeries, first: Array, states: Callable[[int], list[State]], start: int, function: OfState
    ) -> None:
        self._series, self._first, self._states, self._start, self._function = series, first, states, start, function
        self._group = 12 if len(first) <= FEW_PHASES else 2
        self._read: dict[int, tuple[Array, Array]] = {}

    def __call__(self, of_values: Callable[[Array], Array]) -> Bounded | None:
        """Their part of the mean of a function of the quantity.

        None if the terms are too rough to be summed, or if all that were read are 0, which proves nothing.
        """

        def term(number: int) -> float:
            probabilities, values = self._blocks(number)
            with np.errstate(over="ignore", invalid="ignore"):
                found = float(probabilities @ of_values(values))
            if not math.isfinite(found):
                raise TooLarge("the terms overflow")
            return found

        def rounding(number: int) -> float:
            return self._series.rounding(self._start + number * self._group)

        try:
            found = long_sum(term, self._series.reach // self._group + 1, self._start // self._group, rounding)
        except TooLarge:
            return None
        # A sum that diverges ends only where the probabilities underflow, and the last terms then show it.
        last = max(number for number, (probabilities, _) in self._read.items() if len(probabilities))
        return found + Bounded(0.0, abs(term(last)) * self._series.reach) if found.value else None

    def _blocks(self, number: int) -> tuple[Array, Array]:
        if number not in self._read:
            if len(self._read) * self._group * len(self._first) > MAX_READ:
                raise TooLarge("too many states are read")
            block = self._start + number * self._group
            probabilities = self._series.listed(self._series.advanced(self._first, block), self._group).ravel()
            is_kept = probabilities > UNDERFLOWN
            states = [state for step in range(self._group) for state in self._states(block + step)]
            self._read[number] = probabilities[is_kept], values_of(self._function, list(compress(states, is_kept)))
        return self._read[number]
