"""A distribution of `scipy.stats` as the law of a time."""

import math
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError, Unsupported
from simq.model.laws.base import Atoms, ContinuousLaw
from simq.model.laws.random_variable import RandomVariable, is_random_variable
from simq.model.laws.tail_moments import integrated_moment
from simq.model.spec import by_class, parse_at
from simq.model.unit_scope import of_times
from simq.model.values import Text, number

MAX_ATOMS = 1_000_000
NEGLIGIBLE_TAIL = 1e-15
COUNTS = ("n", "M", "N", "r", "low", "high")


def is_frozen_distribution(value: Any) -> bool:
    return hasattr(value, "rvs") and hasattr(value, "support") and not isinstance(value, type)


def is_scipy_distribution(value: Any) -> bool:
    return is_frozen_distribution(value) or is_random_variable(value)


def _parameter(value: Any) -> float:
    """A number, or an infinite bound as in ``truncnorm(0, inf)``, which a JSON file must give as text."""
    is_infinite = isinstance(value, str | float | np.floating) and str(value).lower().lstrip("+-") in (
        "inf",
        "infinity",
    )
    return float(value) if is_infinite else number(value)


def _parameters(values: Any) -> dict[str, float]:
    if isinstance(values, Mapping):
        times = {key: parse_at(key, of_times(_parameter), values[key]) for key in ("loc", "scale") if key in values}
        values = {**values, **times}
    return by_class(_parameter)(values)


class ScipyLaw(ContinuousLaw):
    """A distribution of `scipy.stats`, by its `name` and `parameters`, so that it can be saved."""

    kind = "scipy"

    name: Text
    parameters: Annotated[dict[str, float], _parameters] | None = None
    instance: Any = None  # a distribution of the user's own making, which has no name in SciPy

    @classmethod
    def wrap(cls, frozen: Any) -> "ScipyLaw":
        import scipy.stats

        if is_random_variable(frozen):
            return cls(name=type(frozen).__name__, instance=RandomVariable.of(frozen))
        family = frozen.dist if hasattr(frozen, "dist") else frozen
        name = str(getattr(family, "name", type(family).__name__))
        is_named = family is not frozen and isinstance(getattr(scipy.stats, name, None), type(family))
        if not is_named or (name == "poisson_binom"):  # whose parameter is a list
            return cls(name=name, instance=frozen)
        keys = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        return cls(name=family.name, parameters=dict(zip(keys, frozen.args, strict=False)) | frozen.kwds or None)

    def to_dict(self) -> dict[str, Any]:
        spelled = {key: str(value) if math.isinf(value) else value for key, value in (self.parameters or {}).items()}
        return super().to_dict() | ({"parameters": spelled} if spelled else {})

    @cached_property
    def distribution(self) -> Any:
        import scipy.stats

        if self.instance is not None:
            if not is_frozen_distribution(self.instance):
                raise ModelError("must be a distribution of scipy.stats.", ("instance",))
            return self.instance
        family = getattr(scipy.stats, self.name, None)
        if not isinstance(family, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
            raise ModelError(f"scipy.stats has no distribution called {self.name!r}.", ("name",))
        parameters: dict[str, Any] = dict(self.parameters or {})
        if isinstance(family, scipy.stats.rv_discrete):  # NumPy draws from these only if their counts are integers
            parameters |= {key: int(value) for key, value in parameters.items() if key in COUNTS and value % 1 == 0}
        try:
            return family(**parameters)
        except TypeError:
            raise ModelError(
                f"{self.name} takes {family.shapes or 'no shapes'}, loc and scale.", ("parameters",)
            ) from None

    def _check(self) -> None:
        try:
            lowest = float(self.distribution.support()[0])
        except TypeError:
            raise ModelError(f"the distribution {self.name} must be frozen: call it with its parameters.") from None
        if math.isnan(lowest):
            raise ModelError(f"the parameters are outside the range that {self.name} allows.")
        if lowest < 0 and not -lowest <= 1e-12 * self.distribution.ppf(0.75):  # loc + a * scale may be rounded below 0
            raise ModelError(
                f"{self.name} takes values down to {lowest:g}, but a time cannot be negative. Truncate it."
            )
        super()._check()

    @cached_property
    def tail_index(self) -> float:
        """Read off the far tail, since SciPy integrates some moments that do not exist to a finite number."""
        if math.isfinite(self.distribution.support()[1]):
            return math.inf
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            far = (self.distribution.median() + 1.0) * np.array([1e12, 1e13, 1e24, 1e25])
            if hasattr(self.distribution, "logpdf") and not hasattr(self.distribution, "logpmf"):
                logs = self.distribution.logpdf(far)
            else:
                logs = self.distribution.logpmf(np.floor(far))
            near_slope, far_slope = (logs[::2] - logs[1::2]) / math.log(10)
        is_power_law = math.isfinite(far_slope) and abs(far_slope - near_slope) < 0.01 * far_slope
        return round(float(far_slope) - 1, 6) if is_power_law else math.inf

    def _base_moment(self, k: int) -> float:
        is_endless = self.distribution.support()[1] == math.inf and not hasattr(self.distribution, "pmf")
        if k > 2 and is_endless and self.tail_index == math.inf:
            return integrated_moment(self.distribution, k)
        return float(self.distribution.moment(k)) if k < self.tail_index else math.inf

    def _base_atoms(self) -> Atoms | None:
        if not hasattr(self.distribution, "pmf"):
            return None
        listed = getattr(self.distribution, "dist", self.distribution)
        lowest = self.distribution.support()[0]
        if hasattr(listed, "xk"):
            return Atoms(listed.xk - listed.xk[0] + float(lowest), listed.pk)
        if self.tail_index < math.inf or self.distribution.isf(NEGLIGIBLE_TAIL) - lowest > MAX_ATOMS:
            raise Unsupported(f"the discrete law {self.name} spreads over more than {MAX_ATOMS:,} values.")
        values = np.arange(lowest, self.distribution.isf(NEGLIGIBLE_TAIL) + 1, dtype=float)
        return Atoms(values, self.distribution.pmf(values))

    def _base_sf(self, x: Array) -> Any:
        return self.distribution.sf(x)

    def _base_pdf(self, x: Array) -> Any:
        return np.zeros_like(x) if hasattr(self.distribution, "pmf") else self.distribution.pdf(x)

    def _base_inverse(self, below: Array, above: Array) -> Any:
        return np.maximum(np.where(below < above, self.distribution.ppf(below), self.distribution.isf(above)), 0.0)
