"""Set-ups: a server with nobody to serve switches off, and takes a while to come back on once it is needed."""

from simq.engines.reference.activity import Server
from simq.engines.reference.alarms import Alarms
from simq.engines.reference.events import DelayEnd, Return
from simq.engines.reference.node import Node
from simq.engines.reference.ranking import Ranking
from simq.engines.reference.rules.rule import Rule
from simq.records import SETUP_BEGINS, SETUP_CANCELLED, SETUP_ENDS, SWITCHES_OFF
from simq.sampling.source import Source


class Setups(Rule):
    def __init__(self, node: Node, source: Source) -> None:
        super().__init__(node)
        assert source.model.setup
        self._threshold, self._not_off = source.model.setup.threshold, source.model.servers
        self._times = source.rules.setups.one_by_one
        self._delays = source.rules.delays.one_by_one if source.rules.delays else None
        self._delay_ends = Alarms(self.env, DelayEnd, self._end_delay)
        self._returns = Alarms(self.env, Return, self._come_on)
        self._off: Ranking[Server] = Ranking()  # those that could begin a set-up, the fastest first
        self._under_way: dict[Server, None] = {}  # the newest last

    def rest(self, server: Server) -> None:
        if self._delays:
            self._delay_ends.set(server, next(self._delays), server.number)
        else:
            self._switch_off(server, SWITCHES_OFF)

    def refresh(self, server: Server) -> None:
        super().refresh(server)
        if server.has_customer:
            self._delay_ends.cancel(server)
        if server.is_off and not server.in_repair:
            self._off.put(server, (-server.speed, server.number))
        else:
            self._off.discard(server)

    def settle(self, seeker: Server | None) -> None:
        super().settle(seeker)
        while len(self._under_way) > self.node.waiting:
            server, _ = self._under_way.popitem()
            self._returns.cancel(server)
            self._switch_off(server, SETUP_CANCELLED)
        while self._off and self.node.waiting >= self._threshold + len(self._under_way):
            server = self._off.first()
            self._under_way[server] = None
            self._returns.set(server, next(self._times), server.number)
            server.is_off, server.in_setup = False, True
            self._not_off += 1
            self.announce(server, SETUP_BEGINS)
        self.node.fewest_to_serve = 1 if self._not_off else self._threshold

    def _switch_off(self, server: Server, why: int) -> None:
        server.is_off, server.in_setup = True, False
        self._not_off -= 1
        self.announce(server, why)

    def _end_delay(self, server: Server) -> None:
        self._switch_off(server, SWITCHES_OFF)
        self.node.hooks.settle(None)

    def _come_on(self, server: Server) -> None:
        self.node.count_detour()
        del self._under_way[server]
        server.in_setup = False
        self.announce(server, SETUP_ENDS)
        self.node.hooks.settle(server)
