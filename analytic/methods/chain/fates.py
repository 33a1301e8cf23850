"""What becomes of the customers who come: the rates at which they are served, are lost, balk and give up."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from analytic.methods.chain.state import ABANDONED, BALKED, LOST, ORBIT, SERVED
from analytic.methods.chain.steady import Steady
from analytic.numerics.bounded import SHARP, Bounded


class Fates:
    """Of the classes `names`. If the chain does not show who they are, `followed` has the chance of each fate."""

    def __init__(self, steady: Steady, names: Sequence[str], followed: Callable[[], Mapping[str, float]]) -> None:
        self._steady, self._names, self._followed = steady, frozenset(names), followed
        self._shares = steady.station.kinds.shares(names)
        self._coming = steady.flow(lambda event: event.arrives in self._names)

    @cached_property
    def all_who_stay_are_served(self) -> bool:
        """Whether, in any class, those who are not served leave at the moment at which they come."""
        return not self._steady.rates(lambda event: event.fate in (LOST, ABANDONED) and not event.arrives).any()

    def share(self, fate: str) -> Bounded:
        steady, shares = self._steady, self._shares
        if shares:
            flow = steady.flow(lambda event: shares[event.customer.kind] * (event.fate == fate))
        elif self.all_who_stay_are_served or fate == BALKED:
            at_arrival = None if fate == SERVED else fate
            flow = steady.flow(lambda event: event.arrives in self._names and event.fate == at_arrival)
        else:
            flow = self._coming * self._followed().get(fate, 0.0)
        return Bounded(min(flow / self._coming, 1.0), steady.error if flow or self._may_be_hidden(fate) else 0.0)

    def _may_be_hidden(self, fate: str) -> bool:
        """Whether a fate that nobody meets in the chain could be met beyond its cuts."""
        return fate != ABANDONED and bool(self._steady.cut_piles - {ORBIT})

    def throughput(self) -> float:
        return (self._coming * self.share(SERVED)).checked("the throughput", SHARP)


def served_by_group_size(steady: Steady, names: Sequence[str]) -> dict[int, float]:
    """The rates at which customers of these classes end a service in a group of each size."""
    station, rates = steady.station, defaultdict[int, float](float)
    shares = station.kinds.shares(names)
    assert shares
    for place in np.flatnonzero(steady.masses * steady.lasts).tolist():
        for server, count in steady.states[place].servers:
            if server.customers and not server.is_broken:
                ending = count * station.servers.speed(server) * station.service.clock(server).ends[server.work]
                members = sum(shares[customer.kind] for customer in server.customers)
                rates[len(server.customers)] += float(steady.masses[place]) * ending * members
    return dict(rates)
