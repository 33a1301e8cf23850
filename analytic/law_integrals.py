"""Integrals against any `TimeLaw`: its transform at complex numbers and at matrices, and its Poisson mixture.

A phase-type law needs linear algebra only. Any other is a mix of atoms and continuous laws, and the tail of a
continuous law is fitted once by piecewise polynomials, which are then integrated exactly. All is good to about 1e-14.
"""

import math
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar
from weakref import finalize

import numpy as np
from numpy.typing import ArrayLike

from analytic.numerics.exponential_sums import MatrixExponentials, Panels, point_complement
from analytic.numerics.inversion import coefficients
from simq.model.continuous_laws import Gamma
from simq.model.laws import Mixture
from simq.model.phase_laws import Erlang
from simq.model.time_law import Atoms, ContinuousLaw, TimeLaw
from simq.model.values import Array

NEGLIGIBLE = 1e-17

Result = TypeVar("Result")


def _once_for_each_law(function: Callable[..., Result]) -> Callable[..., Result]:
    """Keep results while their law lives. Laws are told apart by identity, since comparing two samples is slow."""
    kept: dict[tuple[Any, ...], Result] = {}

    @wraps(function)
    def cached(law: TimeLaw, *others: Any) -> Result:
        key = (id(law), *others)
        if key not in kept:
            kept[key] = function(law, *others)
            finalize(law, kept.pop, key)
        return kept[key]

    return cached


def split(law: TimeLaw) -> tuple[Atoms, tuple[tuple[float, TimeLaw], ...]]:
    """A law's atoms, and the weight and law of each of its other parts, which are phase-type or a `ContinuousLaw`."""
    if isinstance(law, Mixture) or _has_atoms(law):
        return _split(law)
    return Atoms(np.empty(0), np.empty(0)), ((1.0, law),)  # not kept, or the law would keep itself alive


@_once_for_each_law
def _has_atoms(law: TimeLaw) -> bool:
    return law.atoms() is not None


@_once_for_each_law
def _split(law: TimeLaw) -> tuple[Atoms, tuple[tuple[float, TimeLaw], ...]]:
    values, probabilities, others = [np.empty(0)], [np.empty(0)], []
    for weight, part in law.components():
        if (atoms := part.atoms()) is None:
            others.append((weight, part))
        else:
            values.append(atoms.values)
            probabilities.append(weight * atoms.probabilities)
    return Atoms(np.concatenate(values), np.concatenate(probabilities)), tuple(others)


@_once_for_each_law
def _fitted_tail(law: ContinuousLaw, order: int) -> tuple[float, Panels]:
    """The lowest value, and the tail from there on, far enough for moments up to `order`."""
    low, high = float(law.quantile(0.0)), float(law.quantile(1.0))
    scale = law.moment(order) ** (1 / order) if order else math.inf

    def importance(x: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.clip((x / scale) ** order, 1.0, 1e250)

    def slack(x: Array, tail: Array) -> Array:
        argument_rounding = 2e-15 * (low + x[:, -1]) * abs(tail[:, 0] - tail[:, -1]) / np.ptp(x, axis=1).clip(1e-300)
        is_one_minus_cdf = (1 - (1 - tail) == tail).all(axis=1)
        floor = 1e-15 / np.where(is_one_minus_cdf, 1.0, importance(low + x[:, -1]))
        return floor + 1e-14 * tail[:, 0] + argument_rounding

    end = min(float(law.quantile(0.75)), high) - low or high - low
    while end < 1e290 and low + end < high:
        # Past 1e16 scales, only the top moment of a power tail is left, and `matrix_transform` adds that.
        if law.sf(low + end) * importance(np.array(low + end)) < NEGLIGIBLE or (
            end > 1e16 * scale and law.tail_index < math.inf
        ):
            break
        end *= 2
    return low, Panels.fit(lambda x: law.sf(low + x), min(end, high - low), slack)


@_once_for_each_law
def _triangular_form(law: TimeLaw) -> tuple[Array, Array, Array]:
    """(alpha, B, ones) of a phase-type law, in a basis where B is upper triangular."""
    from scipy.linalg import schur

    alpha, B = law.phase_type()
    if not np.tril(B, -1).any():
        return alpha, B, np.ones(len(B))
    upper, basis = schur(B, output="complex")
    return alpha @ basis, upper, basis.conj().sum(axis=0)


def _phase_tail_integral(law: TimeLaw, one: Array, resolve: Callable[[complex, Array], Array]) -> Array:
    """∫ exp(Tx) P(X > x) dx by back substitution, where `resolve`(b, Y) is (-bI - T)⁻¹ Y and `one` is I."""
    alpha, B, ones = _triangular_form(law)
    rows: dict[int, Array] = {}
    for i in range(len(B) - 1, -1, -1):
        right = ones[i] * one
        for j in (np.flatnonzero(B[i, i + 1 :]) + i + 1).tolist():
            right = right + B[i, j] * rows[j]
        rows[i] = resolve(B[i, i], right)
    return sum((alpha[i] * rows[i] for i in np.flatnonzero(alpha).tolist()), 0 * one)


def _part_complement(law: TimeLaw, s: Array) -> Array:
    if isinstance(law, Gamma | Erlang):
        from scipy.special import log1p  # NumPy's loses digits for small complex numbers

        shape = law.shape if isinstance(law, Gamma) else law.stages
        return -np.expm1(-shape * log1p(s * law.mean() / shape))
    if law.phases:
        return s * _phase_tail_integral(law, np.ones_like(s), lambda rate, right: right / (s - rate))
    assert isinstance(law, ContinuousLaw)
    low, tail = _fitted_tail(law, 0)
    return -np.expm1(-s * low) + s * np.exp(-s * low) * tail.laplace(s)


def transform_complement(law: TimeLaw, s: ArrayLike) -> Array:
    """1 - E[exp(-sX)] for Re s >= 0, with no loss of digits at small s. Real s give real values."""
    points = np.asarray(s)
    flat = points.ravel().astype(complex)
    atoms, others = split(law)
    total = point_complement(*atoms, flat) + sum(weight * _part_complement(part, flat) for weight, part in others)
    return (total if np.iscomplexobj(points) else total.real).reshape(points.shape)


def transform(law: TimeLaw, s: ArrayLike) -> Array:
    """E[exp(-sX)] for Re s >= 0."""
    return 1 - transform_complement(law, s)


def poisson_mixture(law: TimeLaw, rate: float, terms: int) -> Array:
    """P(a Poisson process of this `rate` has m events during X), for m = 0, ..., `terms` - 1."""
    return np.maximum(coefficients(lambda z: transform(law, rate * (1 - z)), terms), 0.0)


def _part_matrix_transform(law: TimeLaw, T: Array, order: int, longest_step: float) -> Array:
    identity = np.broadcast_to(np.eye(T.shape[-1]), T.shape)
    if isinstance(law, Erlang):
        return np.linalg.matrix_power(np.linalg.inv(identity - T * law.mean() / law.stages), law.stages)
    if law.phases:
        integral = _phase_tail_integral(law, identity, lambda rate, right: np.linalg.solve(-rate * identity - T, right))
        return identity + T @ integral
    assert isinstance(law, ContinuousLaw)
    low, tail = _fitted_tail(law, order)
    exponentials = MatrixExponentials(T, tail.end, longest_step)
    total = identity + T @ exponentials.over_panels(tail)
    if order and law.tail_index < math.inf:
        # An atom at the cut carries what a power tail adds to the top moment beyond it.
        weight = law.sf(low + tail.end) * order / (law.tail_index - order)
        total = total + exponentials.over_points(np.array([tail.end]), np.array([weight]))
    return exponentials.over_points(np.array([low]), np.ones(1)) @ total if low else total


def matrix_transform(law: TimeLaw, T: Array, order: int = 0) -> Array:
    """∫ exp(Tx) dF(x), for a real or complex matrix T or a stack of them. T may be defective or stiff.

    No eigenvalue of T may have a positive real part. If exp(Tx) grows like x^k, pass `order` = k: the law's moment k
    must be finite, and its tail is followed far enough for that.
    """
    atoms, others = split(law)
    # Short steps keep the terms of high order right, which Taylor's series alone would cut off.
    longest_step = law.mean() / (4 * order) if order and law.mean() else math.inf
    total = sum((weight * _part_matrix_transform(part, T, order, longest_step) for weight, part in others), 0.0 * T)
    if len(atoms.values):
        unit = atoms.values.max() or 1.0
        total = total + MatrixExponentials(T, unit, longest_step).over_points(*atoms)
    return total if np.iscomplexobj(T) else total.real
