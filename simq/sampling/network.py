"""All the random input of one run of a network. The contract between the engines says when each stream is read."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from simq.encoding import Encoding, NetworkEncoding
from simq.model.arrivals.trace import Trace
from simq.model.day import Day, PacedStream
from simq.model.network.network import Network
from simq.records import NEVER, Customers, Days, Integers
from simq.sampling.days import DaySource
from simq.sampling.rules import constant, patience_streams, service_streams
from simq.sampling.source import LOT_BITS, PATIENCES, SERVICES, Source, process_steps
from simq.sampling.streams import CHUNK, Seed, Stream

VISITS, ROUTES, DISPATCH, COPIES, STATIONS = range(14, 19)  # places of seeds, after `simq.sampling.source.INITIAL`
LEAVES = -1  # in place of the next pair
SHORT_CHUNK = CHUNK // 4  # a network has many streams, and each keeps a chunk in stock
SHORTEST_CHUNK = 256


class StationSource:
    """The streams of one station, which its copies share. `queue` has those that a single queue has too."""

    def __init__(self, network: Network, name: str, encoding: Encoding, seed: Seed) -> None:
        self.name, self.node, self.encoding, self._seed = name, network.stations[name], encoding, seed
        self.model = model = network.queues[name]
        self.present = network.present.get(name, {})
        self.population = network.populations.get(name)
        self.is_entrance = name in network.outside or model.qbd is not None
        self.queue = (
            DaySource(model, encoding, seed, _entries(network, name)) if network.day else Source(model, encoding, seed)
        )
        self._steps: dict[int, Stream] = {}
        self.pair_of_label = np.array([network.routing.at[name][each] for each in encoding.class_of_label])

    @cached_property
    def outside(self) -> Stream:
        """Those who come from outside in a steady state, or a population's members. After a trace, gaps are NEVER.

        Its rows are those of `Customers`.
        """
        left = len(self.model.trace.rows.gaps) if self.model.trace else NEVER

        def produce() -> Integers:
            nonlocal left
            if not left:
                return np.tile([[NEVER], [1], [0], [NEVER]], SHORT_CHUNK)
            gaps, labels, services, patiences = self._one_at_a_time(self.queue.customers(min(left, SHORT_CHUNK)))
            left -= len(gaps)
            return np.stack([gaps, labels, services, patiences if len(patiences) else np.full(len(gaps), NEVER)])

        return Stream(produce)

    def initial(self) -> Customers:
        """Those who are there at time 0 of a steady state. The i-th goes to copy i % copies."""
        return self.queue.initial_customers(self.present, self._seed)(1)

    def days(self, count: int) -> Days:
        """With a horizon: those who are there at time 0, and those from outside unless they are a population."""
        assert isinstance(self.queue, DaySource)
        days = self.queue.days(count)
        return days._replace(arrivals=self._one_at_a_time(days.arrivals))

    def _one_at_a_time(self, customers: Customers) -> Customers:
        return customers._replace(labels=customers.labels | 1) if self.node.copies > 1 else customers

    @cached_property
    def services(self) -> list[Stream]:
        """Of those who come from stations, for each class in the order of the station's pairs."""
        model, seed = self.model, self._seed.child(VISITS, SERVICES)
        if model.trace and model.trace.rows.services is not None:  # no route leads here, and there is no law
            return [constant(0) for _ in model.class_names]
        if model.has_own_service_times:
            return service_streams(model, self.encoding, seed, SHORT_CHUNK)
        return [self.queue.shares_of_a_group(seed.child(place)) for place in range(len(model.class_names))]

    @cached_property
    def patiences(self) -> list[Stream]:
        """Likewise. They are read only if the station has patience."""
        return patience_streams(self.model, self.encoding, self._seed.child(VISITS, PATIENCES), SHORT_CHUNK)

    @cached_property
    def dispatch_lots(self) -> Stream:
        """Uniform below 2**LOT_BITS."""
        random = self._seed.child(DISPATCH).generator()
        return Stream(lambda: random.integers(2**LOT_BITS, size=SHORT_CHUNK))

    def steps_of(self, copy: int) -> list[Stream]:
        """As `Source.steps`. Only a service process has some for each copy, since each has its own phase."""
        if not (copy and (process := self.model.service_process)):
            return self.queue.steps
        if copy not in self._steps:
            self._steps[copy] = process_steps(process, self.encoding, self._seed.child(COPIES, copy), SHORTEST_CHUNK)
        return [self._steps[copy]]

    def route_seed(self, place: int) -> Seed:
        return self._seed.child(ROUTES, place)


class NetworkSource:
    """`stations` are in the order written. The other lists have an entry for each pair of `network.routing`.

    `routes` has the number of the pair to which a served customer goes, or LEAVES. It is a stream of such numbers
    unless the route is certain. `labels` has the label of one who comes to the pair from a station, and
    `entry_labels` the label that one who enters at it has in the records of the whole.
    """

    def __init__(self, network: Network, encoding: NetworkEncoding, seed: Seed) -> None:
        self.network, self.encoding, routing = network, encoding, network.routing
        self.horizon = encoding.whole.moment(network.horizon) if network.horizon else NEVER
        self.is_closed = not routing.entrances
        self.stations = [
            StationSource(network, name, encoding.stations[number], _station_seed(seed, name) if number else seed)
            for number, name in enumerate(network.stations)
        ]
        self.station_of_pair: list[int] = []
        self.labels: list[int] = []
        self.routes: list[Stream | int] = []
        for number, station in enumerate(self.stations):
            for place, (name, pair) in enumerate(routing.at[station.name].items()):
                self.station_of_pair.append(number)
                self.labels.append(station.encoding.label(name, name) + 1 if routing.origins[pair] else 1)
                self.routes.append(self._routes(pair, station.route_seed(place)))
        self.entry_labels = [encoding.whole.label(name, name) + 1 for _, name in routing.pairs]
        open_pairs = set(routing.open_pairs)
        self.is_in_closed_chain = [pair not in open_pairs for pair in range(len(routing.pairs))]

    def _routes(self, pair: int, seed: Seed) -> Stream | int:
        """By inversion, so that a small change of a share changes few routes."""
        routing = self.network.routing
        targets = np.array([route.to for route in routing.routes[pair]] + [LEAVES] * (routing.exits[pair] > 0))
        if len(targets) == 1:
            return int(targets[0])
        limits = np.cumsum([route.share for route in routing.routes[pair]])[: len(targets) - 1]
        random, chunk = seed.generator(), min(max(2**22 // len(routing.pairs), SHORTEST_CHUNK), SHORT_CHUNK)
        return Stream(lambda: targets[np.searchsorted(limits, random.random(chunk), side="right")])


def _station_seed(seed: Seed, name: str) -> Seed:
    """By name, so that variants with more or fewer stations share the rest. The first has the seed of a queue."""
    letters = name.encode(errors="surrogatepass")
    return seed.child(STATIONS, len(letters), *letters)


def _entries(network: Network, station: str) -> Day:
    assert network.day
    present = network.present.get(station, {})
    if isinstance(trace := network.outside.get(station), Trace):  # its times snap to any station's changes
        return replace(network.day, streams=(PacedStream(trace, np.ones(len(network.day.starts))),), initial=present)
    return replace(network.outside_days.get(station) or replace(network.day, streams=()), initial=present)
