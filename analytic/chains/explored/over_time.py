"""The law of a chain's state at a time, or averaged over a span."""

import numpy as np

from analytic.chains.explored.laws import Cut, StateLaw, TableOfStates
from analytic.chains.explored.space import Region, StateSpace, with_ends
from analytic.distributions.settling import Settling
from analytic.numerics.evolution import Evolution


def law_over_time(space: StateSpace, first: float, last: float | None = None, *, discrete: bool = False) -> StateLaw:
    """At the time `first`, or from there up to `last`.

    What crosses a cut is not followed, so its probability bounds the error (Munsky and Khammash 2006).
    """

    def within(region: Region) -> TableOfStates:
        chain = Evolution(with_ends(region.rates, region.leaving), np.append(region.start, 0.0), discrete)
        law = chain.at(first) if last is None else chain.during(first, last)
        cut = Cut(region.top, len(region.states), float(law[-1])) if region.leaving.any() else None
        return TableOfStates(region.states, law[:-1], law[-1], cut)

    return StateLaw(Settling(map(within, space.cuts())))
