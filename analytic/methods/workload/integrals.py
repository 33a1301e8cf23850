"""The integrals of exp(X(z) x) in eq. (14) of Masuyama and Takine (2003), where X(z) = C + Σ D_k*(z_k).

The paper expands them in powers of z. Here they are evaluated at given z, in one of three ways.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from analytic.methods.workload.process import NullBasis, Workload
from analytic.numerics.inversion.series import coefficients
from analytic.numerics.structured import kron
from analytic.transforms.law_integrals import matrix_transform
from simq.arrays import Array
from simq.errors import Unsupported

MOST_CONDITION = 1e4  # of the eigenvectors
MAX_SERIES_TERMS = 2**17
SERIES_ERROR = 1e-13


class Integrals(NamedTuple):
    """Commuting functions of X, for a stack of z, in whatever basis suits their evaluation.

    A z is a t × t matrix: a number if t = 1, and otherwise a power series, cut off.
    """

    found: list[Array]  # by stream: ∫ dv(x) D exp(Xx), as t rows
    during_service: dict[str, Array]  # by class: ∫ exp(Xx) dH(x)
    within_service: dict[str, Array]  # by class: ∫ exp(Xx) (1 - H(x)) dx
    lift: Callable[[Array], Array]  # a z, in this basis
    phases: Callable[[Array], Array]  # rows in this basis, as an array [point, t, t, phase]


def _in_phase_basis(workload: Workload, by_phase: Array, within_service: dict[str, Array], X: Array) -> Integrals:
    order, t = workload.order, X.shape[-1] // workload.order
    blocks = by_phase.reshape(len(X), order, t, order, t * order)
    return Integrals(
        [np.einsum("ji,pjaib->pab", stream.D, blocks) for stream in workload.streams],
        {name: np.eye(t * order) + within @ X for name, within in within_service.items()},
        within_service,
        lambda z: kron(z, np.eye(order)),
        lambda rows: rows.reshape(len(X), t, t, order),
    )


def by_matrices(workload: Workload, X: Array, growth: int | None) -> Integrals:
    """For power series z. With a `growth`, they are expanded at z = 1, and exp(Xx) grows like x^`growth`."""
    size = X.shape[-1]
    basis = NullBasis(workload.order, size // workload.order)
    exact, restore = (X, np.asarray) if growth is None else (basis.into(X), basis.out_of)
    by_phase = restore(workload.of_matrix(exact, growth or 0))
    T = np.zeros((len(X), 2 * size, 2 * size))
    T[:, :size, :size], T[:, :size, size:] = exact, np.eye(size) / workload.unit
    transforms = {name: matrix_transform(law, T, (growth or 0) + 1) for name, law in workload.laws.items()}
    within = {name: restore(both[:, :size, size:]) * workload.unit for name, both in transforms.items()}
    during = {name: restore(both[:, :size, :size]) for name, both in transforms.items()}
    return _in_phase_basis(workload, by_phase, within, X)._replace(during_service=during)


def diagonalized(workload: Workload, loss: Array) -> tuple[Array, Array, Array, Array]:
    """Which X = C + D - `loss` have well-conditioned eigenvectors; and their eigenvalues, vectors and inverses."""
    values, right = NullBasis(workload.order).eigen(workload.generator, loss)
    usable = np.linalg.slogdet(right).sign != 0
    left = np.zeros_like(right)
    left[usable] = np.linalg.inv(right[usable])
    usable &= abs(left).max(axis=(1, 2)) < MOST_CONDITION
    return usable, values[usable], right[usable], left[usable]


def by_eigenvalues(workload: Workload, values: Array, right: Array, left: Array) -> Integrals:
    """With X u = -s u, each integral is a transform at s."""
    s = -values.ravel()
    complements = workload.complements(s)
    found = workload.transform(s, complements).reshape(right.shape)
    shape = (*values.shape, 1, 1)
    return Integrals(
        [np.einsum("pij,pji->pi", found @ stream.D, right).reshape(shape) for stream in workload.streams],
        {name: 1 - lost.reshape(shape) for name, lost in complements.items()},
        {name: lost.reshape(shape) / s.reshape(shape) for name, lost in complements.items()},
        lambda z: np.broadcast_to(z[:, None], shape),
        lambda rows: (rows[:, None, :, 0, 0] @ left)[:, None],
    )


class Series:
    """Uniformization, as in Lemmas IV.2 and IV.4, in powers of Y = I + X / θ. It holds for defective X too."""

    def __init__(self, workload: Workload) -> None:
        self._workload = workload
        self._weights = cache(self._poisson_weights)

    def _poisson_weights(self, terms: int) -> Array:
        """A row for each m: v^(m), then for each class the probability of more than m events in a service, over θ."""

        def transforms(z: Array) -> Array:
            s = self._workload.theta * (1 - z)
            lost = self._workload.complements(s)
            return np.column_stack([self._workload.transform(s, lost), *(part[:, 0, 0] / s for part in lost.values())])

        return coefficients(transforms, terms)

    def _enough_terms(self, Y: Array) -> int:
        terms, power = 64, np.linalg.matrix_power(Y, 64)
        while terms <= MAX_SERIES_TERMS:
            weights = self._weights(terms)
            order = self._workload.order
            left_out = max(1 - weights[:, :order].sum(), self._workload.theta * weights[-1, order:].max())
            if left_out * abs(power).sum(axis=-1).max() < SERIES_ERROR or left_out < 10 * SERIES_ERROR:
                return terms
            terms, power = 2 * terms, power @ power
        raise Unsupported(f"its matrices are defective, and their series needs more than {MAX_SERIES_TERMS:,} terms")

    def integrals(self, X: Array) -> Integrals:
        order = self._workload.order
        Y = np.eye(order) + X / self._workload.theta
        weights = self._weights(self._enough_terms(Y))
        # The scheme of Paterson and Stockmeyer: few powers, and Horner's rule in the last of them.
        block = min(2 ** round(math.log2(len(weights)) / 2), 64)
        powers = [np.broadcast_to(np.eye(order), Y.shape)]
        for _ in range(block):
            powers.append(powers[-1] @ Y)
        stride, stacked = powers.pop(), np.array(powers)
        sums = np.zeros((weights.shape[1], *Y.shape))
        for part in weights.reshape(-1, block, weights.shape[1])[::-1]:
            sums = sums @ stride + np.tensordot(part.T, stacked, 1)
        within = dict(zip(self._workload.laws, sums[order:], strict=True))
        return _in_phase_basis(self._workload, sums[:order].swapaxes(0, 1), within, X)
