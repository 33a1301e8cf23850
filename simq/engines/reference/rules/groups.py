"""Group service: a server takes all the waiting customers that it can, for a time that depends on their number."""

from collections.abc import Sequence

from simq.engines.reference.draws import one_by_one
from simq.engines.reference.hooks import Group
from simq.engines.reference.node import Node
from simq.engines.reference.rules.rule import Rule
from simq.sampling.streams import Stream


class Groups(Rule):
    def __init__(self, node: Node, steps: Sequence[Stream]) -> None:
        super().__init__(node)
        self._steps_by_size = {size: one_by_one(stream) for size, stream in enumerate(steps, node.min_group)}

    def take(self) -> Group:
        size, group = min(self.node.waiting, self.node.max_group), []
        for _ in range(size):
            group += super().take()
        length, _ = next(self._steps_by_size[size])
        for customer in group:
            customer.service_ticks = customer.remaining_ticks = length
        return group
