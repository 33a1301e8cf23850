"""Whether counts vary from day to day as Poisson counts would.

Given its total T, a Poisson count falls evenly on k days, whatever its mean. Pearson's statistic for that,
sum((count - T/k)² / (T/k)), is Fisher's index of dispersion, and has the cumulants

    k - 1,    2 (k - 1) (1 - 1/T),    (k - 1) (8 + 4 (k - 8) / T - 4 (k - 6) / T²).

Those of independent intervals add up. The tail is that of a gamma law with the same three, which holds for small
counts too, where the chi-squared law does not.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincc

from simq.arrays import Array

FALSE_ALARMS = 0.01  # of the two tests together


class Dispersion(NamedTuple):
    """How much counts vary between days: `ratio` is their variance over their mean, which is 1 for Poisson counts."""

    ratio: float
    p_value: float  # the chance that Poisson counts would vary this much, or more
    p_value_below: float  # and this little, or less

    @property
    def is_high(self) -> bool:
        return self.p_value < FALSE_ALARMS / 2

    @property
    def is_low(self) -> bool:
        return self.p_value_below < FALSE_ALARMS / 2


def _judged(statistic: float, days: Array, totals: Array) -> Dispersion | None:
    freedom = days - 1.0
    mean, variance = float(freedom.sum()), float(2 * freedom @ (1 - 1 / totals))
    third = float(freedom @ (8 + 4 * (days - 8) / totals - 4 * (days - 6) / totals**2))
    if variance <= 0:
        return None
    scale = max(third / variance / 2, 1e-3 * math.sqrt(variance))  # with no skew, a law that is nearly normal
    shape = variance / scale**2
    point = max((statistic - mean) / scale + shape, 0.0)
    # The gamma law may begin above the least value that the statistic takes, which is then no evidence.
    below = float(gammainc(shape, point)) if point or shape > 10 else 1.0
    return Dispersion(statistic / mean, float(gammaincc(shape, point)), below)


def _expected(table: Array, is_seen: Array) -> Array:
    return is_seen * (table * is_seen).sum(axis=0) / np.maximum(is_seen.sum(axis=0), 1)


def of_intervals(table: Array, is_seen: Array) -> Dispersion | None:
    """Of each interval's counts over the days, which are the rows. None if there are too few to tell."""
    expected = _expected(table, is_seen)
    totals, is_used = expected.sum(axis=0).round(), expected > 0
    statistic = float(np.sum((table - expected)[is_used] ** 2 / expected[is_used]))
    return _judged(statistic, is_seen.sum(axis=0)[totals > 0], totals[totals > 0])


def of_days(table: Array, is_seen: Array) -> Dispersion | None:
    """Of the days' totals, which shows a busy or a quiet day better than its single intervals do."""
    # A day of which only a part was seen would need a law of its own. So take days that share most of the arrivals.
    volumes = _expected(table, is_seen).max(axis=0)
    is_whole = is_seen @ volumes >= 0.9 * volumes.sum()
    if np.count_nonzero(is_whole) < 2:
        return None
    totals = table[is_whole][:, is_seen[is_whole].all(axis=0)].sum(axis=1, keepdims=True)
    return of_intervals(totals, np.ones(totals.shape, dtype=bool))
