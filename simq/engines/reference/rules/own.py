"""The methods of a subclass of `Station` as rules, under the watch that names them if they go wrong."""

from collections.abc import Callable
from inspect import isgenerator
from typing import Any, Protocol

import numpy as np
from simpy.events import ProcessGenerator

from simq.engines.reference.customer import Customer
from simq.engines.reference.hooks import Group, Steps
from simq.engines.reference.node import Node
from simq.engines.reference.rules.rule import Rule
from simq.errors import ModelError
from simq.records import LOSE


class OwnStation(Protocol):
    def idle(self) -> ProcessGenerator: ...

    def serve(self, customer: Customer) -> ProcessGenerator: ...

    def after_departure(self, customer: Customer) -> object: ...


class OwnRules(Rule):
    """It comes right after the servers, since the `super()` of these methods leads straight to them."""

    def __init__(self, node: Node, station: OwnStation) -> None:
        super().__init__(node)
        self._station = station
        self._idle_name, self._serve_name = (f"{type(station).__name__}.{name}()" for name in ("idle", "serve"))

    def idle(self) -> Steps:
        self.env.watch.rule = self._idle_name  # a method that is no generator runs in the call
        return self.env.watch.over(self._station.idle(), self._idle_name)

    def serve(self, group: Group) -> Steps:
        if self.node.max_group > 1:
            together = tuple(group)
            for customer in group:
                customer.group = together
        self.env.watch.rule = self._serve_name
        return self.env.watch.over(self._station.serve(group[0]), self._serve_name)


class OwnAdmission(Rule):
    guards_the_door = True

    def __init__(self, node: Node, lets_in: Callable[[Customer], bool]) -> None:
        super().__init__(node)
        self._lets_in = lets_in

    def admit(self, customer: Customer) -> None:
        if self._lets_in(customer):
            super().admit(customer)
        else:
            self.node.hooks.turn_away(customer, LOSE)


class OwnStart(Rule):
    def __init__(self, node: Node, may_start: Callable[[], bool]) -> None:
        super().__init__(node)
        self._may_start = may_start

    def can_start(self) -> bool:
        return super().can_start() and self._may_start()


class OwnDepartures(Rule):
    def __init__(self, node: Node, station: OwnStation) -> None:
        super().__init__(node)
        self._station = station

    def complete(self, customer: Customer) -> None:
        super().complete(customer)
        if isgenerator(self._station.after_departure(customer)):
            cause = "must not yield: it takes no time. To wait for something, start a process with self.env.process()."
            raise ModelError(f"{type(self._station).__name__}.after_departure() {cause}", ("station",))


def decision(station: object, method: str) -> Callable[..., bool]:
    """One of the station's methods that answer yes or no. One that forgets to return must not pass for a no."""
    ask = getattr(station, method)

    def checked(*arguments: Any) -> bool:
        answer = ask(*arguments)
        if not isinstance(answer, bool | np.bool_):
            cause = f"must return True or False at once, without yielding, but gave {answer!r:.60}."
            raise ModelError(f"{type(station).__name__}.{method}() {cause}", ("station",))
        return bool(answer)

    return checked
