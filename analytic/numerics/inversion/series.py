"""Numerical inversion of Laplace transforms and of generating functions."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from analytic.numerics.bounded import ROUNDING, Bounded, sharpened
from analytic.numerics.inversion.tilt import refined
from simq.arrays import Array
from simq.errors import NotConverged

DAMPING = 22.0  # f(3t) leaks into f(t) with weight exp(-22), and rounding grows by exp(11)
FEWEST_TERMS = 256
MOST_TERMS = 2**16
SHARPENING_TERMS = 2**11
ALIASING = 1e-13
TILTED_ALIASING = 1e-16  # tilted coefficients do not fall by themselves
OVERSAMPLING = 4  # grid points for each coefficient; rounding grows by ALIASING^(-1/4) at the last one
POINTS_AT_ONCE = 4096
NOISE_MARGIN = 5.0


def invert_laplace(
    transform: Callable[[Array], Array],
    t: float,
    wanted: float,
    allowed: float,
    size: float = 1.0,
    known: float = 0.0,
    tilted: Callable[[], Bounded | None] | None = lambda: None,
) -> Bounded:
    """`known` + f(t) for t > 0, from `transform`(s) = ∫ exp(-sx) f(x) dx at an array of complex s.

    This is the Fourier series of Abate and Whitt (1992), tapered by a normal distribution function. With N terms it
    does not feel a jump or kink of f that is further than 40 t / N from t. N doubles until three sums agree to
    `wanted`; a slow series is let off with more, up to `allowed`, beyond which it raises `NotConverged`. At a jump
    of f the series gives the midpoint, so the caller must take jumps out first. `size` is that of the terms that cancel
    in f, to which `wanted`, `allowed` and the rounding of the transform are relative. A value that is small beside
    its error is taken from `tilted`(), as `refined` says.
    """

    def invert(damping: float, tolerance: float, most_terms: int) -> Bounded:
        rounding = ROUNDING / 4 * size * math.exp(damping / 2)
        found = _series(transform, t, damping, max(min(tolerance, wanted * size), rounding), allowed * size, most_terms)
        return found + Bounded(known, rounding)

    first = invert(DAMPING, math.inf, MOST_TERMS)
    if not first.error <= allowed * size:
        raise NotConverged(f"the inversion at {t:g} still moves by {first.error:.1e} after {MOST_TERMS:,} terms.")
    first += Bounded(0.0, math.exp(-DAMPING) * size)  # aliasing
    return refined(first, partial(sharpened, first, DAMPING, partial(invert, most_terms=SHARPENING_TERMS)), tilted)


def _series(
    transform: Callable[[Array], Array], t: float, damping: float, wanted: float, allowed: float, most_terms: int
) -> Bounded:
    from scipy.special import ndtr

    def tapered_sum(count: int) -> float:
        return float(terms[:count] @ ndtr(8 - 16 * np.arange(count) / count) - terms[0] / 2)

    terms = np.empty(0)
    while True:
        n = np.arange(len(terms), max(2 * len(terms), FEWEST_TERMS))
        values = transform((damping / 2 + 1j * math.pi * n) / t).real
        terms = np.append(terms, math.exp(damping / 2) / t * (-1.0) ** n * values)
        coarse, middle, fine = (tapered_sum(len(terms) // share) for share in (4, 2, 1))
        change = max(abs(fine - middle), abs(middle - coarse) / 8)
        patience = max(len(terms) / (4 * FEWEST_TERMS), 1) ** 2
        if not change > min(wanted * patience, allowed / 4) or len(terms) >= most_terms:
            return Bounded(fine, change)


def box_coefficients(
    function: Callable[[Array], Array], shape: Sequence[int], points: Sequence[int], radii: Sequence[float]
) -> Array:
    """The real coefficients of a power series in several variables, for exponents below `shape`, by FFT.

    `function` maps an array with one row for each point z to its values; further axes of the values are kept.
    Variable k is sampled at `points`[k] places on a circle of radius r = `radii`[k]. The coefficient n then has
    those at n + points[k] added with weight r^points[k], and its rounding error grows like r^-n.
    """
    circles = [radius * np.exp(-2j * math.pi * np.arange(n) / n) for radius, n in zip(radii, points, strict=True)]
    circles[0] = circles[0][: points[0] // 2 + 1]  # real coefficients make the other half the conjugate
    half = tuple(map(len, circles))
    parts = []
    for start in range(0, math.prod(half), POINTS_AT_ONCE):
        places = np.unravel_index(np.arange(start, min(start + POINTS_AT_ONCE, math.prod(half))), half)
        parts.append(function(np.column_stack([circle[at] for circle, at in zip(circles, places, strict=True)])))
    values = np.concatenate(parts).reshape(half + parts[0].shape[1:])
    damped = np.fft.irfftn(values, s=points[::-1], axes=range(len(points))[::-1])[tuple(map(slice, shape))]
    for axis, (radius, size) in enumerate(zip(radii, shape, strict=True)):
        damped = damped / (radius ** np.arange(size)).reshape(-1, *[1] * (damped.ndim - axis - 1))
    return damped


def coefficients(function: Callable[[Array], Array], terms: int) -> Array:
    """The first `terms` coefficients of a generating function of one variable, to about 1e-13."""
    points = 2 * OVERSAMPLING * terms
    return box_coefficients(lambda z: function(z[:, 0]), [terms], [points], [1e-16 ** (1 / points)])


def simplex_points(dimension: int, size: int) -> int:
    """How many values of its function `simplex_coefficients` needs."""
    return (OVERSAMPLING * size // 2 + 1) * size ** (dimension - 1)


def simplex_coefficients(function: Callable[[Array], Array], dimension: int, size: int, reach: float = 1.0) -> Bounded:
    """The probabilities whose exponents add up to less than `size`, in a cube that is 0 elsewhere.

    With z = t (1, u_2, u_3, ...), each power of t multiplies a polynomial in u, which the unit circle gives exactly.
    So only t needs damping, and rounding does not compound from one variable to the next.

    If the function converges for |t| < `reach`, its circle is widened by that factor. The errors then fall like
    `reach`^-total, as the probabilities do.
    """
    points = [OVERSAMPLING * size] + [size] * (dimension - 1)
    radii = [(TILTED_ALIASING if reach > 1 else ALIASING) ** (1 / points[0])] + [1.0] * (dimension - 1)
    if reach > 1 and abs(math.log(reach * radii[0])) < 1 / points[0]:
        radii[0] = math.exp(-1 / points[0]) / reach  # at t = 1 the function may be 0 / 0
    by_total = box_coefficients(
        lambda z: function(reach * np.column_stack([z[:, :1], z[:, :1] * z[:, 1:]])), points, points, radii
    )
    # The last coefficients are damped to next to nothing, so they show the noise that all have in common.
    powers = radii[0] ** np.arange(points[0])
    noise = (abs(by_total).reshape(points[0], -1).max(axis=1) * powers)[-max(size // 2, 2) :].max()
    cells = np.indices([size] * dimension)
    totals = cells.sum(axis=0)
    rows = np.minimum(totals, size - 1)
    aliasing = 0.0 if reach > 1 else ALIASING * max(1 - by_total[:size].sum(), 0.0)  # if tilted, it is in the noise
    errors = NOISE_MARGIN * max(noise, ROUNDING / 10 / math.sqrt(math.prod(points))) / powers[rows] + aliasing
    return ((totals < size) * reach ** -rows.astype(float)) * Bounded(by_total[(rows, *cells[1:])], errors)
