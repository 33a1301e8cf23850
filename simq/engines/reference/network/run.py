"""One run of a network, or one day: who enters, who leaves, and whether anybody can still move."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import count

from simq.engines import contract, network_contract
from simq.engines.reference.driver import Newcomer
from simq.engines.reference.network.agenda import ENTRY, REST_OF_A_BATCH, Agenda
from simq.engines.reference.network.ledger import Ledger
from simq.engines.reference.network.site import Site, Traveller
from simq.engines.reference.station import Station
from simq.errors import Deadlock, TooManyDetours
from simq.records import ARRIVE, NEVER
from simq.sampling.network import NetworkSource

STEPS_BETWEEN_CHECKS, STEPS_FOR_EACH_COPY = 4096, 32


class Run:
    """`initial` and `coming` have the customers of each station. A population's are those that it will ever send."""

    def __init__(
        self,
        source: NetworkSource,
        own: Mapping[str, type[Station]],
        initial: Sequence[Iterable[Newcomer]],
        coming: Sequence[Iterator[Newcomer]],
        day: int | None = None,
    ) -> None:
        self.source, self.agenda, self.ledger = source, Agenda(), Ledger(source.encoding.whole)
        self.closing: float = math.inf if day is None else source.horizon
        self.turns = count()
        self.is_endless = day is None and source.network.trace is None
        self.counted: list[int] = []  # the ticks of entries, or of visits in a closed network
        self.is_inside_batch = False
        self._coming, self._witness = coming, 0
        self.sites: list[Site] = []
        copies = 0
        for number, station in enumerate(source.stations):
            seed = station.queue.station_seed if day is None else station.queue.station_seed.child(day)
            self.sites.append(Site(self, number, own.get(station.name, Station), seed, copies))
            copies += station.node.copies
        self._steps_between_checks = self._steps_to_check = STEPS_BETWEEN_CHECKS + STEPS_FOR_EACH_COPY * copies
        for site, present in zip(self.sites, initial, strict=True):
            self._open(site, present)
        self._at_time_0 = self.ledger.newcomers

    def _open(self, site: Site, present: Iterable[Newcomer]) -> None:
        for place, (_, label, service, patience) in enumerate(present):
            copy = site.copies[place % len(site.copies)]
            copy.node.let_in(site.begin_visit(self._let_in(site, label), copy, label, service, patience))
        if population := site.source.population:
            for _ in range(population.size - site.ledger.newcomers):
                self._think(site)
        else:
            self._plan_entry(site)

    def _let_in(self, site: Site, label: int) -> Traveller:
        now = self.agenda.now
        customer = self.ledger.enter(now, self.source.entry_labels[site.source.pair_of_label[label]])
        customer.start_tick = now
        self.ledger.log.note(now, customer, ARRIVE)
        return Traveller(customer, site if site.source.population else None)

    def let_out(self, traveller: Traveller, how: int) -> None:
        del self.ledger.present[traveller.customer]
        self.ledger.log.note_exit(self.agenda.now, traveller.customer, how)
        if traveller.home:
            self._think(traveller.home)

    def count_visit(self) -> None:
        if self.source.is_closed:
            self.counted.append(self.agenda.now)

    def _think(self, site: Site) -> None:
        if (tick := self.agenda.now + next(site.source.queue.rules.thinks.one_by_one)) <= self.closing:
            site.thinkers += 1
            self.agenda.add(tick, ENTRY, site.number, partial(self._end_thinking, site))

    def _end_thinking(self, site: Site) -> None:
        site.thinkers -= 1
        self._enter(site, next(self._coming[site.number]))

    def _plan_entry(self, site: Site) -> None:
        newcomer = next(self._coming[site.number], None)
        if newcomer and newcomer[0] != NEVER:
            priority = REST_OF_A_BATCH if self.is_inside_batch else ENTRY
            self.agenda.add(self.agenda.now + newcomer[0], priority, site.number, partial(self._enter, site, newcomer))

    def _enter(self, site: Site, newcomer: Newcomer) -> None:
        if self.closing < 0:
            return
        _, label, service, patience = newcomer
        copy, self.is_inside_batch = site.dispatch(), label % 2 == 0
        site.on_their_way += 1
        copy.bring(site.begin_visit(self._let_in(site, label), copy, label, service, patience), label % 2 == 1)
        self.counted.append(self.agenda.now)
        if not site.source.population:
            self._plan_entry(site)

    def end_entries(self) -> None:
        """Nobody more enters, and the customers of closed chains leave after their service."""
        self.closing, self.is_endless = -1, False
        self.last_call()

    def last_call(self) -> None:
        for site in self.sites:
            for copy in site.copies:
                copy.end_entries()

    def step(self) -> None:
        try:
            self.agenda.step()
        except TooManyDetours:
            self.check_deadlock()
            raise
        self._steps_to_check -= 1
        if not self._steps_to_check:
            self._steps_to_check = self._steps_between_checks
            self.check()

    def run_up_to(self, tick: int, priority: float) -> None:
        """Take every step that comes before these."""
        due, limit = self.agenda.due, (tick, priority)
        while due and due[0] < limit:
            self.step()

    def can_move(self) -> bool:
        """Most likely, the station that could the last time still can."""
        for _ in self.sites:
            if self.sites[self._witness].can_move():
                return True
            self._witness = (self._witness + 1) % len(self.sites)
        return False

    @property
    def leavers(self) -> int:
        """Of all stations, so far."""
        return sum(site.ledger.log.leaver_count for site in self.sites)

    def check(self) -> None:
        """Refuse a run that is stuck, or that is too large."""
        self.check_deadlock()
        ledgers = [site.ledger for site in self.sites]
        network_contract.check_crowd(self.source.network, [len(each.present) for each in ledgers], "simpy")
        network_contract.check_visits(sum(each.newcomers for each in ledgers) - self._at_time_0, "simpy")
        contract.check_rows(sum(each.log.rows for each in ledgers), sum(each.log.customers for each in ledgers))

    def check_deadlock(self) -> None:
        time = self.agenda.now / self.source.encoding.whole.ticks_per_unit
        network_contract.check_deadlock(self.source.network, [s.standing() for s in self.sites], time, self.is_endless)

    def check_nobody_is_blocked(self) -> None:
        """At the end. Only a station of one's own can be full for ever without a circle."""
        self.check_deadlock()
        for site in self.sites:
            if site.holds_up_others:
                raise Deadlock(f"deadlock: {site.source.name!r} is full and serves nobody, so others stay blocked.")
