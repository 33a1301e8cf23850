"""The laws of counts, at a random time or as seen by those who come or go."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np

from analytic.distributions.base import CountDistribution, Counts
from analytic.distributions.joint import JointDistribution
from analytic.distributions.partial import PartialCount
from analytic.methods.chain.accuracy import CutCount, Surge, checked_moment
from analytic.methods.chain.piles import all_start, largest_group
from analytic.methods.chain.state import AWAY, IN_SETUP, OFF, ORBIT, SERVED, Customer, Leaving, Server, State
from analytic.methods.chain.steady import Steady
from analytic.numerics.bounded import Bounded
from simq.arrays import Array
from simq.errors import Unsupported
from simq.measures import Variable

LISTED_TO = 1e-30  # where the levels above the base must be written down
MAX_CELLS = 5e6
MAX_WORK = 1e9

CUSTOMERS: dict[str, Callable[[State], Iterable[tuple[Customer, int]]]] = {
    "in_queue": lambda state: state.line,
    "in_service": State.in_service,
    "in_system": lambda state: (*state.line, *state.in_service()),
    "in_orbit": lambda state: state.orbit,
}
SERVERS: dict[str, Callable[[Server], bool]] = {
    "on_vacation": lambda server: server.mode == AWAY,
    "in_setup": lambda server: server.mode == IN_SETUP,
    "switched_off": lambda server: server.mode == OFF,
    "in_repair": lambda server: server.is_broken,
}


def counts_by_kind(states: Sequence[State], quantity: str, kinds: int) -> Counts:
    """A row for each state, and a column for each of so many `kinds`. Servers are all of one kind."""
    if is_counted := SERVERS.get(quantity):
        rows = (s.servers + (((s.step.server, 1),) if isinstance(s.step, Leaving) else ()) for s in states)
        return np.array([[sum(count for server, count in row if is_counted(server))] for row in rows])
    counts = np.zeros((len(states), kinds), np.int64)
    for row, state in zip(counts, states, strict=True):
        for customer, count in CUSTOMERS[quantity](state):
            row[customer.kind] += count
    return counts


class Sightings:
    """Row i is the state `places[i]`, seen at the rate `weights[i]` to have `counts[i]` of each kind.

    `rise` is what each level above the base adds to the counts.
    """

    def __init__(self, steady: Steady, variable: Variable) -> None:
        self._steady, self._variable = steady, variable
        counts, views = counts_by_kind(steady.states, variable.quantity, len(steady.station.kinds)), self._views()
        self.places = np.concatenate([np.flatnonzero(rates) for rates, _ in views])
        self.counts = np.concatenate([counts[rates > 0] for rates, _ in views])
        weights = np.concatenate([rates[rates > 0] for rates, _ in views])
        if variable.quantity in ("in_system", "in_service") and variable.epoch == "departure":
            leaving = np.concatenate([np.full(np.count_nonzero(rates), kind) for rates, kind in views])
            self.counts[np.arange(len(leaving)), leaving] -= 1
        if not (rate := steady.masses[self.places] @ weights):
            raise Unsupported(f"in its chain there is no {variable.epoch} of {variable.epoch_of}")
        self.weights, self.rise = weights / rate, np.zeros(counts.shape[1], int)
        endless, tail = steady.endless, steady.tail
        in_pile = ("in_orbit",) if endless and endless.pile == ORBIT else ("in_queue", "in_system")
        if tail and variable.quantity in in_pile:
            state = steady.states[tail.places[0]]
            self.rise[(state.orbit if variable.quantity == "in_orbit" else state.line)[-1][0].kind] = 1

    def _views(self) -> list[tuple[Array, int]]:
        """The rate of looking in each state; for departures, by the kind that leaves."""
        steady, of = self._steady, self._variable.epoch_of
        if self._variable.epoch is None:
            return [(steady.lasts.astype(float), 0)]
        if self._variable.epoch == "arrival":
            return [(steady.rates(lambda event: bool(event.arrives) and of in (None, event.arrives)), 0)]

        def departures(kind: int) -> Array:
            return steady.rates(lambda event: event.fate == SERVED and event.customer.kind == kind)

        shares = steady.station.kinds.shares([of] if of else steady.station.model.class_names)
        assert shares
        return [(share * departures(kind), kind) for kind, share in enumerate(shares) if share]

    def law(self) -> CountDistribution | JointDistribution:
        kinds, subject = self._steady.station.kinds, self._variable.subject
        shares = np.array([kinds.shares([name]) for name in subject]) if subject else np.ones((1, len(self.rise)))
        if len(shares) > 1:
            return JointTable(*self._table(shares), self._steady.surges)
        if np.isin(shares, (0, 1)).all():
            return self._summed(shares[0].astype(int))

        def whole() -> CountDistribution:
            table, error = self._table(shares)
            is_complete = self._is_complete and not (shares @ self.rise).any()
            return CutCount(table, None, error, self._steady.surges, is_complete, False)

        everyone = self._summed((shares[0] > 0).astype(int)).mean()  # which is refused if the cut spoils it
        return PartialCount([self._mean(shares[0]) if everyone else 0.0], whole)

    def _mean(self, shares: Array) -> float:
        mean = float((self._steady.masses[self.places] * self.weights) @ (self.counts @ shares))
        if tail := self._steady.tail:
            above = np.zeros(len(self._steady.states))
            above[tail.places] = tail.series.summed(self._steady.masses[tail.places] @ tail.series.R)
            mean += float(above[self.places] @ self.weights * (self.rise @ shares))
        return mean

    @cached_property
    def _is_complete(self) -> bool:
        """Whether the cuts hide no value of the count."""
        model, quantity, cut_piles = self._steady.station.model, self._variable.quantity, self._steady.cut_piles
        if quantity == "in_orbit":
            return not cut_piles
        if not cut_piles - {ORBIT}:
            return True
        if all_start(model):
            return quantity == "in_queue" and not (model.has_batches and self._variable.epoch == "arrival")
        most = model.servers * (largest_group(model) if quantity == "in_service" else 1)
        most -= quantity == "in_service" and self._variable.epoch == "departure"
        return quantity not in ("in_queue", "in_system") and self.counts.sum(axis=1).max() >= most

    def _in_tail(self) -> tuple[Array, Counts]:
        """Which rows are of the base level, and the phase of each of those."""
        assert self._steady.tail
        places = self._steady.tail.places
        is_in = np.isin(self.places, places)
        return is_in, np.searchsorted(places, self.places[is_in])

    def _summed(self, is_counted: Counts) -> CountDistribution:
        """The sum over some kinds. Above the base it is matrix-geometric, from the largest value at the base on."""
        steady, values = self._steady, self.counts @ is_counted
        masses = steady.masses[self.places] * self.weights
        is_pile = self._variable.quantity in CUSTOMERS and bool(is_counted.all())
        if not (steady.tail and self.rise @ is_counted):
            return CutCount(np.bincount(values, masses), None, steady.error, steady.surges, self._is_complete, is_pile)
        (is_in, phases), R = self._in_tail(), steady.tail.series.R
        top = int(values.max()) + 1
        head, end = np.bincount(values[~is_in], masses[~is_in], top), np.zeros(len(R))
        values, weights, level = values[is_in], self.weights[is_in], steady.tail.first
        for k, value in enumerate(range(values.min(initial=top), top)):
            head += np.bincount(values + k, level[phases] * weights, top)[:top]
            level, end = level @ R, R @ (end + np.bincount(phases, weights * (values == value), len(R)))
        return CutCount(head, (steady.tail.first, R, end), steady.error, steady.surges, False, is_pile)

    def _table(self, shares: Array) -> tuple[Array, float]:
        """The joint probabilities of the classes that have these shares in each kind, and their error."""
        steady, counts = self._steady, self.counts
        masses, error = steady.masses[self.places] * self.weights, steady.error
        if steady.tail and (shares @ self.rise).any():
            is_in, phases = self._in_tail()
            levels, left_out = listed_levels(steady, LISTED_TO, MAX_CELLS / max(is_in.sum(), 1) / len(self.rise))
            above = counts[is_in] + np.arange(len(levels))[:, None, None] * self.rise
            counts = np.concatenate([counts[~is_in], above.reshape(-1, len(self.rise))])
            masses = np.concatenate([masses[~is_in], (levels[:, phases] * self.weights[is_in]).ravel()])
            error += left_out * self.weights.max()
        return thinned(counts, masses, shares), error


def listed_levels(steady: Steady, left_out: float, most: float) -> tuple[Array, float]:
    """The probabilities of the levels from the base up, a row for each, and what they leave out."""
    assert steady.tail
    series, beyond, count = steady.tail.series, steady.masses[steady.tail.places], 1
    left_out = max(left_out * beyond.sum(), steady.error / 10, 1e-300)
    while (left := float(series.advanced(beyond, count).sum())) > left_out:
        if (count := math.ceil(1.2 * count)) > most:
            raise Unsupported(
                f"this takes the levels of its chain one by one, and more than {most:,.0f} of them matter"
            )
    return series.listed(steady.tail.first, count), left


def thinned(counts: Counts, masses: Array, shares: Array) -> Array:
    """Each customer of a kind is of each class by that class's share. Horner's rule adds one customer at a time."""
    is_sure = (shares == 1).any(axis=0)
    sure = counts[:, is_sure] @ shares[:, is_sure].T.astype(int)
    shape = tuple((counts @ (shares > 0).T).max(axis=0) + 1)
    doubtful = np.flatnonzero(shares.any(axis=0) & ~is_sure).tolist()
    if (
        math.prod(map(float, shape)) * np.prod(counts[:, doubtful].max(axis=0) + 1.0) > MAX_WORK
        or math.prod(shape) > MAX_CELLS
    ):
        raise Unsupported(f"this law takes a table of {math.prod(map(float, shape)):.0e} probabilities")

    def table(rows: Counts, kinds: Sequence[int]) -> Array:
        found = np.zeros(shape)
        if not kinds:
            np.add.at(found, tuple(sure[rows].T), masses[rows])
            return found
        own = counts[rows, kinds[0]]
        for count in range(own.max(initial=-1), -1, -1):
            more = (share * np.roll(found, 1, axis) for axis, share in enumerate(shares[:, kinds[0]]))
            found = sum(more, max(1 - shares[:, kinds[0]].sum(), 0.0) * found) + table(rows[own == count], kinds[1:])
        return found

    return table(np.arange(len(counts)), doubtful)


class JointTable(JointDistribution):
    def __init__(self, table: Array, error: float, surges: Sequence[Surge]) -> None:
        self.dimension, self._table, self._error, self._surges = table.ndim, table, error, surges

    def _pmf(self, cells: Counts) -> Bounded:
        inside = np.minimum(cells, np.array(self._table.shape) - 1)
        return Bounded(self._table[tuple(inside.T)] * (inside == cells).all(axis=1), np.full(len(cells), self._error))

    def _cov(self) -> float:
        first, second = (np.arange(float(size)) for size in self._table.shape)
        totals = np.add.outer(first, second)
        checked_moment(lambda k: float((self._table * totals**k).sum()), 2, self._error, self._surges)
        first, second = first - first @ self._table.sum(axis=1), second - second @ self._table.sum(axis=0)
        return float(first @ self._table @ second)
