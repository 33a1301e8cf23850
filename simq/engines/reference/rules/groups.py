"""Group service: a server takes all the waiting customers that it can, and they leave together."""

from simpy.events import ProcessGenerator

from simq.engines.reference.activity import active_server
from simq.engines.reference.hooks import Group
from simq.engines.reference.node import Node
from simq.engines.reference.rules.rule import Rule
from simq.records import GROUP_BEGINS, GROUP_ENDS, LONGEST
from simq.sampling.source import Source


class Groups(Rule):
    """The work of a group is in the `remaining_ticks` of its first member."""

    def take(self, server: int) -> Group:
        group = []
        for _ in range(min(self.node.waiting, self.node.max_group)):
            group += super().take(server)
        self.give_work(group)
        return group

    def give_work(self, group: Group) -> None:
        raise NotImplementedError


class GroupsBySize(Groups):
    """The time of a group is drawn from a law for its size."""

    def __init__(self, node: Node, source: Source) -> None:
        super().__init__(node)
        self._steps_by_size = {size: stream.one_by_one for size, stream in enumerate(source.steps, source.min_group)}

    def give_work(self, group: Group) -> None:
        length, _ = next(self._steps_by_size[len(group)])
        for customer in group:
            customer.service_ticks = customer.remaining_ticks = length
            if not customer.had_a_group:
                customer.first_service_ticks, customer.had_a_group = length, True


class GroupsOfOwnTimes(Groups):
    """A group takes an overhead, plus the largest or the sum of its members' own times."""

    def __init__(self, node: Node, source: Source) -> None:
        super().__init__(node)
        assert source.model.group_service
        self._combine = max if source.model.group_service.combine == "max" else sum
        self._overhead = source.rules.overhead

    def give_work(self, group: Group) -> None:
        work = self._combine(customer.service_ticks for customer in group)
        group[0].remaining_ticks = min(self._overhead + work, LONGEST)


class GroupRows(Rule):
    """Notes each group among the servers' events."""

    def take(self, server: int) -> Group:
        group = super().take(server)
        self.node.note_server(server, GROUP_BEGINS)
        return group

    def serve(self, group: Group) -> ProcessGenerator:
        yield from super().serve(group)
        server = active_server(self.env)
        assert server
        self.node.note_server(server.number, GROUP_ENDS)
