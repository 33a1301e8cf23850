"""What `cdf(x)`, `sf(x)` and `pmf(x)` ask of a quantity, whose values carry rounding: 0.1 + 0.2 counts as 0.3."""

import math

import numpy as np
from numpy.typing import ArrayLike

from simq.arrays import Array

SAME_VALUE = 1e-13  # relative


def just_above(x: ArrayLike) -> Array:
    """The largest value that counts as x."""
    return np.add(x, np.minimum(SAME_VALUE * np.abs(x), 0.25))


def just_below(x: ArrayLike) -> Array:
    """The largest value that counts as less than x."""
    return np.nextafter(-just_above(np.negative(x)), -math.inf)


def counts_in(statistic: str, x: float, values: ArrayLike) -> Array:
    """Whether each value is one of those whose probability `statistic`(x) is."""
    is_above = np.greater(values, just_above(x))
    return {"sf": is_above, "cdf": ~is_above, "pmf": ~is_above & np.greater(values, just_below(x))}[statistic]
