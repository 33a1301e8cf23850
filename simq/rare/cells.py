"""A law with a density as a table of cells, which reaches as far into its tails as floating point does.

Cells are cut by the log-odds of the distribution function. Within one, the quantile function is a parabola.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from simq.arrays import Array
from simq.model.laws.base import ContinuousLaw
from simq.rare.scope import refusal

REACH, MIDDLE = 680.0, 8.0  # in log-odds
WIDTH, MIDDLE_WIDTH, LEAST_WIDTH = 0.25, 0.025, 1e-7
SHORTEST_REACH = 20.0
TOLERANCE = 1e-4  # of a point of a parabola, relative to the law's spread. Most of it cancels within the cell
MOST_CELLS = 2**16
FAR = 0.9  # of the reach


class Cells(NamedTuple):
    """A time in a cell is low + rise U + bend U², for a uniform U. Those that are `far` end an endless tail."""

    probability: Array
    low: Array
    rise: Array
    bend: Array
    far: Array


def cells_of(law: ContinuousLaw) -> Cells:
    outer = np.arange(MIDDLE, REACH + WIDTH, WIDTH)
    edges = np.concatenate([-outer[:0:-1], np.arange(-MIDDLE, MIDDLE - LEAST_WIDTH, MIDDLE_WIDTH), outer])
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # SciPy's, about tails that are then left out
        is_endless = not math.isfinite(law.isf(0.0))
        edges = _within_reach(law, edges, is_endless)
        left, right, (low, middle, high) = _refined(law, edges[:-1], edges[1:])
    probability = np.where(left < 0, expit(right) - expit(left), expit(-left) - expit(-right))
    rise, bend = 4 * middle - 3 * low - high, 2 * (low + high) - 4 * middle
    return Cells(probability / probability.sum(), low, rise, bend, is_endless & (left > FAR * edges[-1]))


def _times(law: ContinuousLaw, left: Array, right: Array, share: float) -> Array:
    """The quantile at this share of the probability of each cell."""
    below, above = ((1 - share) * expit(sign * left) + share * expit(sign * right) for sign in (1, -1))
    times, is_low = np.empty(len(left)), below < above
    times[is_low], times[~is_low] = law.quantile(below[is_low]), law.isf(above[~is_low])
    return times


def _within_reach(law: ContinuousLaw, edges: Array, is_endless: bool) -> Array:
    """Without the edges beyond which the law's own inverse fails."""
    times = _times(law, edges, edges, 0.0)
    is_sound = np.isfinite(times)
    if is_endless:
        is_sound &= (edges < MIDDLE) | (abs(law.sf(times) / expit(-edges) - 1) < TOLERANCE)
    lowest = edges[~is_sound & (edges < 0)].max(initial=-math.inf)
    highest = edges[~is_sound & (edges >= 0)].min(initial=math.inf)
    if min(-lowest, highest) < SHORTEST_REACH:
        raise refusal(f"the {law_name(law)} law, whose far quantiles cannot be computed")
    return edges[(lowest < edges) & (edges < highest)]


def _refined(law: ContinuousLaw, left: Array, right: Array) -> tuple[Array, Array, Array]:
    """Halves the cells that no parabola fits, as at a hole in the density. Gives their ends and three points each."""
    lower, median, upper = law.quantile([0.25, 0.5, 0.75])
    done: list[Array] = []
    while len(left):
        low, quarter, middle, high = (_times(law, left, right, share) for share in (0.0, 0.25, 0.5, 1.0))
        error = abs((3 * low + 6 * middle - high) / 8 - quarter)
        if not np.isfinite(error).all() or len(left) > MOST_CELLS:
            raise refusal(f"the {law_name(law)} law, whose quantiles are too rough to tabulate")
        fits = (error <= TOLERANCE * (upper - lower + abs(middle - median))) | (right - left < LEAST_WIDTH)
        done.append(np.array([left, right, low, middle, high])[:, fits])
        centre = (left + right)[~fits] / 2
        left, right = np.append(left[~fits], centre), np.append(centre, right[~fits])
    table = np.concatenate(done, axis=1)
    table = table[:, np.argsort(table[0])]
    return table[0], table[1], table[2:]


def law_name(law: object) -> str:
    return getattr(law, "name", None) or getattr(law, "kind", "")
