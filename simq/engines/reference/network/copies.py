"""One copy of a station: a single queue, to which the network brings its customers."""

import math
from functools import partial

import simpy
from simpy.events import ProcessGenerator

from simq.engines.reference.customer import Customer
from simq.engines.reference.events import WakeUp
from simq.engines.reference.log import Log
from simq.engines.reference.network.agenda import Agenda, CopyClock, WatchfulCopyClock
from simq.engines.reference.network.onward import Onward, Surroundings
from simq.engines.reference.node import Node
from simq.engines.reference.place import Place
from simq.engines.reference.recorder import Recorder
from simq.engines.reference.rules.crew import Crew
from simq.engines.reference.station import Station
from simq.errors import ModelError
from simq.sampling.network import StationSource
from simq.sampling.streams import Seed


class Copy:
    """`order` is its place among all copies of the network."""

    def __init__(
        self, source: StationSource, number: int, kind: type[Station], seed: Seed,
        agenda: Agenda, order: int, log: Log, network: Surroundings,
    ) -> None:  # fmt: skip
        self.number, self._source, self._agenda = number, source, agenda
        self._log, self._network = log, network
        clocks = partial(CopyClock, agenda, order, self._step), partial(WatchfulCopyClock, agenda, order, self._step)
        place = Place(source.queue, clocks, self._connect)
        place.steps, place.station_seed = source.steps_of(number), seed.child(number) if number else seed
        kind(place)
        if "node" not in vars(self):
            raise ModelError(f"{kind.__name__}.__init__() must call super().__init__(source).", ("station",))
        self._bell = WakeUp(self.node.env)
        simpy.Process(self.node.env, self._answer_the_door())

    def _connect(self, node: Node, crew: Crew | None, recorder: Recorder) -> None:
        self.node, self._crew, self.recorder = node, crew, recorder
        node.log, node.copy, node.copies = self._log, self.number, self._source.node.copies
        self.onward = Onward(node, self._network)
        self.onward.install()

    def _step(self) -> None:
        self.node.env.step()
        self._network.offer_room()

    def bring(self, customer: Customer, ends_batch: bool) -> None:
        """The customer makes its first try in the next step."""
        self._bell.succeed((customer, ends_batch))

    def _answer_the_door(self) -> ProcessGenerator:
        node = self.node
        if node.in_system:
            yield from node.hooks.after_batch()
        while True:
            customer, ends_batch = yield self._bell
            self._bell = WakeUp(node.env)
            self._network.end_way()
            node.hooks.admit(customer)
            node.inside_batch = not ends_batch
            if ends_batch:
                yield from node.hooks.after_batch()

    def end_entries(self) -> None:
        """End an open batch, or else wake a server that has gone to sleep while customers waited."""
        if self.node.inside_batch or self.node.waiting:
            simpy.Process(self.node.env, self.node.end_of_arrivals())

    @property
    def is_full(self) -> bool:
        return self.node.in_system >= (self._source.model.capacity or math.inf)

    @property
    def is_serving(self) -> bool:
        return self.node.in_system > self.node.waiting + len(self.onward.held)

    def can_move(self) -> bool:
        """A single queue leaves it to the lack of events to end a wait for a threshold. Here others may have some."""
        node = self.node
        return node.hooks.can_move() and (
            node.in_system + node.in_orbit > node.waiting or node.waiting >= node.fewest_to_serve or node.can_give_up()
        )

    def is_active(self) -> bool:
        """In the sense of `simq.engines.network_contract.Standing`."""
        node = self.node
        return node.hooks.can_move() and (
            self.is_serving or node.can_give_up() or (node.in_orbit > 0 and not self.is_full) or self._could_start()
        )

    def _could_start(self) -> bool:
        model, shifts, waiting = self._source.model, self._source.queue.shifts, self.node.waiting
        servers = model.servers
        if shifts:
            begun = sum(tick <= self._agenda.now for tick, _ in shifts)
            servers = max(on_duty for _, on_duty in shifts[begun - 1 :])
        if model.setup and waiting < model.setup.threshold:
            assert self._crew
            servers = sum(not server.is_off for server in self._crew.servers)
        return waiting >= self.node.min_group and servers > self.onward.held_servers
