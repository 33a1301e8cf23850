"""The servers: their speeds, which of them can be told apart, and which free one a customer takes."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from analytic.methods.chain.kinds import Kinds
from analytic.methods.chain.piles import all_start, holds_back
from analytic.methods.chain.rows import Row, appended, changed, prepended, resized
from analytic.methods.chain.rules.tickets import seniority
from analytic.methods.chain.state import AWAY, IN_SETUP, ON, Move, Server, State
from simq.model.laws.base import TimeLaw
from simq.model.queue import Model

FREE, SETTING_UP, RESTING, BUSY = range(4)  # the parts of a row of servers, in order


def has_memory(law: TimeLaw | None) -> bool:
    return law is not None and law.phases != 1


def needs_labels(model: Model) -> bool:
    """Whether a rule takes the first listed among equally fast servers who may be in different states."""
    wears = bool(model.breakdown and has_memory(model.breakdown.uptime))
    if model.setup:
        return wears or bool(model.speeds and model.setup.time is None)
    return bool(model.speeds and (wears or (model.vacation and (model.vacation.speed or model.feedback))))


def server_numbers(model: Model) -> list[int]:
    """A number for each server. It is that of the first one with the same speed, unless they need labels."""
    if needs_labels(model):
        return list(range(model.servers))
    firsts: dict[float, int] = {}
    return [firsts.setdefault(speed, place) for place, speed in enumerate(model.speeds or [1.0] * model.servers)]


class Servers:
    """With infinitely many servers, sharing or a schedule, the row holds only those who have a customer."""

    def __init__(self, model: Model, kinds: Kinds) -> None:
        self._kinds, self._discipline = kinds, model.discipline
        self.are_unlimited = all_start(model) or model.server_schedule is not None
        self._in_order_of_starting = holds_back(model)
        self._speeds = model.speeds
        self._vacation_share = model.vacation.speed if model.vacation else 0.0
        self._takes_first_listed = bool(model.speeds) and not model.setup
        timers = (
            model.breakdown.uptime if model.breakdown else None,
            model.setup.delay if model.setup else None,
            model.vacation.time if model.vacation and model.vacation.speed else None,
        )
        # The one who became free last is taken, which matters only if equally fast free servers may differ.
        may_differ = any(map(has_memory, timers)) or self._vacation_share == 1
        may_differ |= bool(model.day and model.setup)  # one that has never served has no delay running
        self._free_in_order = may_differ and not self._takes_first_listed
        self.key = cache(self._key)

    def speed(self, server: Server) -> float:
        own = self._speeds[server.number] if self._speeds else 1.0
        return own * self._vacation_share if server.mode == AWAY else own

    def is_free(self, server: Server) -> bool:
        is_there = server.mode == ON or (server.mode == AWAY and self._vacation_share > 0)
        return is_there and not (server.customers or server.is_broken)

    def _key(self, server: Server) -> tuple[Any, ...]:
        if server.customers and self._discipline == "priority-resume":
            return BUSY, self._kinds[server.customers[0].kind].rank, seniority(server.customers[0])
        if server.customers and self._discipline == "lcfs-resume":
            return BUSY, server.customers[0].is_new, server.customers[0].ticket
        if server.customers:
            return (BUSY,) if self._in_order_of_starting else (BUSY, server)
        if self.is_free(server):
            return (FREE, self.speed(server._replace(mode=ON))) if self._free_in_order else (FREE, server)
        return (SETTING_UP,) if server.mode == IN_SETUP else (RESTING, server)

    def added(self, servers: Row[Server], server: Server) -> Row[Server]:
        """Where order is kept, the oldest stands first. Under lcfs-resume each who starts is older than the last."""
        is_oldest = server.customers and self._discipline == "lcfs-resume"
        return (prepended if is_oldest else appended)(servers, server, self.key)

    def changes(self, state: State, run: int, server: Server, rate: float) -> Iterator[Move]:
        """The moves by which one member of a run, each at this `rate`, becomes `server`."""
        for count, servers in changed(state.servers, run, server, self.key):
            yield Move(rate * count, state.with_servers(servers))

    def best_free(self, servers: Row[Server], freed: Server | None) -> tuple[Server, Row[Server], Server | None] | None:
        """The server that a customer takes, and what is left of the two arguments. None if nobody is free."""
        if self.are_unlimited:
            return Server(0), servers, None
        free = [(server, run) for run, (server, _) in enumerate(servers) if self.key(server)[0] == FREE]
        if freed:
            free.append((freed, len(servers)))
        if not free:
            return None
        server, run = max(free, key=self._preference)
        return (server, servers, None) if run == len(servers) else (server, resized(servers, run, -1), freed)

    def _preference(self, free: tuple[Server, int]) -> tuple[float, int, int]:
        server, run = free
        return self.speed(server), -server.number if self._takes_first_listed else 0, run
