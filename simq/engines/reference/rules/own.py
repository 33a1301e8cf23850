"""The `idle` and `serve` of a subclass of `Station`, under the watch that names them if they go wrong."""

from typing import Protocol

from simpy.events import ProcessGenerator

from simq.engines.reference.customer import Customer
from simq.engines.reference.hooks import Group, Steps
from simq.engines.reference.node import Node
from simq.engines.reference.rules.rule import Rule


class OwnStation(Protocol):
    def idle(self) -> ProcessGenerator: ...

    def serve(self, customer: Customer) -> ProcessGenerator: ...


class OwnRules(Rule):
    """It is the innermost rule, since the `super()` of these methods leads straight to the plain queue."""

    def __init__(self, node: Node, station: OwnStation) -> None:
        super().__init__(node)
        self._station = station
        self._idle_name, self._serve_name = (f"{type(station).__name__}.{name}()" for name in ("idle", "serve"))

    def idle(self) -> Steps:
        self.env.watch.rule = self._idle_name  # a method that is no generator runs in the call
        return self.env.watch.over(self._station.idle(), self._idle_name)

    def serve(self, group: Group) -> Steps:
        self.env.watch.rule = self._serve_name
        return self.env.watch.over(self._station.serve(group[0]), self._serve_name)
