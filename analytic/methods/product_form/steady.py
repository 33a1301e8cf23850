"""The steady state of a product-form network: its rates, and what each kind of customer finds at a station.

A *source* is a closed chain, or the members of a population, by its number; or None for the open customers. By the
arrival theorem (Lavenberg and Reiser 1980; Sevcik and Mitrani 1981), a closed customer who comes or goes sees the
network with one fewer of its own source. An open one sees it as it is at a random time.
"""

import math
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from analytic.methods.product_form.conditions import nobody_waits
from analytic.methods.product_form.convolution import Constants, Factor, Lattice, work_of
from analytic.methods.product_form.occupancy import Occupancy, Weights
from analytic.methods.shared.stiffness import LEAST_SLACK, TOO_NEAR_1
from simq.arrays import Array
from simq.model.network import Network
from simq.model.network.traffic import circuits, endless_entries

MAX_CELLS = 2_000_000
MAX_WORK = 2e9

Source = int | None


class Centre(NamedTuple):
    """One copy of a station. All copies of one at which nobody waits count as one, with infinitely many servers."""

    servers: float
    copies: int
    offered: float  # the work that open customers bring per unit time
    demands: Array  # the same for each source, at its `Steady.paces`


class Steady:
    """Building one solves the traffic equations. The convolutions are made when they are first needed."""

    def __init__(self, network: Network) -> None:
        self.network, routing = network, network.routing
        self.circuits, self.entries = circuits(network), endless_entries(network)
        self.open_rates = routing.visits(self.entries)
        queues = [(network.queues[station], name) for station, name in routing.pairs]
        self.times = np.array([queue.service_of(name).mean() / (1 - queue.feedback) for queue, name in queues])
        self.lattice = Lattice([circuit.size for circuit in self.circuits])
        visits = np.array([circuit.visits for circuit in self.circuits]).reshape(-1, len(queues))
        centres = {station: self._centre(station, visits) for station in network.stations}
        self.paces = self._paces(list(centres.values()))
        self.centres = {name: each._replace(demands=each.demands * self.paces) for name, each in centres.items()}
        self.thinking = self.paces * [circuit.think for circuit in self.circuits]
        self._lines = [name for name, each in self.centres.items() if each.servers < math.inf and each.demands.any()]
        self.found, self._weights = cache(self._found), cache(self._weights_of)

    def _centre(self, station: str, visits: Array) -> Centre:
        network, numbers = self.network, list(self.network.routing.at[station].values())
        servers, copies = network.queues[station].servers, network.stations[station].copies
        limit, copies = (math.inf, 1) if nobody_waits(network, station) else (servers, copies)
        times = self.times[numbers] / copies
        return Centre(limit, copies, float(self.open_rates[numbers] @ times), visits[:, numbers] @ times)

    def _paces(self, centres: list[Centre]) -> Array:
        """Rough rounds per unit time. Any would do, but these keep the logarithms small."""
        rounds = np.sum([each.demands * each.copies for each in centres], axis=0)
        rounds += [circuit.think for circuit in self.circuits]
        slowest = [each.demands / max(each.servers - each.offered, LEAST_SLACK) for each in centres]
        return 1 / np.max([rounds / self.lattice.populations, *slowest], axis=0)

    def obstacle(self) -> str | None:
        """What rounding or a limit on size rules out."""
        laps = max(self.open_rates.max() / (self.entries.sum() or 1.0), 1.0)  # each adds its rounding to the rates
        for station, centre in self.centres.items():
            if centre.offered and 1 - centre.offered / centre.servers < LEAST_SLACK * laps:
                return f"the load at {station!r} {TOO_NEAR_1}"
        if (cells := math.prod(self.lattice.shape)) > MAX_CELLS:
            count = f"{cells:,}" if cells < 1e15 else f"about 10^{math.log10(cells):.0f}"
            return f"its closed chains have {count} vectors of populations, and the limit is {MAX_CELLS:,}"
        work = 0.0
        for station in self._lines:
            servers, copies, offered, demands = self.centres[station]
            if offered and (servers + 1) * (self._most(station) + 1) > MAX_CELLS:
                return f"at {station!r}, the servers times the closed customers pass the limit of {MAX_CELLS:,}"
            work += copies * work_of(self.lattice.populations, np.flatnonzero(demands).tolist(), int(servers))
        if (work := work * (2 + math.log2(len(self._lines) or 1))) > MAX_WORK:
            return f"its convolutions would take {work:.1e} steps, and the limit is {MAX_WORK:.0e}"
        return None

    def _most(self, station: str) -> int:
        return int((self.centres[station].demands > 0) @ np.array(self.lattice.populations, dtype=int))

    def _weights_of(self, station: str) -> Weights:
        centre = self.centres[station]
        return Weights(int(centre.servers), centre.offered, self._most(station))

    def _factor(self, station: str) -> Factor:
        centre = self.centres[station]
        return Factor(centre.demands, self._weights(station).log_closed, int(centre.servers) - 1, centre.copies)

    def _delays(self, but: str | int | None = None) -> Array:
        """The demands where nobody waits, but for those of one station or of one source's thinking."""
        stations = [each.demands for name, each in self.centres.items() if each.servers == math.inf and name != but]
        return np.sum([self.thinking * [each != but for each in range(len(self.circuits))], *stations], axis=0)

    @cached_property
    def _constants(self) -> Constants:
        return Constants(self.lattice, [self._factor(station) for station in self._lines], self._delays())

    @cached_property
    def rounds(self) -> Array:
        """Those of each source per unit time: G(N - e) / G(N), in units of its pace."""
        if not self.circuits:
            return np.zeros(0)
        logs, full = self._constants.whole(self._delays()), np.array(self.lattice.populations)
        return self.paces * np.exp(
            [logs[tuple(full - step)] - logs[tuple(full)] for step in np.eye(len(full), dtype=int)]
        )

    @cached_property
    def rates(self) -> dict[Source, Array]:
        """The visits per unit time to each pair, by source."""
        closed = (rounds * circuit.visits for rounds, circuit in zip(self.rounds, self.circuits, strict=True))
        return dict([(None, self.open_rates), *enumerate(closed)])

    def closed_law(self, station: str, seen_by: Source, copies: int = 1) -> Array:
        """The joint law of the numbers of each source at so many copies of a station."""
        lattice, centre = self.lattice, self.centres[station]
        own = lattice.unlimited(centre.demands)
        if station not in self._lines:
            return lattice.shared_out(own, self._constants.whole(self._delays(but=station)), seen_by)
        factor = self._factor(station)
        line = Lattice([len(factor.log_weights) - 1])
        weights = factor.log_weights
        if copies > 1:
            weights = line.joined(weights, factor._replace(demands=np.ones(1)), copies - 1)
        weights = weights + gammaln(np.arange(len(weights)) + 1)
        rest = lattice.joined(self._constants.without(self._lines.index(station)), factor, centre.copies - copies)
        return lattice.shared_out(own + weights[np.minimum(lattice.totals, len(weights) - 1)], rest, seen_by)

    def closed_total(self, station: str, seen_by: Source, copies: int = 1) -> Array:
        """The law of the number of closed customers at so many copies of a station."""
        if not (most := self._most(station)):
            return np.ones(1)
        law = self.closed_law(station, seen_by, copies)
        return np.bincount(self.lattice.totals.ravel(), law.ravel())[: most + 1]

    def thinkers(self, source: int) -> Array:
        """The law of the number of a population's members who are not in the network."""
        own = self.lattice.unlimited(self.thinking * (np.arange(len(self.circuits)) == source))
        return of_one_source(
            self.lattice.shared_out(own, self._constants.whole(self._delays(but=source)), None), source
        )

    def _found(self, station: str, seen_by: Source) -> Occupancy:
        """At one copy of a station with a line."""
        return self._weights(station).occupancy(self.closed_total(station, seen_by))

    def delay(self, station: str, source: Source) -> float:
        """The mean time of a visit beyond its service, over that service. It is the same under every discipline."""
        return 0.0 if self.centres[station].servers == math.inf else self.found(station, source).delay


def of_one_source(law: Array, source: int) -> Array:
    return law.sum(axis=tuple(axis for axis in range(law.ndim) if axis != source))
