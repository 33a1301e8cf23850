"""What the formulas need of a law: its moments as a series, and how it fares against the gap to the next arrival."""

import math
import sys
from decimal import Decimal

import numpy as np

from analytic.distributions.base import moment_overflow
from analytic.numerics.moment_series import ONE, Series
from analytic.transforms.law_integrals import matrix_transform, split, transform_complement
from analytic.transforms.small_values import small_matrix_transform
from simq.errors import Unsupported
from simq.model.laws.base import TimeLaw

SMALL_CHANCE = 1e-4  # a smaller one is not left to the difference from 1
LEAST_CHANCE = 1e-300


def series_of(law: TimeLaw | None, order: int) -> Series:
    """E[exp(sX)]. No law stands for no time."""
    if law is None:
        return Series.constant(ONE, order)
    terms = [ONE]
    for k in range(1, order + 1):
        with np.errstate(over="ignore"):
            moment = law.moment(k)
        if not sys.float_info.min < moment < math.inf and k < law.tail_index and law.mean():
            raise Unsupported(f"moment {k} of the {law.kind} law lies outside the range of floating point")
        terms.append(Decimal(moment) / math.factorial(k))
    return Series(terms)


def has_mass_at_zero(law: TimeLaw | None) -> bool:
    return law is None or 0 in split(law)[0].values


def chance_of_arrival(law: TimeLaw, rate: float) -> Decimal:
    """That a Poisson process has an event during X."""
    return Decimal(float(transform_complement(law, rate)))


def chance_of_no_arrival(law: TimeLaw, rate: float) -> Decimal:
    """E[exp(-rate X)], right in all its digits. It is never 0, since what follows may have an infinite moment."""
    if (chance := 1 - chance_of_arrival(law, rate)) > SMALL_CHANCE:
        return chance
    try:
        return Decimal(max(float(small_matrix_transform(law, np.array([[-rate]]))[0, 0]), LEAST_CHANCE))
    except Unsupported:
        raise Unsupported(f"the chance of no arrival during a {law.kind} time is lost in its quadrature") from None


def rest_after_arrival(law: TimeLaw, rate: float, order: int) -> Series:
    """E[exp(s (X - A)); A < X], for an exponential A of this rate.

    The last column of exp(Tx) holds E[(x - A)ᵏ; A < x] / k!, if T shifts into a state that it leaves at that rate.
    With that state first, `matrix_transform` would take differences that a heavy tail makes huge.
    """
    finite, unit = sum(k < law.tail_index for k in range(1, order + 1)), law.mean()
    T = np.eye(finite + 2, k=1) / unit
    T[-2:, -1] = rate, -rate
    with np.errstate(over="ignore", invalid="ignore"):
        column = matrix_transform(law, T, finite)[-2::-1, -1]
    if not np.isfinite(column).all():
        raise moment_overflow(order)
    return Series(Decimal(column[k] if k <= finite else math.inf) * Decimal(unit) ** k for k in range(order + 1))
