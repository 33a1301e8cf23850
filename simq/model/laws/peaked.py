"""The normal and the triangular law of a time."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.model.arguments import NumberLike, takes_keys
from simq.model.laws.base import ContinuousLaw
from simq.model.values import PositiveTime, SignedTime, Time

DEEPEST_CUT = 30  # standard deviations above mu


class Normal(ContinuousLaw):
    """A normal law that is cut off below 0 and rescaled to mass 1. Its mean is thus above `mu`.

    Parameters
    ----------
    mu : number
        The mean before the cut.
    sigma : number
        The standard deviation before the cut.
    mean : number, optional
        Rescales the law so that it has this mean.

    Examples
    --------
    >>> round(simq.Normal(1, 1).mean(), 4)
    1.2876
    """

    kind = "normal"

    mu: SignedTime
    sigma: PositiveTime

    @takes_keys
    def __init__(self, mu: NumberLike, sigma: NumberLike, *, mean: NumberLike | None = None) -> None: ...

    def _build(self, /, *values: Any, **given: Any) -> None:
        if "sd" in given or (not values and given.get("mu") is None):
            raise ModelError(
                "a normal law takes mu and sigma, the mean and standard deviation before it is cut off at 0."
            )
        super()._build(*values, **given)

    def _check(self) -> None:
        if self._cut > DEEPEST_CUT:
            raise ModelError(f"is more than {DEEPEST_CUT} times sigma below 0, so nothing is left above 0.", ("mu",))
        super()._check()

    @property
    def _cut(self) -> float:
        """Where 0 lies, in standard deviations above mu."""
        return -self.mu / self.sigma

    @cached_property
    def _mass(self) -> float:
        return math.erfc(self._cut / math.sqrt(2)) / 2

    def _base_moment(self, k: int) -> float:
        # By parts, the ratios r(n) = E[X^n] / (sigma E[X^(n-1)]) satisfy r(n + 1) = n / r(n) - cut.
        ratios, cut = [], self._cut
        if cut < 0.5:
            ratio = float(self._base_pdf(np.array(0.0))) * self.sigma - cut
            for n in range(1, k + 1):
                ratios.append(ratio)
                ratio = n / ratio - cut
        else:  # upwards it would cancel, whereas downwards it forgets where it began
            ratio = 0.0
            for n in range(math.ceil((math.sqrt(k) + 20 / cut) ** 2) + 20, 0, -1):
                ratio = n / (cut + ratio)
                if n <= k:
                    ratios.append(ratio)
        return math.prod(self.sigma * ratio for ratio in ratios)

    def _base_sf(self, x: Array) -> Any:
        from scipy.special import ndtr

        return ndtr((self.mu - x) / self.sigma) / ndtr(-self._cut)

    def _base_pdf(self, x: Array) -> Any:
        return np.exp(-(((x - self.mu) / self.sigma) ** 2) / 2) / (self.sigma * math.sqrt(math.tau) * self._mass)

    def _base_inverse(self, below: Array, above: Array) -> Any:
        from scipy.special import ndtr, ndtri, ndtri_exp

        left = ndtr(self._cut) + below * self._mass
        standard = np.where(left < 0.5, ndtri(left), -ndtri_exp(np.log(above) + math.log(self._mass)))
        with np.errstate(all="ignore"):  # just above 0, mu + sigma * standard cancels
            step = np.where(below > 0, below / (self.sigma * self._base_pdf(np.array(0.0))), 0.0)
            near_zero = self.sigma * step * (1 + self._cut * step / 2)
            is_near_zero = step * (1 + abs(self._cut)) < 1e-5
        return np.where(is_near_zero, near_zero, np.maximum(self.mu + self.sigma * standard, 0.0))


class Triangular(ContinuousLaw):
    """A time whose density rises in a line from `low` to `mode`, and falls in a line to `high`.

    Parameters
    ----------
    low : number
        The least value, from 0 up.
    mode : number
        The likeliest value, from `low` to `high`.
    high : number
        The greatest value.
    mean : number, optional
        Rescales the law so that it has this mean.

    Examples
    --------
    >>> simq.Triangular(1, 2, 6).mean()
    3.0
    """

    kind = "triangular"

    low: Time
    mode: Time
    high: PositiveTime

    @takes_keys
    def __init__(
        self, low: NumberLike, mode: NumberLike, high: NumberLike, *, mean: NumberLike | None = None
    ) -> None: ...

    def _check(self) -> None:
        if self.high <= self.low:
            raise ModelError(f"is {self.high:g}, but must be above low, which is {self.low:g}.", ("high",))
        if not self.low <= self.mode <= self.high:
            raise ModelError(f"is {self.mode:g}, but must be from {self.low:g} to {self.high:g}.", ("mode",))
        super()._check()

    @property
    def _sides(self) -> tuple[float, float, float]:
        """The lengths of the rise, of the fall and of both."""
        return self.mode - self.low, self.high - self.mode, self.high - self.low

    def _base_moment(self, k: int) -> float:
        # The usual closed form is a divided difference. Written out, it has no term that cancels.
        terms = (self.low**i * self.mode**j * self.high ** (k - i - j) for i in range(k + 1) for j in range(k + 1 - i))
        return 2 * math.fsum(terms) / ((k + 1) * (k + 2))

    def _base_sf(self, x: Array) -> Any:
        rise, fall, width = self._sides
        to_mode, to_high = np.clip(self.mode - x, 0, rise), np.clip(self.high - x, 0, fall)
        tail = (to_mode * (2 - to_mode / (rise or 1.0)) + to_high * (to_high / (fall or 1.0))) / width
        return np.where(x <= self.low, 1.0, np.minimum(tail, 1.0))

    def _base_pdf(self, x: Array) -> Any:
        rise, fall, width = self._sides
        height = np.where(x < self.mode, (x - self.low) / (rise or 1.0), (self.high - x) / (fall or 1.0))
        return 2 * np.maximum(height, 0.0) / width

    def _base_inverse(self, below: Array, above: Array) -> Any:
        rise, fall, width = self._sides
        on_rise = self.low + width * np.sqrt(below * rise / width)
        on_fall = self.high - width * np.sqrt(above * fall / width)
        is_on_rise = np.where(below < above, below <= rise / width, above > fall / width)
        return np.where(is_on_rise, on_rise, on_fall)
