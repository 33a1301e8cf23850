"""Feedback: after its service, a customer may go to the end of the line with a new service time."""

from collections.abc import Callable

from simq.engines.reference.customer import Customer
from simq.engines.reference.draws import ByClass
from simq.engines.reference.node import Node
from simq.engines.reference.rules.rule import Rule
from simq.model.parts import has_traced_services
from simq.sampling.source import Source


class Feedback(Rule):
    def __init__(self, node: Node, source: Source, goes_back: Callable[[Customer], bool]) -> None:
        super().__init__(node)
        self._goes_back = goes_back
        model = source.model
        has_laws = model.has_own_service_times and not has_traced_services(model)
        self._new_service = ByClass(source, source.rules.feedback_services) if has_laws else None

    def complete(self, customer: Customer) -> None:
        if not self._goes_back(customer):
            super().complete(customer)
            return
        if self._new_service:
            customer.service_ticks = self._new_service(customer)
        customer.remaining_ticks = customer.service_ticks
        self.node.hooks.send_back(customer)
