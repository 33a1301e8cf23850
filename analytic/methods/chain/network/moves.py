"""The moves of a network: an event at one copy, and all that follows from it in the same instant.

The order within the instant is that of "One instant" in the reference on networks. Only a batch from outside comes in
steps that are states of their own, since its size may have no bound.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from analytic.methods.chain.network.dispatch import Part, chosen, distinct, with_copy
from analytic.methods.chain.network.lumps import Pairs, members, stand_ins
from analytic.methods.chain.network.site import Copy, Note, Own, Site
from analytic.methods.chain.state import Customer, Event, Held, Leaving, Server, State
from analytic.methods.chain.station import source_of
from simq.model.arrivals.base import Arrivals
from simq.model.network import Network

STARTS = "starts"  # in place of a fate, in the note that the tagged customer is in service

Sources = tuple[int | None, ...]  # by station, the number of its source's state. None if nobody comes from outside
Parts = tuple[Part, ...]
Whole = tuple[Sources, Parts]  # a state of the network
Step = tuple[float, Whole, tuple[Note, ...]]


class Cut(NamedTuple):
    """A customer is taken out if it would take the sum of (pile - base) / span, over the piles above base, past 1."""

    base: int
    span: int


class Tagging(NamedTuple):
    """Who is tagged: one of these pairs, as it comes there or, if it `enters`, as it comes there from outside."""

    pairs: Pairs
    enters: bool


class Instant(NamedTuple):
    """What has happened so far in one instant, and what is still to come."""

    rate: float
    sources: Sources
    parts: Parts
    notes: tuple[Note, ...] = ()
    moving: tuple[tuple[int, bool], ...] = ()  # the pairs to which customers are on their way, and who is tagged
    roomy: tuple[int, ...] = ()  # blocking stations that may have got room
    tagging: Tagging | None = None  # until somebody is tagged


class Source:
    """Arrivals from outside, with their states numbered."""

    def __init__(self, arrivals: Arrivals) -> None:
        self._rule, self.states = source_of(arrivals), list[State]()
        self._numbers: dict[State, int] = {}
        self.start = self._number(State(self._rule.start, ()))
        self.moves, self.after_leaving = cache(self._moves), cache(self._after_leaving)

    def _number(self, state: State) -> int:
        if state not in self._numbers:
            self._numbers[state] = len(self.states)
            self.states.append(state)
        return self._numbers[state]

    def _moves(self, number: int) -> list[tuple[float, int, str | None]]:
        """The rate, the next state, and the class of the customer who comes, if any."""
        state = self.states[number]
        silent = [] if state.step else [(move.rate, self._number(move.state), None) for move in self._rule.moves(state)]
        return [*silent, *((rate, self._number(after), name) for rate, after, name in self._rule.coming(state))]

    def _after_leaving(self, number: int) -> list[tuple[float, int]]:
        return [(chance, self._number(after)) for chance, after in self._rule.after_leaving(self.states[number])]


class Rules:
    """All of a network's chain that does not depend on its cuts. It knows who is in the sets to be kept `apart`."""

    def __init__(self, network: Network, apart: Sequence[Pairs] = ()) -> None:
        self.network, firsts = network, stand_ins(network, apart)
        self.sites = [Site(network, at, firsts) for at in range(len(network.stations))]
        self.places = {site.name: site.at for site in self.sites}
        self.sources = {self.places[station]: Source(arrivals) for station, arrivals in network.outside.items()}
        self.targets = [(self.sites[self.places[station]], name) for station, name in network.routing.pairs]
        self.homes = {pair: self.places[station] for station, pairs in members(network).items() for pair in pairs}
        self.with_batches = [at for at in self.sources if self.sites[at].model.has_batches]
        self.waking = [site for site in self.sites if site.model.setup and not site.model.setup.time]
        self.blocks = [bool(site.node.blocks) for site in self.sites]
        self.pace = float(network.rates.sum())  # of the steps

    def start(self, stations: Collection[str]) -> Whole:
        """Of these stations at time 0, without the open customers, whom a steady state has forgotten."""
        network, is_open = self.network, set(self.network.routing.open_pairs)

        def first(site: Site, number: int) -> Copy:
            present = network.present_at(site.name, number).items()
            names = [name for name, count in present if site.pairs[name] not in is_open for _ in range(count)]
            return site.first(names)[0][1]

        parts = []
        for site in self.sites:
            part: Part = ()
            for number in range(site.node.copies if site.name in stations else 0):
                part = with_copy(site.node.dispatch, part, number, first(site, number))
            parts.append(part)
        starts = (self.sources[at].start if part and at in self.sources else None for at, part in enumerate(parts))
        return tuple(starts), tuple(parts)

    def batch_at(self, sources: Sources) -> int | None:
        """The station at which a batch is coming in, if any. Such a state takes no time."""
        for at in self.with_batches:
            if (number := sources[at]) is not None and self.sources[at].states[number].step:
                return at
        return None


class Moves:
    def __init__(self, rules: Rules, cuts: Mapping[int, Cut]) -> None:
        self.rules, self.cuts, self._sites = rules, cuts, rules.sites
        self._starts = Note(0, Event(Customer(0, is_tagged=True), fate=STARTS), ())

    def out_of(self, state: Whole, tagging: Tagging | None = None) -> list[Step]:
        """All that can happen next or, with `tagging`, each way in which it tags one customer."""
        (sources, parts), rules, found = state, self.rules, list[Step]()
        batch = rules.batch_at(sources)
        for at in rules.sources if batch is None else [batch]:
            if (number := sources[at]) is not None:
                self._from_outside(at, number, state, 1.0 if batch is None else rules.pace, tagging, found)
        for site, part in zip(self._sites, parts if batch is None else (), strict=False):
            for place, count in [(0, 1)] if len(part) == 1 else distinct(site.node.dispatch, part):
                self._acts(site, place, Instant(count, sources, parts, (), (), (), tagging), found)
        return found

    def settled(self, state: Whole) -> Whole:
        """A state that a first state leads to at once."""
        found: list[Step] = []
        self._goes_on(Instant(1.0, *state), found)
        return found[0][1]

    def height(self, parts: Parts, one_more_at: int | None = None) -> float:
        height = 0.0
        for at, (base, span) in self.cuts.items():
            above = sum([copy.pile for copy in parts[at]]) + (at == one_more_at) - base
            height += above / span if above > 0 else 0.0
        return height

    def _from_outside(
        self, at: int, number: int, state: Whole, pace: float, tagging: Tagging | None, found: list[Step]
    ) -> None:
        (sources, parts), source = state, self.rules.sources[at]
        for rate, after, name in source.moves(number):
            now = Instant(pace * rate, (*sources[:at], after, *sources[at + 1 :]), parts, (), (), (), tagging)
            if name is None:
                self._goes_on(now, found)
            else:
                self._comes(self._sites[at], name, False, now, found, None, True, bool(source.states[after].step))

    def _acts(self, site: Site, place: int, now: Instant, found: list[Step]) -> None:
        """The copy at this place makes one of its own moves."""
        rate, sources, parts, notes, moving, roomy, tagging = now
        at, part = site.at, parts[site.at]
        others = part[:place] + part[place + 1 :]
        for own in site.own(part[place]):
            chances, note, to, noted, going, room = own.settled, own.note, own.to, notes, moving, roomy
            if note and to is not None and (held := self._held(own, to, site, now)):
                chances = site.holding(own.bare, held)
            elif note:
                noted = (*notes, site.beside(note, others) if others else note)
                room = (*roomy, at) if self.rules.blocks[at] else roomy
                target, name = (None, "") if to is None else self.rules.targets[to]
                if target is site and site.node.copies == 1 and own.bare.state.source is not None:
                    back = Instant(
                        rate * own.rate, sources, _with(parts, at, (own.bare,)), noted, moving, room, tagging
                    )
                    self._comes(site, name, note.event.customer.is_tagged, back, found, own.freed)
                    continue
                going = moving if to is None else (*moving, (to, note.event.customer.is_tagged))
            for chance, copy in chances:
                after = _with(parts, at, with_copy(site.node.dispatch, others, place, copy) if others else (copy,))
                then = Instant(rate * own.rate * chance, sources, after, noted, going, room, tagging)
                self._has_become(site, copy, then, found)

    def _held(self, own: Own, to: int, site: Site, now: Instant) -> Held | None:
        """The served customer as it is blocked, if it is."""
        target = self.rules.targets[to][0]
        if not self.rules.blocks[target.at] or target is site or self._has_room(target, now):
            return None
        assert own.note
        ahead = sum([each.at == target.at for part in now.parts for copy in part for each in copy.state.held])
        customer = own.note.event.customer
        return Held(target.at, ahead, to, Customer(customer.kind, is_tagged=customer.is_tagged), own.freed)

    def _has_room(self, site: Site, now: Instant) -> bool:
        assert site.model.capacity
        part, on_their_way = now.parts[site.at], sum([self.rules.targets[to][0] is site for to, _ in now.moving])
        return not part or part[0].in_system + on_their_way < site.model.capacity

    def _comes(
        self,
        site: Site,
        name: str,
        is_tagged: bool,
        now: Instant,
        found: list[Step],
        freed: Server | None = None,
        enters: bool = False,
        has_company: bool = False,
    ) -> None:
        rate, sources, parts, notes, moving, roomy, tagging = now
        at, part, rule = site.at, parts[site.at], site.node.dispatch
        if not part or part[0].state.source is None:
            self._goes_on(now, found)
            return
        is_cut = at in self.cuts and site.piles_up[site.kinds.waiting[name]] and self.height(parts, at) > 1 + 1e-12
        ways = [(is_tagged, tagging)]
        if tagging and site.pairs[name] in tagging.pairs and (enters or not tagging.enters):
            ways.append((True, None))
        for share, place, copies in [(1.0, 0, part)] if len(part) == 1 else chosen(rule, part):
            others = copies[:place] + copies[place + 1 :]
            for tag, still in ways:
                joined = site.joined(copies[place], freed, name, tag, enters, has_company and not others, is_cut)
                for chance, copy, note in joined:
                    after = _with(parts, at, with_copy(rule, others, place, copy) if others else (copy,))
                    noted = (*notes, site.beside(note, others) if others else note)
                    room = (*roomy, at) if note.leaves and not enters and self.rules.blocks[at] else roomy
                    then = Instant(rate * share * chance, sources, after, noted, moving, room, still)
                    self._has_become(site, copy, then, found)

    def _has_become(self, site: Site, copy: Copy, now: Instant, found: list[Step]) -> None:
        if copy.serves_tag:  # if only for an instant
            now = now._replace(notes=(*now.notes, self._starts))
        if isinstance(copy.state.step, Leaving):
            self._acts(site, now.parts[site.at].index(copy), now, found)
        else:
            self._goes_on(now, found)

    def _goes_on(self, now: Instant, found: list[Step]) -> None:
        """Releases come first, then the ends of set-ups that take no time, and then moves."""
        rate, sources, parts, notes, moving, roomy, tagging = now
        if roomy:
            self._releases(self._sites[roomy[0]], now, found)
        elif self.rules.waking and (waking := next(self._waking(now), None)):
            self._acts(*waking, now, found)
        elif moving:
            (to, is_tagged), rest = moving[0], Instant(rate, sources, parts, notes, moving[1:], (), tagging)
            self._comes(*self.rules.targets[to], is_tagged, rest, found)
        elif tagging is None and self.rules.homes:
            found += [(rate * chance, (after, parts), notes) for chance, after in self._thinking(sources, notes)]
        elif tagging is None:
            found.append((rate, (sources, parts), notes))

    def _waking(self, now: Instant) -> Iterator[tuple[Site, int]]:
        if self.rules.batch_at(now.sources) is None:
            for site in self.rules.waking:
                steps = [copy.state.step for copy in now.parts[site.at]]
                yield from ((site, place) for place, step in enumerate(steps) if step is not None)

    def _releases(self, target: Site, now: Instant, found: list[Step]) -> None:
        blocked = [
            (held, site, place)
            for site, part in zip(self._sites, now.parts, strict=True)
            for place, copy in enumerate(part)
            for held in copy.state.held
            if held.at == target.at
        ]
        if not (blocked and self._has_room(target, now)):
            self._goes_on(now._replace(roomy=now.roomy[1:]), found)
            return
        first, site, place = min(blocked, key=lambda each: each[0].ahead)
        part, parts = now.parts[site.at], list(now.parts)
        chances, note = site.released(part[place], first)
        others = part[:place] + part[place + 1 :]
        notes = (*now.notes, site.beside(note, others) if others else note)
        moving = (*now.moving, (first.to, first.customer.is_tagged))
        roomy = (*now.roomy, site.at) if self.rules.blocks[site.at] else now.roomy
        for chance, copy in chances:
            parts[site.at] = with_copy(site.node.dispatch, others, place, copy)
            after = tuple(self._moved_up(*each, target.at) for each in zip(self._sites, parts, strict=True))
            self._has_become(
                site, copy, Instant(now.rate * chance, now.sources, after, notes, moving, roomy, now.tagging), found
            )

    @staticmethod
    def _moved_up(site: Site, part: Part, at: int) -> Part:
        if not any(copy.state.held for copy in part):
            return part
        moved: Part = ()
        for copy in part:
            moved = with_copy(site.node.dispatch, moved, len(moved), site.moved_up(copy, at))
        return moved

    def _thinking(self, sources: Sources, notes: Sequence[Note]) -> list[tuple[float, Sources]]:
        """The members of a population who have left the network think again."""
        found = [(1.0, sources)]
        for note in notes:
            at = self.rules.homes.get(self._sites[note.at].pair_of[note.event.customer.kind]) if note.leaves else None
            if at is not None and sources[at] is not None:
                found = [
                    (chance * share, (*before[:at], after, *before[at + 1 :]))
                    for chance, before in found
                    for share, after in self.rules.sources[at].after_leaving(before[at])
                ]
        return found


def _with(parts: Parts, at: int, part: Part) -> Parts:
    return (*parts[:at], part, *parts[at + 1 :])
