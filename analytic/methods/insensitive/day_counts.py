"""The numbers present in M(t)/G/∞, after Eick, Massey and Whitt (1993), "The physics of the Mt/G/∞ queue".

With the rate λ and the service time S, those of a class who have come by the time t and are still there are Poisson,
with the mean::

    m(t) = ∫ λ(t - u) P(S > u) du,  over u from 0 to t

Each customer of time 0 is still there with the chance P(S > t), independently of all others. Over a span, the law is
the mean of those at its moments.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.special import comb, gammainc, gammaincc, gammaln, xlog1py, xlogy

from analytic.distributions.base import CountDistribution, Counts
from analytic.distributions.joint import JointDistribution
from analytic.distributions.law import SAME_TIME
from analytic.distributions.sums import raw_moment
from analytic.methods.insensitive.tail_integrals import ERROR, TailIntegrals
from analytic.numerics.bounded import SHARP, Bounded
from analytic.numerics.flow import Budget
from analytic.numerics.quadrature import adaptive_integral
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.day import Day
from simq.model.laws.base import TimeLaw
from simq.spans import Span

FEW_ATOMS = 50  # with more, the bends that they make in m(t) are left to the quadrature
CALL_WORK, CELL_WORK = 1e6, 500  # as products of a sparse entry
MOST_CELLS = 2e7


class Presence:
    """Of one class, which comes at one of `rates` in each stretch of the day."""

    def __init__(self, day: Day, rates: Array, initial: int, service: TimeLaw) -> None:
        self.initial, self._service, self._horizon = initial, service, day.horizon
        self.starts, self._ends, self._rates = day.starts[rates > 0], day.ends[rates > 0], rates[rates > 0]

    @cached_property
    def _tail(self) -> TailIntegrals:
        return TailIntegrals(self._service, self._horizon)

    def bends(self) -> Array:
        """The times at which the law is not smooth."""
        atoms = self._tail.atoms.values
        delays = np.unique([0.0, *self._tail.law.support(), *(atoms if len(atoms) <= FEW_ATOMS else ())])
        return np.append(np.add.outer(np.append(self.starts, self._ends), delays), atoms if self.initial else ())

    def staying(self, times: Array) -> Array:
        """The chance that a customer of time 0 is still there."""
        return self._tail.law.bounded_sf(times).value

    def arrived(self, times: Array, integrals: int = 1) -> Bounded:
        """m(t) or, with 2 `integrals`, its integral from 0."""
        since_start, since_end = (times[:, None] - each for each in (self.starts, self._ends))
        first, last = (self._tail.integral(each, integrals) for each in (since_start, since_end))
        matters = (since_end < self._tail.law.support()[1]) | (integrals > 1)
        return Bounded(np.maximum(first - last, 0.0) * matters @ self._rates, ERROR * (first * matters) @ self._rates)

    def mean(self, begin: float, end: float) -> Bounded:
        times = np.array([begin, end])
        if begin == end:
            return self.arrived(times)[0] + Bounded(self.initial * self.staying(times)[0], 0.0)
        if begin >= self._ends[self.starts < end].max(initial=0.0) + self._tail.law.support()[1]:
            return Bounded(0.0, 0.0)
        stays = self.initial * self._tail.integral(times)
        sums = self.arrived(times, 2) + Bounded(stays, ERROR * stays)
        return (1 / (end - begin)) * Bounded(sums.value[1] - sums.value[0], sums.error.sum())

    def departures(self, begin: float, end: float) -> Bounded:
        """From `begin` up to, but not at, `end`."""
        shortest, longest = self._tail.law.support()
        before, after = self.staying(np.array([begin, end]) * (1 - 4 * SAME_TIME))
        of_initial = Bounded(self.initial * ((before if begin else 1.0) - after), 0.0)
        if begin * (1 - 4 * SAME_TIME) <= longest and end > shortest:
            of_initial += Bounded(0.0, ERROR * self.initial * before * bool(self._tail.has_density))
        if not ((self.starts + shortest < end) & (self._ends + longest > begin)).any():
            return of_initial
        present = self.arrived(np.array([begin, end]))
        come = self._rates @ np.maximum(np.minimum(self._ends, end) - np.maximum(self.starts, begin), 0.0)
        return of_initial + Bounded(come + present.value[0] - present.value[1], present.error.sum())


def _poisson(n: Array, means: Array) -> Array:
    return np.where(n >= 0, np.exp(xlogy(n, means) - means - gammaln(np.maximum(n, 0) + 1)), 0.0)


def _poisson_tail(n: Array, means: Array) -> Array:
    return np.where(n >= 0, gammainc(np.maximum(n, 0) + 1, means), 1.0)


def _poisson_head(n: Array, means: Array) -> Array:
    return np.where(n >= 0, gammaincc(np.maximum(n, 0) + 1, means), 0.0)


def _over_time(classes: Sequence[Presence], span: Span, cells: int, function: Callable[[Array], Bounded]) -> Bounded:
    """The mean over a span of a `function` that is never negative, and gives a column for each time."""
    (begin, end), budget = span, Budget()
    if cells > MOST_CELLS / 17:
        raise Unsupported(f"so many values at once take a table of more than {MOST_CELLS:.0e} probabilities")
    if begin == end:
        return function(np.array([begin]))[:, 0]

    def integrand(times: Array) -> Array:
        budget.spend(work)
        found = function(times)
        return np.vstack([found.value, found.error])

    def noise(values: Array) -> Array:
        errors = values[len(values) // 2 :].max(axis=1)
        return np.append(errors + 1e-300, np.full(len(errors), math.inf))

    bends = np.concatenate([each.bends() for each in classes])
    edges = np.unique([begin, end, *bends[(bends > begin) & (bends < end)]])
    work = CALL_WORK + 17 * CELL_WORK * (cells + sum(len(each.starts) for each in classes))
    Budget().spend(work * len(edges))
    panels = np.column_stack([edges[:-1], edges[1:] * (1 - 4 * SAME_TIME)])  # some may leave just at an edge
    panels = panels[panels[:, 0] < panels[:, 1]]
    if not len(panels):
        return function(np.array([begin]))[:, 0]
    total = adaptive_integral(integrand, panels, noise)
    (values, errors), (misses, _) = np.split(total.value, 2), np.split(total.error, 2)
    return (1 / np.diff(panels).sum()) * Bounded(values, errors + misses)


class Present(CountDistribution):
    """The number of these classes at a random time of a span, which may be a single moment."""

    def __init__(self, classes: Sequence[Presence], span: Span) -> None:
        self.classes, self.span = classes, span
        self.initial = sum(each.initial for each in classes)
        if not any((each.starts < span[1]).any() for each in classes):
            self.highest = float(self.initial)

    def _arrived(self, times: Array) -> Bounded:
        return sum((each.arrived(times) for each in self.classes), Bounded(0.0, 0.0))

    def _stayers(self, times: Array) -> Array:
        """The law of how many of time 0 are still there, as a row for each time."""
        laws = np.ones((len(times), 1))
        for each in self.classes:
            if n := each.initial:
                k, chances = np.arange(n + 1), each.staying(times)[:, None]
                ways = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
                own = np.exp(ways + xlogy(k, chances) + xlog1py(n - k, -chances))
                laws = np.array([np.convolve(*pair) for pair in zip(laws, own, strict=True)])
        return laws

    def at_times(self, formula: Callable[[Array, Array], Array], n: Counts, times: Array) -> Bounded:
        """A probability for each n and time, given its `formula` for a Poisson count."""
        means, laws = self._arrived(times), self._stayers(times)
        possible = np.flatnonzero(laws.any(axis=0))
        laws, rests = laws[:, possible], (n[:, None] - possible)[:, None, :].astype(float)
        value, nearby = (
            (formula(rests, m[:, None]) * laws).sum(axis=2) for m in (means.value, means.value + means.error)
        )
        return Bounded(value, abs(nearby - value) + 1e-15 * (10 + means.value + self.initial) * value)

    def _probabilities(self, formula: Callable[[Array, Array], Array], n: Counts) -> Bounded:
        cells = len(n) * (self.initial + 1)
        return _over_time(self.classes, self.span, cells, lambda times: self.at_times(formula, n, times))

    def _pmf(self, n: Counts) -> Bounded:
        return self._probabilities(_poisson, n)

    def _sf(self, n: Counts) -> Bounded:
        return self._probabilities(_poisson_tail, n)

    def _small_head(self, x: Array) -> Bounded:
        return self._probabilities(_poisson_head, np.minimum(x, 2.0**62).astype(np.int64))

    def bounded_mean(self) -> Bounded:
        return sum((each.mean(*self.span) for each in self.classes), Bounded(0.0, 0.0))

    def _moment(self, k: int) -> float:
        if k == 1:
            return self.bounded_mean().checked("the mean", SHARP)

        def moment(means: Array, times: Array) -> Array:
            """The means of C(N, j) are the coefficients of E[(1 + z)^N]."""
            j = np.arange(k + 1)
            series = means[:, None] ** j / np.exp(gammaln(j + 1))
            for each in self.classes:
                own = comb(each.initial, j) * each.staying(times)[:, None] ** j
                series = np.array([np.convolve(*pair)[: k + 1] for pair in zip(series, own, strict=True)])
            return np.array([[raw_moment(row[1:]) for row in series]])

        def moments(times: Array) -> Bounded:
            means = self._arrived(times)
            value = moment(means.value, times)
            return Bounded(value, moment(means.value + means.error, times) - value + ERROR * value)

        return _over_time(self.classes, self.span, k * k, moments)[0].checked(f"moment {k}", SHARP)

    def means_at(self, times: Array) -> Bounded:
        return self._arrived(times) + Bounded(sum(each.initial * each.staying(times) for each in self.classes), 0.0)

    def bounded_var(self) -> Bounded:
        """That at a moment, plus that of the mean from one moment to another."""
        mean = self.bounded_mean()

        def variances(times: Array) -> Bounded:
            arrived, chances = self._arrived(times), [each.staying(times) for each in self.classes]
            stayers = sum(each.initial * p * (1 - p) for each, p in zip(self.classes, chances, strict=True))
            gaps = self.means_at(times).value - mean.value if self.span[0] < self.span[1] else np.zeros(len(times))
            errors = arrived.error + 2 * abs(gaps) * (arrived.error + mean.error)
            return Bounded((arrived.value + stayers + gaps**2)[None], errors[None])

        return _over_time(self.classes, self.span, 1, variances)[0]


class JointlyPresent(JointDistribution):
    """At each moment the counts are independent."""

    def __init__(self, counts: Sequence[Present]) -> None:
        self.dimension, self._counts = len(counts), counts
        self._classes, self._span = [each for count in counts for each in count.classes], counts[0].span

    def _pmf(self, cells: Counts) -> Bounded:
        def product(times: Array) -> Bounded:
            parts = [count.at_times(_poisson, n, times) for count, n in zip(self._counts, cells.T, strict=True)]
            value = math.prod(part.value for part in parts)
            return Bounded(value, math.prod(part.value + part.error for part in parts) - value)

        size = len(cells) * sum(count.initial + 1 for count in self._counts)
        return _over_time(self._classes, self._span, size, product)

    def _cov(self) -> float:
        if self._span[0] == self._span[1]:
            return 0.0
        together = Present(self._classes, self._span).bounded_var().value
        return float(together - sum(count.bounded_var().value for count in self._counts)) / 2
