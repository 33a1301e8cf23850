"""What every law of a time offers."""

import math
from abc import abstractmethod
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from simq.arrays import Array
from simq.errors import ModelError, Unsupported
from simq.model.spec import Spec, parse_at
from simq.model.values import PositiveTime, whole


class PhaseForm(NamedTuple):
    """P(X > x) = alpha exp(T x) 1."""

    alpha: Array
    T: Array

    @property
    def exit_rates(self) -> Array:
        return np.maximum(-self.T.sum(axis=1), 0.0)


class Atoms(NamedTuple):
    values: Array
    probabilities: Array


class TimeLaw(Spec):
    """The law of a time: a base law, given by the other keys, multiplied by `stretch` to reach the key `mean`.

    A subclass describes its base law in the methods that start with `_base`.
    """

    given_mean: PositiveTime | None = None

    scale_keys: ClassVar[tuple[str, ...]] = ()  # the keys that `mean` stands in for
    _has_moments_of_any_order: ClassVar[bool] = False  # and not only of 0, 1, 2, ...

    def _check(self) -> None:
        if self.scale_keys:
            self._exactly_one(*self.scale_keys, "mean")
        if self.given_mean is not None and not 0 < self._base_moment(1) < math.inf:
            raise ModelError(f"cannot rescale a law whose own mean is {self._base_moment(1):g}.", ("mean",))

    @abstractmethod
    def _base_moment(self, k: int) -> float: ...

    def _base_phase_type(self) -> PhaseForm:
        raise NotImplementedError

    def _base_atoms(self) -> Atoms | None:
        return None

    @cached_property
    def stretch(self) -> float:
        """The factor by which the key `mean` rescales the law that the other keys give."""
        return 1.0 if self.given_mean is None else self.given_mean / self._base_moment(1)

    @property
    def phases(self) -> int | None:
        """The order of `phase_type()`, or None if the law is not phase-type. It allocates nothing."""
        return None

    @property
    def tail_index(self) -> float:
        """Moments of this order and above are infinite."""
        return math.inf

    def moment(self, k: int) -> float:
        """E[X^k], which may be infinite."""
        if not (self._has_moments_of_any_order or (isinstance(k, int) and k >= 0)):
            k = parse_at("k", partial(whole, least=0), k)
        if k >= self.tail_index:
            return math.inf
        try:
            return float(self.stretch**k * self._base_moment(k))
        except OverflowError:
            raise Unsupported(f"moment {k} of the {self.kind} law is too large for floating point.") from None

    def mean(self) -> float:
        """The mean, which may be infinite."""
        return self.moment(1)

    def var(self) -> float:
        """The variance, which may be infinite."""
        return math.inf if self.tail_index <= 2 else max(self.moment(2) - self.mean() ** 2, 0.0)

    def scv(self) -> float:
        """The squared coefficient of variation: variance / mean²."""
        return math.inf if self.tail_index <= 2 else self.var() / self.mean() ** 2

    def phase_type(self) -> PhaseForm:
        """The law as (alpha, T), with P(X > x) = alpha exp(T x) 1. Raises `Unsupported` if it is not phase-type."""
        if self.phases is None:
            raise Unsupported(f"a {self.kind} law is not phase-type.")
        alpha, T = self._base_phase_type()
        return PhaseForm(alpha, T / self.stretch)

    def atoms(self) -> Atoms | None:
        """The values and their probabilities, if the law takes finitely many values."""
        atoms = self._base_atoms()
        return None if atoms is None else Atoms(atoms.values * self.stretch, atoms.probabilities)

    def components(self) -> list[tuple[float, "TimeLaw"]]:
        """The law as a weighted sum of laws that are each phase-type, all atoms, or a `ContinuousLaw`."""
        return [(1.0, self)]

    def scaled(self, factor: float) -> Self:
        """The law of `factor` times this time."""
        return self.replace(mean=factor * self.mean(), **dict.fromkeys(self.scale_keys))


class ContinuousLaw(TimeLaw):
    """A law with a density, a tail and an inverse in closed form. They take and give arrays."""

    @abstractmethod
    def _base_sf(self, x: Array) -> Any: ...

    @abstractmethod
    def _base_pdf(self, x: Array) -> Any: ...

    @abstractmethod
    def _base_inverse(self, below: Array, above: Array) -> Any:
        """The point with probability `below` to its left and `above` to its right; the smaller one is accurate."""

    def sf(self, x: ArrayLike) -> Array:
        """P(X > x), for a number or an array."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(self._base_sf(np.maximum(x, 0.0) / self.stretch))

    def pdf(self, x: ArrayLike) -> Array:
        """The density at x, for a number or an array."""
        with np.errstate(all="ignore"):
            return np.where(np.less(x, 0), 0.0, self._base_pdf(np.maximum(x, 0.0) / self.stretch) / self.stretch)

    def quantile(self, p: ArrayLike) -> Array:
        """The x with P(X <= x) = p, for a number or an array."""
        return self._inverse(np.asarray(p, dtype=float), np.subtract(1.0, p))

    def isf(self, q: ArrayLike) -> Array:
        """The x with P(X > x) = q, accurate far into the tail."""
        return self._inverse(np.subtract(1.0, q), np.asarray(q, dtype=float))

    def _inverse(self, below: Array, above: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(self.stretch * self._base_inverse(below, above))
