"""The counts of a birth-and-death process, and of the classes among its customers."""

import math
from typing import NamedTuple

import numpy as np

from analytic.distributions.base import CountDistribution, Counts
from analytic.distributions.joint import JointDistribution
from analytic.distributions.matrix_geometric import MatrixGeometric
from simq.arrays import Array
from simq.errors import Unsupported

MAX_THINNED = 30_000


class Table(NamedTuple):
    """P(N = n) is `head`[n]. From the last entry on, each is `ratio` times the one before."""

    head: Array
    ratio: float = 0.0

    @classmethod
    def of_steps(cls, steps: Array, ratio: float = 0.0) -> "Table":
        """From P(N = n + 1) / P(N = n), which must not rise with n. Products start at the mode, so none overflows."""
        mode = int((steps > 1).sum())
        rising, falling = np.cumprod(1 / steps[:mode][::-1])[::-1], np.cumprod(steps[mode:])
        head = np.concatenate([rising, [1.0], falling])
        head[head < np.finfo(float).tiny] = 0.0
        return cls(head / cls(head, ratio).mass_from(0), ratio)

    def mass_from(self, n: int) -> float:
        """P(N >= n), for n within the head."""
        return float(self.head[n:-1].sum() + self.head[-1] / (1 - self.ratio))

    def up_to(self, most: float) -> "Table":
        """min(N, `most`). If there is a tail, the head must reach that far."""
        if most >= len(self.head):
            return self
        return Table(np.append(self.head[: int(most)], self.mass_from(int(most))))

    def beyond(self, least: float) -> "Table":
        """max(N - `least`, 0). If there is a tail, the head must reach further."""
        if least + 1 >= len(self.head):
            return Table(np.ones(1))
        return Table(np.append(self.head[: int(least) + 1].sum(), self.head[int(least) + 1 :]), self.ratio)

    def thinned(self, share: float, others: float) -> "Table":
        """Each customer counts with the probability `share`, and not with `others`. This is Horner's rule."""
        if not others:
            return self
        if len(self.head) > MAX_THINNED:
            raise Unsupported(f"the law of a count by class is limited to {MAX_THINNED:,} levels")
        scale = 1 - self.ratio + self.ratio * share
        ratio = self.ratio * share / scale
        head = self.head[-1] / scale * ratio ** np.arange(len(self.head))
        for chance in self.head[-2::-1]:
            head = others * head + np.append(chance, share * head[:-1])
        return Table(head, ratio)

    def distribution(self) -> CountDistribution:
        if not self.ratio:
            return MatrixGeometric(self.head)
        return MatrixGeometric(self.head[:-1], self.head[-1:], np.array([[self.ratio]]))


def poisson_levels(mean: float) -> int:
    """Beyond so many, the probabilities underflow."""
    return math.ceil(mean + 40 * math.sqrt(mean)) + 220


class Multinomial(JointDistribution):
    """Each of `total` customers is of a class drawn independently, by `shares`."""

    def __init__(self, total: CountDistribution, shares: Array, is_poisson: bool) -> None:
        self.dimension, self._total, self._shares, self._is_poisson = len(shares), total, shares, is_poisson

    def _pmf(self, cells: Counts) -> Array:
        from scipy.special import gammaln, xlogy

        totals = cells.sum(axis=1)
        log_chance = gammaln(totals + 1) + (xlogy(cells, self._shares) - gammaln(cells + 1)).sum(axis=1)
        return self._total.bounded_pmf(totals).value * np.exp(np.minimum(log_chance, 0.0))

    def _cov(self) -> float:
        return 0.0 if self._is_poisson else float(self._shares.prod()) * (self._total.var() - self._total.mean())
