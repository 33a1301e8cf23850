"""Quantiles from the histograms of a run's batches.

The interval holds every x whose own interval for P(X > x) holds 1 - p. So it covers as often as that one does, on a
lattice too.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from simq.arrays import Array
from simq.estimation.intervals import Intervals, StageEstimate, multiplier
from simq.records import Integers

WIDEST_TAIL = 0.35  # half-width of the tail probability at the quantile, on the logit scale
DOMINANT = 0.2  # a value that leads the vote by this share of its bin is an atom
CLEAR_OF_ATOM = 4.0  # standard errors


def bin_edges(indices: Integers, bits: int, zero_bin: int) -> tuple[Array, Array]:
    """The least and the greatest whole number in each bin."""
    size: Integers = np.abs(indices - zero_bin)
    shift = np.maximum((size >> bits) - 1, 0)
    near = (size - (shift << bits)) * 2.0**shift
    far = near + 2.0**shift - 1
    return np.where(indices >= zero_bin, near, -far), np.where(indices >= zero_bin, far, -near)


@dataclass(frozen=True)
class _Curve:
    """The tail probability at the top of each bin that is not empty, with its error on the logit scale."""

    level: float
    tail: Array
    errors: Array
    lows: Array
    highs: Array
    atoms: Array  # NaN where a bin has none
    blur: Array  # how far interpolation in each bin may be off

    def crossing(self, errors: float) -> tuple[int, float]:
        """The bin, and the point in it, at which the tail moved by this many errors falls to the level."""
        odds = np.exp(np.clip(errors * self.errors, -700, 700))
        moved = np.append(1.0, self.tail * odds / (self.tail * odds + 1 - self.tail))
        at = int(np.argmax(moved[1:] <= self.level * (1 + 1e-12)))
        share = min((moved[at] - self.level) / (moved[at] - moved[at + 1]), 1.0)
        return at, self.lows[at] + share * (self.highs[at] - self.lows[at])

    def __call__(self, errors: float) -> tuple[float, float]:
        (below, low), (above, high) = self.crossing(-errors), self.crossing(errors)
        low, high = max(low - self.blur[below], self.lows[below]), min(high + self.blur[above], self.highs[above])
        return float(low), float(high)


def _unevenness(used: Integers, densities: Array) -> Array:
    """The share of each bin by which a straight line through it may miss, judged by how its neighbours differ."""
    steps = np.where(np.diff(used) == 1, abs(np.diff(densities)), np.inf)
    change = np.minimum(np.maximum(np.append(np.inf, steps), np.append(steps, np.inf)) / densities, 1.0)
    return change * (change + 0.25)


def quantile(
    p: float, bins: Array, first_batch: int, atoms: Array, layout: tuple[int, int], unit: float, on_lattice: bool,
    intervals: Intervals,
) -> StageEstimate:  # fmt: skip
    used = np.flatnonzero(bins[first_batch:].any(axis=0))
    weights, all_weight = bins[first_batch:, used], bins[:, used].sum(axis=0)
    from_here_up = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
    totals, above = from_here_up[:, :1], np.pad(from_here_up[:, 1:], ((0, 0), (0, 1)))
    tail = above.sum(axis=0) / totals.sum()
    deviations = (above - tail * totals) / totals.sum()
    errors = np.sqrt((deviations**2).sum(axis=0) * len(weights) / (len(weights) - 1))
    errors /= np.maximum(tail * (1 - tail), 1e-300)

    value, lead = atoms[:, used]
    pure = lead >= all_weight * (1 - 1e-9)
    least, greatest = bin_edges(used, *layout)
    lows, highs = (np.where(pure, value, edge) * unit for edge in (least, greatest))
    # On a lattice atoms may lie anywhere in a bin, so nothing finer than the bin is claimed.
    blur = (highs - lows) * (1.0 if on_lattice else _unevenness(used, all_weight / (greatest - least + 1)))
    curve = _Curve(1 - p, tail, errors, lows, highs, np.where(lead > DOMINANT * all_weight, value * unit, np.nan), blur)
    at, point = curve.crossing(0.0)
    estimate = float(point if np.isnan(curve.atoms[at]) else curve.atoms[at])

    # The quantile is sound if the rarer side of it, with its own bin, is well estimated.
    side = from_here_up[:, at] if p >= 0.5 else totals[:, 0] - above[:, at]
    error = errors[at] if p < 0.5 else errors[at - 1] if at else 0.0
    found = intervals.of(estimate, curve, float(error), int(np.count_nonzero(side)), WIDEST_TAIL)
    # On an atom, the quantile stays put until the tail has moved past one of its edges.
    to_edge = min((tail[at - 1] if at else math.inf) - (1 - p), (1 - p) - tail[at]) if lows[at] == highs[at] else 0.0
    leeway = max(multiplier(0.95, intervals.batches) * float(error) * p * (1 - p), float(to_edge))
    return replace(
        found, batch_errors=None if on_lattice else _batch_errors(curve, deviations[:, at]), level=(p, leeway)
    )


def _batch_errors(curve: _Curve, tail_errors: Array) -> Array | None:
    """To first order, a quantile errs by the error of its tail probability over the density there.

    The density is read off the width of the interval. Near the atom at 0 there is none.
    """
    low, high = curve(CLEAR_OF_ATOM)
    if low <= 0 <= high or not tail_errors.any():
        return None
    standard_error = (high - low) / (2 * CLEAR_OF_ATOM)
    return tail_errors * standard_error / (tail_errors.std(ddof=1) * len(tail_errors) ** 0.5)
