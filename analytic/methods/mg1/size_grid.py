"""A grid over the service times, on which to integrate against their laws and against functions of their loads.

Each panel has a column for the atom at its left end, and then Lobatto nodes. The tail of a law's continuous part is
interpolated on them, and the slope of that polynomial stands for the density, which may itself jump or be infinite.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from analytic.distributions.law import SAME_TIME
from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.numerics.bounded import Bounded
from analytic.transforms.law_integrals import split
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.laws.base import ContinuousLaw, TimeLaw
from simq.model.laws.continuous import Gamma
from simq.model.laws.phase import Erlang
from simq.model.laws.scipy_law import ScipyLaw

DEGREE = 16
MAX_NODES = 3_000_000
MAX_HALVED = 20_000
LAST_OCTAVE = 300  # the cube of 2^300 is still a float
NEGLIGIBLE = 1e-30
FIT = 1e-11
MOST_UNRESOLVED = 1e-3  # the probability of sizes that only rounding tells apart; the error is about its square
STEEPEST_SLACK = 2.0  # the most by which 1 - load may change within a panel, as a factor


class _Rule(NamedTuple):
    """On [0, 1]. Each matrix takes a row of values at the `nodes`."""

    nodes: Array
    to_series: Array
    to_slopes: Array
    to_integrals: Array  # from 0 to each node
    to_integrals_beyond: Array  # from each node to 1


@cache
def _lobatto(degree: int) -> _Rule:
    nodes = np.array([-1, *legendre.Legendre.basis(degree).deriv().roots().real, 1])
    series = np.linalg.inv(legendre.legvander(nodes, degree))
    slopes = 2 * legendre.legval(nodes, legendre.legder(series))
    integrals = legendre.legval(nodes, legendre.legint(series, lbnd=-1)) / 2
    return _Rule((nodes + 1) / 2, series.T, slopes, integrals, integrals[::-1, ::-1].copy())


def _tail_of(law: TimeLaw) -> Callable[[Array], Array]:
    """A closed form where there is one, since a matrix exponential at each node is slow."""
    if isinstance(law, ContinuousLaw):
        return law.sf
    if law.phases == 1:
        mean = law.mean()
        return lambda x: np.exp(x / -mean)
    if isinstance(law, Erlang):
        return Gamma(law.stages, mean=law.mean()).sf
    alpha, T = law.phase_type()
    if np.count_nonzero(T) == len(T):
        return lambda x: np.exp(np.multiply.outer(x, T.diagonal())) @ alpha
    return MatrixExponential(alpha, T, at_zero=0.0).sf


class _Part:
    """A weighted law without atoms, in some unit. It is left out beyond its `end`, unless it has a power tail."""

    def __init__(self, weight: float, law: TimeLaw, unit: float) -> None:
        self.weight, self.index, self.mean, self._unit = weight, law.tail_index, law.mean() / unit, unit
        self._sf = _tail_of(law)
        self.low, self.end = 0.0, math.inf
        if isinstance(law, ContinuousLaw):
            self.low, self.end = (law.quantile([0.0, 1.0]) / unit).tolist()
        if self.end == math.inf:
            self.end = self._far_enough() if self.index > 4 else 2.0**LAST_OCTAVE
        # SciPy knows some tails only as 1 - cdf. A heavy one of those cannot be followed far enough.
        self.may_be_noisy = isinstance(law, ScipyLaw) and self.index > 4

    def tail(self, x: Array) -> Array:
        return self._sf(x * self._unit)

    def on_panels(self, x: Array) -> Array:
        if self.index < math.inf or x[:, 0].max() < self.end:
            return self.tail(x)
        tails, rows = np.zeros_like(x), x[:, 0] < self.end
        tails[rows] = self.tail(x[rows])
        return tails

    def _far_enough(self) -> float:
        for first in range(math.floor(math.log2(self.mean)), LAST_OCTAVE, 10):
            x = 2.0 ** np.arange(first, min(first + 10, LAST_OCTAVE))
            if (is_past := self.tail(x) <= NEGLIGIBLE * (self.mean / x) ** 4).any():
                return float(x[is_past.argmax()])
        return 2.0**LAST_OCTAVE


class Sizes:
    """A weighted sum of laws, in some unit of time."""

    def __init__(self, laws: Sequence[tuple[float, TimeLaw]], unit: float) -> None:
        self.total = math.fsum(weight for weight, _ in laws)
        splits = [(weight, *split(law)) for weight, law in laws]
        self.values = np.concatenate([atoms.values for _, atoms, _ in splits]) / unit
        self.weights = np.concatenate([weight * atoms.probabilities for weight, atoms, _ in splits])
        self.parts = [_Part(weight * share, law, unit) for weight, _, others in splits for share, law in others]

    def tails(self, x: Array) -> Array:
        """The tail of the continuous parts, at a row of nodes for each panel."""
        return sum((part.weight * part.on_panels(x) for part in self.parts), np.zeros_like(x))

    def is_rough(self, x: Array, slack: float) -> Array:
        """On which panels a polynomial misses the tail by more than its noise, and by enough to matter."""
        tails, allowed = np.zeros_like(x), np.full(len(x), 1e-290)
        for part in self.parts:
            tail = part.on_panels(x)
            tails += part.weight * tail
            allowed += part.weight * FIT * slack * (part.mean / np.maximum(x[:, -1], part.mean)) ** 4
            if part.may_be_noisy:
                allowed += 1e-15 * part.weight * ((1 - (1 - tail) == tail).all(axis=1) & tail.any(axis=1))
        argument_rounding = 2e-14 * x[:, -1] / (x[:, -1] - x[:, 0]) * (tails[:, 0] - tails[:, -1])
        misfit = abs((tails - tails[:, -1:]) @ _lobatto(DEGREE).to_series[:, -3:]).max(axis=1)
        return misfit > FIT * tails[:, 0] + argument_rounding + allowed

    def mean_beyond(self, end: float) -> float:
        """E[X; X > end], which only a power tail has."""
        heavy = (part for part in self.parts if part.index < math.inf)
        return sum(part.weight * end * float(part.tail(np.array(end))) / (1 - 1 / part.index) for part in heavy)


class Masses(NamedTuple):
    """`Sizes` on a grid, or those times a function."""

    atoms: Array  # at the left end of each panel
    slopes: Array  # the density at each node, times its panel's width

    def times(self, factor: Array) -> "Masses":
        return Masses(self.atoms * factor[:, 0], self.slopes * factor[:, 1:])


class SizeGrid:
    """Functions on it are arrays like `x`. `sizes` are everyone's, and then those of a subject if that differs.

    They are weighted by their rates, and `slack` is 1 - load.
    """

    def __init__(self, edges: Array, sizes: Sequence[Sizes], slack: float) -> None:
        self._edges, self._sizes, self._slack = edges, sizes, slack
        everyone, self._widths = sizes[0], edges[1:] - edges[:-1]
        self._rule = _lobatto(DEGREE if everyone.parts else 2)
        if len(edges) * len(self._rule.nodes) > MAX_NODES:
            raise Unsupported(f"the service times take too many values: its grid is limited to {MAX_NODES:,} points")
        nodes = _nodes(edges[:-1], edges[1:], self._rule)
        self.x = np.column_stack([edges[:-1], nodes])
        tails = everyone.tails(nodes)
        self.rates, self._rate_beyond = self._masses(everyone, tails), tails[-1, -1]
        self._subject = self._masses(sizes[1], sizes[1].tails(nodes)) if sizes[1:] else self.rates
        work = self.rates.times(self.x)
        # 1 - the load of the sizes up to x, and of those below x. From the right, it keeps its digits near 0.
        self.slack_through = slack + everyone.mean_beyond(edges[-1]) + self.above(work)
        self.slack_below = self.slack_through.copy()
        self.slack_below[:, 0] += work.atoms

    @classmethod
    def fitted(cls, sizes: Sequence[Sizes], slack: float) -> "SizeGrid":
        """Fine enough for both tails, and for the poles of 1 / (1 - load) that lie near in heavy traffic."""
        edges = _first_edges(sizes[0])
        if sizes[0].parts:
            edges = _resolving_tails(edges, sizes, slack)
        while True:
            grid = cls(edges, sizes, slack)
            is_steep = grid.slack_through[:, 1] > STEEPEST_SLACK * grid.slack_through[:, -1]
            finer = np.union1d(edges, (edges[:-1] + edges[1:])[is_steep] / 2) if is_steep.any() else edges
            if len(finer) == len(edges):
                return grid
            edges = finer

    def halved(self) -> "SizeGrid":
        """With atoms alone, every integrand is a polynomial that this grid already integrates exactly."""
        if not self._sizes[0].parts:
            return self
        return SizeGrid(np.union1d(self._edges, self._edges[:-1] + self._widths / 2), self._sizes, self._slack)

    def _masses(self, sizes: Sizes, tails: Array) -> Masses:
        places = np.searchsorted(self._edges, sizes.values * (1 + SAME_TIME), side="right") - 1
        is_unresolved = self._widths < SAME_TIME * self._edges[1:]
        if (tails[:, 0] - tails[:, -1]) @ is_unresolved > MOST_UNRESOLVED * tails[0, 0]:
            raise Unsupported("a service law is so narrow that rounding decides which of its times are equal")
        return Masses(np.bincount(places, sizes.weights, len(tails)), (tails[:, -1:] - tails) @ self._rule.to_slopes)

    def _by_panel(self, masses: Masses) -> Array:
        return masses.atoms + masses.slopes @ self._rule.to_integrals[:, -1]

    def below(self, masses: Masses) -> Array:
        """The mass below each x."""
        total = np.zeros(self.x.shape)
        total[:, 1:] = masses.atoms[:, None] + masses.slopes @ self._rule.to_integrals
        total[1:] += total[:-1, -1:].cumsum(axis=0)
        return total

    def through(self, masses: Masses) -> Array:
        """The mass up to each x."""
        total = self.below(masses)
        total[:, 0] += masses.atoms
        return total

    def above(self, masses: Masses) -> Array:
        """The mass above each x, as far as the grid goes."""
        total = np.empty(self.x.shape)
        total[:, 1:] = masses.slopes @ self._rule.to_integrals_beyond
        total[:-1, 1:] += (masses.atoms + total[:, 1])[:0:-1, None].cumsum(axis=0)[::-1]
        total[:, 0] = total[:, 1]
        return total

    def rate_above(self) -> Array:
        """The rate of the sizes above each x."""
        return self.above(self.rates) + self._rate_beyond

    def integral(self, function: Array) -> Array:
        """∫ f(t) dt from 0 to each x."""
        return self.below(Masses(np.zeros(len(function)), function[:, 1:] * self._widths[:, None]))

    def expected(self, function: Array) -> Bounded:
        """E[f(X)] for the subject. What lies beyond the grid is a geometric series over the octaves of a power tail.

        Its error is taken from the same estimate with two thirds of the octaves.
        """
        terms = self._by_panel(self._subject.times(function)) / self._sizes[-1].total
        if self._edges[-1] < 2.0**LAST_OCTAVE:
            return Bounded(terms.sum(), 0.0)
        octaves = np.bincount(np.maximum(np.frexp(self._edges[:-1])[1], 0), terms)
        if abs(octaves[-1]) <= NEGLIGIBLE * terms.sum():
            return Bounded(terms.sum(), 0.0)
        whole, shorter = _extrapolated(octaves), _extrapolated(octaves[: 2 * len(octaves) // 3])
        return Bounded(whole, abs(whole - shorter))


def _extrapolated(terms: Array) -> float:
    if not 0 < (ratio := terms[-1] / terms[-2]) < 1:
        raise Unsupported("a tail of the service times is too heavy for floating point to follow")
    return float(terms.sum() + terms[-1] * ratio / (1 - ratio))


def _nodes(starts: Array, ends: Array, rule: _Rule) -> Array:
    return starts[:, None] * (1 - rule.nodes) + ends[:, None] * rule.nodes


def _first_edges(sizes: Sizes) -> Array:
    """The atoms, of which those that differ only by rounding are one, the ends of the laws, and half octaves."""
    ends = [0.0, *(end for part in sizes.parts for end in (part.low, part.end))]
    atoms = np.unique(sizes.values)
    atoms = atoms[np.diff(atoms, prepend=-1.0) > SAME_TIME * atoms]
    least = min((part.mean for part in sizes.parts), default=1.0)
    last = max(math.ceil(math.log2(max(*ends, 2 * atoms.max(initial=0.0)))), 0)
    octaves = 2.0 ** np.arange(math.floor(math.log2(least)) - 2, last + 1)
    return np.unique(np.concatenate([ends, octaves, 1.5 * octaves[:-1], atoms]))


def _resolving_tails(edges: Array, all_sizes: Sequence[Sizes], slack: float) -> Array:
    if len(edges) * DEGREE > MAX_NODES:
        return edges
    narrowest = 1e-18 * min(part.mean for part in all_sizes[0].parts)
    starts, ends, found = edges[:-1], edges[1:], [edges]
    while True:
        x = _nodes(starts, ends, _lobatto(DEGREE))
        is_rough = np.any([sizes.is_rough(x, slack) for sizes in all_sizes], axis=0)
        is_rough &= ends - starts > narrowest + 1e-14 * ends
        if not is_rough.any():
            return np.unique(np.concatenate(found))
        found.append(middles := (starts + ends)[is_rough] / 2)
        starts, ends = np.append(starts[is_rough], middles), np.append(middles, ends[is_rough])
        if sum(map(len, found[1:])) > MAX_HALVED:
            raise Unsupported(f"a law's tail is too rough or too noisy to fit in {MAX_HALVED:,} pieces")
