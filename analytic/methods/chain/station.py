"""One queue as a Markov chain: its rules put together, and what follows every move."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, partial

from analytic.methods.chain.kinds import Kinds
from analytic.methods.chain.piles import all_start, may_fill
from analytic.methods.chain.rows import Row, row_of
from analytic.methods.chain.rules.admission import Admission
from analytic.methods.chain.rules.arrivals import Coming, MarkedArrivals
from analytic.methods.chain.rules.breakdown import Breakdowns
from analytic.methods.chain.rules.discipline import Discipline
from analytic.methods.chain.rules.orbit import Orbit
from analytic.methods.chain.rules.patience import Patience
from analytic.methods.chain.rules.population import Members
from analytic.methods.chain.rules.preemption import Preemption, unmarked
from analytic.methods.chain.rules.retrial import Retrials
from analytic.methods.chain.rules.servers import Servers, server_numbers
from analytic.methods.chain.rules.service import Service
from analytic.methods.chain.rules.setup import Setups
from analytic.methods.chain.rules.tickets import needs_tickets, renumbered
from analytic.methods.chain.rules.vacation import Vacations
from analytic.methods.chain.state import NONE, OFF, Arriving, Customer, Event, Leaving, Move, Server, State
from simq.model.arrivals.base import Arrivals
from simq.model.queue import Model
from simq.model.rules.population import Population

Change = tuple[float, State, Server | None]  # its chance, the state after it, and the server that is still freed


def source_of(arrivals: Arrivals) -> Members | MarkedArrivals:
    return Members(arrivals) if isinstance(arrivals, Population) else MarkedArrivals(arrivals)


class Station:
    """`cuts` has the most customers that a truncated chain holds in some piles: a rank of the line, or the orbit."""

    def __init__(self, model: Model, kinds: Kinds, cuts: Mapping[int, int]) -> None:
        self.model, self.kinds, self.cuts = model, kinds, cuts
        self.discipline = discipline = Discipline(model, kinds)
        orbit = Orbit(model.retrial, cuts)
        self.servers = servers = Servers(model, kinds)
        self.service = Service(model, kinds, servers, discipline)
        self.admission = Admission(model, kinds, discipline, orbit, cuts)
        preempts = model.discipline.endswith("-resume") and not all_start(model)
        self._preemption = Preemption(model, discipline, self.service) if preempts else None
        self._aged: Callable[[State], State] | None = unmarked if model.discipline == "lcfs-resume" else None
        if needs_tickets(model):
            self._aged = partial(renumbered, kinds=kinds)
        self._vacations = Vacations(model.vacation, servers) if model.vacation else None
        self._setups = Setups(model.setup, servers) if model.setup else None
        self._breakdowns = Breakdowns(model.breakdown, servers, self.service) if model.breakdown else None
        patience = Patience(self.admission.patience, discipline, orbit) if model.has_patience else None
        retrials = Retrials(model.retrial, orbit, self.admission) if model.retrial else None
        rules = self.service, self._vacations, self._setups, self._breakdowns, patience, retrials
        self._timed: list[Callable[[State], Iterator[Move]]] = [rule.moves for rule in rules if rule]

    @cached_property
    def _source(self) -> Members | MarkedArrivals:
        assert self.model.arrivals
        return source_of(self.model.arrivals)

    def empty(self) -> State:
        return State(self._source.start, self._idle_servers())

    def _idle_servers(self) -> Row[Server]:
        """They have all served before. Those who never have would only add transient states."""
        if self.servers.are_unlimited:
            return ()
        wear = self._breakdowns.uptime.starts[0][1] if self._breakdowns else NONE
        runs = [
            (self._at_rest(Server(n, wear=wear)), count) for n, count in Counter(server_numbers(self.model)).items()
        ]
        return row_of(sorted(runs, key=lambda run: self.servers.key(run[0])))

    def _at_rest(self, server: Server) -> Server:
        rule = self.model.vacation
        if self._setups:
            return server._replace(mode=OFF)
        if rule and self._vacations and rule.policy == "multiple" and (not rule.speed or may_fill(self.model)):
            return self._vacations.resting(server)[0][1]
        return server

    def moves(self, state: State) -> list[Move]:
        """All that can happen next. A move may lead back to the same state, as when a customer is lost."""
        return self._completed(self._bare_moves(state))

    def tagged_arrivals(self, state: State, kinds: Mapping[str, int]) -> list[Move]:
        """The moves by which a customer of one of these classes comes. It is tagged, and is of the kind given."""
        if state.step is not None and not isinstance(state.step, Arriving):
            return []
        return self._completed(self._arrivals(self._source.coming(state), kinds, is_tagged=True))

    def _bare_moves(self, state: State) -> Iterator[Move]:
        if isinstance(state.step, Arriving):
            yield from self._arrivals(self._source.coming(state), self.kinds.waiting)
        elif isinstance(state.step, Leaving):
            yield from self.service.steps(state, state.step)
        elif state.step is not None:
            assert self._setups
            yield from self._setups.steps(state)
        else:
            if state.source is not None:
                yield from self._source.moves(state)
                yield from self._arrivals(self._source.coming(state), self.kinds.waiting)
            for moves in self._timed:
                yield from moves(state)

    def _arrivals(self, coming: Iterable[Coming], kinds: Mapping[str, int], is_tagged: bool = False) -> Iterator[Move]:
        for rate, at_door, name in coming:
            if name in kinds:
                customer = Customer(kinds[name], is_tagged=is_tagged)
                for chance, after, event, _ in self.admission.first_try(at_door, customer):
                    yield Move(rate * chance, after, event._replace(arrives=name) if event else Event(customer, name))

    def _completed(self, moves: Iterable[Move]) -> list[Move]:
        found = []
        for rate, state, event, freed in moves:
            has_left = event and event.fate and state.source is not None
            for chance, after in self._source.after_leaving(state) if has_left else [(1.0, state)]:
                for share, end in self._settled(after, freed):
                    found.append(Move(rate * chance * share, end, event))
        return found

    def _settled(self, state: State, freed: Server | None) -> list[tuple[float, State]]:
        """Free servers choose, preemption follows, a freed server that found nobody rests, and set-ups are counted."""
        if state.step is not None or not (state.line or freed or self._setups or self._aged):
            return [(1.0, state)]
        settled: list[tuple[float, State]] = []
        unsettled = [(1.0, state, freed)]
        while unsettled:
            now, unsettled = _merged(unsettled), []
            for chance, state, freed in now:
                if changes := self._next_change(state, freed):
                    unsettled += [(chance * share, after, still_freed) for share, after, still_freed in changes]
                else:
                    state = self._aged(state) if self._aged else state
                    settled.append((chance, self._setups.marked(state) if self._setups else state))
        return settled

    def _next_change(self, state: State, freed: Server | None) -> list[Change]:
        if state.line and (starts := self.service.starts(state, freed)):
            return starts
        if self._preemption and (interrupted := self._preemption.interrupted(state)):
            return [(1.0, *interrupted)]
        if freed:
            rule = self._vacations or self._setups
            return [
                (chance, state.with_servers(self.servers.added(state.servers, server)), None)
                for chance, server in (rule.resting(freed) if rule else [(1.0, freed)])
            ]
        return [(chance, after, None) for chance, after in self._setups.recounted(state)] if self._setups else []


def _merged(changes: list[Change]) -> list[Change]:
    """Without this, the ways in which many services start at once would multiply."""
    if len(changes) < 3:
        return changes
    chances: dict[tuple[State, Server | None], float] = defaultdict(float)
    for chance, state, freed in changes:
        chances[state, freed] += chance
    return [(chance, state, freed) for (state, freed), chance in chances.items()]
