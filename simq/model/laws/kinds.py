"""Laws of a time that list their values or their parts, and the table of all kinds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from simq.model import chains
from simq.model.arguments import Keys, NumberLike, ScipyDistribution, VectorLike, takes_keys
from simq.model.laws.base import Atoms, PhaseForm, TimeLaw
from simq.model.laws.continuous import Gamma, Lognormal, Pareto, Uniform, Weibull
from simq.model.laws.empirical import Empirical
from simq.model.laws.peaked import Normal, Triangular
from simq.model.laws.phase import Erlang, Exponential, Hyperexponential, PhaseType
from simq.model.laws.scipy_law import ScipyLaw, is_scipy_distribution
from simq.model.rebalancing import Rebalancing
from simq.model.spec import list_of, parse_kind
from simq.model.values import NonNegativeVector, Time, Times, check_order


def parse_law(value: Any) -> TimeLaw:
    if is_scipy_distribution(value):
        return ScipyLaw.wrap(value)
    return parse_kind(value, TimeLaw, KINDS)


LawLike = TimeLaw | ScipyDistribution | Keys
Law = Annotated[TimeLaw, parse_law]
Laws = Annotated[tuple[TimeLaw, ...], list_of(parse_law)]


class Deterministic(TimeLaw):
    """A time that is always the same.

    Parameters
    ----------
    value : number
        The time, which may be 0.
    mean : number, optional
        Rescales the law so that it has this mean.

    Examples
    --------
    >>> law = simq.Deterministic(3)
    >>> law.mean(), law.var()
    (3.0, 0.0)
    """

    kind = "deterministic"
    _has_moments_of_any_order = True

    value: Time

    @takes_keys
    def __init__(self, value: NumberLike, *, mean: NumberLike | None = None) -> None: ...

    def _base_moment(self, k: int) -> float:
        return self.value**k

    def _base_atoms(self) -> Atoms:
        return Atoms(np.array([self.value]), np.ones(1))


class Discrete(Rebalancing, TimeLaw):
    """A time that takes one of a list of values.

    Parameters
    ----------
    values : vector
        The times. None may be negative.
    probabilities : vector
        The probability of each value. They sum to 1.
    mean : number, optional
        Rescales the law so that it has this mean.
    rebalance : bool, optional
        Whether to mend probabilities that rounding has put off by up to 5%, with a warning. By default they are
        refused.

    Examples
    --------
    >>> simq.Discrete([1, 5], [0.75, 0.25]).mean()
    2.0
    """

    kind = "discrete"
    _has_moments_of_any_order = True

    values: Times
    probabilities: NonNegativeVector

    @takes_keys
    def __init__(
        self,
        values: VectorLike,
        probabilities: VectorLike,
        *,
        mean: NumberLike | None = None,
        rebalance: bool | None = None,
    ) -> None: ...

    def _check(self) -> None:
        self._sums_to_one("probabilities")
        chains.check_same_order({"values": self.values, "probabilities": self.probabilities})
        super()._check()

    def _base_moment(self, k: int) -> float:
        return float(self.probabilities @ self.values**k)

    def _base_atoms(self) -> Atoms:
        used = self.probabilities > 0
        return Atoms(self.values[used], self.probabilities[used])


class Mixture(Rebalancing, TimeLaw):
    """A time from one of several laws, which is chosen at random each time.

    Parameters
    ----------
    probabilities : vector
        The probability of each part. They sum to 1.
    parts : list of laws of a time
        The laws to choose from. Wherever simq takes a law, it also takes a dict of its keys or a SciPy distribution.
    mean : number, optional
        Rescales the law so that it has this mean.
    rebalance : bool, optional
        Whether to mend probabilities that rounding has put off by up to 5%, with a warning. By default they are
        refused.

    Examples
    --------
    >>> simq.Mixture([0.5, 0.5], [simq.Deterministic(1), {"kind": "exponential", "mean": 3}]).mean()
    2.0
    """

    kind = "mixture"
    _has_moments_of_any_order = True

    probabilities: NonNegativeVector
    parts: Laws

    @takes_keys
    def __init__(
        self,
        probabilities: VectorLike,
        parts: Sequence[LawLike],
        *,
        mean: NumberLike | None = None,
        rebalance: bool | None = None,
    ) -> None: ...

    def _check(self) -> None:
        self._sums_to_one("probabilities")
        chains.check_same_order({"probabilities": self.probabilities, "parts": np.empty(len(self.parts))})
        check_order(self.phases or 0, "the mixture")
        super()._check()

    def _used(self) -> list[tuple[float, TimeLaw]]:
        return [(float(weight), part) for weight, part in zip(self.probabilities, self.parts, strict=True) if weight]

    @property
    def phases(self) -> int | None:
        orders = [part.phases or 0 for _, part in self._used()]
        return sum(orders) if all(orders) else None

    @property
    def tail_index(self) -> float:
        return min(part.tail_index for _, part in self._used())

    def _base_moment(self, k: int) -> float:
        return math.fsum(weight * part.moment(k) for weight, part in self._used())

    def _base_phase_type(self) -> PhaseForm:
        from scipy.linalg import block_diag

        forms = [(weight, part.phase_type()) for weight, part in self._used()]
        alpha = np.concatenate([weight * form.alpha for weight, form in forms])
        return PhaseForm(alpha, block_diag(*(form.T for _, form in forms)))

    def _base_atoms(self) -> Atoms | None:
        values, probabilities = [], []
        for weight, part in self._used():
            if (atoms := part.atoms()) is None:
                return None
            values.append(atoms.values)
            probabilities.append(weight * atoms.probabilities)
        return Atoms(np.concatenate(values), np.concatenate(probabilities))

    def components(self) -> list[tuple[float, TimeLaw]]:
        return [
            (weight * share, law if self.stretch == 1 or law.mean() == 0 else law.scaled(self.stretch))
            for weight, part in self._used()
            for share, law in part.components()
        ]


KINDS = (
    Exponential, Erlang, Hyperexponential, PhaseType, Deterministic, Uniform, Gamma, Weibull, Lognormal, Pareto,
    Normal, Triangular, Discrete, Mixture, Empirical, ScipyLaw,
)  # fmt: skip
