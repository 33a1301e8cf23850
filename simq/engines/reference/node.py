"""A plain queue: a line, and a process for each server."""

from collections.abc import Callable

from simpy.events import ProcessGenerator

from simq.engines import contract
from simq.engines.reference.activity import Server
from simq.engines.reference.clock import Clock
from simq.engines.reference.customer import Customer
from simq.engines.reference.disciplines import Discipline
from simq.engines.reference.events import ServiceEnd
from simq.engines.reference.hooks import Group, Hooks, Steps
from simq.engines.reference.log import Log
from simq.engines.reference.sleepers import Sleepers
from simq.errors import TooManyDetours
from simq.records import ARRIVE, DEPART, FEED_BACK, NEVER, REJOIN, RESUME, START


class Node:
    """The state that the rules of one station share, and what happens at each hook where no rule says otherwise.

    A server starts when `min_group` customers wait, and is counted on to take up to `max_group` of them.
    """

    def __init__(self, env: Clock, line: Discipline, min_group: int, max_group: int) -> None:
        self.env, self.line, self.log = env, line, Log()
        self.min_group, self.max_group = min_group, max_group
        self.fewest_to_serve = min_group  # more while all servers are off, and wait for a threshold
        self.waiting = self.in_system = self.in_orbit = self._tickets = 0
        self.inside_batch = False  # a block may end in the middle of one
        self.copy, self.copies = 0, 1  # the copies of a station of a network share one log
        self.holding: Steps | None = None  # what a server must go through whose customers have just been blocked
        self.can_give_up: Callable[[], bool] = lambda: False  # whether anybody who waits can
        self._spare_detours, self._leavers_counted = contract.DETOUR_RESERVE, 0
        self.sleepers = Sleepers(env, self._needs_a_server)
        self.hooks = Hooks(
            admit=self.admit, after_batch=self.sleepers.wake, turn_away=self.turn_away,
            idle=self.sleepers.wait, rest=_nothing, refresh=_nothing,
            settle=_nothing, can_start=self.can_start, take=self.take, serve=self.serve,
            complete=self.complete, send_back=self.send_back, can_move=self.can_move,
        )  # fmt: skip
        self.let_in = self.hooks.admit  # admission, without the rules that guard the door

    def add_servers(self, count: int) -> None:
        """Servers that are all alike, each of which looks for work by itself. A crew is the other way to have some."""
        for number in range(count):
            Server(self.env, self._work, number)

    def _work(self, server: Server) -> ProcessGenerator:
        hooks = self.hooks  # the rules are in place by the time the clock starts
        while True:
            if hooks.can_start():
                group = hooks.take(server.number)
                yield from hooks.serve(group)
                for customer in group:
                    hooks.complete(customer)
                if self.holding:
                    yield from self.holding
            else:
                server.is_idle = True
                yield from hooks.idle()
                server.is_idle = False
                self.sleepers.roused.discard(server)

    def _needs_a_server(self) -> bool:
        return self.waiting - len(self.sleepers.roused) * self.max_group >= self.min_group

    def admit(self, customer: Customer) -> None:
        self.in_system += 1
        self._join(customer, REJOIN if customer.retries else ARRIVE)

    def _join(self, customer: Customer, how: int) -> None:
        self.log.note(self.env.tick, customer, how)
        customer.ticket_number = self._tickets
        self._tickets += 1
        self.line.push(customer)
        self.waiting += 1

    def turn_away(self, customer: Customer, how: int) -> None:
        self.log.note_turned_away(self.env.tick, customer, how)

    def can_start(self) -> bool:
        return self.waiting >= self.min_group

    def take(self, server: int) -> Group:
        customer, now = self.line.pop(), self.env.tick
        self.waiting -= 1
        if customer.start_tick == NEVER:
            customer.start_tick = now
            self.log.note(now, customer, START)
        else:
            self.log.note(now, customer, RESUME)
        return [customer]

    def serve(self, group: Group) -> ProcessGenerator:
        yield ServiceEnd(self.env, group[0].remaining_ticks, group[0])

    def complete(self, customer: Customer) -> None:
        self.in_system -= 1
        self.log.note_leaving(self.env.tick, customer, DEPART)

    def send_back(self, customer: Customer) -> None:
        self.count_detour()
        self._join(customer, FEED_BACK)

    def can_move(self) -> bool:
        return self.in_system > self.waiting or self.waiting >= self.min_group

    def end_of_arrivals(self) -> ProcessGenerator:
        was_inside_batch, self.inside_batch = self.inside_batch, False
        yield from self.hooks.after_batch() if was_inside_batch else self.sleepers.last_call()

    def note_server(self, server: int, what: int) -> None:
        self.log.note_server(self.env.tick, server * self.copies + self.copy, what)

    def count_detour(self) -> None:
        """End a run that makes ever more events which bring nobody nearer to leaving."""
        earned = (self.log.leaver_count - self._leavers_counted) * contract.DETOURS_PER_LEAVER
        self._spare_detours = min(self._spare_detours + earned, contract.DETOUR_RESERVE) - 1
        self._leavers_counted = self.log.leaver_count
        if self._spare_detours < 0:
            raise TooManyDetours(contract.TOO_MANY_DETOURS)
        self.log.check_size()


def _nothing(_: object) -> None:
    pass
