"""The chain as one customer sees it, from its first arrival on, without what can no longer bear on it."""

from analytic.methods.chain.kinds import Kinds
from analytic.methods.chain.piles import all_start, line_that_matters
from analytic.methods.chain.rows import resized, row_of
from analytic.methods.chain.rules.tickets import needs_tickets
from analytic.methods.chain.state import SERVED, Customer, Move, Server, State
from analytic.methods.chain.station import Station
from simq.model.queue import Model


def is_overtaken(model: Model, kinds: Kinds) -> bool:
    return model.discipline.startswith("lcfs") or len(kinds.ranks) > 1


def is_interrupted(model: Model, kinds: Kinds) -> bool:
    return model.discipline.endswith("-resume") and is_overtaken(model, kinds) and not all_start(model)


def _keeps_its_place(model: Model, to_departure: bool) -> bool:
    """Whether those who stand behind a customer stay behind it for as long as it is followed."""
    comes_back = (to_departure and model.feedback) or (model.retrial and "abandoned" in model.retrial.after)
    return not (comes_back or model.discipline in ("random", "sharing"))


def behind_that_matter(model: Model, kinds: Kinds, to_departure: bool) -> int | None:
    """With so many behind it, more would change nothing for a customer. None if all of them matter."""
    if not _keeps_its_place(model, to_departure) or (to_departure and needs_tickets(model)):
        return None
    count = line_that_matters(model) - 1
    if is_overtaken(model, kinds):  # by those who get in, which depends on how many are there
        if model.capacity or (model.has_patience and (model.population or model.retrial)):
            return None
        count = max(count, len(model.join_probability or (1,)) - 1)
        others_start = to_departure and is_interrupted(model, kinds) and model.servers > 1
        if others_start and (count or model.speeds or model.vacation or model.population):
            return None
    return None if count and model.has_patience else count


def may_stand_anywhere(model: Model, kinds: Kinds, to_departure: bool) -> bool:
    """Whether the whole line is kept in order, so that each place of the tagged customer in it is a state."""
    return behind_that_matter(model, kinds, to_departure) is None and model.discipline not in ("random", "sharing")


class Follower:
    """Follows the tagged customer to its first start or, with `to_departure`, until it leaves."""

    def __init__(self, station: Station, to_departure: bool) -> None:
        model = station.model
        self._station, self._to_departure = station, to_departure
        self._is_overtaken = is_overtaken(model, station.kinds)
        self._ends_alone = not (is_interrupted(model, station.kinds) or model.feedback or model.discipline == "sharing")
        self.behind = behind_that_matter(model, station.kinds, to_departure)

    def outcome(self, move: Move) -> State | str:
        """The state after a move, or else the tagged customer's fate. `SERVED` is the end that is waited for."""
        state, event = move.state, move.event
        if event and event.fate and event.customer.is_tagged:
            return event.fate
        for server, _ in state.servers:
            if any(customer.is_tagged for customer in server.customers):
                return self._in_service(state, server) if self._to_departure else SERVED
        run = place_in_line(state)
        return state if run is None or self.behind is None else self._trimmed(state, run + 1)

    def _in_service(self, state: State, server: Server) -> State:
        if self._ends_alone:
            others = Customer(server.customers[0].kind)
            members = tuple(sorted(each if each.is_tagged else others for each in server.customers))
            return State(None, ((server._replace(customers=members), 1),))
        if self.behind is None:
            return state
        key = self._station.discipline.key
        own = key(server.customers[0])
        return self._trimmed(state, sum(key(customer) < own for customer, _ in state.line))

    def _trimmed(self, state: State, first_behind: int) -> State:
        assert self.behind is not None
        kept, room = list(state.line[:first_behind]), self.behind
        for customer, count in state.line[first_behind:]:
            kept.append((customer, min(count, room)))
            room -= min(count, room)
        if room or self._is_overtaken:
            return state.with_line(row_of(kept))
        source = None if state.step is None else state.source
        return State(source, state.servers, row_of(kept), (), state.step, state.held)


def place_in_line(state: State) -> int | None:
    return next((run for run, (customer, _) in enumerate(state.line) if customer.is_tagged), None)


def run_ahead(state: State) -> int:
    """The length of the run that stands just ahead of the tagged customer."""
    return state.line[(place_in_line(state) or 0) - 1][1]


def with_one_more_ahead(state: State) -> State:
    return state.with_line(resized(state.line, (place_in_line(state) or 0) - 1, 1))
