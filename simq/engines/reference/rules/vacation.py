"""Vacations: a server that finds nobody to serve goes away for a while, or works more slowly meanwhile."""

from simq.engines.reference.activity import Server
from simq.engines.reference.alarms import Alarms
from simq.engines.reference.events import Return
from simq.engines.reference.node import Node
from simq.engines.reference.rules.rule import Rule
from simq.records import VACATION_BEGINS, VACATION_ENDS
from simq.sampling.source import Source


class Vacations(Rule):
    def __init__(self, node: Node, source: Source) -> None:
        super().__init__(node)
        assert source.model.vacation
        self._share, self._goes_again = source.model.vacation.speed, source.model.vacation.policy == "multiple"
        self._times = source.rules.vacations.one_by_one
        self._returns = Alarms(self.env, Return, self._come_back)

    def rest(self, server: Server) -> None:
        if not server.on_vacation:
            self._returns.set(server, next(self._times), server.number)
            server.on_vacation, server.share = True, self._share
            self.announce(server, VACATION_BEGINS)

    def _come_back(self, server: Server) -> None:
        self.node.count_detour()
        if self._goes_again and not server.has_customer and not self.node.hooks.can_start():
            self._returns.set(server, next(self._times), server.number)
        else:
            server.on_vacation, server.share = False, 1.0
            self.announce(server, VACATION_ENDS)
            self.node.hooks.settle(server if self._goes_again else None)
