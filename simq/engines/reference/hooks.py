"""The places where a rule has its say. `Rule` says what each means, and `Node` what a plain queue does there."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import simpy

from simq.engines.reference.customer import Customer

Steps = Iterable[simpy.Event]  # what a process goes through with `yield from`
Group = list[Customer]  # those whom one server serves together; mostly one


@dataclass(frozen=True)
class Hooks:
    # admission
    admit: Callable[[Customer], None]
    after_batch: Callable[[], Steps]
    # availability of a server
    idle: Callable[[], Steps]
    # dispatch
    take: Callable[[], Group]
    serve: Callable[[Group], Steps]
    # completion
    complete: Callable[[Customer], None]
