"""The places where a rule has its say. `Rule` says what each means, and `Node` what a plain queue does there."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import simpy

from simq.engines.reference.activity import Server
from simq.engines.reference.customer import Customer

Steps = Iterable[simpy.Event]  # what a process goes through with `yield from`
Group = list[Customer]  # those whom one server serves together; mostly one


@dataclass(frozen=True)
class Hooks:
    # admission
    admit: Callable[[Customer], None]
    after_batch: Callable[[], Steps]
    turn_away: Callable[[Customer, int], None]
    # availability of a server
    idle: Callable[[], Steps]
    rest: Callable[[Server], None]
    refresh: Callable[[Server], None]
    # dispatch
    settle: Callable[[Server | None], None]
    can_start: Callable[[], bool]
    take: Callable[[int], Group]
    serve: Callable[[Group], Steps]
    # completion
    complete: Callable[[Customer], None]
    send_back: Callable[[Customer], None]
    can_move: Callable[[], bool]
