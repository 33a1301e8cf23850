"""The law of the queue through the day. It is worked out only as far as it is asked for."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from analytic.methods.chain.day.graph import ENDS, LEAKED
from analytic.methods.chain.day.regions import Masses, Regime, Region
from analytic.methods.chain.day.work import Work
from analytic.methods.chain.state import Move
from analytic.numerics.flow import Budget, work_of
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.day import Day

PARTS = 8  # of a piece, at whose ends the law is kept
FIRST_JUMPS = 1500  # in the first piece of a stretch
SETTLED = 2  # after so many more pieces, the rest of a stretch is taken to be no less work for its length
GROWTH = 4  # from each piece to the next


class Piece(NamedTuple):
    """A span within a stretch. `laws` are at its start and the end of each part, and `integrals` over each part."""

    begin: float
    end: float
    region: Region
    laws: Array
    integrals: Array
    spent: float  # work, since time 0

    @property
    def error(self) -> float:
        """The probability that has been lost by its end."""
        return float(self.laws[-1, LEAKED] + self.laws[-1, self.region.is_border].sum())

    def work(self, length: float, copies: int = 1) -> float:
        """Of following so many copies of its chain for a time."""
        size, entries = len(self.region.states), self.region.arriving.nnz
        return min(work_of(self.region.flow.rate * length, copies * size, copies * entries))

    def _marks(self) -> Array:
        return np.linspace(self.begin, self.end, len(self.laws))

    def at(self, times: Array, budget: Budget) -> Array:
        """A column for each time."""
        marks = self._marks()
        parts = np.maximum(np.searchsorted(marks, times, side="right") - 1, 0)
        laws, rests = self.laws[parts].T, np.maximum(times - marks[parts], 0.0)
        if len(times) > 1 and (parts == parts.min()).sum() >= len(times) - 1 and rests.any():
            return self.region.flow.along(self.laws[parts.min()], np.maximum(times - marks[parts.min()], 0.0), budget)
        return self.region.flow.at(laws, rests, budget) if rests.any() else laws

    def integral(self, begin: float, end: float, budget: Budget) -> Array:
        marks = self._marks()
        total = self.integrals[(marks[:-1] >= begin) & (marks[1:] <= end)].sum(axis=0)
        for low, high in zip(marks[:-1].tolist(), marks[1:].tolist(), strict=True):
            first, last = max(low, begin), min(high, end)
            if first < last and (first, last) != (low, high):
                start = self.at(np.array([first]), budget)[:, 0]
                total += self.region.flow.course(start, last - first, 1, budget)[1][0]
        return total


class Course:
    """Stretches count from 0. The one after the last is the endless time after the horizon."""

    def __init__(self, day: Day, work: Work) -> None:
        self.work = work
        self.starts: list[float] = [*day.starts.tolist(), day.horizon]
        speeds = np.column_stack([np.ones(len(day.starts)), *(stream.speeds for stream in day.streams)])
        self.regimes = list(map(Regime, day.servers.tolist(), map(tuple, speeds.tolist())))
        self.regimes.append(Regime(self.regimes[-1].on_duty, (1.0, *[0.0] * len(day.streams))))
        self.last = len(day.starts)
        self._histories: list[int] = []
        self._stretches: list[list[Piece]] = []
        self._refusal: Unsupported | None = None  # of the next stretch. It may have taken a minute

    def stretch_at(self, time: float) -> int:
        return bisect_right(self.starts, time) - 1

    def end_of(self, stretch: int) -> float:
        return self.starts[stretch + 1] if stretch < self.last else np.inf

    def history(self, stretch: int) -> int:
        """A number that another day shares if it is the same up to the end of this stretch."""
        while (new := len(self._histories)) <= stretch:
            earlier = self._histories[-1] if new else -1
            self._histories.append(self.work.history((earlier, self.regimes[new], self.end_of(new))))
        return self._histories[stretch]

    def pieces(self, begin: float, end: float) -> Iterator[tuple[int, Piece, float, float]]:
        """Each piece that overlaps a span, with its stretch and the overlap."""
        for stretch in range(self.stretch_at(begin), min(bisect_left(self.starts, end), self.last)):
            for piece in self.stretch(stretch):
                if (first := max(piece.begin, begin)) < (last := min(piece.end, end)):
                    yield stretch, piece, first, last

    def piece_at(self, time: float) -> Piece:
        pieces = self.stretch(min(self.stretch_at(time), self.last - 1))
        return next((piece for piece in pieces if time < piece.end), pieces[-1])

    def stretch(self, stretch: int) -> list[Piece]:
        while (new := len(self._stretches)) <= stretch:
            if (pieces := self.work.recalled(key := ("pieces", self.history(new)))) is None:
                if self._refusal:
                    raise self._refusal
                try:
                    pieces = list(self._worked_out(new))
                except Unsupported as refusal:
                    self._refusal = refusal
                    raise
                self.work.remember(key, pieces, sum(2 * piece.laws.size for piece in pieces))
            self._stretches.append(pieces)
        return self._stretches[stretch]

    def _worked_out(self, stretch: int) -> Iterator[Piece]:
        graph, regime = self.work.queue.graph, self.regimes[stretch]
        if stretch:
            before = self._stretches[stretch - 1][-1]
            law, budget = before.region.masses(before.laws[-1][:, None]), Budget(before.spent)
        else:
            opening = graph.station.opening()
            numbers = np.array([graph.number(Move(*each)) for each in opening])
            law, budget = Masses.of(numbers, np.array([[chance] for chance, _ in opening])), Budget()
        if not stretch or regime.on_duty != self.regimes[stretch - 1].on_duty:
            law = law.pruned(self.work.wanted / 4).changed(graph, regime.on_duty)
        begin, end, count = self.starts[stretch], self.end_of(stretch), 0
        while begin < end:
            piece = self._piece(law, regime, begin, end, count, budget)
            yield piece
            if count >= SETTLED:
                Budget(budget.spent).spend(piece.work(end - piece.end))
            law, begin, count = piece.region.masses(piece.laws[-1][:, None]), piece.end, count + 1

    def _piece(self, law: Masses, regime: Regime, begin: float, end: float, count: int, budget: Budget) -> Piece:
        def solve(region: Region) -> tuple[Piece, Array]:
            rate, stop = region.flow.rate, end
            if rate * (end - begin) > 2 * (jumps := FIRST_JUMPS * GROWTH**count):
                stop = max(begin + jumps / rate, np.nextafter(begin, end))
            start = region.placed(law)[:, 0]
            start[LEAKED] += start[region.is_border].sum()
            start[region.is_border] = 0.0
            parts = PARTS if rate * (stop - begin) > 10 * PARTS else 1
            ends, integrals = region.flow.course(start, stop - begin, parts, budget)
            ends[:, len(ENDS) :] *= (1 - ends[:, LEAKED, None]) / ends[:, len(ENDS) :].sum(axis=1, keepdims=True)
            ends[:, LEAKED] += region.flow.left_out
            return Piece(begin, stop, region, np.vstack([start, ends]), integrals, budget.spent), ends[-1]

        return self.work.queue.solved(regime, law, solve, count)[1]
