"""A tagged customer who comes within a span of the day, followed to its first start or until it leaves.

All results are sums over those who come, so the caller divides by their number. With p(t) the law of the queue, A the
rates of a tagged arrival and T the generator of the tagged chain, the mass q of those who have come, and the k-th
moments m_k of their ages over k!, obey::

    q' = q T + p A,    m_k' = m_k T + m_(k-1),    m_0 = q

The mass at the age x is the integral of p(t) A U(t, t + x) over t, where U is the tagged chain's transition matrix.
Within a stretch U does not depend on t. Where t and t + x lie in different ones, the integral is taken numerically.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array, kron

from analytic.chains.explored.space import reached_from
from analytic.methods.chain.day.course import Course, Piece
from analytic.methods.chain.day.graph import ENDS, LEAKED, REACHED
from analytic.methods.chain.day.regions import DEEP, Masses, Region, stacked
from analytic.numerics.bounded import Bounded
from analytic.numerics.dissection import Indices
from analytic.numerics.elimination import Elimination, without_diagonal
from analytic.numerics.flow import Budget, Flow
from analytic.numerics.quadrature import adaptive_integral
from simq.arrays import Array

DONE, UNDER_WAY, ENDING, LEFT_OUT = range(4)  # what is read from the mass at an age
FIRST_JUMPS = 200  # after which it is first checked whether anybody is left
LONG_JUMPS = 2000
CALL_WORK = 1e6  # of setting up a step, as products of a sparse entry


class Outcome(NamedTuple):
    """`ends[e, k]` is the sum of the k-th powers of the times, over k!, of those who meet the end e."""

    ends: Array
    error: float
    jumps: float  # each of which adds its rounding


class Followed:
    """Those of the classes `names` who first arrive from `begin` up to `end`."""

    def __init__(self, course: Course, names: tuple[str, ...], to_departure: bool, begin: float, end: float) -> None:
        self._course, self._begin, self._end = course, begin, end
        self._regions, self._entrances = course.work.tagged(names, to_departure)
        self._key, self._wanted = (names, to_departure, begin, end), course.work.wanted

    def _doors(self, region: Region) -> tuple[Indices, csr_array]:
        """States of the tagged chain, and the rates into each from the states of a region of the queue."""

        def build() -> tuple[Indices, csr_array]:
            rows = [self._entrances.row(each, region.regime.on_duty) for each in region.members.tolist()]
            places, rates, targets = stacked(rows, region.regime.speeds)
            states = np.union1d(np.arange(len(ENDS)), targets)
            entries = rates, (np.searchsorted(states, targets), region.places(region.members)[places])
            return states, csr_array(entries, (len(states), len(region.states)))

        return region.kept(self._entrances, build)

    def _entering(self, piece: Piece, laws: Array) -> Masses:
        states, rates = self._doors(piece.region)
        return Masses(states, rates @ laws)

    def coming(self) -> Bounded:
        """How many they are. Its error bounds that of every other sum too, as far as the queue's law is to blame."""
        total, budget = Bounded(0.0, 0.0), Budget()
        for _, piece, first, last in self._course.pieces(self._begin, self._end):
            rates = self._doors(piece.region)[1].sum(axis=0)
            error = piece.error * (last - first) * float(rates.max())
            total += Bounded(float(rates @ piece.integral(first, last, budget)), error)
        return total

    def at_once(self, end: int) -> float:
        """How many meet an end as they come."""
        pieces, budget = self._course.pieces(self._begin, self._end), Budget()
        return sum(
            float(self._entering(piece, piece.integral(first, last, budget)).values[end])
            for _, piece, first, last in pieces
        )

    def _advanced(self, masses: Masses, stretch: int, times: Array, budget: Budget) -> Masses:
        """Each column after its own time within a stretch. A long time is not followed once all have met an end."""
        step = LONG_JUMPS / (self.fastest_rate or math.inf)
        while 0 < 2 * step < times.min() and not self._have_ended(masses):
            masses = self._in_one_step(masses, stretch, np.full(len(times), step), budget)
            times, step = times - step, 4 * step
        if self._have_ended(masses):
            values = masses.values[: len(ENDS)].copy()
            values[LEAKED] += masses.values[len(ENDS) :].sum(axis=0)
            return Masses(masses.states[: len(ENDS)], values)
        return self._in_one_step(masses, stretch, times, budget) if times.any() else masses

    def _have_ended(self, masses: Masses) -> bool:
        """Whether those who are still under way are too few to matter."""
        return bool((masses.values[len(ENDS) :].sum(axis=0) <= self._wanted * masses.values.sum(axis=0)).all())

    def _in_one_step(self, masses: Masses, stretch: int, times: Array, budget: Budget) -> Masses:
        budget.spend(CALL_WORK)
        totals = masses.values.sum(axis=0)

        def solve(region: Region) -> tuple[Array, Array]:
            values = region.flow.at(region.placed(masses), times, budget)
            values[LEAKED] += region.flow.left_out * totals
            return values, (values / np.where(totals > 0, totals, 1.0)).max(axis=1)

        region, values = self._regions.solved(self._course.regimes[stretch], masses, solve)
        return region.masses(values)

    def _entered(self, masses: Masses, stretch: int) -> Masses:
        """From the end of the stretch before, to the start of this one."""
        before, now = (regime.on_duty for regime in self._course.regimes[stretch - 1 : stretch + 1])
        masses = masses.pruned(self._wanted / 4)
        return masses if before == now else masses.changed(self._regions.graph, now)

    # The ends that they meet, and the moments of their times.

    def outcome(self, order: int) -> Outcome:
        course, work = self._course, self._course.work
        first = bisect_left(course.starts, self._end) - 1
        for stretch in range(first, min(first + 8, course.last + 1)):  # another day may be the same for long enough
            known = work.recalled(("outcome", self._key, course.history(stretch)))
            if known and known.ends.shape[1] > order:
                return known
        outcome, stretch = self._outcome(order)
        work.remember(("outcome", self._key, course.history(stretch)), outcome)
        return outcome

    def _outcome(self, order: int) -> tuple[Outcome, int]:
        """With the last stretch that bears on it."""
        course, budget, jumps = self._course, Budget(), 0.0
        masses, stretch = Masses(np.arange(len(ENDS)), np.zeros((len(ENDS), order + 1))), course.stretch_at(self._begin)
        pieces = list(course.pieces(self._begin, self._end))
        Budget().spend(sum(piece.work(last - first, order + 2) for _, piece, first, last in pieces))
        for own, piece, first, last in pieces:
            masses = self._entered(masses, own) if own > stretch else masses
            masses, rate = self._aged(masses, stretch := own, last - first, budget, (piece, first))
            jumps += rate * (last - first)
        now, length = self._end, FIRST_JUMPS / rate if rate else math.inf
        while not self._have_ended(masses):
            if now >= course.end_of(stretch):
                masses = self._entered(masses, stretch := stretch + 1)
            if stretch == course.last:
                masses = self._drained(masses)
                break
            later = min(max(now + length, np.nextafter(now, math.inf)), course.end_of(stretch))
            masses, rate = self._aged(masses, stretch, later - now, budget)
            jumps, now, length = jumps + rate * (later - now), later, min(2 * length, course.starts[-1])
        error = masses.values[LEAKED, 0] + masses.values[len(ENDS) :, 0].sum()
        return Outcome(masses.values[: len(ENDS)], float(error), jumps), stretch

    def _aged(
        self, masses: Masses, stretch: int, length: float, budget: Budget, source: tuple[Piece, float] | None = None
    ) -> tuple[Masses, float]:
        """The q, m_1, ... after a time, and the rate of jumps. More come from a `source`: a piece, from when."""
        budget.spend(3 * CALL_WORK)
        orders, start, law = masses.values.shape[1], masses, np.zeros(0)
        if source:
            piece, first = source
            law = piece.at(np.array([first]), budget)[:, 0]
            new = self._entering(piece, piece.integral(first, first + length, budget)[:, None])
            start = Masses.of(np.append(masses.states, new.states), np.vstack([masses.values[:, :1], new.values]))
        total = float(start.values[:, 0].sum()) or 1.0

        def solve(region: Region) -> tuple[tuple[Array, float], Array]:
            ageing = kron(eye_array(orders, k=-1), diags_array(region.is_live.astype(float)))
            system = kron(eye_array(orders), region.arriving) + ageing
            if source:
                states, rates = self._doors(source[0].region)
                into = csr_array(
                    (np.ones(len(states)), (region.places(states), np.arange(len(states)))),
                    (system.shape[0], len(states)),
                )
                system = block_array([[source[0].region.arriving, None], [into @ rates, system]])
            flow = Flow(csr_array(system), self._wanted <= DEEP, orders)
            vector = np.append(law, region.placed(masses).T)
            values = flow.at(vector[:, None], np.array([length]), budget)[len(law) :, 0].reshape(orders, -1).T
            values[LEAKED, 0] += flow.left_out * total
            return (values, flow.rate), values[:, 0] / total

        region, (values, rate) = self._regions.solved(self._course.regimes[stretch], start, solve)
        return region.masses(values), rate

    def _drained(self, masses: Masses, are_moments: bool = True) -> Masses:
        """Long after the horizon. Those who are stuck for good, in a group that never fills, meet no end."""
        totals = np.maximum(masses.values.sum(axis=0), 1e-300)

        def solve(region: Region) -> tuple[Array, Array]:
            rates, values = without_diagonal(csr_array(region.arriving.T)), region.placed(masses)
            moves_on = region.is_live & reached_from(csr_array(rates.T), ~region.is_live)
            if moves_on.any():
                rates = rates[moves_on]
                elimination, stay = Elimination(rates[:, moves_on], rates @ ~moves_on), np.zeros(rates.shape[0])
                for column in values.T:
                    stay = elimination.time_spent(column[moves_on] + stay * are_moments)
                    column += stay @ rates
            values[region.is_live] = 0.0
            return values, values[:, 0] / totals[0] if are_moments else (values / totals).max(axis=1)

        region, values = self._regions.solved(self._course.regimes[-1], masses, solve)
        return region.masses(values)

    # Where they are at a given age.

    def at_age(self, age: float) -> Bounded:
        """How many have reached their end, how many are under way, and the rate at which those reach it."""
        course, work = self._course, self._course.work
        key = "age", self._key, age, course.history(course.stretch_at(self._end + age))
        if (found := work.recalled(key)) is None:
            budget = Budget()
            parts = (self._cell(*cell, age, budget) for cell in self._cells(age))
            found = sum(parts, Bounded(np.zeros(4), np.zeros(4)))
            found = Bounded(found.value[:LEFT_OUT], found.error[:LEFT_OUT] + found.value[LEFT_OUT] * self._scales())
            work.remember(key, found)
        return found

    def _scales(self) -> Array:
        """The most that one customer adds to each reading."""
        return np.array([1.0, 1.0, self.fastest_rate])

    @cached_property
    def fastest_rate(self) -> float:
        """Of the queue's events while they come."""
        return max(piece.region.flow.rate for _, piece, _, _ in self._course.pieces(self._begin, self._end))

    def _cells(self, age: float) -> Iterator[tuple[Piece, float, float, int, int]]:
        """Spans of arrival within a piece, with their stretch and the one in which all of them reach the age."""
        starts = self._course.starts
        for stretch, piece, first, last in self._course.pieces(self._begin, self._end):
            if not self._doors(piece.region)[1].nnz:
                continue
            low = max(bisect_right(starts, first + age), stretch + 1)
            crossed = starts[low : bisect_left(starts, last + age)]
            cuts = [first, *(min(max(start - age, first), last) for start in crossed), last]
            for reached, (begin, end) in enumerate(pairwise(cuts), low - 1):
                if begin < end:
                    yield piece, begin, end, stretch, reached

    def _cell(
        self, piece: Piece, begin: float, end: float, stretch: int, reached: int, age: float, budget: Budget
    ) -> Bounded:
        if stretch == reached:
            masses = self._entering(piece, piece.integral(begin, end, budget)[:, None])
            return Bounded.of(self._readings(self._advanced(masses, stretch, np.array([age]), budget), stretch)[:, 0])

        def integrand(times: Array) -> Array:
            return self._readings(self._of_age(piece, times, stretch, reached, age, budget), reached)

        scales = np.append(self._scales(), math.inf)
        edges = np.array([[begin, end]])
        return adaptive_integral(integrand, edges, lambda values: scales * max(values[LEFT_OUT].max(), 1e-300))

    def _of_age(self, piece: Piece, times: Array, stretch: int, reached: int, age: float, budget: Budget) -> Masses:
        """Those who come at these times, once they have this age."""
        if stretch == reached:
            masses, rests = self._entering(piece, piece.at(times, budget)), np.full(len(times), age)
        else:
            masses = self._entered(self._up_to(piece, times, stretch, reached, budget), reached)
            rests = np.maximum(times + age - self._course.starts[reached], 0.0)
        return self._advanced(masses, reached, rests, budget)

    def served_after(self, age: float) -> Bounded:
        """How many reach their end later than that. It takes longer than a difference, but keeps a small value."""
        course, budget, total = self._course, Budget(), Bounded(0.0, 0.0)

        def integrand(times: Array, piece: Piece, stretch: int, reached: int) -> Array:
            masses, now = self._of_age(piece, times, stretch, reached, age, budget), times + age
            masses.values[REACHED : len(ENDS)] = 0.0
            for later in range(reached, course.last):
                masses = self._advanced(masses, later, np.maximum(course.end_of(later) - now, 0.0), budget)
                if len(masses.states) == len(ENDS):
                    break
                masses, now = self._entered(masses, later + 1), np.full(len(times), course.end_of(later))
            return self._drained(masses, are_moments=False).values[[REACHED, LEAKED]]

        for piece, begin, end, stretch, reached in self._cells(age):
            function = partial(integrand, piece=piece, stretch=stretch, reached=reached)
            found = adaptive_integral(
                function, np.array([[begin, end]]), lambda rows: np.append(rows[1].max(), math.inf)
            )
            total += Bounded(found.value[0], found.error[0] + found.value[1])
        return total

    def _up_to(self, piece: Piece, times: Array, stretch: int, reached: int, budget: Budget) -> Masses:
        """Those who come at these times, just before the stretch `reached` begins."""
        course = self._course
        masses = self._entering(piece, piece.at(times, budget))
        masses = self._advanced(masses, stretch, np.maximum(course.end_of(stretch) - times, 0.0), budget)
        for between in range(stretch + 1, reached):
            if len(masses.states) == len(ENDS):
                break
            lengths = np.full(len(times), course.end_of(between) - course.starts[between])
            masses = self._advanced(self._entered(masses, between), between, lengths, budget)
        return masses

    def _readings(self, masses: Masses, stretch: int) -> Array:
        values, ending = masses.values, np.zeros(masses.values.shape[1])
        if values[len(ENDS) :].any():
            region, _ = self._regions.solved(
                self._course.regimes[stretch], masses, lambda region: (None, np.zeros(len(region.states)))
            )
            ending = region.kept("ending", lambda: region.arriving[[REACHED]].toarray()[0]) @ region.placed(masses)
        return np.array([values[REACHED], values[len(ENDS) :].sum(axis=0), ending, values[LEAKED]])

    def started_by_shifts(self, age: float) -> float:
        """The rate, by age, at which they reach their end at the very moment at which more servers come on duty."""
        course, total, budget = self._course, 0.0, Budget()
        for stretch, piece, first, last in course.pieces(self._begin, self._end):
            for reached in range(bisect_right(course.starts, first + age), bisect_right(course.starts, last + age)):
                if reached > stretch and course.regimes[reached].on_duty > course.regimes[reached - 1].on_duty:
                    before = self._up_to(piece, np.array([course.starts[reached] - age]), stretch, reached, budget)
                    before.values[REACHED] = 0.0
                    total += float(self._entered(before, reached).values[REACHED, 0])
        return total
