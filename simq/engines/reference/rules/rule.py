"""What all rules have in common."""

from dataclasses import fields, replace

from simq.engines.reference.customer import Customer
from simq.engines.reference.hooks import Group, Hooks, Steps
from simq.engines.reference.node import Node


class Rule:
    """One departure from the plain queue. It overrides the hooks where it has a say.

    There, `super()` leads to the rules that were installed before it, and in the end to the plain queue. That is how
    rules combine without knowing of one another.
    """

    def __init__(self, node: Node) -> None:
        self.node, self.env = node, node.env

    def install(self) -> None:
        self._inner = self.node.hooks
        names = (hook.name for hook in fields(Hooks))
        own = {name: getattr(self, name) for name in names if getattr(type(self), name) is not getattr(Rule, name)}
        self.node.hooks = replace(self._inner, **own)

    def admit(self, customer: Customer) -> None:
        """Admission: a customer comes. In the plain queue it joins the line."""
        self._inner.admit(customer)

    def after_batch(self) -> Steps:
        """Admission: all of a batch have come. The plain queue wakes servers. These steps must take no time."""
        return self._inner.after_batch()

    def idle(self) -> Steps:
        """Availability: what a server does when it finds nobody to serve. In the plain queue it awaits an arrival."""
        return self._inner.idle()

    def take(self) -> Group:
        """Dispatch: whom a free server starts to serve. In the plain queue, the one whom the discipline gives."""
        return self._inner.take()

    def serve(self, group: Group) -> Steps:
        """Dispatch: the service. It may change `group`: those who are in it at the end have completed theirs."""
        return self._inner.serve(group)

    def complete(self, customer: Customer) -> None:
        """Completion: a customer has been served. In the plain queue it departs."""
        self._inner.complete(customer)
