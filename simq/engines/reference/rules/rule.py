"""What all rules have in common."""

from dataclasses import fields, replace

from simq.engines.reference.activity import Server
from simq.engines.reference.customer import Customer
from simq.engines.reference.hooks import Group, Hooks, Steps
from simq.engines.reference.node import Node


class Rule:
    """One departure from the plain queue. It overrides the hooks where it has a say.

    There, `super()` leads to the rules that were installed before it, and in the end to the plain queue. That is how
    rules combine without knowing of one another.
    """

    guards_the_door = False  # it may keep a customer out. Such rules come last, and those at time 0 do not meet them

    def __init__(self, node: Node) -> None:
        self.node, self.env = node, node.env

    def install(self) -> None:
        self._inner = self.node.hooks
        names = (hook.name for hook in fields(Hooks))
        own = {name: getattr(self, name) for name in names if getattr(type(self), name) is not getattr(Rule, name)}
        self.node.hooks = replace(self._inner, **own)
        if not self.guards_the_door:
            self.node.let_in = self.node.hooks.admit

    def announce(self, server: Server, what: int) -> None:
        """Note a change in a server's state, and let all rules know of it."""
        self.node.note_server(server.number, what)
        self.node.hooks.refresh(server)

    def admit(self, customer: Customer) -> None:
        """Admission: a customer comes, for the first time or from the orbit. In the plain queue it joins the line."""
        self._inner.admit(customer)

    def after_batch(self) -> Steps:
        """Admission: all of a batch have come. The plain queue wakes servers. These steps must take no time."""
        return self._inner.after_batch()

    def turn_away(self, customer: Customer, how: int) -> None:
        """Admission: a customer is blocked (LOSE), balks or gives up. In the plain queue it leaves for good."""
        self._inner.turn_away(customer, how)

    def idle(self) -> Steps:
        """Availability: what a server does when it finds nobody to serve. In the plain queue it awaits an arrival."""
        return self._inner.idle()

    def rest(self, server: Server) -> None:
        """Availability, in a crew: a server has just found nobody to serve. By default it stays free."""
        self._inner.rest(server)

    def refresh(self, server: Server) -> None:
        """Availability, in a crew: a server's state has changed."""
        self._inner.refresh(server)

    def settle(self, seeker: Server | None) -> None:
        """Dispatch, in a crew: the steps that follow every event. The `seeker` rests if they give it no customer."""
        self._inner.settle(seeker)

    def can_start(self) -> bool:
        """Dispatch: whether a free server has somebody to serve. In the plain queue, whenever anybody waits."""
        return self._inner.can_start()

    def take(self, server: int) -> Group:
        """Dispatch: whom a free server starts to serve. In the plain queue, the one whom the discipline gives."""
        return self._inner.take(server)

    def serve(self, group: Group) -> Steps:
        """Dispatch: the service. It may change `group`: those who are in it at the end have completed theirs."""
        return self._inner.serve(group)

    def complete(self, customer: Customer) -> None:
        """Completion: a customer has been served. In the plain queue it departs."""
        self._inner.complete(customer)

    def send_back(self, customer: Customer) -> None:
        """Completion: a customer who has been served goes to the end of the line."""
        self._inner.send_back(customer)

    def can_move(self) -> bool:
        """Completion of the run: whether any customer may still move if no more arrive."""
        return self._inner.can_move()
