"""Service without starts: a process runs while anybody is present, and each of its steps ends with some leaving."""

from simpy.events import ProcessGenerator

from simq.engines.reference.events import ServiceEnd
from simq.engines.reference.hooks import Group
from simq.engines.reference.node import Node
from simq.engines.reference.rules.rule import Rule
from simq.sampling.streams import Stream


class ServiceWithoutStarts(Rule):
    def __init__(self, node: Node, steps: Stream) -> None:
        super().__init__(node)
        self._steps = steps.one_by_one

    def take(self, server: int) -> Group:
        return []  # all stay in line until the step ends

    def serve(self, group: Group) -> ProcessGenerator:
        length, places = next(self._steps)
        yield ServiceEnd(self.env, length)
        for _ in range(min(places, self.node.waiting)):
            group.append(self.node.line.pop())
            self.node.waiting -= 1
