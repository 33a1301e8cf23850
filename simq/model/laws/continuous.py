"""Laws of a time that are given by a density. SciPy is imported late, since it is slow to load."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, Self

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.model.arguments import NumberLike, takes_keys
from simq.model.laws.base import ContinuousLaw, PhaseForm
from simq.model.laws.phase import erlang_form
from simq.model.values import Number, Positive, PositiveTime, Time

MAX_GAMMA_PHASES = 100
WIDEST_SD_RATIO = 1e6


class Uniform(ContinuousLaw):
    """A time that is spread evenly over an interval.

    Parameters
    ----------
    low : number
        The least value, from 0 up.
    high : number
        The greatest value.
    mean : number, optional
        Rescales the law so that it has this mean.

    Examples
    --------
    >>> simq.Uniform(1, 4).mean()
    2.5
    """

    kind = "uniform"

    low: Time
    high: PositiveTime

    @takes_keys
    def __init__(self, low: NumberLike, high: NumberLike, *, mean: NumberLike | None = None) -> None: ...

    def _check(self) -> None:
        if self.high <= self.low:
            raise ModelError(f"is {self.high:g}, but must be above low, which is {self.low:g}.", ("high",))
        super()._check()

    def _base_moment(self, k: int) -> float:
        return math.fsum(self.low**i * self.high ** (k - i) for i in range(k + 1)) / (k + 1)

    def _base_sf(self, x: Array) -> Any:
        return np.clip((self.high - x) / (self.high - self.low), 0, 1)

    def _base_pdf(self, x: Array) -> Any:
        return ((self.low <= x) & (x < self.high)) / (self.high - self.low)

    def _base_inverse(self, below: Array, above: Array) -> Any:
        return above * self.low + below * self.high


class _WithSd(ContinuousLaw):
    """A law whose form may be given by its `mean` and its standard deviation `sd`."""

    _given_sd: PositiveTime | None = None

    def _check_sd(self, *alternatives: str) -> None:
        self._exactly_one(*alternatives, "sd")
        if self._given_sd and not self.given_mean:
            raise ModelError("goes with the key 'mean', which is missing.", ("sd",))
        if self._given_sd and not 1 / WIDEST_SD_RATIO <= self._variation <= WIDEST_SD_RATIO:
            raise ModelError(f"must be within a factor of {WIDEST_SD_RATIO:g} of the mean.", ("sd",))

    @property
    def _variation(self) -> float:
        return (self._given_sd or 0.0) / (self.given_mean or 1.0)

    def scaled(self, factor: float) -> Self:
        if self._given_sd:
            return self.replace(mean=factor * self.mean(), sd=factor * self._given_sd)
        return super().scaled(factor)


class Gamma(_WithSd):
    """The gamma law of a time. Give `shape` with either `scale` or `mean`, or else give `mean` and `sd`.

    Parameters
    ----------
    shape : number, optional
        The shape. A whole number gives the Erlang law with that many stages.
    scale : number, optional
        The scale. The mean is `shape` times `scale`.
    mean : number, optional
        The mean, in place of `scale`.
    sd : number, optional
        The standard deviation, in place of `shape`. It needs `mean`.

    Examples
    --------
    >>> simq.Gamma(2.5, 2).mean()
    5.0
    >>> simq.Gamma(mean=6, sd=3).shape
    4.0
    """

    kind = "gamma"
    scale_keys = ("scale",)

    _given_shape: Positive | None = None
    scale: PositiveTime | None = None

    @takes_keys
    def __init__(
        self,
        shape: NumberLike | None = None,
        scale: NumberLike | None = None,
        *,
        mean: NumberLike | None = None,
        sd: NumberLike | None = None,
    ) -> None: ...

    def _check(self) -> None:
        self._check_sd("shape")
        super()._check()

    @cached_property
    def shape(self) -> float:
        """The shape, as it was given or as it follows from `mean` and `sd`."""
        if self._given_shape:
            return self._given_shape
        shape = self._variation**-2
        return float(round(shape)) if math.isclose(shape, round(shape), rel_tol=1e-14) else shape  # an Erlang law

    @property
    def phases(self) -> int | None:
        return int(self.shape) if self.shape.is_integer() and self.shape <= MAX_GAMMA_PHASES else None

    def _base_phase_type(self) -> PhaseForm:
        return erlang_form(int(self.shape), 1 / (self.scale or 1.0))

    def _base_moment(self, k: int) -> float:
        return math.prod((self.shape + i) * (self.scale or 1.0) for i in range(k))

    def _base_sf(self, x: Array) -> Any:
        from scipy.special import gammaincc

        return gammaincc(self.shape, x / (self.scale or 1.0))

    def _base_pdf(self, x: Array) -> Any:
        from scipy.special import xlogy

        scale = self.scale or 1.0
        return np.exp(xlogy(self.shape - 1, x / scale) - x / scale - math.lgamma(self.shape)) / scale

    def _base_inverse(self, below: Array, above: Array) -> Any:
        from scipy.special import gammainccinv, gammaincinv

        standard = np.where(below < above, gammaincinv(self.shape, below), gammainccinv(self.shape, above))
        return (self.scale or 1.0) * standard


class Weibull(ContinuousLaw):
    """The Weibull law, with P(X > x) = exp(-(x / scale)^shape). Give either `scale` or `mean`.

    Parameters
    ----------
    shape : number
        The shape, at least 0.02. Below 1 the tail is longer than that of an exponential law.
    scale : number, optional
        The scale, in units of time.
    mean : number, optional
        The mean, in place of `scale`.

    Examples
    --------
    >>> simq.Weibull(0.5, 3).mean()
    6.0
    """

    kind = "weibull"
    _has_moments_of_any_order = True
    scale_keys = ("scale",)

    shape: Positive
    scale: PositiveTime | None = None

    @takes_keys
    def __init__(
        self, shape: NumberLike, scale: NumberLike | None = None, *, mean: NumberLike | None = None
    ) -> None: ...

    def _check(self) -> None:
        if self.shape < 0.02:
            raise ModelError(f"is {self.shape:g}, but must be at least 0.02, or the moments overflow.", ("shape",))
        super()._check()

    @property
    def phases(self) -> int | None:
        return 1 if self.shape == 1 else None

    def _base_phase_type(self) -> PhaseForm:
        return erlang_form(1, 1 / (self.scale or 1.0))

    def _base_moment(self, k: int) -> float:
        return (self.scale or 1.0) ** k * math.gamma(1 + k / self.shape) if k > -self.shape else math.inf

    def _base_sf(self, x: Array) -> Any:
        return np.exp(-((x / (self.scale or 1.0)) ** self.shape))

    def _base_pdf(self, x: Array) -> Any:
        scale, tail = self.scale or 1.0, self._base_sf(x)
        return np.where(tail > 0, self.shape / scale * (x / scale) ** (self.shape - 1) * tail, 0.0)

    def _base_inverse(self, below: Array, above: Array) -> Any:
        hazard = np.where(below < above, -np.log1p(-below), -np.log(above))
        return (self.scale or 1.0) * hazard ** (1 / self.shape)


class Lognormal(_WithSd):
    """A time whose logarithm is normal. Give `mean` with either `sd` or `scv`, or else give `mu` and `sigma`.

    Parameters
    ----------
    mean : number, optional
        The mean of the time itself, in place of `mu`.
    sd : number, optional
        The standard deviation, in place of `scv` or `sigma`. It needs `mean`.
    scv : number, optional
        The squared coefficient of variation: the variance over the squared mean.
    mu : number, optional
        The mean of the logarithm.
    sigma : number, optional
        The standard deviation of the logarithm.

    Examples
    --------
    >>> round(simq.Lognormal(mean=2, sd=3).scv(), 6)
    2.25
    """

    kind = "lognormal"
    _has_moments_of_any_order = True
    scale_keys = ("mu",)

    given_scv: Positive | None = None
    mu: Number | None = None
    sigma: Positive | None = None

    @takes_keys
    def __init__(
        self,
        *,
        mean: NumberLike | None = None,
        sd: NumberLike | None = None,
        scv: NumberLike | None = None,
        mu: NumberLike | None = None,
        sigma: NumberLike | None = None,
    ) -> None: ...

    def _check(self) -> None:
        self._check_sd("scv", "sigma")
        if abs(self.mu or 0.0) + self.log_sd * self.log_sd > 300:
            raise ModelError("mu or sigma is so large that the moments overflow. They are those of the logarithm.")
        super()._check()

    @property
    def log_sd(self) -> float:
        """The standard deviation of the logarithm, however the law was given."""
        return self.sigma or math.sqrt(math.log1p(self.given_scv or self._variation**2))

    def _base_moment(self, k: int) -> float:
        return math.exp(k * (self.mu or 0.0) + (k * self.log_sd) ** 2 / 2)

    def _standardized(self, x: Array) -> Any:
        return (np.log(x) - (self.mu or 0.0)) / self.log_sd

    def _base_sf(self, x: Array) -> Any:
        from scipy.special import ndtr

        return ndtr(-self._standardized(x))

    def _base_pdf(self, x: Array) -> Any:
        return np.where(x > 0, np.exp(-(self._standardized(x) ** 2) / 2) / (x * self.log_sd * math.sqrt(math.tau)), 0.0)

    def _base_inverse(self, below: Array, above: Array) -> Any:
        from scipy.special import ndtri

        return np.exp((self.mu or 0.0) + self.log_sd * np.where(below < above, ndtri(below), -ndtri(above)))


class Pareto(ContinuousLaw):
    """The Pareto law, with P(X > x) = (scale / x)^shape from x = scale on. Give `scale` or `mean`.

    Parameters
    ----------
    shape : number
        The index of the tail. Moments of this order and above are infinite.
    scale : number, optional
        The least value.
    mean : number, optional
        Rescales the law so that it has this mean.

    Examples
    --------
    >>> law = simq.Pareto(1.5, 1)
    >>> law.mean(), law.var()
    (3.0, inf)
    """

    kind = "pareto"
    _has_moments_of_any_order = True

    shape: Positive
    scale: PositiveTime | None = None

    @takes_keys
    def __init__(
        self, shape: NumberLike, scale: NumberLike | None = None, *, mean: NumberLike | None = None
    ) -> None: ...

    def _check(self) -> None:
        if self.scale is None and self.given_mean is None:
            raise ModelError("the key 'scale' is missing.")
        super()._check()

    @property
    def tail_index(self) -> float:
        return self.shape

    def _base_moment(self, k: int) -> float:
        return self.shape * (self.scale or 1.0) ** k / (self.shape - k) if k < self.shape else math.inf

    def _base_sf(self, x: Array) -> Any:
        return np.maximum(x / (self.scale or 1.0), 1.0) ** -self.shape

    def _base_pdf(self, x: Array) -> Any:
        return np.where(x >= (self.scale or 1.0), self.shape / x * self._base_sf(x), 0.0)

    def _base_inverse(self, below: Array, above: Array) -> Any:
        return (self.scale or 1.0) * above ** (-1 / self.shape)

    def scaled(self, factor: float) -> Self:
        return self.replace(scale=factor * self.stretch * (self.scale or 1.0), mean=None)
