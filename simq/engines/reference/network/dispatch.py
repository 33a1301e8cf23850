"""The ways to choose among the copies of a station."""

from collections.abc import Callable, Sequence
from itertools import cycle

from simq.engines.reference.network.copies import Copy
from simq.sampling.network import StationSource
from simq.sampling.source import LOT_BITS


def dispatcher(source: StationSource, copies: Sequence[Copy]) -> Callable[[], Copy]:
    """A function that gives the copy for the next customer."""
    if len(copies) == 1 or source.node.dispatch == "round-robin":
        return cycle(copies).__next__
    lots = source.dispatch_lots.one_by_one

    def pick(count: int) -> int:
        return next(lots) * count >> LOT_BITS

    def shortest_queue() -> Copy:
        fewest = min(copy.node.in_system for copy in copies)
        tied = [copy for copy in copies if copy.node.in_system == fewest]
        return tied[pick(len(tied))]

    def power_of_two() -> Copy:
        first = copies[pick(len(copies))]
        second = copies[(first.number + 1 + pick(len(copies) - 1)) % len(copies)]
        return second if second.node.in_system < first.node.in_system else first

    ways = {"random": lambda: copies[pick(len(copies))], "shortest-queue": shortest_queue, "power-of-two": power_of_two}
    return ways[source.node.dispatch]
