"""Makes the arrays of a network and of its stations, and keeps them large enough for the kernel's next step."""

from collections.abc import Iterable, Iterator

import numpy as np

from simq.arrays import Array
from simq.engines.compiled.general import draws, station
from simq.engines.compiled.general.heap import TOP, empty_heap
from simq.engines.compiled.general.network import layout
from simq.engines.compiled.general.settings import rules_of
from simq.engines.compiled.general.station import NOBODY, WORD
from simq.engines.compiled.general.storage import FIRST_SLOTS, USUAL_EVENTS, Commons, Logbook, Storage
from simq.engines.compiled.general.views import NETWORK_ADDRESSES, STATION_ADDRESSES
from simq.records import NEVER, Customers, Days, Integers
from simq.sampling.network import NetworkSource, StationSource
from simq.sampling.network_sizes import usual_visits
from simq.sampling.streams import Stream

ALL_SHELVES = 2**21  # of all stations together
ALL_COMERS, FEWEST_COMERS = 2**15, 2**10  # that are drawn at a time, for all entrances and for one
MARGIN = 1.2  # a station's logs begin with this many times the rows that a usual block needs
FIRST_JOURNEYS, FIRST_SLOTS_OF_A_COPY = 64, 4
NOBODY_COMES = np.array([(NEVER, 1, 0, NEVER)], layout.COMER)


def begin_block(log: Logbook, present: int) -> None:
    """`present` customers are there from earlier blocks."""
    filled = log.filled
    log.clear()
    filled["first_visit"], filled["visits"], log.present = filled["first_visit"] + filled["visits"], 0, present


def make_room_for_visits(log: Logbook, *tables: str) -> None:
    """And for all who may then leave. `tables` are those that have a row for each visit, beside gaps and labels."""
    log.lengthen(visit_gaps=log.filled["visits"] + log.filled["most_at_once"] + 1)
    rows = len(log.visit_gaps)
    log.resize(visit_labels=rows, **dict.fromkeys(tables, rows))
    if len(log.leavers) < rows + log.present:
        log.resize(leavers=rows + rows // 8 + 2 * log.present)


def visits_of(log: Logbook) -> Customers:
    tables = (log.visit_gaps, log.visit_labels, log.visit_services, np.zeros(0, WORD))
    return Customers(*(table[: log.filled["visits"]].view(np.int64) for table in tables))


class Site(Commons):
    """One station. `copies` are the storages of its copies, and `states` has their states."""

    def __init__(self, whole: "NetworkStorage", number: int, source: NetworkSource, with_visitors: bool) -> None:
        self.source = own = source.stations[number]
        site, network = whole.sites[number], source.network
        span = slice(site["first_copy"], site["first_copy"] + own.node.copies)
        rules, members = rules_of(own.queue), own.population.size if own.population else 0
        rules.is_in_network, rules.copies, rules.has_population = True, own.node.copies, False
        rules.first_thinkers = members and members - site["initial"]
        rules.tells_servers_apart |= bool(own.model.breakdown) or own.name in network.may_be_blocked
        shelves = min(ALL_SHELVES // len(source.stations), draws.ALL_SHELVES)
        stock = draws.Stock(_streams_of(source, own), shelves)
        super().__init__(whole.copies[span], own.queue, rules, whole.call, stock, np.full(members, NEVER))
        self.put(filled=whole.filled_at_stations[number])
        self.put(network=whole.rows[0], site=site, comers=NOBODY_COMES, visitors=np.zeros(0, station.VISITOR))
        self._tables = ("visit_services", "visitors") if with_visitors else ("visit_services",)
        self._is_endless = own.is_entrance and bool(own.population or not network.day)
        self.states = states = whole.states[span]
        states["copy"], states["is_between_days"] = np.arange(len(states)), True
        states["first_steps"] = states["copy"] * bool(own.model.service_process)
        slots = max(FIRST_SLOTS // len(states), FIRST_SLOTS_OF_A_COPY)
        self.copies = [Storage(self.rows[copy : copy + 1], self, states[copy], slots) for copy in range(len(states))]
        if self._is_endless:
            self.put(comers=NOBODY_COMES[:0])
        self._comers_at_once = max(ALL_COMERS // max(len(network.routing.entrances), 1), FEWEST_COMERS)
        rates = network.rates[list(network.routing.at[own.name].values())]
        self.resize(visit_gaps=int(MARGIN * usual_visits(network) * rates.sum() / (network.rates.sum() or 1)))

    def customers(self) -> int:
        return int(self.states["in_system"].sum() + self.states["in_orbit"].sum())

    def load_days(self, drawn: Days) -> None:
        """Each day's arrivals end with a row at which nobody comes."""
        self.set_initial(drawn.initial)
        if not self._is_endless:
            self.put(comers=np.insert(_comers(drawn.arrivals, NOBODY_COMES[:0]), drawn.starts[1:], NOBODY_COMES))
            self.site["next_comer"] = 0

    def restock(self, most_at_once: int = 0) -> None:
        make_room_for_visits(self, *self._tables)
        self.resize(events=USUAL_EVENTS * len(self.leavers))  # the plain loop relies on it
        super().restock(most_at_once)
        if self._is_endless and len(left := self.comers[self.site["next_comer"] :]) < 2:
            self.put(comers=_comers(self.source.outside.take(self._comers_at_once), after=left))
            self.site["next_comer"] = 0


class NetworkStorage(Logbook):
    """The fields of a `layout.Network`, with a `Site` for each station and a `Storage` for each copy."""

    def __init__(self, source: NetworkSource, with_visitors: bool) -> None:
        super().__init__(np.zeros(1, NETWORK_ADDRESSES))
        sites = _sites(source)
        copies = sum(each.node.copies for each in source.stations)
        state = np.zeros(1, layout.STATE)[0]
        state["horizon"], state["has_days"] = source.horizon, source.horizon != NEVER
        state["is_closed"], self.filled["most_at_once"] = source.is_closed, 1
        for name in ("entering", "vacant_journey", "first_moving", "first_releasing"):
            state[name] = NOBODY
        self.put(
            call=np.zeros(1, station.CALL)[0],
            state=state,
            copies=np.zeros(copies, STATION_ADDRESSES),
            sites=sites,
            pairs=_pairs(source),
            journeys=np.zeros(0, layout.JOURNEY),
            agenda=empty_heap(),
            crowds=np.array([(NEVER, 0)] * int(2 * sites["leaves"].sum()), layout.CROWD),
            counted=np.zeros(0, WORD),
        )
        self.resize(agenda=TOP + copies + len(sites))
        self.states, self.filled_at_stations = np.zeros(copies, station.STATE), np.zeros(len(sites), station.FILLED)
        self.stations = [Site(self, number, source, with_visitors) for number in range(len(sites))]
        self.storages = [storage for site in self.stations for storage in site.copies]
        self._homes = [site for site in self.stations if site.source.population]
        self._most_at_once = max(int(site.filled["most_at_once"]) for site in self.stations)

    def begin_block(self) -> None:
        for site in self.stations:
            begin_block(site, site.customers())
        begin_block(self, sum(site.present for site in self.stations))
        self.restock(*self.stations)

    def restock(self, *sites: Site) -> None:
        """The whole and these stations. A step at any of them may send the members of a population to think."""
        if self.state["vacant_journey"] == NOBODY:
            old = len(self.journeys)
            self.lengthen(journeys=old + FIRST_JOURNEYS)
            self.journeys["behind"][old:] = np.append(np.arange(old + 1, len(self.journeys)), NOBODY)
            self.state["vacant_journey"] = old
        make_room_for_visits(self)
        self.resize(events=len(self.visit_gaps) + len(self.leavers))
        for site in sites:
            site.restock()
            self._most_at_once = max(self._most_at_once, int(site.filled["most_at_once"]))
        for site in self._homes:
            site.restock(self._most_at_once)


def _comers(columns: Iterable[Integers], after: Array) -> Array:
    gaps, *others = columns
    comers = np.empty(len(after) + len(gaps), layout.COMER)
    comers[: len(after)] = after
    for name, column in zip(layout.COMER.names or (), (gaps, *others), strict=True):
        comers[name][len(after) :] = column if len(column) else NEVER  # only patiences can be missing
    return comers


def _sites(source: NetworkSource) -> Array:
    sites, copies, crowds = np.zeros(len(source.stations), layout.SITE), 0, 0
    routing = source.network.routing
    for number, (site, own) in enumerate(zip(sites.view(np.recarray), source.stations, strict=True)):
        node = own.node
        site.number, site.first_copy, site.first_pair = number, copies, min(routing.at[own.name].values())
        site.initial, site.has_population = sum(own.present.values()), own.population is not None
        site.room, site.first_held = node.capacity if node.blocks else NEVER, NOBODY
        site.dispatch, site.first_crowd = layout.DISPATCHES.index(node.dispatch), crowds
        if site.dispatch == layout.SHORTEST_QUEUE:
            site.leaves = 1 << (node.copies - 1).bit_length()
        copies, crowds = copies + node.copies, crowds + 2 * site.leaves
    return sites


def _pairs(source: NetworkSource) -> Array:
    pairs = np.zeros(len(source.routes), layout.PAIR)
    pairs["station"], pairs["label"], pairs["entry_label"] = source.station_of_pair, source.labels, source.entry_labels
    pairs["class_index"] = np.arange(len(pairs)) - np.searchsorted(pairs["station"], pairs["station"])
    pairs["route"] = [layout.DRAWN if isinstance(route, Stream) else route for route in source.routes]
    pairs["is_closed"] = source.is_in_closed_chain
    return pairs


def _streams_of(source: NetworkSource, own: StationSource) -> Iterator[draws.Kind]:
    routing = source.network.routing
    pairs = routing.at[own.name].values()

    def if_visited(streams: list[Stream]) -> list[Stream | None]:
        return [stream if routing.origins[pair] else None for pair, stream in zip(pairs, streams, strict=True)]

    copies = range(own.node.copies if own.model.service_process else 1)
    yield from draws.streams_of(own.queue, [steps for copy in copies for steps in own.steps_of(copy)])
    yield draws.ROUTES, [route if isinstance(route := source.routes[pair], Stream) else None for pair in pairs]
    if any(routing.origins[pair] for pair in pairs):
        yield draws.VISIT_SERVICES, if_visited(own.services)
        yield draws.VISIT_PATIENCES, if_visited(own.patiences) if own.model.has_patience else []
    if own.node.copies > 1:
        yield draws.DISPATCH_LOTS, [own.dispatch_lots]
    if own.population:
        yield draws.THINKS, [own.queue.rules.thinks]
