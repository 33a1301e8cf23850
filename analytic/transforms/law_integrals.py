"""Integrals against any `TimeLaw`: its transform at complex numbers and at matrices, and its Poisson mixture.

A phase-type law needs linear algebra only. Any other is a mix of atoms and continuous laws, and the tail of a
continuous law is fitted once by piecewise polynomials, which are then integrated exactly. All is good to about 1e-14.
"""

import math
import warnings
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, TypeVar
from weakref import finalize

import numpy as np
from numpy.typing import ArrayLike

from analytic.numerics.exponential_sums import MatrixExponentials, Panels, point_complement
from analytic.numerics.inversion.series import coefficients
from analytic.numerics.rates import tail_rate
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.laws.base import Atoms, ContinuousLaw, TimeLaw
from simq.model.laws.continuous import Gamma, Weibull
from simq.model.laws.kinds import Deterministic, Mixture
from simq.model.laws.peaked import Normal
from simq.model.laws.phase import Erlang
from simq.model.laws.scipy_law import ScipyLaw

NEGLIGIBLE = 1e-17
MOMENT_ERROR = 1e-7
DEEPEST_TAIL = 1e-280
ROUGH_EXPONENT = 14.0  # by exp of this a tilt may magnify the rounding in a tail that is 1 - cdf
STEEPEST_PANEL = 1e-4  # the least ratio of a deep tail's values at the two ends of a panel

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
def _fitted_tail(law: ContinuousLaw, order: int, is_whole: bool = False) -> tuple[float, Panels]:
    """The lowest value, and the tail from there on, far enough for moments up to `order`.

    Unless it `is_whole`, a power tail is cut off early, and the caller must add what lies beyond.
    """
    low, high = float(law.quantile(0.0)), float(law.quantile(1.0))
    orders = np.arange(1, order + 1)
    log_moments = np.log([law.moment(k) for k in orders.tolist()])

    def importance(x: Array) -> Array:
        """The largest share that a unit of probability at x has in one of the moments, or 1."""
        with np.errstate(divide="ignore"):
            return np.exp((np.log(x)[:, np.newaxis] * orders - log_moments).max(axis=1, initial=0.0).clip(max=700))

    def slack(x: Array, tail: Array) -> Array:
        is_one_minus_cdf = (1 - (1 - tail) == tail).all(axis=1)
        return 1e-15 / np.where(is_one_minus_cdf, 1.0, importance(low + x[:, -1])) + _tail_rounding(low, x, tail)

    def matters(end: float) -> bool:
        """A long tail's share of a high moment falls at first, and has its peak far beyond the moment's scale."""
        x = np.array([low + end])
        is_before_peak = order and law.sf(x) > 0 and law.sf(2 * x) * 2.0**order > law.sf(x)
        return bool(is_before_peak or law.sf(x) * importance(x) >= NEGLIGIBLE)

    end = min(float(law.quantile(0.75)), high) - low or high - low
    # Past 1e16 scales, only the top moment of a power tail is left, and `matrix_transform` adds that.
    last = 1e16 * math.exp(log_moments[-1] / order) if order and law.tail_index < math.inf and not is_whole else 1e290
    while end < last and low + end < high and matters(end):
        end *= 2
    tail = Panels.fit(lambda x: law.sf(low + x), min(end, high - low), slack)
    if order and not is_whole:
        _check_top_moment(law, order, low, tail)
    return low, tail


def _tail_rounding(low: float, x: Array, tail: Array) -> Array:
    """For each row of values of a tail at `low` + x."""
    of_argument = 2e-15 * (low + x[:, -1]) * abs(tail[:, 0] - tail[:, -1]) / np.ptp(x, axis=1).clip(1e-300)
    exponent = -np.log(tail[:, 0].clip(1e-300))  # its rounding is the tail's relative error
    return (1e-14 + 1e-15 * exponent) * tail[:, 0] + of_argument


@_once_for_each_law
def _deep_tail(law: ContinuousLaw) -> tuple[float, Panels]:
    """The lowest value, and a light tail from there on with relative accuracy, which a growing exp(-sx) needs."""
    low, high = float(law.quantile(0.0)), float(law.quantile(1.0))
    end = (high if high < math.inf else float(law.isf(DEEPEST_TAIL))) - low

    def slack(x: Array, tail: Array) -> Array:
        is_steep = (tail[:, -1] < STEEPEST_PANEL * tail[:, 0]) & (np.ptp(x, axis=1) > end / 64)
        floor = 1e-15 if _has_rough_tail(law) else DEEPEST_TAIL
        return np.where(is_steep, -1.0, floor + _tail_rounding(low, x, tail))

    return low, Panels.fit(lambda x: law.sf(low + x), end, slack)


@_once_for_each_law
def _has_rough_tail(law: TimeLaw) -> bool:
    """Whether it is a bounded law of SciPy's whose tail is 1 - cdf, and so has no digits where it is small."""
    if not isinstance(law, ScipyLaw) or (high := float(law.quantile(1.0))) == math.inf:
        return False
    tail = law.sf(high - (high - law.quantile(0.0)) * 0.7 ** np.arange(1, 60))
    return bool((1 - (1 - tail) == tail)[tail < 1e-3].all())


def _beyond_cut(law: ContinuousLaw, order: int, cut: float) -> float:
    """The weight of an atom at the cut that carries what a power tail adds to the top moment beyond it."""
    return float(law.sf(cut)) * order / (law.tail_index - order)


def _check_top_moment(law: ContinuousLaw, order: int, low: float, tail: Panels) -> None:
    """The fit must give the moment back. It cannot where the tail that matters is too small for floating point."""
    scale = law.moment(order) ** (1 / order)
    nodes, weights = tail.points(np.ones(len(tail.starts), dtype=bool))
    points = np.append(low + nodes, low + tail.end) / scale
    weights = np.append(order * weights / (low + nodes), _beyond_cut(law, order, low + tail.end))
    with np.errstate(divide="ignore", over="ignore"):
        share = (low / scale) ** order + np.sign(weights) @ np.exp(np.log(abs(weights)) + order * np.log(points))
    if not abs(share - 1) < MOMENT_ERROR:
        raise Unsupported(f"moment {order} of a {law.kind} law rests on a tail too small for floating point to follow")


def has_long_tail(law: TimeLaw) -> bool:
    """Whether the tail falls, or may fall, more slowly than an exponential one."""
    return any(
        isinstance(part, ContinuousLaw)
        and not (part.phases or isinstance(part, Gamma | Normal) or (isinstance(part, Weibull) and part.shape >= 1))
        and part.quantile(1.0) == math.inf
        for _, part in split(law)[1]
    )


def abscissa(law: TimeLaw) -> float:
    """E[exp(ηX)] is finite for η below this. It is 0 for a tail that is long, or may be."""
    if has_long_tail(law):
        return 0.0
    rates = [
        part.shape / part.mean() if isinstance(part, Gamma) else tail_rate(part.phase_type().T)
        for _, part in split(law)[1]
        if isinstance(part, Gamma) or part.phases
    ]
    return min(rates, default=math.inf)


def tilt_limit(laws: Iterable[TimeLaw]) -> float:
    """The transforms of all these laws keep their digits for Re s > -this."""
    parts = [part for law in laws for _, part in split(law)[1]]
    return min(
        (_scipy_limit(part) if isinstance(part, ScipyLaw) else abscissa(part) for part in parts), default=math.inf
    )


@_once_for_each_law
def _scipy_limit(law: ScipyLaw) -> float:
    """Read off the tail itself. An endless one must be right down to where it is cut, and fall exponentially there."""
    if (high := float(law.quantile(1.0))) < math.inf:
        return ROUGH_EXPONENT / (high - law.mean()) if _has_rough_tail(law) else math.inf
    if law.tail_index < math.inf:
        return 0.0
    levels = np.array([math.sqrt(DEEPEST_TAIL), DEEPEST_TAIL])
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        try:
            middle, end = points = law.isf(levels)
            is_light = end < 2.05 * middle and np.allclose(law.sf(points), levels, rtol=1e-6, atol=0)
        except (ArithmeticError, ValueError, RuntimeError):  # SciPy's search for so far a quantile may fail
            return 0.0
    return -0.9 * math.log(DEEPEST_TAIL) / float(end) if is_light else 0.0


@_once_for_each_law
def _triangular_form(law: TimeLaw) -> tuple[Array, Array, Array]:
    """(alpha, B, ones) of a phase-type law, in a basis where B is upper triangular."""
    from scipy.linalg import schur

    alpha, B = law.phase_type()
    if not np.tril(B, -1).any():
        return alpha, B, np.ones(len(B))
    upper, basis = schur(B, output="complex")
    return alpha @ basis, upper, basis.conj().sum(axis=0)


def phase_integral(
    law: TimeLaw, one: Array, resolve: Callable[[complex, Array], Array], of_density: bool = False
) -> Array:
    """∫ exp(Tx) P(X > x) dx by back substitution, where `resolve`(b, Y) is (-bI - T)⁻¹ Y and `one` is I.

    With `of_density`, the density stands in place of the tail.
    """
    alpha, B, ones = _triangular_form(law)
    end = -B @ ones if of_density else ones
    rows: dict[int, Array] = {}
    for i in range(len(B) - 1, -1, -1):
        right = end[i] * one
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
        return s * phase_integral(law, np.ones_like(s), lambda rate, right: right / (s - rate))
    assert isinstance(law, ContinuousLaw)
    if (least := s.real.min(initial=0.0)) < 0 and least * law.mean() < -1e-9 and tilt_limit([law]):
        low, tail = _deep_tail(law)
    else:
        low, tail = _fitted_tail(law, int(law.tail_index > 1), True)  # a wait's tail is the integral of a service's
    return -np.expm1(-s * low) + s * np.exp(-s * low) * tail.laplace(s)


def transform_complement(law: TimeLaw, s: ArrayLike) -> Array:
    """1 - E[exp(-sX)] right of -`abscissa`, with no loss of digits at small s. Real s give real values."""
    points = np.asarray(s)
    flat = points.ravel().astype(complex)
    atoms, others = split(law)
    total = point_complement(*atoms, flat) + sum(weight * _part_complement(part, flat) for weight, part in others)
    return (total if np.iscomplexobj(points) else total.real).reshape(points.shape)


class LawStack:
    """Many laws whose transforms are wanted at the same points. Exponential and constant ones are done at once."""

    def __init__(self, laws: list[TimeLaw]) -> None:
        self.laws = laws
        self._means = np.array([law.mean() for law in laws])[:, np.newaxis]
        self._is_exponential = np.array([law.phases == 1 for law in laws])
        self._is_constant = np.array([isinstance(law, Deterministic) for law in laws])

    def complements(self, s: Array) -> Array:
        """`transform_complement` for a flat array of s, with a row for each law."""
        rows = self._means * s
        rows[self._is_exponential] /= 1 + rows[self._is_exponential]
        rows[self._is_constant] = -np.expm1(-rows[self._is_constant])
        for place in np.flatnonzero(~(self._is_exponential | self._is_constant)).tolist():
            rows[place] = transform_complement(self.laws[place], s)
        return rows


def transform(law: TimeLaw, s: ArrayLike) -> Array:
    """E[exp(-sX)] right of -`abscissa`."""
    return 1 - transform_complement(law, s)


def poisson_mixture(law: TimeLaw, rate: float, terms: int) -> Array:
    """P(a Poisson process of this `rate` has m events during X), for m = 0, ..., `terms` - 1."""
    return np.maximum(coefficients(lambda z: transform(law, rate * (1 - z)), terms), 0.0)


def _part_matrix_transform(law: TimeLaw, T: Array, order: int, longest_step: float) -> Array:
    identity = np.broadcast_to(np.eye(T.shape[-1]), T.shape)
    if isinstance(law, Erlang):
        return np.linalg.matrix_power(np.linalg.inv(identity - T * law.mean() / law.stages), law.stages)
    if law.phases:
        integral = phase_integral(law, identity, lambda rate, right: np.linalg.solve(-rate * identity - T, right))
        return identity + T @ integral
    assert isinstance(law, ContinuousLaw)
    low, tail = _fitted_tail(law, order)
    exponentials = MatrixExponentials(T, tail.end, longest_step)
    total = identity + T @ exponentials.over_panels(tail)
    if order and law.tail_index < math.inf:
        weight = _beyond_cut(law, order, low + tail.end)
        total = total + exponentials.over_points(np.array([tail.end]), np.array([weight]))
    return exponentials.over_points(np.array([low]), np.ones(1)) @ total if low else total


def matrix_transform(law: TimeLaw, T: Array, order: int = 0) -> Array:
    """∫ exp(Tx) dF(x), for a real or complex matrix T or a stack of them. T may be defective or stiff.

    No eigenvalue of T may have a positive real part. If exp(Tx) grows like x^k, pass `order` = k: the law's moment k
    must be finite, and its tail is followed far enough for that. With a power tail, a T that leads from a state that
    decays into a block that grows can lose digits, as the last product cancels huge terms. Its transpose does not.
    """
    atoms, others = split(law)
    # Short steps keep the terms of high order right, which Taylor's series alone would cut off.
    longest_step = law.mean() / (4 * order) if order and law.mean() else math.inf
    total = sum((weight * _part_matrix_transform(part, T, order, longest_step) for weight, part in others), 0.0 * T)
    if len(atoms.values):
        unit = atoms.values.max() or 1.0
        total = total + MatrixExponentials(T, unit, longest_step).over_points(*atoms)
    return total if np.iscomplexobj(T) else total.real
