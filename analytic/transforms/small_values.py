"""∫ exp(Tx) dF(x) where it is tiny, as when a gap is hardly ever shorter than a service.

`matrix_transform` takes the integral as a difference from I, which leaves only noise then. These sums subtract nothing.
"""

import math

import numpy as np

from analytic.numerics.exponential_sums import MatrixExponentials
from analytic.numerics.rates import tail_rate
from analytic.transforms.law_integrals import phase_integral, split
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.laws.base import ContinuousLaw, TimeLaw

LOG_ODDS_RANGE = (-690.0, 40.0)
FIRST_STEP, MAX_HALVINGS = 0.5, 7
WANTED, ALLOWED = 1e-10, 1e-6
VANISHED = 800.0  # exp(-800) is 0 in floating point


def small_matrix_transform(law: TimeLaw, T: Array) -> Array:
    """T has the signs of a generator, and loses mass."""
    atoms, others = split(law)
    total = _over_points(T, *atoms)
    for weight, part in others:
        total += weight * (_by_quantiles(part, T) if isinstance(part, ContinuousLaw) else _by_phases(part, T))
    return total


def _over_points(T: Array, values: Array, weights: Array) -> Array:
    near = values * tail_rate(T) < VANISHED + 10 * len(T)
    if not near.any():
        return np.zeros_like(T)
    return MatrixExponentials(T, values[near].max() or 1.0, math.inf).over_points(values[near], weights[near])


def _by_phases(law: TimeLaw, T: Array) -> Array:
    identity = np.eye(len(T))
    return phase_integral(
        law, identity, lambda b, right: np.linalg.solve(-b * identity - T, right), of_density=True
    ).real


def _by_quantiles(law: ContinuousLaw, T: Array) -> Array:
    """The trapezoid rule in the log-odds of the probability, which reaches as far into the left tail as floats do."""

    def weighted_sum(log_odds: Array) -> Array:
        below, above = 1 / (1 + np.exp(-log_odds)), 1 / (1 + np.exp(log_odds))
        return _over_points(T, np.where(below < above, law.quantile(below), law.isf(above)), below * above)

    (low, high), step = LOG_ODDS_RANGE, FIRST_STEP
    total = step * weighted_sum(np.arange(low, high, step))
    for _ in range(MAX_HALVINGS):
        previous, total = total, (total + step * weighted_sum(np.arange(low + step / 2, high, step))) / 2
        step, change = step / 2, abs(total - previous).max()
        if change <= WANTED * total.max():
            break
    if not change <= ALLOWED * total.max():
        raise Unsupported(f"a wait is so rare that its chance is lost in the quadrature over the {law.kind} gaps")
    return total
