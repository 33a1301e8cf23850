"""The law of a chain's state at a time, or averaged over a span."""

from collections.abc import Iterator

import numpy as np

from analytic.chains.explored.laws import UNDERFLOWN, Cut, StateLaw, TableOfStates
from analytic.chains.explored.space import StateSpace, with_ends
from analytic.distributions.settling import Settling
from analytic.numerics.evolution import Evolution
from analytic.numerics.krylov import NOISE


def law_over_time(space: StateSpace, first: float, last: float | None = None, *, discrete: bool = False) -> StateLaw:
    """At the time `first`, or from there up to `last`.

    What crosses a cut is not followed, so its probability bounds the error (Munsky and Khammash 2006).
    """

    def parts() -> Iterator[TableOfStates]:
        law, crossed, cut = np.zeros(0), 1.0, None
        for region in space.cuts():
            size = len(region.states)
            chain = Evolution(with_ends(region.rates, region.leaving), np.append(region.start, 0.0), discrete)
            if crossed < NOISE and not chain.is_quick(last or first):
                # The last cut may do. The new states show only what values could hide in its error.
                padded = np.pad(law[:-1], (0, size + 1 - len(law)), constant_values=2 * UNDERFLOWN)
                yield TableOfStates(region.states, padded, crossed, cut)
                chain.check_reach(last or first)  # long steps would do worse
            law, noise = chain.law(first, last, will_do=lambda rough, error: rough[-1] > error)
            crossed = float(law[-1]) + noise
            cut = Cut(region.top, size, crossed) if region.leaving.any() else None
            yield TableOfStates(region.states, law[:-1], law[-1], cut, noise)

    return StateLaw(Settling(parts()))
