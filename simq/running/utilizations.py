"""The utilization of every station of a network, which a run can keep beside its rows."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from simq.measures import Measure, Variable, parse, why_undefined
from simq.model.network import Network

ARE_WANTED = ContextVar("utilizations_are_wanted", default=False)


@contextmanager
def keeping_utilizations(are_wanted: bool = True) -> Iterator[None]:
    """For a page. They take time, so `simulate` otherwise keeps them only if no measure is asked for."""
    token = ARE_WANTED.set(are_wanted)
    try:
        yield
    finally:
        ARE_WANTED.reset(token)


def utilization_measures(network: Network) -> dict[str, Measure]:
    return {
        station: parse(f"{station}/utilization", network)
        for station, queue in network.queues.items()
        if queue.servers < math.inf and not why_undefined(Variable("utilization"), queue)
    }
