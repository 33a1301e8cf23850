"""Inversion with relative accuracy, for a function that falls like exp(-θt) in the end.

An inversion leaves an error of a fixed size. But if F(s) is the transform of f(t), then F(s - θ) is that of
exp(θt) f(t), which does not become small. So that is inverted, and its error shrinks by exp(-θt) on the way back.
This needs F left of the imaginary axis, as far as its first singularity.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from analytic.numerics.bounded import Bounded
from analytic.numerics.roots import threshold
from simq.arrays import Array
from simq.errors import NotConverged, Unsupported

LEAST_EXPONENT = 1.0  # a smaller θt gains nothing
SADDLE_POINTS, NEARLY_AS_GOOD = 48, math.log(100)
SHARPENED_SHARE = 1e-4  # up to this relative error, less damping usually does without a tilt
DECAY_PRECISION = 1e-4  # relative. It leaves exp(θt) f(t) level down to the end of floating point


def just_before(is_past: Callable[[float], bool], start: float) -> float:
    """A safe rate for a tilt: just under the one at which `is_past` turns true, as it may by an overflow."""
    with np.errstate(over="ignore", invalid="ignore"):
        return (1 - DECAY_PRECISION) * threshold(is_past, start, DECAY_PRECISION)


def usable_tilt(decay: float, period: float, largest_exponent: float) -> float:
    """A θ just below `decay` for a series with this half-`period`, or 0 if none is of use.

    Every series starts at s = k / (2 `period`) - θ for a whole k. This θ keeps that away from 0, where the transform of
    a tail is 0 / 0.
    """
    exponent = math.floor(2 * min(decay * period, largest_exponent) - 0.5) / 2 + 0.25
    return exponent / period if exponent > LEAST_EXPONENT else 0.0


def saddle_tilt(transform: Callable[[Array], Array], highest: float, t: float) -> float:
    """For E[exp(-sX)] = `transform`(s): the θ up to `highest` with the least Chernoff bound on P(X > t).

    That is below the `highest` where the tail at t is not yet exponential, as for a sum of many times. Otherwise the
    `highest` is kept while it is nearly as good, so that many t share it.
    """
    tilts = highest * np.arange(SADDLE_POINTS, 0, -1) / SADDLE_POINTS
    tilts = tilts[tilts * t > LEAST_EXPONENT]
    if not len(tilts):
        return highest
    with np.errstate(all="ignore"):
        log_bounds = np.log(transform(LEAST_EXPONENT / t - tilts + 0j).real) - tilts * t
    log_bounds[~np.isfinite(log_bounds)] = math.inf
    return float(tilts[0 if log_bounds[0] < log_bounds.min() + NEARLY_AS_GOOD else log_bounds.argmin()])


def tilted_size(transform: Callable[[Array], Array], tilt: float, period: float) -> float:
    """The size of exp(`tilt` t) f(t) up to the `period`, for an f that is not negative."""
    near, further = transform(np.array([1.0, 2.0], dtype=complex) / period - tilt).real
    if not 0 < further <= near < math.inf:
        raise NotConverged(f"a transform does not reach as far as s = {-tilt:g}.")
    return float(near / period)


def refined(plain: Bounded, sharpen: Callable[[], Bounded], tilted: Callable[[], Bounded | None] | None) -> Bounded:
    """A `plain` value if it is sharp. Otherwise the better of what `sharpen` makes of it and the `tilted` value.

    With None for `tilted`, this is the tilted inversion itself. Near a singularity a transform is noisier than its
    series shows, so that one is always sharpened, which measures the noise.
    """
    if tilted is None:
        return sharpen()
    if not plain.is_rough():
        return plain

    def far() -> Bounded:
        with suppress(Unsupported, NotConverged, np.linalg.LinAlgError):
            if (found := tilted()) and math.isfinite(found.value + found.error):
                return found
        return Bounded(0.0, math.inf)

    first, second = (far, sharpen) if plain.is_rough(SHARPENED_SHARE) else (sharpen, far)
    found = first()
    return found.or_better(second()) if found.is_rough() else found
