"""A time that follows one of several laws."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from analytic.distributions.base import TimeDistribution
from simq.model.values import Array


def mixture(weights: Sequence[float], parts: Sequence[TimeDistribution]) -> TimeDistribution:
    """The law that is each of `parts` with a probability in proportion to its weight."""
    return parts[0] if len(parts) == 1 else _Mixture(weights, parts)


class _Mixture(TimeDistribution):
    def __init__(self, weights: Sequence[float], parts: Sequence[TimeDistribution]) -> None:
        self._parts = [(weight / sum(weights), part) for weight, part in zip(weights, parts, strict=True) if weight]

    def _moment(self, k: int) -> float:
        return sum(share * part.moment(k) for share, part in self._parts)

    def _tail(self, x: Array) -> Array:
        return np.sum([share * part.sf(x) for share, part in self._parts], axis=0)

    def _density(self, x: Array) -> Array:
        return np.sum([share * part.pdf(x) for share, part in self._parts], axis=0)

    def phase_type(self) -> tuple[Array, Array]:
        forms = [(share, *part.phase_type()) for share, part in self._parts]
        return np.concatenate([share * alpha for share, alpha, _ in forms]), block_diag(*(T for _, _, T in forms))
