"""A time with no jump or kink after 0, given by a transform that is costly to evaluate."""

import math
from abc import abstractmethod
from functools import cache, cached_property

from analytic.distributions.base import SMALL_HEAD, TimeDistribution
from analytic.numerics.bounded import UNDERFLOW, Bounded
from analytic.numerics.inversion.smooth import BAND, SmoothInverse
from simq.arrays import Array
from simq.errors import NotConverged, Unsupported

STRIDE = 1.5  # of the search for a quantile
MOST_STRIDES_DOWN = 8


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

    def _decay(self) -> float:
        """A rate θ such that `_transforms` holds for Re s > -θ. The nearer the tail's own, the further it is given."""
        return 0.0

    @cached_property
    def _inverses(self) -> dict[str, SmoothInverse]:
        transforms = {
            "tail": lambda s: self._transforms(s)[0],
            "density": lambda s: self._transforms(s)[1],
            "head": lambda s: self._transforms(s)[1] / s,  # without the atom at 0
        }
        ripples, decay = self._ripples(), cache(self._decay)
        return {
            name: SmoothInverse(transform, 1 / self._quickest, ripples, (lambda: 0.0) if name == "head" else decay)
            for name, transform in transforms.items()
        }

    def _inverted(self, x: float, function: str) -> Bounded:
        if x * self._quickest > self.longest:
            return Bounded(0.0, 0.0)  # every such tail falls exponentially in the end
        t = max(x, self.shortest / self._quickest)
        size = max(self._size, UNDERFLOW) * (max(self._density_size, 1 / t) if function == "density" else 1.0)
        return self._inverses[function](t, self.wanted * size, self.allowed * size)

    def _tail(self, x: Array) -> Bounded:
        return Bounded.each(lambda t: self._inverted(t, "tail") if t else Bounded(self._positive, 0.0), x.tolist())

    def _density(self, x: Array) -> Bounded:
        return Bounded.each(lambda t: self._early_or_inverted(t, "density"), x.tolist())

    def _small_head(self, x: Array) -> Bounded:
        return self._at_zero() + Bounded.each(lambda t: self._early_or_inverted(t, "head"), x.tolist())

    def _early_or_inverted(self, t: float, function: str) -> Bounded:
        """So early that two events hardly fit, the density is still that at 0."""
        density = Bounded(self._density_at_zero(), 4 * (t * self._quickest) * self._quickest * self._positive)
        early = t * density if function == "head" else density
        if not early.is_rough(1e-9) or t * self._quickest < self.shortest:
            return early
        return self._inverted(t, function).or_better(early)

    def _at_zero(self) -> Bounded:
        return Bounded(0.0, 0.0) if self._positive == 1 else super()._at_zero()

    def _scale(self) -> float:
        return self.mean() / self._positive if self._positive else 1.0

    def _quantile(self, p: float) -> float:
        """Each band of times has its cost, so the search starts from a guess and leaves a band only if it must."""
        if p < SMALL_HEAD or self._reached(0.0, p):
            return super()._quantile(p)
        low = high = self._guess(p)
        while not self._reached(high, p):
            low, high = high, self._next_stop(high, STRIDE)
            if high > 1e300:
                raise Unsupported("this quantile is too large for floating point")
        for _ in range(MOST_STRIDES_DOWN):
            if not self._reached(low, p):
                return self._crossing(low, high, p)
            low, high = self._next_stop(low, 1 / STRIDE), low
        return self._crossing(0.0, high, p)

    def _guess(self, p: float) -> float:
        """The quantile of a gamma law with the same two moments, unless the density at 0 says that it is later."""
        from scipy.special import gammainccinv

        mean, beyond = self._scale(), (1 - p) / self._positive
        try:
            scv = self.moment(2) / self._positive / mean / mean - 1
        except (Unsupported, NotConverged):
            return mean
        guess = float(gammainccinv(1 / scv, beyond)) * mean * scv if scv > 0 else mean
        if (rate := self._density_at_zero() / self._positive) * mean > 1:
            guess = max(guess, -math.log(beyond) / rate)
        return guess if self.shortest < guess * self._quickest < self.longest else mean

    def _next_stop(self, x: float, factor: float) -> float:
        """`factor` x, or the last time before that in the band of x."""
        end = self._inverses["tail"].half_period(x)
        edge = end * (1 - 1e-9) if factor > 1 else end / BAND * (1 + 1e-9)
        return edge if min(x, factor * x) < edge < max(x, factor * x) else factor * x
