"""The moves of one copy of a station, by the rules of a single queue. Each is worked out once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from analytic.methods.chain.kinds import Kinds
from analytic.methods.chain.network.lumps import Pairs, members, routes_of
from analytic.methods.chain.rows import resized
from analytic.methods.chain.state import CUT_OFF, SERVED, Arriving, Customer, Event, Held, Leaving, Server, State
from analytic.methods.chain.station import Station
from simq.model.network import Network

OPEN = 0  # the `source` of a copy. It is None if those who come there no longer matter


@dataclass(slots=True, eq=False)
class Copy:
    """A state of one copy. There is one object for each, so that the states of a network are quick to compare."""

    state: State
    number: int
    in_system: int
    pile: int  # the customers of whom there may be any number, with those in the orbit
    has_tag: bool
    serves_tag: bool


@dataclass(slots=True, eq=False)
class Note:
    """An `event` at a station, with the copies as the customer `sees` them: before it comes, or once it has gone."""

    at: int
    event: Event
    sees: tuple[Copy, ...]
    enters: bool = False  # the network
    leaves: bool = False


Chances = list[tuple[float, Copy]]


class Own(NamedTuple):
    """A move that a copy makes by itself, to a state that is `bare` until its servers have chosen."""

    rate: float
    bare: Copy
    freed: Server | None
    settled: Chances
    note: Note | None
    to: int | None  # the pair to which a served customer goes


class Site(Station):
    """The station that is listed `at` this place. Among classes that are alike, the `firsts` stand for the others."""

    def __init__(self, network: Network, at: int, firsts: Sequence[int]) -> None:
        self.at, self.name = at, list(network.stations)[at]
        self.node, self.pairs = network.stations[self.name], network.routing.at[self.name]
        queue = network.queues[self.name]
        super().__init__(queue, Kinds(queue, {name: firsts[pair] for name, pair in self.pairs.items()}), {})
        self.pair_of = [self.pairs[self.kinds[kind].names[0]] for kind in range(len(self.kinds))]  # one, by kind
        self._routes = [routes_of(network, pair, firsts) for pair in self.pair_of]
        unlimited = set(network.routing.open_pairs).difference(*members(network).values())
        self.piles_up = [pair in unlimited for pair in self.pair_of]
        self._copies: dict[State, Copy] = {}
        self.own, self.joined, self.holding = cache(self._own), cache(self._joined), cache(self._holding)
        self.released, self.moved_up, self.beside = cache(self._released), cache(self._moved_up), cache(self._beside)

    def knows(self, pairs: Pairs) -> bool:
        """Whether each customer who is served here is known to be of one of these pairs, or of none."""
        served = self.kinds.served
        inside = {served[name] for name, pair in self.pairs.items() if pair in pairs}
        return all((pair in pairs) == (served[name] in inside) for name, pair in self.pairs.items())

    def shares(self, pairs: Pairs | None) -> list[float]:
        """For each kind, the chance that a customer is of one of these pairs, or of any. They must be kept apart."""
        shares = self.kinds.shares([name for name, pair in self.pairs.items() if pairs is None or pair in pairs])
        assert shares is not None
        return shares

    def copy(self, state: State) -> Copy:
        if (known := self._copies.get(state)) is None:
            serving = list(state.in_service())
            inside = [*serving, *state.line]
            everyone = [*inside, *state.orbit]
            known = self._copies[state] = Copy(
                state,
                len(self._copies),
                sum([count for _, count in inside]),
                sum([count for customer, count in everyone if self.piles_up[customer.kind]]),
                any(customer.is_tagged for customer, _ in everyone),
                any(customer.is_tagged for customer, _ in serving),
            )
        return known

    def first(self, names: Iterable[str]) -> Chances:
        """With these customers, who are all in line before a server chooses."""
        found = [(1.0, State(OPEN, self._idle_servers()))]
        for name in names:  # their patience changes no steady state, so it starts in one phase
            found = [next(self.admission.joins(found[0][1], Customer(self.kinds.waiting[name]), 1.0))[:2]]
        return self._chances(found[0][1], None)

    def with_line(self, copy: Copy, length: int) -> Copy:
        """With the last run of its line made longer or shorter."""
        line = copy.state.line
        return self.copy(copy.state.with_line(resized(line, len(line) - 1, length - sum(count for _, count in line))))

    def _chances(self, state: State, freed: Server | None) -> Chances:
        return [(chance, self.copy(after)) for chance, after in self._settled(state, freed)]

    def _own(self, copy: Copy) -> list[Own]:
        state, found = copy.state, []
        moves = (
            (move for rule in self._timed for move in rule(state)) if state.step is None else self._bare_moves(state)
        )
        for rate, after, event, freed in moves:
            bare, settled = self.copy(after), self._chances(after, freed)
            for share, to in self._routes[event.customer.kind] if event and event.fate == SERVED else [(1.0, None)]:
                note = Note(self.at, event, (bare,), leaves=to is None) if event else None
                found.append(Own(rate * share, bare, freed, settled, note, to))
        return found

    def _joined(
        self,
        copy: Copy,
        freed: Server | None,
        name: str,
        is_tagged: bool,
        enters: bool,
        has_company: bool,
        is_cut: bool,
    ) -> list[tuple[float, Copy, Note]]:
        """A customer comes. If it `has_company`, more of its batch follow before any server chooses."""
        customer = Customer((self.kinds.served if is_tagged else self.kinds.waiting)[name], is_tagged=is_tagged)
        step = copy.state.step if isinstance(copy.state.step, Leaving) else Arriving() if has_company else None
        state, found = copy.state._replace(step=step), []
        for chance, after, event, _ in self.admission.first_try(state, customer):
            if is_cut and not event:
                after, event = state, Event(customer, fate=CUT_OFF)
            event = event._replace(arrives=name) if event else Event(customer, name)
            note = Note(self.at, event, (copy,), enters, bool(event.fate))
            found += [(chance * share, end, note) for share, end in self._chances(after, freed)]
        return found

    def _holding(self, bare: Copy, held: Held) -> Chances:
        return self._chances(bare.state._replace(held=tuple(sorted((*bare.state.held, held)))), None)

    def _released(self, copy: Copy, held: Held) -> tuple[Chances, Note]:
        state = copy.state._replace(held=tuple(each for each in copy.state.held if each != held), step=None)
        return self._chances(state, held.server), Note(self.at, Event(held.customer, fate=SERVED), (self.copy(state),))

    def _moved_up(self, copy: Copy, at: int) -> Copy:
        """Once the first who was blocked for that station has gone."""
        held = tuple(each._replace(ahead=each.ahead - (each.at == at)) for each in copy.state.held)
        return self.copy(copy.state._replace(held=held))

    @staticmethod
    def _beside(note: Note, others: tuple[Copy, ...]) -> Note:
        return Note(note.at, note.event, note.sees + others, note.enters, note.leaves)
