"""The time from entry to exit, where nobody can overtake.

On such a path the stays are independent (Walrand and Varaiya 1980; Kelly and Pollett 1983). Its first and its last line
may have several servers. Stations at which nobody waits may come before the first line and after the last, since a
stay there is the customer's own service time, and the network that it then finds is in its steady state.
"""

import graphlib
import math
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from analytic.distributions.base import TimeDistribution
from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.distributions.mixture import mixture
from analytic.distributions.moments import MomentTime
from analytic.distributions.partial import Partial
from analytic.methods.product_form.conditions import discipline_of
from analytic.methods.product_form.steady import Steady
from analytic.numerics.bounded import Bounded
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.network import Network
from simq.model.network.graphs import closure

MAX_PATH_PHASES = 1_000


def _refusal(why: str) -> Unsupported:
    return Unsupported(f"it gives only the mean of the time from entry to exit, since {why}")


def _reached(network: Network, start: str, avoiding: str | None = None) -> frozenset[str]:
    def onward(station: str) -> list[str]:
        return [each for each in network.routing.successors[station] if each != avoiding]

    return closure(onward(start), onward)


def _last_first(network: Network, entrances: Iterable[int]) -> list[int]:
    """The pairs that these customers reach, each after all that follow it."""
    routing = network.routing
    onward = {number: [route.to for route in routing.routes[number]] for number in routing.reached_from(entrances)}
    try:
        return list(graphlib.TopologicalSorter(onward).static_order())
    except graphlib.CycleError as cycle:
        raise _refusal(f"customers can come back to {routing.pairs[cycle.args[1][0]].station!r}") from None


def _check_order_is_kept(steady: Steady, order: list[int]) -> None:
    network, routing = steady.network, steady.network.routing
    station_of = {number: routing.pairs[number].station for number in order}
    lines = {station for station in station_of.values() if steady.centres[station].servers < math.inf}
    reached = cache(lambda start, avoiding=None: _reached(network, start, avoiding))
    later: dict[int, set[str]] = {}  # the lines that a customer can still come to
    for number in order:
        later[number] = set().union(*(later[to] | {station_of[to]} for to, _ in routing.routes[number])) & lines
    after_a_line: set[int] = set()
    for number in reversed(order):
        station, centre = station_of[number], steady.centres[station_of[number]]
        queue, is_line = network.queues[station], station in lines
        if queue.feedback or (is_line and (station in later[number] or station in reached(station))):
            raise _refusal(f"customers can come back to {station!r}")
        if is_line and (discipline_of(queue) != "fcfs" or centre.demands.any()):
            why = "closed customers" if centre.demands.any() else f"the discipline {queue.discipline}"
            raise _refusal(f"{station!r} has {why}")
        if number in after_a_line and later[number] and centre.servers * centre.copies > 1:
            raise _refusal(f"customers can overtake each other at {station!r}, in the middle of their path")
        for to, _ in routing.routes[number] if is_line or number in after_a_line else ():
            after_a_line.add(to)
            if is_line and later[to] and not later[to].isdisjoint(reached(station, station_of[to])):
                raise _refusal(f"customers from {station!r} can overtake those who go through {station_of[to]!r}")


def end_to_end(steady: Steady, entries: Array, stay: Callable[[int], TimeDistribution]) -> TimeDistribution:
    """The law for open customers who enter at these rates. `stay` gives that of a visit to a pair."""
    routing, entrances = steady.network.routing, np.flatnonzero(entries).tolist()
    if not any(routing.routes[number] for number in entrances):
        visits = [stay(number) for number in entrances]
        for number, visit in zip(entrances, visits, strict=True):
            if isinstance(visit, Partial):
                raise _refusal(f"it has no more of a visit to {routing.pairs[number].station!r}")
        return mixture(entries[entrances].tolist(), visits)
    order = _last_first(steady.network, entrances)
    _check_order_is_kept(steady, order)
    stays, shares = {number: stay(number) for number in order}, entries / entries.sum()
    pairs = (routing.pairs[number] for number in order)
    phases = [steady.network.queues[station].service_of(name).phases for station, name in pairs]
    if None in phases or sum(filter(None, phases)) > MAX_PATH_PHASES:
        return MomentTime(lambda k: Bounded(_moment(steady.network, shares, stays, k), 0.0))
    return _phase_type(steady.network, shares, stays)


def _moment(network: Network, shares: Array, stays: dict[int, TimeDistribution], k: int) -> float:
    """`stays` has each pair after all that follow it."""
    routing, left = network.routing, dict[int, Array]()
    factorials = np.array([float(math.factorial(order)) for order in range(k + 1)])
    for number, stay in stays.items():
        if (own := np.array([stay.moment(order) for order in range(k + 1)]))[-1] == math.inf:
            return math.inf
        rest = routing.exits[number] * np.eye(k + 1)[0]
        for to, share in routing.routes[number]:
            rest += share * left[to]
        left[number] = np.convolve(own / factorials, rest)[: k + 1]
    return float(sum(shares[number] * series[k] for number, series in left.items()) * factorials[k])


def _phase_type(network: Network, shares: Array, stays: dict[int, TimeDistribution]) -> TimeDistribution:
    forms = {number: stay.phase_type() for number, stay in stays.items()}
    ends = np.cumsum([len(alpha) for alpha, _ in forms.values()]).tolist()
    blocks = {number: slice(end - len(forms[number][0]), end) for number, end in zip(forms, ends, strict=True)}
    start, T = np.zeros(ends[-1]), np.zeros((ends[-1], ends[-1]))
    for number, (alpha, S) in forms.items():
        own = blocks[number]
        start[own], T[own, own] = shares[number] * alpha, S
        for to, share in network.routing.routes[number]:
            T[own, blocks[to]] = share * np.outer(np.maximum(-S.sum(axis=1), 0.0), forms[to][0])
    return MatrixExponential(start, T, at_zero=0.0)
