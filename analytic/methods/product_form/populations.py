"""The counts of a product-form network, at a station and in all."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from analytic.distributions.base import CountDistribution
from analytic.distributions.joint import AnyDistribution
from analytic.distributions.mixture import mixed_count
from analytic.distributions.partial import PartialCount
from analytic.methods.insensitive.counts import Multinomial, Table, poisson_levels
from analytic.methods.insensitive.method import MAX_LEVELS
from analytic.methods.product_form.conditions import sends_to_itself
from analytic.methods.product_form.counts import summed_count
from analytic.methods.product_form.mixing import keeps_order
from analytic.methods.product_form.steady import Source, Steady, of_one_source
from analytic.methods.shared.base import not_given
from simq.errors import Unsupported
from simq.measures import Variable

Parts = list[tuple[Table, int]]  # independent counts, with so many of each


def flows(steady: Steady, station: str, names: Iterable[str] = ()) -> Iterator[tuple[Source, int, float]]:
    """Each source that comes to a station in one of these classes, or in any: with the pair, and the rate."""
    numbers = steady.network.routing.at[station]
    for name in names or numbers:
        for source, rates in steady.rates.items():
            if name in numbers and rates[numbers[name]]:
                yield source, numbers[name], float(rates[numbers[name]])


def source_rates(steady: Steady, station: str, names: Iterable[str] = ()) -> dict[Source, float]:
    rates: dict[Source, float] = {}
    for source, _, rate in flows(steady, station, names):
        rates[source] = rates.get(source, 0.0) + rate
    return rates


def _all_are_served(steady: Steady, station: str) -> bool:
    return steady.centres[station].servers == math.inf or steady.network.queues[station].discipline == "sharing"


def mean_count(steady: Steady, station: str, quantity: str, names: Iterable[str]) -> float:
    """By Little's law."""
    if _all_are_served(steady, station):
        if quantity == "in_queue":
            return 0.0
        quantity = "in_system"
    return math.fsum(
        rate
        * steady.times[pair]
        * ((quantity != "in_queue") + (quantity != "in_service" and steady.delay(station, source)))
        for source, pair, rate in flows(steady, station, names)
    )


def _poisson(mean: float) -> Table:
    if (levels := poisson_levels(mean)) > MAX_LEVELS:
        raise Unsupported(f"it needs {levels:,} levels, and the limit is {MAX_LEVELS:,}")
    return Table.of_steps(mean / np.arange(1.0, levels))


def _work(steady: Steady, station: str, source: Source, names: Iterable[str]) -> tuple[float, float]:
    """That which a source brings to a station in these classes, and in the others."""
    works = {
        name: steady.rates[source][pair] * steady.times[pair]
        for name, pair in steady.network.routing.at[station].items()
    }
    own = math.fsum(works.pop(name, 0.0) for name in list(names or works))
    return own, math.fsum(works.values())


def _thinned(table: Table, own: float, others: float) -> Table:
    """Given their number, the customers of one source are of independent classes, in proportion to their work."""
    return table.thinned(own / (own + others), others / (own + others)) if own else Table(np.ones(1))


def _only_the_mean(why: str) -> Unsupported:
    return Unsupported(f"it gives only the mean of this count, and only at a random time, since {why}")


class _View:
    """A count at a station as one source sees it."""

    def __init__(self, steady: Steady, variable: Variable, seen_by: Source) -> None:
        assert variable.station
        self._steady, self._variable, self._station, self._seen_by = steady, variable, variable.station, seen_by
        self._centre, self._names = steady.centres[self._station], variable.subject
        if set(self._names) == set(steady.network.routing.at[self._station]):
            self._names = ()
        self._is_all = variable.quantity == "in_system" or _all_are_served(steady, self._station)

    def law(self) -> CountDistribution:
        variable, (servers, copies, offered, demands) = self._variable, self._centre
        if variable.quantity == "in_queue" and self._is_all:
            return summed_count([])
        if not self._is_all:
            if variable.epoch == "arrival" and sends_to_itself(self._steady.network, self._station):
                raise Unsupported(f"it does not give {variable} where customers come straight back")
            if copies > 1 and (variable.epoch == "departure" or demands.any()):
                raise _only_the_mean(f"{self._station!r} has copies")
        if servers < math.inf and offered and demands.any() and not self._names and copies == 1:
            found = self._steady.found(self._station, self._seen_by)
            if variable.quantity == "in_service" and not self._is_all:
                return found.up_to(self._serving).distribution()
            return found.beyond(0 if self._is_all else self._serving)
        return summed_count(self.parts())

    @property
    def _serving(self) -> int:
        return int(self._centre.servers) - (self._variable.epoch == "departure")

    def parts(self) -> Parts:
        steady, station, centre = self._steady, self._station, self._centre
        if self._names and centre.demands.any() and keeps_order(steady.network):
            raise _only_the_mean("customers in a ring keep the order in which they start")
        counted = list(source_rates(steady, station, self._names))
        parts: Parts = []
        if None in counted and centre.servers == math.inf:
            parts.append((_poisson(_work(steady, station, None, self._names)[0]), 1))
            counted.remove(None)
        elif None in counted and centre.demands.any():
            raise _only_the_mean(f"open and closed customers meet at {station!r}")
        if not counted:
            return parts
        if self._names and len(counted) > 1:
            raise _only_the_mean(f"several populations come to {station!r} in one class")
        table, copies = self._of_sources(counted)
        if self._names:
            table = _thinned(table, *_work(steady, station, counted[0], self._names))
        return [*parts, (table, copies)]

    def _of_sources(self, counted: list[Source]) -> tuple[Table, int]:
        steady, station, centre, source = self._steady, self._station, self._centre, counted[0]
        if source is None:
            table, copies = steady.found(station, None).table(), centre.copies
            assert table
        elif self._names and len(source_rates(steady, station)) > 1:
            if not self._is_all:
                raise _only_the_mean(f"several chains meet at {station!r}")
            return Table(of_one_source(steady.closed_law(station, self._seen_by, centre.copies), source)), 1
        else:
            table, copies = Table(steady.closed_total(station, self._seen_by, centre.copies)), 1
        if self._is_all:
            return table, copies
        is_queue = self._variable.quantity == "in_queue"
        return table.beyond(self._serving) if is_queue else table.up_to(self._serving), copies


def at_station(steady: Steady, variable: Variable) -> AnyDistribution:
    station = variable.station
    assert station
    if variable.is_joint:
        return _joint(steady, station, variable)
    if variable.epoch is None:
        mean = mean_count(steady, station, variable.quantity, variable.subject)
        return PartialCount([mean], _View(steady, variable, None).law)
    rates = source_rates(steady, station, [variable.epoch_of] if variable.epoch_of else ())
    return mixed_count(list(rates.values()), [_View(steady, variable, source).law() for source in rates])


def _joint(steady: Steady, station: str, variable: Variable) -> AnyDistribution:
    source, *others = source_rates(steady, station)
    if others:
        raise Unsupported(f"it gives joint laws only of the classes of one chain, and several meet at {station!r}")
    works = np.array([_work(steady, station, source, [name])[0] for name in variable.subject])
    total = _View(steady, variable, source if variable.epoch else None).law()
    is_poisson = source is None and steady.centres[station].servers == math.inf
    return Multinomial(total, works / (works.sum() or 1.0), is_poisson)


def in_all(steady: Steady, variable: Variable) -> AnyDistribution:
    """`in_system` of the whole network."""
    names, at = variable.subject, steady.network.routing.at
    stations = [station for station in at if not names or not at[station].keys().isdisjoint(names)]
    if len(stations) == 1 and set(names) <= set(at[stations[0]]):
        return at_station(steady, replace(variable, station=stations[0]))
    if variable.is_joint:
        raise not_given(variable)
    if not (steady.entries.any() or names or steady.network.populations):
        return _constant(sum(steady.lattice.populations)).distribution()
    mean = math.fsum(mean_count(steady, station, "in_system", names) for station in stations)
    return PartialCount([mean], lambda: summed_count([*_closed_in_all(steady, names), *_open_in_all(steady, names)]))


def _constant(value: int) -> Table:
    return Table(np.eye(1, value + 1, value)[0])


def _closed_in_all(steady: Steady, names: tuple[str, ...]) -> Parts:
    pairs, fixed, members = steady.network.routing.pairs, 0, []
    for source, circuit in enumerate(steady.circuits):
        are_counted = {not names or pairs[number].class_name in names for number in np.flatnonzero(circuit.visits)}
        if len(are_counted) > 1:
            raise _only_the_mean("closed customers change their class")
        if True in are_counted and circuit.entrance is None:
            fixed += circuit.size
        elif True in are_counted:
            members.append(source)
    if len(members) > 1:
        raise _only_the_mean("it is of several populations")
    return [(_constant(fixed), 1)] * bool(fixed) + [(Table(steady.thinkers(each)[::-1]), 1) for each in members]


def _open_in_all(steady: Steady, names: tuple[str, ...]) -> Parts:
    parts: Parts = []
    for station, centre in steady.centres.items():
        own, others = _work(steady, station, None, names)
        if own and centre.servers == math.inf:
            parts.append((_poisson(own), 1))
        elif own and centre.demands.any():
            raise _only_the_mean(f"open and closed customers meet at {station!r}")
        elif own and (table := steady.found(station, None).table()):
            parts.append((_thinned(table, own, others), centre.copies))
    return parts
