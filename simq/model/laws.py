"""Laws of a time that list their values or their parts, and the table of all kinds."""

import math
from typing import Annotated, Any

import numpy as np

from simq.model import chains
from simq.model.continuous_laws import Gamma, Lognormal, Pareto, Uniform, Weibull
from simq.model.empirical import Empirical
from simq.model.peaked_laws import Normal, Triangular
from simq.model.phase_laws import Erlang, Exponential, Hyperexponential, PhaseType
from simq.model.rebalancing import Rebalancing
from simq.model.scipy_law import ScipyLaw, is_scipy_distribution
from simq.model.spec import list_of, parse_kind
from simq.model.time_law import Atoms, PhaseForm, TimeLaw
from simq.model.values import NonNegative, NonNegativeVector, check_order


def parse_law(value: Any) -> TimeLaw:
    if is_scipy_distribution(value):
        return ScipyLaw.wrap(value)
    return parse_kind(value, TimeLaw, KINDS)


Law = Annotated[TimeLaw, parse_law]
Laws = Annotated[tuple[TimeLaw, ...], list_of(parse_law)]


class Deterministic(TimeLaw):
    """Always `value`."""

    kind = "deterministic"
    positional = ("value",)

    value: NonNegative

    def _base_moment(self, k: int) -> float:
        return self.value**k

    def _base_atoms(self) -> Atoms:
        return Atoms(np.array([self.value]), np.ones(1))


class Discrete(Rebalancing, TimeLaw):
    """One of `values`, chosen with `probabilities`."""

    kind = "discrete"
    positional = ("values", "probabilities")

    values: NonNegativeVector
    probabilities: NonNegativeVector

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
    """A time from one of the laws in `parts`, chosen with `probabilities`."""

    kind = "mixture"
    positional = ("probabilities", "parts")

    probabilities: NonNegativeVector
    parts: Laws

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
