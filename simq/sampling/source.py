"""All the random input of one run."""

from collections.abc import Callable, Mapping

import numpy as np

from simq.encoding import Encoding
from simq.errors import Unsupported
from simq.model.arrivals.routed import from_outside
from simq.model.arrivals.trace import Trace
from simq.model.queue import Model
from simq.model.rules.population import Population
from simq.model.service import ServiceProcess
from simq.records import LONGEST, Customers, Integers
from simq.sampling.arrivals import arrival_stream, column_stream, matrix_batch_walker
from simq.sampling.laws import size_stream, time_stream
from simq.sampling.qbd import qbd_streams
from simq.sampling.rules import RuleDraws, constant, patience_streams, service_streams
from simq.sampling.streams import CHUNK, Seed, Stream, take_from_each

ARRIVALS, SERVICES, PATIENCES, GROUPS, LOTS, STATION = range(6)
INITIAL = 13  # the place of the seed of those who are there at time 0, after those in `simq.sampling.rules`
LOT_BITS = 32
NOTHING = np.empty(0, dtype=np.int64)


class Source:
    """Blocks of customers, and the draws that cannot be tied to a customer in advance.

    `steps` has a stream for each group size from `min_group` up, or one for a service process. An engine reads the
    next entry as a service begins: its length and, where services have no start, how many leave at its end.
    `lots` are uniform below 2**LOT_BITS, for service in random order. `rules` has the streams of all other rules.
    """

    def __init__(self, model: Model, encoding: Encoding, seed: Seed) -> None:
        self.model = model
        self.encoding = encoding
        self.station_seed = seed.child(STATION)
        self.min_group = model.group_service.min_size if model.group_service else 1
        self.max_group = model.group_service.max_size if model.group_service else 1
        lottery = seed.child(LOTS).generator()
        self.lots = Stream(lambda: lottery.integers(2**LOT_BITS, size=CHUNK))
        places = {name: place for place, name in enumerate(model.class_names)}
        self.class_of_label = np.array([places[name] for name in encoding.class_of_label])
        self.shifts: list[tuple[int, int]] = []  # under a schedule: each tick from which a number of servers is on duty
        self._arrivals: Stream | None  # a station of a network may have none from outside
        if model.qbd:
            self._arrivals, steps = qbd_streams(model.qbd, model.capacity, encoding, seed.child(ARRIVALS))
            self.steps = [steps]
        else:
            arrivals = from_outside(model.arrivals)
            self._arrivals = arrival_stream(arrivals, encoding, seed.child(ARRIVALS)) if arrivals else None
            self.steps = self._step_streams(seed.child(GROUPS))
        self._services = self._service_streams(seed.child(SERVICES))
        self._patiences = patience_streams(model, encoding, seed.child(PATIENCES)) if model.has_patience else []
        self.rules = RuleDraws(model, encoding, seed)

    def customers(self, count: int) -> Customers:
        assert self._arrivals
        if self.model.day and not isinstance(from_outside(self.model.arrivals), Trace | Population):
            raise Unsupported("a model with a horizon has no endless stream of customers.")
        gaps, labels = self._arrivals.take(count)
        if gaps.max(initial=0) > LONGEST // max(count, 1) and gaps.sum(dtype=float) > LONGEST:
            raise Unsupported("the gaps between arrivals vary too widely for the clock.")
        services = take_from_each(self._services, labels, self.class_of_label)
        return Customers(gaps, labels, services, self._patiences_for(labels))

    def initial_customers(self, counts: Mapping[str, int], seed: Seed) -> Callable[[int], Customers]:
        """A function that draws those who are there at time 0, for so many days."""
        if not counts:
            return lambda _: Customers.none()
        model, class_of_label = self.model, self.class_of_label
        each_day = np.repeat([self.encoding.label(name, name) + 1 for name in counts], list(counts.values()))
        services = self._service_streams(seed.child(INITIAL, SERVICES))
        patiences = patience_streams(model, self.encoding, seed.child(INITIAL, PATIENCES))

        def draw(days: int) -> Customers:
            labels = np.tile(each_day, days)
            return Customers(
                np.zeros_like(labels),
                labels,
                take_from_each(services, labels, class_of_label),
                take_from_each(patiences, labels, class_of_label) if model.has_patience else NOTHING,
            )

        return draw

    def shares_of_a_group(self, seed: Seed) -> Stream:
        """What stands for the service times where customers have none of their own."""
        if not ((groups := self.model.group_service) and groups.times):
            return constant(0)
        full_groups = time_stream(groups.times[-1], self.encoding, seed)
        return Stream(lambda: full_groups.take(CHUNK) // self.max_group)

    def _patiences_for(self, labels: Integers) -> Integers:
        return take_from_each(self._patiences, labels, self.class_of_label) if self._patiences else NOTHING

    def _service_streams(self, seed: Seed) -> list[Stream]:
        model, encoding = self.model, self.encoding
        if not model.has_own_service_times:
            return [self.shares_of_a_group(seed)]
        if model.trace and (own := model.trace.rows.services) is not None:
            return [column_stream(len(own), lambda at: encoding.ticks(own[at]))]
        return service_streams(model, encoding, seed)

    def _step_streams(self, seed: Seed) -> list[Stream]:
        if self.model.service_process:
            return [process_steps(self.model.service_process, self.encoding, seed)]
        groups = self.model.group_service
        sizes = range(self.min_group, self.max_group + 1)
        return [self._group_steps(size, seed.child(size)) for size in sizes] if groups and groups.times else []

    def _group_steps(self, size: int, seed: Seed) -> Stream:
        assert self.model.group_service
        chunk = max(CHUNK // size, 16)
        times = time_stream(self.model.group_service.time(size), self.encoding, seed, chunk)
        return Stream(lambda: np.stack([times.take(chunk), np.full(chunk, size)]))


def process_steps(process: ServiceProcess, encoding: Encoding, seed: Seed, chunk: int = CHUNK) -> Stream:
    """The process is frozen while the system is empty, so in busy time it runs by itself."""
    walker = matrix_batch_walker(process.S0, process.S1, *process.batch_matrices(), seed.child(0))
    sizes = size_stream(process.size, seed.child(1))

    def produce() -> Integers:
        times, counts = walker.batches(chunk)
        return np.stack([encoding.ticks(times), counts * sizes.take(len(counts))])

    return Stream(produce)
