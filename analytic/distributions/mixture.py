"""A time or a count that follows one of several laws."""

from collections.abc import Callable, Sequence
from typing import Generic

import numpy as np
from scipy.linalg import block_diag

from analytic.distributions.base import CountDistribution, Counts, Distribution, TimeDistribution
from analytic.distributions.law import JumpingTime, LawDistribution
from analytic.distributions.partial import Whole
from analytic.distributions.sums import variance_of
from analytic.numerics.bounded import Bounded
from simq.arrays import Array


def mixture(weights: Sequence[float], parts: Sequence[TimeDistribution]) -> TimeDistribution:
    """The law that is each of `parts` with a probability in proportion to its weight."""
    if len(parts) == 1:
        return parts[0]
    return (_MixedWithLaws if any(isinstance(part, LawDistribution) for part in parts) else _MixedTime)(weights, parts)


def mixed_count(weights: Sequence[float], parts: Sequence[CountDistribution]) -> CountDistribution:
    """The same for counts."""
    return parts[0] if len(parts) == 1 else _MixedCount(weights, parts)


class _Mixed(Distribution, Generic[Whole]):
    def __init__(self, weights: Sequence[float], parts: Sequence[Whole]) -> None:
        total = sum(weights)
        self._parts = [(weight / total, part) for weight, part in zip(weights, parts, strict=True) if weight]

    def _moment(self, k: int) -> float:
        return sum(share * part.moment(k) for share, part in self._parts)

    def _mixed(self, function: Callable[[Whole], Bounded]) -> Bounded:
        return sum((share * function(part) for share, part in self._parts), Bounded(0.0, 0.0))


class _MixedTime(_Mixed[TimeDistribution], TimeDistribution):
    _may_lack_moments = True

    def _tail(self, x: Array) -> Bounded:
        return self._mixed(lambda part: part.bounded_sf(x))

    def _head(self, x: Array) -> Bounded:
        return self._mixed(lambda part: part.bounded_cdf(x))

    def _density(self, x: Array) -> Bounded:
        return self._mixed(lambda part: part.bounded_pdf(x))

    def phase_type(self) -> tuple[Array, Array]:
        forms = [(share, *part.phase_type()) for share, part in self._parts]
        return np.concatenate([share * alpha for share, alpha, _ in forms]), block_diag(*(T for _, _, T in forms))


class _MixedWithLaws(_MixedTime, JumpingTime):
    def _jumps(self, horizon: float) -> Array:
        laws = [part for _, part in self._parts if isinstance(part, LawDistribution)]
        return np.unique(np.concatenate([[], *(law.landings() for law in laws)]))


class _MixedCount(_Mixed[CountDistribution], CountDistribution):
    def _pmf(self, n: Counts) -> Bounded:
        return self._mixed(lambda part: part.bounded_pmf(n))

    def _sf(self, n: Counts) -> Bounded:
        return self._mixed(lambda part: part.bounded_sf(n))

    def bounded_var(self) -> Bounded:
        means, shares = np.array([(part.mean(), share) for share, part in self._parts]).T
        return Bounded(variance_of(means, shares), 0.0) + self._mixed(lambda part: part.bounded_var())
