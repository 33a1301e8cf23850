"""The observer of the work in the system."""

import numpy as np

from simq.encoding import Encoding
from simq.estimation import states
from simq.estimation.block import Block
from simq.estimation.series import CHANGES, Observations, Observer, Series
from simq.estimation.slopes import along_slopes
from simq.model.queue import Model
from simq.records import (
    ABANDON,
    ABANDON_TO_ORBIT,
    ARRIVE,
    BREAKS_BUSY,
    NEVER,
    NUMBER,
    REJOIN,
    REPAIRED_BUSY,
    Integers,
    Records,
)

WORK_MOVED = {ARRIVE: 1, REJOIN: 1, ABANDON: -1, ABANDON_TO_ORBIT: -1}
HELD_UP = {BREAKS_BUSY: -1, REPAIRED_BUSY: 1}  # how the number of servers that are serving changes


class ServiceTimes:
    """Those of the customers who have not left, by number."""

    def __init__(self) -> None:
        self._numbers = self._times = np.empty(0, dtype=np.int64)

    def of(self, numbers: Integers, records: Records) -> Integers:
        """It must be called once for each block."""
        new = records.customers.services
        known = np.append(self._numbers, records.first_number + np.arange(len(new)))
        times = np.append(self._times, new)

        def places(wanted: Integers) -> Integers:
            found = wanted - records.first_number + len(self._numbers)
            is_old = wanted < records.first_number
            found[is_old] = np.searchsorted(self._numbers, wanted[is_old])
            return found

        asked, stays = times[places(numbers)], np.ones(len(known), dtype=bool)
        stays[places(records.leavers[:, NUMBER])] = False
        self._numbers, self._times = known[stays], times[stays]
        return asked


def workload_observer(series: Series, model: Model, encoding: Encoding) -> Observer:
    """Work comes with each who joins, goes with each who gives up, and falls at the rate of the servers that serve."""
    serving, present, moved = (
        series.by_code(encoding, by_event, series.subject)
        for by_event in (CHANGES["in_service"], CHANGES["in_system"], WORK_MOVED)
    )
    if model.breakdown:
        serving = states.with_servers(HELD_UP, serving)
        present, moved = states.with_servers({}, present), states.with_servers({}, moved)
    in_service, in_system, servers = states.path_of(serving), states.path_of(present), min(model.servers, NEVER)
    service_times, random, work = ServiceTimes(), np.random.default_rng(0), 0

    def observe(block: Block) -> Observations:
        nonlocal work
        block = (block.with_servers if model.breakdown else block).closed
        done = np.minimum(in_service(block)[:-1], servers) * block.durations
        steps, signs = -done, moved.take(block.codes)
        rows = np.flatnonzero(signs)
        steps[rows] += signs[rows] * service_times.of(block.records.events[rows, NUMBER], block.records)
        path = np.cumsum(np.append(work, steps))
        # Sharing rounds each departure to a tick. An empty system has no work, whatever those roundings add up to.
        last_empty = np.maximum.accumulate(np.where(in_system(block) == 0, np.arange(len(path)), -1))
        path -= np.where(last_empty >= 0, path[last_empty], 0)
        work, lasting = path[-1], np.flatnonzero(block.durations)
        first, ends = path[lasting], np.searchsorted(lasting, block.event_ends)
        return along_slopes(first, first - done[lasting], block.durations[lasting], ends, random)

    return observe
