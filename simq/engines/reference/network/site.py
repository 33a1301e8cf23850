"""One station of a network: its copies, its dispatcher, and those who are blocked for it."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np

from simq.engines.network_contract import Standing
from simq.engines.reference.customer import Customer
from simq.engines.reference.draws import ByClass
from simq.engines.reference.network.agenda import MOVE, RELEASE, Agenda
from simq.engines.reference.network.copies import Copy
from simq.engines.reference.network.dispatch import dispatcher
from simq.engines.reference.network.ledger import Ledger
from simq.engines.reference.station import Station
from simq.records import EVENT_TYPES, NEVER, VISITOR_COLUMNS, Integers, Records
from simq.sampling.network import LEAVES, NetworkSource
from simq.sampling.streams import Seed, Stream


class Traveller(NamedTuple):
    """A customer of the whole network. At each station it is a `Customer` of that station too."""

    customer: Customer
    home: "Site | None"  # where it thinks, if it is a member of a population


class Whole(Protocol):
    """What a station needs of its run."""

    source: NetworkSource
    agenda: Agenda
    sites: "list[Site]"
    closing: float  # after this tick, the customers of closed chains leave
    turns: "count[int]"  # for stations that have got room

    def count_visit(self) -> None: ...

    def let_out(self, traveller: Traveller, how: int) -> None: ...


class Site:
    def __init__(self, whole: Whole, number: int, kind: type[Station], seed: Seed, first_order: int) -> None:
        self._whole, self._agenda, self.number = whole, whole.agenda, number
        self.source = source = whole.source.stations[number]
        self.ledger, self.thinkers = Ledger(source.encoding), 0
        self.on_their_way = 0  # from their departure or entry until their first try
        self._travellers: dict[Customer, Traveller] = {}
        self._visitors: list[tuple[int, int]] = []
        self._blocked: deque[Callable[[], None]] = deque()  # what releases each, the first blocked first
        self._turn: int | None = None  # while it is releasing, or about to
        self._pair_of_label = source.pair_of_label.tolist()
        self._services = ByClass(source.queue, source.services)
        self._patiences = ByClass(source.queue, source.patiences) if source.model.has_patience else None
        self.copies = [
            Copy(source, copy, kind, seed, self._agenda, first_order + copy, self.ledger.log, self)
            for copy in range(source.node.copies)
        ]
        self.dispatch = dispatcher(source, self.copies)

    def begin_visit(self, traveller: Traveller, copy: Copy, label: int, service: int, patience: int) -> Customer:
        customer = self.ledger.enter(self._agenda.now, label, service, patience)
        self._travellers[customer] = traveller
        self._visitors.append((traveller.customer.number, copy.number))
        return customer

    def _from_a_station(self, traveller: Traveller, copy: Copy, pair: int) -> Customer:
        label = self._whole.source.labels[pair]
        patience = self._patiences.of_label(label) if self._patiences else NEVER
        self._whole.count_visit()
        return self.begin_visit(traveller, copy, label, self._services.of_label(label), patience)

    def _end_visit(self, customer: Customer) -> Traveller:
        del self.ledger.present[customer]
        return self._travellers.pop(customer)

    def draw_route(self, customer: Customer) -> int:
        source, pair = self._whole.source, self._pair_of_label[customer.event_code // EVENT_TYPES]
        if source.is_in_closed_chain[pair] and self._agenda.now > self._whole.closing:
            return LEAVES
        route = source.routes[pair]
        return next(route.one_by_one) if isinstance(route, Stream) else route

    def _site_of(self, route: int) -> "Site":
        return self._whole.sites[self._whole.source.station_of_pair[route]]

    def _returns_at_once(self, route: int) -> bool:
        return len(self.copies) == 1 and self._site_of(route) is self

    def claim_room(self, route: int, release: Callable[[], None]) -> bool:
        return route == LEAVES or self._returns_at_once(route) or self._site_of(route).reserve(release)

    def send_on(self, customer: Customer, route: int) -> None:
        traveller = self._end_visit(customer)
        if self._returns_at_once(route):
            (copy,) = self.copies
            copy.node.hooks.admit(self._from_a_station(traveller, copy, route))
        else:
            self._agenda.add(self._agenda.now, MOVE, 0, lambda: self._site_of(route).receive(traveller, route))

    def let_out(self, customer: Customer, how: int) -> None:
        self._whole.let_out(self._end_visit(customer), how)

    def reserve(self, release: Callable[[], None]) -> bool:
        if self.source.node.blocks and not self._has_room():
            self._blocked.append(release)
            return False
        self.on_their_way += 1
        return True

    def receive(self, traveller: Traveller, pair: int) -> None:
        copy = self.dispatch()
        copy.bring(self._from_a_station(traveller, copy, pair), ends_batch=True)

    def end_way(self) -> None:
        self.on_their_way -= 1

    def _has_room(self) -> bool:
        assert self.source.model.capacity
        return self.copies[0].node.in_system + self.on_their_way < self.source.model.capacity

    def offer_room(self) -> None:
        if self._blocked and self._turn is None and self._has_room():
            self._turn = next(self._whole.turns)
            self._agenda.add(self._agenda.now, RELEASE, self._turn, self._release)

    def _release(self) -> None:
        assert self._turn is not None
        self.on_their_way += 1
        self._blocked.popleft()()
        if self._blocked and self._has_room():
            self._agenda.add(self._agenda.now, RELEASE, self._turn, self._release)
        else:
            self._turn = None

    @property
    def holds_up_others(self) -> bool:
        return bool(self._blocked)

    def can_move(self) -> bool:
        return self.on_their_way > 0 or any(copy.can_move() for copy in self.copies)

    def standing(self) -> Standing:
        station_of_pair = self._whole.source.station_of_pair
        return Standing(
            customers=len(self.ledger.present),
            is_full=all(copy.is_full for copy in self.copies),
            is_active=self.on_their_way > 0 or self._turn is not None or any(each.is_active() for each in self.copies),
            waits_for={station_of_pair[route] for copy in self.copies for route in copy.onward.held.values()},
            expects_entries=self.thinkers > 0 if self.source.population else self.source.is_entrance,
        )

    def close_block(self, since: int) -> tuple[Records, Integers]:
        """And its visitors."""
        records = self.ledger.close_block(since)
        visitors, self._visitors = np.array(self._visitors, dtype=np.int64).reshape(-1, VISITOR_COLUMNS), []
        return replace(records, own=self.copies[0].recorder.close_block(records.origin)), visitors
