"""A station through a day: how it opens, what each stream brings, and what the number on duty changes."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from itertools import product
from typing import cast

import numpy as np

from analytic.methods.chain.clock import entries
from analytic.methods.chain.kinds import Kinds
from analytic.methods.chain.piles import holds_back, sends_back
from analytic.methods.chain.rows import row_of
from analytic.methods.chain.rules.arrivals import Coming, MarkedArrivals
from analytic.methods.chain.rules.population import Members
from analytic.methods.chain.rules.preemption import Preemption
from analytic.methods.chain.rules.servers import server_numbers
from analytic.methods.chain.size import LIMIT
from analytic.methods.chain.state import Arriving, Customer, Move, Server, State
from analytic.methods.chain.station import Station
from analytic.methods.chain.tagged import Follower, is_interrupted
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model import chains
from simq.model.arrivals.base import Arrivals
from simq.model.arrivals.markov import MAP
from simq.model.queue import Model

Chances = list[tuple[float, State]]


class _Stream:
    """One of several streams. The source of a state then holds a phase for each."""

    def __init__(self, arrivals: Arrivals, place: int) -> None:
        self._alone, self._place = MarkedArrivals(arrivals), place

    def _own(self, state: State) -> State:
        return state._replace(source=cast(tuple[int, ...], state.source)[self._place])

    def _among(self, before: State, after: State) -> State:
        phases, place, step = cast(tuple[int, ...], before.source), self._place, after.step
        step = step._replace(stream=place) if isinstance(step, Arriving) else step
        return after._replace(source=(*phases[:place], after.source, *phases[place + 1 :]), step=step)

    def moves(self, state: State) -> Iterator[Move]:
        for move in self._alone.moves(self._own(state)):
            yield move._replace(state=self._among(state, move.state))

    def coming(self, state: State) -> Iterator[Coming]:
        for coming in self._alone.coming(self._own(state)):
            yield coming._replace(state=self._among(state, coming.state))


def _stationary_phase(arrivals: Arrivals) -> Array:
    if isinstance(arrivals, MAP) and arrivals.has_matrix_batches:
        X, Y = arrivals.batch_matrices()
        return chains.stationary(arrivals.D0 + arrivals.D1 @ np.linalg.solve(np.eye(len(X)) - X, Y))
    return arrivals.marked_map().stationary


class DayStation(Station):
    """Moves come by *pace*: 0 for those that no schedule touches, and 1 + s for those at the speed of the stream s.

    Under a schedule of servers, a state lists only the busy ones, and a move ends before any server chooses. So no move
    depends on the number on duty. What follows from that number is left to `changes`.
    """

    def __init__(self, model: Model, kinds: Kinds) -> None:
        super().__init__(model, kinds, {})
        assert model.day
        self._day, self.has_shifts = model.day, model.server_schedule is not None
        self._streams: list[Members | MarkedArrivals | _Stream] = [self._source]
        if not model.population:
            parts = [stream.arrivals for stream in model.day.streams]
            self._streams = [
                _Stream(part, place) if len(parts) > 1 else MarkedArrivals(part) for place, part in enumerate(parts)
            ]
        self._shift_end = Preemption(model, self.discipline, self.service) if sends_back(model) else None
        self._holds_back = holds_back(model)

    def opening(self) -> Chances:
        """The law at time 0. All servers are on and free, and the initial customers are in line before they choose."""
        found = [(chance, State(source, ())) for chance, source in self._first_sources()]
        if population := self.model.population:
            for _ in range(population.size - sum(self._day.initial.values())):
                found = _branched(found, self._source.after_leaving)
        if not self.servers.are_unlimited:
            for number in reversed(server_numbers(self.model)):  # of equals, the last to be added is taken first
                found = _branched(found, lambda state, number=number: self._with_server(state, number))
        for name, count in self._day.initial.items():
            customer = Customer(self.kinds.served[name])
            for _ in range(count):
                found = _branched(found, lambda state, customer=customer: self._joined(state, customer))
        return _branched(found, lambda state: self._settled(state, None))

    def _first_sources(self) -> Iterator[tuple[float, Hashable]]:
        if self.model.population:
            yield 1.0, ()
            return
        for phases in product(*(entries(_stationary_phase(stream.arrivals)) for stream in self._day.streams)):
            chances, source = zip(*phases, strict=True)
            yield float(np.prod(chances)), source if len(source) > 1 else source[0]

    def _with_server(self, state: State, number: int) -> Chances:
        wears = self._breakdowns.uptime.starts if self._breakdowns else [(1.0, Server(number).wear)]
        return [
            (chance, state.with_servers(self.servers.added(state.servers, Server(number, wear=wear))))
            for chance, wear in wears
        ]

    def _joined(self, state: State, customer: Customer) -> Chances:
        return [(move.rate, move.state) for move in self.admission.joins(state, customer, 1.0)]

    def paced_moves(self, state: State) -> Iterator[tuple[int, list[Move]]]:
        """All that can happen next, by pace."""
        if state.step is None:
            yield 0, self._completed(move for moves in self._timed for move in moves(state))
            if state.source is not None:
                for pace, stream in enumerate(self._streams, 1):
                    yield pace, self._completed(stream.moves(state))
        elif not isinstance(state.step, Arriving):
            yield 0, self.moves(state)
        yield from self.paced_arrivals(state, self.kinds.waiting)

    def paced_arrivals(
        self, state: State, kinds: Mapping[str, int], is_tagged: bool = False
    ) -> Iterator[tuple[int, list[Move]]]:
        """The moves by which a customer of one of these classes comes, as of the kind given."""
        if isinstance(state.step, Arriving):
            streams = [(0, self._streams[state.step.stream])]
        else:
            streams = list(enumerate(self._streams, 1)) if state.step is None and state.source is not None else []
        for pace, stream in streams:
            yield pace, self._completed(self._arrivals(stream.coming(state), kinds, is_tagged))

    def _settled(self, state: State, freed: Server | None) -> Chances:
        return [(1.0, state)] if self.has_shifts else super()._settled(state, freed)

    def changes(self, state: State, excess: int) -> Chances:
        """The ways in which the next thing happens at once, if `excess` more are busy than on duty. Empty if none."""
        if excess > 0:
            if not self._shift_end:
                return []
            weakest = 0 if self.model.discipline == "lcfs-resume" else len(state.servers) - 1
            return [(1.0, self._shift_end.stopped(state, weakest, self._holds_back)[0])]
        if excess < 0 and state.line and (starts := self.service.starts(state, None)):
            return [(chance, after) for chance, after, _ in starts]
        if self._preemption and (interrupted := self._preemption.interrupted(state)):
            return [(1.0, interrupted[0])]
        return [(1.0, aged)] if self._aged and (aged := self._aged(state)) != state else []


def _branched(found: Chances, branches: Callable[..., Iterable[tuple[float, State]]]) -> Chances:
    merged: dict[State, float] = defaultdict(float)
    for chance, state in found:
        for share, after in branches(state):
            merged[after] += chance * share
    if len(merged) > LIMIT.states:
        raise Unsupported(f"its chain passes the limit of {LIMIT.states:,} states at time 0")
    return [(chance, state) for state, chance in merged.items() if chance]


class DayFollower(Follower):
    """The end of a shift may bear on a customer in service."""

    def __init__(self, station: Station, to_departure: bool) -> None:
        super().__init__(station, to_departure)
        model = station.model
        self._only_earlier_matter = sends_back(model) and self._ends_alone
        if to_departure and model.server_schedule and is_interrupted(model, station.kinds) and not sends_back(model):
            self.behind = None  # those who are weaker keep servers busy, and so may hold off an interruption

    def _in_service(self, state: State, server: Server) -> State:
        if not self._only_earlier_matter:
            return super()._in_service(state, server)
        run = next(run for run, (each, _) in enumerate(state.servers) if each == server)
        return State(None, row_of(state.servers[: run + 1]))
