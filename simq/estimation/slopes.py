"""Observations of a path that is made of straight pieces."""

import numpy as np

from simq.arrays import Array
from simq.estimation.series import Observations
from simq.records import Integers

POINTS_PER_BLOCK = 50_000  # the least number at which a sloping path is read, so that short runs are read closely


def along_slopes(
    first: Array, last: Array, durations: Integers, ends: Integers, random: np.random.Generator
) -> Observations:
    """Read each straight piece of a path at random points. They come in mirrored pairs, which makes means exact."""
    pairs = max(POINTS_PER_BLOCK // 2 // max(len(first), 1), 1)
    shares = (random.random((len(first), 1)) + np.arange(pairs)) / (2 * pairs)
    points = first[:, None] + (last - first)[:, None] * np.hstack([shares, 1 - shares])
    weights = np.repeat(durations / (2 * pairs), 2 * pairs)
    return Observations(np.rint(points).astype(np.int64).ravel(), weights, 2 * pairs * ends)
