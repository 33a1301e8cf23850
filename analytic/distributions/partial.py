"""Laws of which only the first moments are known, or of which the rest is costly and so is put off."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Generic, TypeVar

from analytic.distributions.base import CountDistribution, Counts, Distribution, TimeDistribution
from analytic.numerics.bounded import Bounded
from simq.arrays import Array
from simq.errors import Unsupported

Whole = TypeVar("Whole", bound=Distribution)


class Partial(Distribution, Generic[Whole]):
    """`moments` are the raw moments from the first up.

    Anything else comes from `whole()`, which is called when first needed, or else raises `Unsupported`.
    """

    _may_lack_moments = True

    def __init__(self, moments: Sequence[float], whole: Callable[[], Whole] | None = None) -> None:
        self._moments = tuple(moments)
        self._build = whole

    @cached_property
    def _whole(self) -> Whole:
        if self._build is None:
            raise self._refusal()
        return self._build()

    @property
    def known_moments(self) -> float:
        """How many moments there are without the rest."""
        return len(self._moments)

    def _refusal(self) -> Unsupported:
        known = {1: "mean", math.inf: "moments"}.get(self.known_moments, f"first {self.known_moments} moments")
        return Unsupported(f"it gives only the {known} of this distribution")

    def is_whole(self) -> bool:
        """Whether more than the moments can be had. This builds the rest."""
        try:
            whole = self._whole
        except Unsupported:
            return False
        return not isinstance(whole, Partial) or whole.is_whole()

    def _moment(self, k: int) -> float:
        return self._moments[k - 1] if k <= len(self._moments) else self._whole.moment(k)

    def bounded_var(self) -> Bounded:
        return super().bounded_var() if len(self._moments) > 1 else self._whole.bounded_var()

    def _tail(self, x: Array) -> Bounded:
        return self._whole.bounded_sf(x)

    def _head(self, x: Array) -> Bounded:
        return self._whole.bounded_cdf(x)

    def _quantile(self, p: float) -> float:
        return self._whole.quantile(p)

    def phase_type(self) -> tuple[Array, Array]:
        return self._whole.phase_type()


class PartialTime(Partial[TimeDistribution], TimeDistribution):
    """A time with known first `moments`, and optionally a function that builds its `whole` law."""

    def _density(self, x: Array) -> Bounded:
        return self._whole.bounded_pdf(x)


class PartialCount(Partial[CountDistribution], CountDistribution):
    """A count with known first `moments`, and optionally a function that builds its `whole` law."""

    def _pmf(self, n: Counts) -> Bounded:
        return self._whole.bounded_pmf(n)

    def _sf(self, n: Counts) -> Bounded:
        return self._whole.bounded_sf(n)
