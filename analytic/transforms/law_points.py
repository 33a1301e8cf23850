"""Any law as weighted points, on which the means of positive functions keep their digits however small they are."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from analytic.numerics.bounded import ROUNDING
from analytic.numerics.mesh import Integrand, Mesh, edges_within, graded
from analytic.numerics.rates import tail_rate
from analytic.numerics.uniformization import ExponentialCurve
from analytic.transforms.law_integrals import split
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.laws.base import Atoms, ContinuousLaw, TimeLaw
from simq.model.laws.continuous import Gamma
from simq.model.laws.phase import Erlang
from simq.model.laws.scipy_law import ScipyLaw

FINEST = 1e-17  # a time that is this share of the shortest scale makes no difference
NARROWEST = 1e-7  # closer to a pole, the rounding of a time shows in the density
FARTHEST = 1e30  # times the longest scale. What a long tail has beyond is one point
VANISHED = 1e-300
MISSED_MASS, MEAN_ERROR = 1e-11, 1e-9


class Density(NamedTuple):
    """A part of a law that has no atoms, with its `weight` in the law. It lies between `low` and `high`."""

    weight: float
    sf: Callable[[Array], Array]
    pdf: Callable[[Array], Array]
    low: float
    high: float
    scale: float
    tail_index: float = math.inf
    sf_error: float = 0.0  # absolute, where the tail is only known as 1 - cdf
    is_exponential: bool = False  # with the mean `scale`

    def edges(self, shortest: float, end: float) -> Array:
        """From `low` to at most `end`, crowded where the density may have a pole. Below `shortest`, all is smooth."""
        low, high = self.low, min(self.high, end)
        if high <= low:
            return np.array([high])
        from_low = low + graded(NARROWEST * low or FINEST * min(shortest, self.scale), high - low)
        from_high = high - graded(NARROWEST * high, (high - low) / 2 if high == self.high else 0.0)
        return edges_within(low, high, from_low, from_high)


def _exponential(weight: float, rate: float) -> Density:
    sf, pdf = lambda x: np.exp(-rate * x), lambda x: rate * np.exp(-rate * x)
    return Density(weight, sf, pdf, 0.0, 700 / rate, 1 / rate, is_exponential=True)


def _quiet(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Some of SciPy's formulas break down where nothing is left of a law, and a density may have a pole."""

    def finite(x: Array) -> Array:
        with np.errstate(all="ignore"):
            values = function(x)
        return np.where(np.isfinite(values), values, 0.0)

    return finite


def _densities(weight: float, law: TimeLaw) -> list[Density]:
    if isinstance(law, Erlang):
        law = Gamma(law.stages, mean=law.mean())
    if isinstance(law, ContinuousLaw):
        low, median, high = law.quantile([0.0, 0.5, 1.0]).tolist()
        density = Density(weight, _quiet(law.sf), _quiet(law.pdf), low, high, max(median, 1e-200), law.tail_index)
        if isinstance(law, ScipyLaw):
            tails = density.sf(law.isf(np.geomspace(1e-6, 1e-5, 4)))
            return [density._replace(sf_error=ROUNDING * bool((1 - (1 - tails) == tails).all()))]
        return [density]
    form = law.phase_type()
    alpha, T = form
    if np.count_nonzero(T) == len(T):
        return [_exponential(weight * share, -rate) for share, rate in zip(alpha, T.diagonal(), strict=True) if share]
    sf, pdf = (ExponentialCurve(alpha, T, end).at_many for end in (np.ones(len(T)), form.exit_rates))
    return [Density(weight, sf, pdf, 0.0, (800 + 10 * len(T)) / tail_rate(T), -1 / T.diagonal().min())]


def atoms_and_densities(law: TimeLaw) -> tuple[Atoms, list[Density]]:
    """The atoms are in increasing order."""
    atoms, others = split(law)
    return _in_order([atoms]), [part for weight, other in others for part in _densities(weight, other)]


def _in_order(parts: list[Atoms]) -> Atoms:
    values, weights = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(values[weights > 0])
    return Atoms(values[weights > 0][order], weights[weights > 0][order])


def law_points(law: TimeLaw, probes: Integrand, shortest: float, edges: Array) -> Atoms:
    """Points in increasing order, whose weights give the mean of each of the `probes`, and of functions like them.

    The probes are bounded and not negative. They vary on no scale below `shortest`, have no narrow peak between two
    `edges`, and far beyond those they are constant. The points also give the mean of the law, if that is finite.
    """
    atoms, densities = atoms_and_densities(law)
    has_mean = law.tail_index > 1
    far = FARTHEST * max(shortest, edges.max(initial=0.0), law.mean() if has_mean else 0.0)
    points = _in_order([atoms, *(_points_of(part, probes, shortest, edges, far) for part in densities)])
    if has_mean and not math.isclose(points.values @ points.probabilities, law.mean(), rel_tol=MEAN_ERROR):
        raise Unsupported(f"the mean of a {law.kind} law rests on a tail that its quadrature cannot follow")
    return points


def _points_of(part: Density, probes: Integrand, shortest: float, more_edges: Array, far: float) -> Atoms:
    edges = part.edges(shortest, max(far, FARTHEST * part.scale))
    is_left = np.maximum(part.sf(edges), edges * part.pdf(edges)) > VANISHED
    edges = edges[: np.append(is_left, False).argmin() + 1]

    def integrand(x: Array) -> Array:
        return part.pdf(x)[:, None] * np.column_stack([np.ones(len(x)), x / part.scale, probes(x)])

    def misses(lows: Array, highs: Array, sums: Array) -> Array:
        """A narrow peak or a kink may hide between the nodes, but it shows in the tail."""
        return abs(part.sf(lows) - part.sf(highs) - sums[:, 0]) > MISSED_MASS

    mesh = Mesh.resolving(
        integrand, edges_within(edges[0], edges[-1], edges, more_edges), narrowest=NARROWEST, misses=misses
    )
    nodes, widths = mesh.points
    weights, tails = widths * part.pdf(nodes.ravel()).reshape(nodes.shape), part.sf(mesh.edges)
    tails[0] = 1.0
    masses, found = -np.diff(tails), weights.sum(axis=1)
    is_narrow = (np.diff(mesh.edges) <= 2 * NARROWEST * mesh.edges[1:]) | (mesh.edges[:-1] == 0)
    is_off = abs(masses - found) > np.where(is_narrow, 1e-14, 1e-12)  # at a pole or a jump of the density
    weights[is_off & (found == 0)] = 1.0
    weights[is_off] *= (masses[is_off] / weights[is_off].sum(axis=1))[:, None]
    last = edges[-1] / (1 - 1 / part.tail_index) if part.tail_index > 1 else edges[-1]  # a power tail's mean from there
    return Atoms(np.append(nodes, last), part.weight * np.append(weights, tails[-1]))
