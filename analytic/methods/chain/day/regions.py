"""The states that matter in a span of time, by finite state projection (Munsky and Khammash 2006).

The chain is followed within a region, and whatever leaves that is lost for good. So no probability is too large, and
what is lost bounds the error of each. The region grows where it loses most, until that is little enough.
"""

import heapq
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array

from analytic.methods.chain.day.graph import ENDS, LEAKED, Graph
from analytic.methods.chain.size import LIMIT
from analytic.numerics.dissection import Indices
from analytic.numerics.flow import Flow
from simq.arrays import Array
from simq.errors import Unsupported

WANTED = 1e-15  # the share of the probability that one span may lose
DEEP = 1e-30  # the same, for a value that is small beside that
ACCEPTED = ((20_000, 1e-10), (8000, 1e-12))  # in a region of more than so many states
FEW = 100  # so many states cost next to nothing
FEW_IF_DEEP = 1000  # a chain that is no larger then loses nothing, so that a value which cannot happen is 0
Result = TypeVar("Result")


def _too_large() -> Unsupported:
    return Unsupported(f"its chain turns out to pass the limit of {LIMIT.states:,} states at one time")


def _few(wanted: float) -> int:
    return FEW_IF_DEEP if wanted <= DEEP else FEW


class Regime(NamedTuple):
    """What holds in a stretch. `speeds` are by pace."""

    on_duty: float
    speeds: tuple[float, ...]


class Masses(NamedTuple):
    """`values` has a row for each of the `states`, which are in rising order and begin with the `ENDS`."""

    states: Indices
    values: Array

    @classmethod
    def of(cls, states: Indices, values: Array) -> "Masses":
        """Those of one state are added up."""
        numbers, places = np.unique(np.append(np.arange(len(ENDS)), states), return_inverse=True)
        total = np.zeros((len(numbers), values.shape[1]))
        np.add.at(total, places[len(ENDS) :], values)
        return cls(numbers, total)

    def changed(self, graph: Graph, on_duty: float) -> "Masses":
        """The same, once another number is on duty."""
        moves = [
            (place, end, chance)
            for place, number in enumerate(self.states.tolist())
            for end, chance in graph.landing(number, on_duty).ends
        ]
        places, ends, chances = map(np.array, zip(*moves, strict=True))
        return Masses.of(ends, self.values[places] * chances[:, None])

    def pruned(self, share: float) -> "Masses":
        """Without the least likely states, which hold at most this share of each column. It counts as lost."""
        if len(self.states) <= _few(share):
            keep = np.count_nonzero(self.values, axis=1) > 0
        else:
            totals = self.values.sum(axis=0)
            sizes = (self.values / np.where(totals > 0, totals, 1.0)).max(axis=1)
            order = np.argsort(sizes)
            keep = np.ones(len(order), bool)
            keep[order[np.cumsum(sizes[order]) <= share]] = False
        keep[: len(ENDS)] = True
        values = self.values[keep]
        values[LEAKED] += self.values[~keep].sum(axis=0)
        return Masses(self.states[keep], values)


def stacked(rows: list[Array], speeds: tuple[float, ...]) -> tuple[Indices, Array, Indices]:
    """The edges of these rows that have a rate: the place of the row, the rate, and the state that it leads to."""
    paces, rates, targets = np.concatenate(rows).T
    rates = rates * np.array(speeds)[paces.astype(int)]
    places = np.repeat(np.arange(len(rows)), list(map(len, rows)))
    return places[rates > 0], rates[rates > 0], targets[rates > 0].astype(int)


class Region:
    """The chain on `members`. Its `states` also hold the border: those that a move leads to, and that none leaves."""

    def __init__(self, graph: Graph, regime: Regime, members: Indices, wanted: float) -> None:
        self.graph, self.regime, self.members, self.wanted = graph, regime, members, wanted
        places, rates, targets = stacked([graph.row(each, regime.on_duty) for each in members.tolist()], regime.speeds)
        moves = members[places] != targets
        self.states = np.union1d(members, targets)
        self._sources, self._targets = (
            np.searchsorted(self.states, each[moves]) for each in (members[places], targets)
        )
        self._rates = rates[moves]
        self.totals = np.bincount(self._sources, self._rates, len(self.states))
        self.is_border = ~np.isin(self.states, members, assume_unique=True)
        self.is_live = ~self.is_border & (self.states >= len(ENDS))
        self._kept: dict[Hashable, Any] = {}

    @property
    def tolerance(self) -> float:
        return next((loss for size, loss in ACCEPTED if len(self.members) > size), self.wanted)

    @cached_property
    def arriving(self) -> csr_array:
        """The transposed generator."""
        every = np.arange(size := len(self.states))
        entries = np.append(self._rates, -self.totals)
        return csr_array((entries, (np.append(self._targets, every), np.append(self._sources, every))), (size, size))

    @cached_property
    def flow(self) -> Flow:
        return Flow(self.arriving, self.wanted <= DEEP)

    def kept(self, key: Hashable, build: Callable[[], Result]) -> Result:
        """Something that others derive from the region, and that is forgotten with it."""
        if key not in self._kept:
            self._kept[key] = build()
        return self._kept[key]

    def placed(self, masses: Masses) -> Array:
        """A row for each of the `states`. Any mass outside them counts as lost."""
        places = self.places(masses.states)
        values = np.zeros((len(self.states), masses.values.shape[1]))
        values[places] = masses.values
        values[LEAKED] = masses.values[places == LEAKED].sum(axis=0)
        return values

    def places(self, states: Indices) -> Indices:
        places = np.minimum(np.searchsorted(self.states, states), len(self.states) - 1)
        return np.where(self.states[places] == states, places, LEAKED)

    def masses(self, values: Array) -> Masses:
        """What is on the border counts as lost."""
        inside = values[~self.is_border]
        inside[LEAKED] += values[self.is_border].sum(axis=0)
        return Masses(self.members, inside)

    def outlook(self, shares: Array) -> Array:
        """A guess at what will reach the border, where each state has this share of the mass."""
        reaching = np.bincount(
            self._targets, shares[self._sources] * self._rates / self.totals[self._sources], len(shares)
        )
        return FEW**2 * reaching[self.is_border]

    def grown(self, losses: Array, boldness: float) -> "Region":
        """With the likeliest states beyond the border, where that has these `losses`, up to twice as many in all.

        A state is taken to be as likely as the one before it times the odds of the move, to the power 1 / `boldness`.
        That is right for a birth-and-death process.
        """
        size, on_duty, speeds = len(self.members), *self.regime
        least, most = self.tolerance * 1e-3 / max(len(losses), 1), min(2 * size + _few(self.wanted), LIMIT.states)
        waiting = list(zip((-losses).tolist(), self.states[self.is_border].tolist(), strict=True))
        heapq.heapify(waiting)
        members = set(self.members.tolist())
        while waiting and len(members) < most:
            weight, number = heapq.heappop(waiting)
            if -weight < least and len(members) >= _few(self.wanted):
                break
            if number in members:
                continue
            members.add(number)
            row = self.graph.row(number, on_duty).tolist()
            edges = [(rate * speeds[int(pace)], int(target)) for pace, rate, target in row if target != number]
            total = sum([rate for rate, _ in edges])
            for rate, target in edges:
                if rate and target not in members:
                    odds = rate / (total - rate) if 2 * rate < total else 1.0
                    heapq.heappush(waiting, (weight * odds ** (1 / boldness), target))
        return self if len(members) == size else self.of(members)

    def of(self, members: Iterable[int]) -> "Region":
        return Region(self.graph, self.regime, np.array(sorted(members)), self.wanted)


class Regions:
    """The regions of one graph. Each is kept, since the next span of its kind will need much the same."""

    MOST_KEPT = 2_000_000  # states in all

    def __init__(self, graph: Graph, wanted: float) -> None:
        self.graph, self.wanted = graph, wanted
        self._kept: dict[Hashable, Region] = {}
        self._refusals: dict[Hashable, Unsupported] = {}
        self._size = 0
        self.has_settled_for_less = False  # than is wanted, because a region was large

    def solved(
        self, regime: Regime, start: Masses, solve: Callable[[Region], tuple[Result, Array]], variant: int = 0
    ) -> tuple[Region, Result]:
        """What `solve` gives in a region that loses little. It also gives the share of the mass in each state.

        `start` shows where the mass comes from.
        """
        if refusal := self._refusals.get((regime, variant)):
            raise refusal
        region, boldness = self._around(self._kept.get((regime, variant)), regime, start), 1.0
        while True:
            result, shares = solve(region)
            if (losses := shares[region.is_border]).sum() <= region.tolerance:
                break
            if len(region.members) >= LIMIT.states:
                raise self._refusals.setdefault((regime, variant), _too_large())
            region, boldness = region.grown(losses, boldness), 1.5 * boldness
        self.has_settled_for_less |= region.tolerance > self.wanted
        self._keep((regime, variant), region)
        return region, result

    def _around(self, known: Region | None, regime: Regime, start: Masses) -> Region:
        totals = start.values.sum(axis=0)
        shares = (start.values / np.where(totals > 0, totals, 1.0)).max(axis=1)
        if known and shares[~np.isin(start.states, known.members, assume_unique=True)].sum() <= known.tolerance / 2:
            return known
        size = np.count_nonzero(shares > self.wanted)
        members = start.pruned(next((loss for most, loss in ACCEPTED if size > most), self.wanted) / 4).states
        if known and len(known.members) < 2 * len(members) + FEW:
            members = np.union1d(members, known.members)
        if len(members) > LIMIT.states:
            raise _too_large()
        region = Region(self.graph, regime, members, self.wanted)
        return region.grown(region.outlook(region.placed(Masses(start.states, shares[:, None]))[:, 0]), 1.0)

    def _keep(self, key: Hashable, region: Region) -> None:
        if old := self._kept.pop(key, None):
            self._size -= len(old.states)
        self._kept[key] = region
        self._size += len(region.states)
        while self._size > self.MOST_KEPT:
            self._size -= len(self._kept.pop(next(iter(self._kept))).states)
