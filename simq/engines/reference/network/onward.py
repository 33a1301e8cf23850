"""Routing and blocking: what becomes of a customer when its visit ends."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

from simpy.events import ProcessGenerator

from simq.engines.reference.customer import Customer
from simq.engines.reference.events import WakeUp
from simq.engines.reference.node import Node
from simq.engines.reference.rules.rule import Rule
from simq.records import DEPART, HOLD, RELEASE


class Surroundings(Protocol):
    """The rest of the network, as one station sees it. A route is the number of a pair, or LEAVES."""

    def draw_route(self, customer: Customer) -> int: ...

    def claim_room(self, route: int, release: Callable[[], None]) -> bool:
        """Whether the customer may go now. If not, `release` is called once it may."""

    def send_on(self, customer: Customer, route: int) -> None: ...

    def let_out(self, customer: Customer, how: int) -> None: ...

    def end_way(self) -> None:
        """One who was on its way has come."""

    def offer_room(self) -> None:
        """Let those who are blocked for this station have any room that it has got."""


class Onward(Rule):
    """It comes before the rules that keep a customer at the station: feedback and retrials."""

    def __init__(self, node: Node, network: Surroundings) -> None:
        super().__init__(node)
        self._network = network
        self.held: dict[Customer, int] = {}  # the route of each who is blocked
        self.held_servers = 0
        self._hold = _Hold()  # of the service that is ending

    def turn_away(self, customer: Customer, how: int) -> None:
        super().turn_away(customer, how)
        self._network.let_out(customer, how)

    def complete(self, customer: Customer) -> None:
        route = self._network.draw_route(customer)
        if self._network.claim_room(route, partial(self._hold.release, customer)):
            self._depart(customer, route)
            return
        self.node.log.note(self.env.tick, customer, HOLD)
        self.held[customer] = route
        self._hold.customers += 1
        if not self.node.holding:
            self.node.holding = self._wait_for_room()

    def _depart(self, customer: Customer, route: int) -> None:
        super().complete(customer)
        if route < 0:
            self._network.let_out(customer, DEPART)
        else:
            self._network.send_on(customer, route)

    def _wait_for_room(self) -> ProcessGenerator:
        hold, self._hold, self.node.holding = self._hold, _Hold(), None
        self.held_servers += 1
        for _ in range(hold.customers):
            hold.call = WakeUp(self.env)
            customer = yield hold.call
            self.node.log.note(self.env.tick, customer, RELEASE)
            self._depart(customer, self.held.pop(customer))
        self.held_servers -= 1


class _Hold:
    """The blocked customers of one server."""

    call: WakeUp  # what the server waits for
    customers = 0

    def release(self, customer: Customer) -> None:
        self.call.succeed(customer)
