"""What takes more than one station's own events: the servers of copies, and the count in the whole network."""

from collections.abc import Sequence

import numpy as np

from simq.compiled import lean_kernel
from simq.encoding import NetworkEncoding
from simq.estimation.block import NOTHING
from simq.estimation.loops import unsigned
from simq.estimation.plan import BUSY_SERVERS, Tallied
from simq.measures import Measure
from simq.model.features import NetworkFeature
from simq.model.network import Network
from simq.records import CODE, EVENT_TYPES, Integers


def follows_copies(plan: Tallied) -> bool:
    """Whether more can be in service than there are servers, so that a sum over copies hides how many are busy."""
    is_shared = plan.model.discipline == "sharing" or not plan.model.has_service_starts
    return plan.copies > 1 and is_shared and BUSY_SERVERS in plan.needs


def serving_only(
    events: Integers, copy_of_event: Integers, changes: Integers, servers: int, counts: Integers
) -> Integers:
    """The events, with those undone that neither take nor free a server. `counts` follows each copy's customers."""
    events = events.copy()
    _undo_the_spare(events, copy_of_event, changes, servers, counts)
    return events


@lean_kernel
def _undo_the_spare(events: Integers, copies: Integers, changes: Integers, servers: int, counts: Integers) -> None:
    for row in range(len(events)):
        copy, change = unsigned(copies[row]), changes[unsigned(events[row, CODE])]
        if max(counts[copy], counts[copy] + change) > servers:
            events[row, CODE] = NOTHING
        counts[copy] += change


def needs_all_stations(network: Network, measures: Sequence[Measure]) -> bool:
    """Whether entries and exits do not tell the counts that these measures of the whole ask for."""
    counts = [measure.variable for measure in measures if measure.variable.is_count]
    has_orbits = any(queue.retrial for queue in network.queues.values())
    return any(
        has_orbits or (variable.subject and NetworkFeature.CLASS_CHANGE in network.features) for variable in counts
    )


class WholeCodes:
    """Gives the events of the stations the labels of the whole, by their present class."""

    def __init__(self, encoding: NetworkEncoding) -> None:
        self._codes = []
        for station in encoding.stations:
            labels = np.array([encoding.whole.label(name, name) + 1 for name in station.class_of_label])
            self._codes.append((labels[:, None] * EVENT_TYPES + np.arange(EVENT_TYPES)).ravel())

    def stacked(self, events: Sequence[Integers]) -> Integers:
        """Station after station."""
        table = np.concatenate(events)
        table[:, CODE] = np.concatenate([codes[each[:, CODE]] for codes, each in zip(self._codes, events, strict=True)])
        return table
