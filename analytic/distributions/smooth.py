"""A time with no jump or kink after 0, given by a transform that is costly to evaluate."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from analytic.distributions.base import TimeDistribution
from analytic.numerics.smooth_inversion import SmoothInverse
from simq.errors import Unsupported
from simq.model.values import Array

SMALLEST_QUANTILE_TAIL = 1e-7
UNDERFLOW = 1e-290


def check_within_reach(p: float, size: float = 1.0) -> None:
    if 1 - p < SMALLEST_QUANTILE_TAIL * size * (1 - 1e-6):
        raise Unsupported("this quantile lies too far in the tail for a numerical inversion")


class SmoothTime(TimeDistribution):
    """It is above 0 with the probability `positive`, and no event in its chain has a rate above `quickest`.

    The errors of its probabilities are relative to `size`, and those of its densities to `density_size` too.
    """

    wanted, allowed = 1e-10, 1e-8
    shortest, longest = 1e-13, 1e100  # in mean times between the quickest events

    def __init__(self, positive: float, quickest: float, size: float = 1.0, density_size: float = 0.0) -> None:
        self._positive, self._quickest, self._size, self._density_size = positive, quickest, size, density_size

    @abstractmethod
    def _transforms(self, s: Array) -> tuple[Array, Array]:
        """Those of the tail and of the density."""

    @abstractmethod
    def _ripples(self) -> Array:
        """The complex rates near which the tail may oscillate."""

    @abstractmethod
    def _density_at_zero(self) -> float: ...

    @cached_property
    def _inverses(self) -> tuple[SmoothInverse, SmoothInverse]:
        ripples = self._ripples()
        return (
            SmoothInverse(lambda s: self._transforms(s)[0], 1 / self._quickest, ripples),
            SmoothInverse(lambda s: self._transforms(s)[1], 1 / self._quickest, ripples),
        )

    def _inverted(self, x: float, of_density: bool) -> float:
        t = min(max(x, self.shortest / self._quickest), self.longest / self._quickest)
        size = max(self._size, UNDERFLOW) * (max(self._density_size, 1 / t) if of_density else 1.0)
        return self._inverses[of_density](t, self.wanted * size, self.allowed * size)

    def _tail(self, x: Array) -> Array:
        return np.array([self._inverted(t, of_density=False) if t else self._positive for t in x.tolist()])

    def _density(self, x: Array) -> Array:
        return np.array([self._inverted(t, of_density=True) if t else self._density_at_zero() for t in x.tolist()])

    def _scale(self) -> float:
        return self.mean() / self._positive if self._positive else 1.0

    def _quantile(self, p: float) -> float:
        check_within_reach(p, self._size)
        return super()._quantile(p)
