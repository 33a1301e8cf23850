"""Runs the plain loop for networks in place of the general kernel."""

import numpy as np

from simq.engines.compiled.general.fields import Fields
from simq.engines.compiled.general.network import plain_loop
from simq.engines.compiled.general.network.engine import GeneralNetwork
from simq.engines.compiled.general.network.plain_loop import DESK, FLOOR_ADDRESSES, LEAF, TURN_BITS, VISIT
from simq.engines.compiled.general.station import NOBODY, NOTHING
from simq.engines.compiled.service_ends import IDLE, SERVER_BITS, tournament
from simq.model.network.network import Network
from simq.records import NEVER
from simq.sampling.network import NetworkSource

RENUMBER_AFTER = 2 ** (TURN_BITS - 1)


def _servers(network: Network) -> list[float]:
    """Of each station, as many as can ever be busy."""
    return [min(queue.servers, network.most_present[name]) for name, queue in network.queues.items()]


def has_few_servers(network: Network) -> bool:
    return sum(_servers(network)) + len(network.stations) <= 2**SERVER_BITS


class PlainNetwork(GeneralNetwork):
    def __init__(self, source: NetworkSource, with_visitors: bool) -> None:
        super().__init__(source, with_visitors)
        servers = np.array(_servers(source.network), dtype=np.int64)
        entrances = np.flatnonzero([station.is_entrance for station in source.stations])
        after_last = np.cumsum(servers)
        leaves, desks = np.zeros(after_last[-1] + len(entrances), LEAF), np.zeros(len(servers), DESK)
        leaves["next_idle"] = 1 + np.arange(len(leaves))
        leaves["next_idle"][after_last - 1] = NOBODY
        desks["capacity"] = [site.rules.capacity for site in self._whole.stations]
        desks["idle_server"], desks["entry_leaf"] = after_last - servers, NOBODY
        desks["entry_leaf"][entrances] = after_last[-1] + np.arange(len(entrances))
        self._floor, self._ends = Fields(np.zeros(1, FLOOR_ADDRESSES)), tournament(len(leaves))
        self._floor.put(visits=np.zeros(0, VISIT), leaves=leaves, desks=desks)

    def _call(self) -> int:
        whole, floor = self._whole, self._floor
        if whole.state["turns"] > RENUMBER_AFTER:
            self._renumber_turns()
        floor.resize(visits=len(whole.journeys))
        plain_loop.run(whole.rows[0], floor.rows[0], self._ends)
        whole.states["in_system"] = floor.desks["in_system"]
        request, whole.call["request"] = int(whole.call["request"]), NOTHING
        return request

    def _renumber_turns(self) -> None:
        """They keep their order."""
        ranks = self._ends["rank"]
        old = ranks >> SERVER_BITS & 2**TURN_BITS - 1
        distinct, new = np.unique(old, return_inverse=True)
        ranks += new - old << SERVER_BITS
        self._whole.state["turns"] = len(distinct)

    def _move_origin(self, now: int) -> None:
        super()._move_origin(now)
        times, visits = self._ends["time"], self._floor.visits
        is_here = self._whole.journeys["is_here"][: len(visits)]
        times[times < IDLE] -= now
        visits["arrived"][is_here] -= now
        visits["started"][is_here & (visits["started"] != NEVER)] -= now
        self._whole.state["to_settle"] = len(self._floor.desks)  # here it would plan the entries again
