"""Runs the plain loop for networks in place of the general kernel."""

import numpy as np

from simq.engines.compiled.general.network import plain_loop
from simq.engines.compiled.general.network.engine import GeneralNetwork
from simq.engines.compiled.general.network.plain_loop import DESK, LEAF, TURN_BITS
from simq.engines.compiled.general.station import NOBODY, NOTHING
from simq.engines.compiled.service_ends import IDLE, SERVER_BITS, tournament
from simq.model.network.network import Network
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
        self._leaves, self._desks = np.zeros(after_last[-1] + len(entrances), LEAF), np.zeros(len(servers), DESK)
        self._leaves["station"] = np.append(np.repeat(np.arange(len(servers)), servers), entrances)
        self._leaves["next_idle"] = 1 + np.arange(len(self._leaves))
        self._leaves["next_idle"][after_last - 1] = NOBODY
        self._desks["idle_server"], self._desks["entry_leaf"] = after_last - servers, NOBODY
        self._desks["entry_leaf"][entrances] = after_last[-1] + np.arange(len(entrances))
        self._ends = tournament(len(self._leaves))

    def _call(self) -> int:
        whole = self._whole
        if whole.state["turns"] > RENUMBER_AFTER:
            self._renumber_turns()
        plain_loop.run(whole.rows[0], self._ends, self._leaves, self._desks)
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
        times = self._ends["time"]
        times[times < IDLE] -= now
