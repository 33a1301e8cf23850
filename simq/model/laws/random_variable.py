"""SciPy's newer random variables, such as `scipy.stats.Uniform(a=1, b=2)`, under the names of the older ones."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simq.errors import ModelError
from simq.model.laws.integrated_density import IntegratedDensity

_NAMES = {"ppf": "icdf"} | {name: name for name in ("cdf", "median", "support")}
_DENSITIES, _MASSES = ("pdf", "logpdf"), ("pmf", "logpmf")


def is_random_variable(value: Any) -> bool:
    return hasattr(value, "iccdf") and hasattr(value, "sample") and not isinstance(value, type)


@dataclass(frozen=True)
class RandomVariable:
    variable: Any
    is_discrete: bool

    @classmethod
    def of(cls, variable: Any) -> "RandomVariable":
        if np.ndim(variable.support()[0]):
            raise ModelError("must be one distribution, but its parameters are arrays.")
        # From SciPy 1.16 on each has both a pmf and a pdf, and the pdf is infinite at an atom.
        median = variable.median()
        return cls(variable, bool(np.isinf(variable.pdf(median)) and hasattr(variable, "pmf") and variable.pmf(median)))

    def __getattr__(self, name: str) -> Any:
        if name in _NAMES or (name in _DENSITIES + _MASSES and (name in _MASSES) == self.is_discrete):
            return getattr(self.variable, _NAMES.get(name, name))
        raise AttributeError(name)

    @cached_property
    def _integrated(self) -> IntegratedDensity | None:
        """SciPy's own tail of a truncated variable is slow, and off by up to 1e-6."""
        if self.is_discrete or "truncate" not in repr(self.variable):
            return None
        return density if (density := IntegratedDensity(self.variable)).is_accurate else None

    def sf(self, x: Any) -> Any:
        return self._integrated.sf(x) if self._integrated else self.variable.ccdf(x)

    def isf(self, q: Any) -> Any:
        # SciPy 1.17 fails to invert a discrete tail that has no formula.
        return self.variable.icdf(1 - q) if self.is_discrete else self.variable.iccdf(q)

    def moment(self, k: int) -> float:
        return self._integrated.moment(k) if self._integrated else float(self.variable.moment(k, kind="raw"))

    def rvs(self, size: int, random_state: np.random.Generator) -> Any:
        return self.variable.sample(size, rng=random_state)
