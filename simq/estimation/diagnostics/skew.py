"""How much further an interval must reach on the side where a run's largest contributions lie.

A run that has missed a few large contributions is both too low and too sure of itself. Its own skewness is no guide,
since that is lowest in just such runs. The fall-off among the next largest ones is much the same in every run.
The constants are those that `simq calibrate` bears out.
"""

import math

import numpy as np

from simq.arrays import Array

FEWEST_FITTED, MOST_FITTED = 5, 24
NOISE = 0.02  # of the fifth largest contribution: a slot with less has seen none of the rare events
# What a run meets once may be this many half-widths. Normal contributions give about 0.16, and exponential ones 0.3.
ORDINARY, LEAST_ORDINARY = 0.5, 0.2
LARGEST = 4.0
STRETCH = 4.0  # for each half-width beyond the ordinary
HALF_WIDTH = 2.25  # standard errors


def stretches(errors: Array, order: int) -> tuple[float, float]:
    """The factors on the lower and the upper half of an interval, from each slot's share of its error.

    The higher the `order` of a moment, the more of it comes from a pile-up of events that no law gives warning of.
    """
    ordinary = max(ORDINARY / math.sqrt(order), LEAST_ORDINARY)
    half_width = HALF_WIDTH * math.sqrt(errors @ errors)
    if not 0 < half_width < math.inf:
        return 1.0, 1.0
    ordered = np.sort(errors) / half_width
    ordered -= ordered[len(ordered) // 2]
    below, above = (1 + STRETCH * max(_next_record(side) - ordinary, 0.0) for side in (-ordered, ordered[::-1]))
    return below, above


def _next_record(falling: Array) -> float:
    """The mean size of a contribution that a run meets once, if they have a power tail with Hill's index."""
    count = min(max(int((falling > NOISE * falling[FEWEST_FITTED - 1]).sum()) // 4, FEWEST_FITTED), MOST_FITTED)
    if falling[count] <= 0:  # a handful of slots hold all that there is on this side
        return LARGEST if falling[0] > ORDINARY else 0.0
    index = float(np.log(falling[:count] / falling[count]).mean())
    if index >= 1:  # the fitted tail has no mean
        return LARGEST if falling[0] > NOISE else 0.0
    return min(float(falling[count]) * count**index / (1 - index), LARGEST)
