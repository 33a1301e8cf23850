"""A time that follows one of several laws."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import block_diag

from analytic.distributions.base import TimeDistribution
from analytic.numerics.bounded import Bounded
from simq.arrays import Array


def mixture(weights: Sequence[float], parts: Sequence[TimeDistribution]) -> TimeDistribution:
    """The law that is each of `parts` with a probability in proportion to its weight."""
    return parts[0] if len(parts) == 1 else _Mixture(weights, parts)


class _Mixture(TimeDistribution):
    _may_lack_moments = True

    def __init__(self, weights: Sequence[float], parts: Sequence[TimeDistribution]) -> None:
        total = sum(weights)
        self._parts = [(weight / total, part) for weight, part in zip(weights, parts, strict=True) if weight]

    def _moment(self, k: int) -> float:
        return sum(share * part.moment(k) for share, part in self._parts)

    def _mixed(self, function: Callable[[TimeDistribution], Bounded]) -> Bounded:
        return sum((share * function(part) for share, part in self._parts), Bounded(0.0, 0.0))

    def _tail(self, x: Array) -> Bounded:
        return self._mixed(lambda part: part.bounded_sf(x))

    def _head(self, x: Array) -> Bounded:
        return self._mixed(lambda part: part.bounded_cdf(x))

    def _density(self, x: Array) -> Bounded:
        return self._mixed(lambda part: part.bounded_pdf(x))

    def phase_type(self) -> tuple[Array, Array]:
        forms = [(share, *part.phase_type()) for share, part in self._parts]
        return np.concatenate([share * alpha for share, alpha, _ in forms]), block_diag(*(T for _, _, T in forms))
