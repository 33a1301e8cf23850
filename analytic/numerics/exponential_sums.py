"""Integrals of exp(-sx), and of the matrix exp(Tx), against point masses and piecewise polynomials.

All are exact but for rounding, however fast the exponential decays or turns, and none diagonalizes a matrix.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from analytic.numerics.uniformization import squared
from simq.arrays import Array
from simq.errors import Unsupported

DEGREE = 16
TAYLOR_TERMS = 18  # enough for an exponent of size 1
MOST_PLAIN_BINS = 100
MAX_PANELS = 20_000
ENTRIES_AT_ONCE = 2**16
UNDERFLOW = 50.0  # exp(-50) is lost in rounding


def _factorials(terms: int) -> Array:
    return np.array([float(math.factorial(n)) for n in range(terms)])


def _horner(coefficients: Array, w: Array) -> Array:
    """Σ_n coefficients[..., n] w^n."""
    total = np.zeros_like(w)
    for n in range(coefficients.shape[-1] - 1, -1, -1):
        total *= w
        total += coefficients[..., n]
    return total


def _in_blocks(function: Callable[[Array], Array], s: Array, width: int) -> Array:
    rows = max(ENTRIES_AT_ONCE // max(width, 1), 1)
    return np.concatenate([function(s[start : start + rows, None]) for start in range(0, max(len(s), 1), rows)])


def _taylor_sums(owners: Array, offsets: Array, weights: Array, bins: int) -> Array:
    """For each bin, the sums of weight × offset^n / n! over the points that it owns."""
    sums = []
    for n in range(1, TAYLOR_TERMS + 1):
        sums.append(np.bincount(owners, weights, bins))
        weights = weights * offsets / n
    return np.column_stack(sums)


def _binned(values: Array, weights: Array, width: float) -> tuple[Array, Array]:
    """The numbers of the occupied bins, and their Taylor sums, with offsets in widths."""
    whole, offsets = np.divmod(values / width, 1.0)
    bins, owners = np.unique(whole, return_inverse=True)
    return bins, _taylor_sums(owners, offsets, weights, len(bins))


def _harmonics(s: Array) -> tuple[float, Array] | None:
    """(δ, n) if s = σ + iδn for consecutive n from 0 up or later, as on the line of a Laplace inversion."""
    if len(s) < 2 or not (step := (s[-1] - s[0]).imag / (len(s) - 1)) > 0:
        return None
    n = round(s[0].imag / step) + np.arange(len(s))
    return (step, n) if 0 <= n[0] <= len(s) and np.allclose(s, s[0].real + 1j * step * n, 1e-14, 0) else None


def _on_line(values: Array, weights: Array, damping: float, step: float, n: Array) -> Array:
    """Σ weights × exp(-(damping + i step n) values), by an FFT for each Taylor term."""
    size = 4 * (int(n[-1]) + 1)
    places = values * step * size / math.tau
    nearest = np.round(places)
    sums = _taylor_sums((nearest % size).astype(int), places - nearest, weights * np.exp(-damping * values), size)
    return _horner(np.fft.rfft(sums.T).T[n], -1j * math.tau * n / size)


def point_complement(values: Array, weights: Array, s: Array) -> Array:
    """Σ weights × (1 - exp(-s values)) for a flat array of s. Points that lie close together share an exponential."""
    if len(values) <= TAYLOR_TERMS or not s.any():
        return _in_blocks(lambda s: -np.expm1(-s * values) @ weights, s, len(values))
    near = values * s.real.min() < UNDERFLOW
    far_weight, values, weights, width = weights[~near].sum(), values[near], weights[near], 1 / abs(s).max()
    if values.max(initial=0.0) > MOST_PLAIN_BINS * width and (line := _harmonics(s)):
        return far_weight + weights.sum() - _on_line(values, weights, s[0].real, *line)
    bins, sums = _binned(values, weights, width)

    def by_bins(s: Array) -> Array:
        lost = -np.expm1(-s * width * bins) @ sums
        kept = sums[:, 1:].sum(axis=0) - lost[:, 1:]
        return lost[:, 0] + s[:, 0] * width * _horner(kept, -s[:, 0] * width)

    return far_weight + _in_blocks(by_bins, s, len(bins))


@cache
def _gauss() -> tuple[Array, Array]:
    """Nodes on [0, 1], and the matrix that takes Legendre coefficients to weighted values there."""
    nodes, weights = legendre.leggauss(2 * DEGREE)
    return (nodes + 1) / 2, (legendre.legvander(nodes, DEGREE) * weights[:, None] / 2).T


@dataclass(frozen=True, eq=False)
class Panels:
    """A function on [0, `end`], as a Legendre series on each of the intervals that repeated halving gave."""

    end: float
    starts: Array
    widths: Array
    series: Array

    @classmethod
    def fit(cls, function: Callable[[Array], Array], end: float, slack: Callable[[Array, Array], Array]) -> "Panels":
        """Fit a monotone function. `slack`(x, values) is the error allowed on each panel, given a row of each."""
        nodes = -np.cos(np.linspace(0, math.pi, DEGREE + 1))  # with both ends, so that no step is overlooked
        to_series = np.linalg.inv(legendre.legvander(nodes, DEGREE)).T
        found: list[tuple[Array, Array, Array]] = []
        starts, width = np.zeros(1), end
        while len(starts):
            if len(starts) + sum(len(part[0]) for part in found) > MAX_PANELS:
                raise Unsupported(f"a law's tail is too rough or too noisy to fit in {MAX_PANELS:,} pieces")
            x = starts[:, None] + width * (nodes + 1) / 2
            values = function(x)
            series = (values - values[:, -1:]) @ to_series
            series[:, 0] += values[:, -1]
            done = (abs(series[:, -3:]).max(axis=1) <= slack(x, values)) | (width < 1e-290)
            found.append((starts[done], np.full(done.sum(), width), series[done]))
            width /= 2
            starts = np.concatenate([starts[~done], starts[~done] + width])
        return cls(end, *map(np.concatenate, zip(*found, strict=True)))

    @cached_property
    def _expansions(self) -> tuple[Array, Array, Array]:
        """On each panel, mapped to [-1, 1]: its moments over n!, and its derivatives at the two ends."""
        nodes, weighted = _gauss()
        moments = self.series @ weighted @ (2 * np.vander(2 * nodes - 1, 24, increasing=True) / _factorials(24))
        derivatives = [legendre.legder(self.series, n, axis=1) for n in range(DEGREE + 1)]
        left = np.column_stack([series @ (-1.0) ** np.arange(series.shape[1]) for series in derivatives])
        return moments, left, np.column_stack([series.sum(axis=1) for series in derivatives])

    def points(self, chosen: Array) -> tuple[Array, Array]:
        """Gauss nodes and weights that stand for f(x) dx on the `chosen` panels, against a slowly varying factor."""
        nodes, weighted = _gauss()
        starts, widths = self.starts[chosen, None], self.widths[chosen, None]
        return (starts + widths * nodes).ravel(), (widths * self.series[chosen] @ weighted).ravel()

    def laplace(self, s: Array) -> Array:
        """∫ exp(-sx) f(x) dx for a flat array of s: by Taylor's series on short panels, and by parts on long ones."""
        reach = 1 / (abs(s).max(initial=0.0) or 1.0)
        is_early = self.starts + self.widths <= reach  # these share one series
        nodes, weights = self.points(is_early)
        early = _taylor_sums(np.zeros(len(nodes), dtype=int), nodes / reach, weights, 1)[0]
        others = ~is_early & (self.starts * s.real.min(initial=math.inf) < UNDERFLOW)
        if (growth := -s.real.min(initial=0.0)) > 0:
            with np.errstate(divide="ignore"):
                log_sizes = np.log(abs(self.series[:, 0])) + growth * (self.starts + self.widths)
            others &= log_sizes > -UNDERFLOW
        starts, widths = self.starts[others], self.widths[others]
        moments, left, right = (np.ascontiguousarray(part[others].T) for part in self._expansions)

        def block(s: Array) -> Array:
            w, shift = s * widths / 2, s * starts
            terms = np.zeros_like(w)
            at = np.nonzero(abs(w) < 2)
            terms[at] = np.exp(-shift[at] - w[at]) * _horner(moments.take(at[1], 1).T, -w[at])
            at = np.nonzero(abs(w) >= 2)
            at_left, at_right = (_horner(end.take(at[1], 1).T, 1 / w[at]) for end in (left, right))
            terms[at] = np.exp(-shift[at]) * (at_left - np.exp(-2 * w[at]) * at_right) / w[at]
            return terms @ widths / 2

        return _horner(early, -s * reach) + _in_blocks(block, s, 8 * len(starts))


class MatrixExponentials:
    """exp(Tx) for a matrix or a stack of them, from Taylor's series over one `step` and repeated squaring."""

    def __init__(self, T: Array, unit: float, longest_step: float) -> None:
        """The step is `unit` over a power of two."""
        norm = max(float(abs(T).sum(axis=-1).max()), 1 / longest_step, 1 / unit)
        self.step = unit / 2.0 ** math.ceil(math.log2(unit * norm))
        powers = [np.broadcast_to(np.eye(T.shape[-1]), T.shape)]
        for _ in range(1, TAYLOR_TERMS):
            powers.append(powers[-1] @ (T * self.step))
        self._powers = np.array(powers)
        change = np.tensordot(1 / _factorials(TAYLOR_TERMS)[1:], self._powers[1:], 1)
        self._squares, self._change = [powers[0] + change], np.diagonal(change, axis1=-2, axis2=-1)

    def _taylor(self, coefficients: Array) -> Array:
        return np.tensordot(coefficients, self._powers, 1)

    def _square(self, level: int) -> Array:
        while len(self._squares) <= level:
            square, self._change = squared(self._squares[-1], self._change)
            self._squares.append(np.where(abs(square) < 1e-290, 0, square))  # subnormal numbers are slow
        return self._squares[level]

    def _sweep(self, places: Array, term: Callable[[int], Array]) -> Array:
        """Σ_i exp(T step places[i]) term(i), for increasing whole places, by Horner's rule."""
        total = np.zeros_like(self._powers[0])
        steps = [0, *map(int, places)]
        for index in range(len(places) - 1, -1, -1):
            total = total + term(index)
            gap = steps[index + 1] - steps[index]
            for level in range(gap.bit_length()):
                if gap >> level & 1:
                    total = self._square(level) @ total
        return total

    def over_points(self, values: Array, weights: Array) -> Array:
        """Σ weights × exp(T values)."""
        bins, sums = _binned(values, weights, self.step)
        return self._sweep(bins, lambda index: self._taylor(sums[index]))

    def over_panels(self, panels: Panels) -> Array:
        """∫ exp(Tx) f(x) dx. The unit must be `panels.end`, so that each long panel is 2^k steps."""
        nodes, weighted = _gauss()
        total = self.over_points(*panels.points(panels.widths <= self.step))
        levels = np.round(np.log2(panels.widths / self.step)).astype(int)
        # basis[j] = ∫ exp(Tx) P_j dx over a panel of the present level; a panel is two of the level below.
        basis = self._taylor(self.step * weighted @ np.vander(nodes, TAYLOR_TERMS, True) / _factorials(TAYLOR_TERMS))
        project = weighted.T * (2 * np.arange(DEGREE + 1) + 1)
        first, second = (legendre.legvander(nodes - shift, DEGREE).T @ project for shift in (1, 0))
        integrals = {}
        for level in range(1, levels.max() + 1):
            basis = np.tensordot(np.tril(first), basis, 1) + self._square(level - 1) @ np.tensordot(
                np.tril(second), basis, 1
            )
            for index in np.flatnonzero(levels == level):
                integrals[round(panels.starts[index] / panels.widths[index]) << level] = np.tensordot(
                    panels.series[index], basis, 1
                )
        places = np.array(sorted(integrals), dtype=object)
        return total + self._sweep(places, lambda index: integrals[places[index]])
