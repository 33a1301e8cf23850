"""The random numbers that the kernel reads one at a time. One array holds a shelf of them for each stream."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from simq.compiled import handler
from simq.engines.compiled.general.station import SUPPLIES, WORD, Station, record
from simq.sampling.source import Source
from simq.sampling.streams import Stream

# The kinds of stream. Of some there is one for each class, or for each size of group.
VACATIONS, SETUPS, DELAYS, UPTIMES, REPAIRS, JOIN_LOTS, ORBIT_COINS, RETRY_TIMES, RETRY_PATIENCES, STEPS = range(10)
LOTS, FEEDBACK_COINS, THINKS, NEW_SERVICES, RESTARTS, ROUTES, VISIT_SERVICES, VISIT_PATIENCES = range(10, 18)
DISPATCH_LOTS, KINDS = 18, 19
READ_FOR_EACH_MEMBER = (JOIN_LOTS, *range(LOTS, DISPATCH_LOTS))
MOST_READ_OTHERWISE = 2  # in one step
ALL_SHELVES, SHORTEST_SHELF, LONGEST_SHELF = 2**20, 2**8, 2**16

Kind = tuple[int, Sequence[Stream | None]]
CURSOR = record(next=int, low=int)  # beyond `low`, the shelf may not last for another step


@handler
def draw(station: Station, kind: int, which: int) -> int:
    cursor = station.cursors[KINDS * which + kind]
    cursor.next += 1
    if cursor.next > cursor.low:
        station.call.request = SUPPLIES
    return station.draws[cursor.next - 1].value


class Stock:
    """Keeps the shelves filled."""

    def __init__(self, streams: Iterable[Kind], all_shelves: int = ALL_SHELVES) -> None:
        self._streams = {
            KINDS * which + kind: stream for kind, each in streams for which, stream in enumerate(each) if stream
        }
        self._length = min(max(all_shelves // max(len(self._streams), 1), SHORTEST_SHELF), LONGEST_SHELF)
        self._shelves: dict[int, slice] = {}
        self.draws = np.zeros(0, WORD)
        self.cursors = np.zeros(max(self._streams, default=0) + 1, CURSOR)

    def arrange(self, most_at_once: int) -> None:
        """Make shelves that are long enough for steps with so many customers."""
        for index in self._shelves:
            self._use_up(index)
        end = 0
        for index in self._streams:
            reserve = most_at_once if index % KINDS in READ_FOR_EACH_MEMBER else MOST_READ_OTHERWISE
            start, end = end, end + max(self._length, 2 * reserve)
            self._shelves[index], self.cursors["low"][index] = slice(start, end), end - reserve
        self.draws = np.empty(end, WORD)
        for index in self._shelves:
            self._fill(index)

    def refill(self) -> None:
        for index in np.flatnonzero(self.cursors["next"] > self.cursors["low"]).tolist():
            self._use_up(index)
            self._fill(index)

    def _use_up(self, index: int) -> None:
        used, shelf = int(self.cursors["next"][index]), self._shelves[index]
        assert used <= shelf.stop
        self._streams[index].take(used - shelf.start)

    def _fill(self, index: int) -> None:
        shelf = self._shelves[index]
        self.draws["value"][shelf] = self._streams[index].peek(shelf.stop - shelf.start)
        self.cursors["next"][index] = shelf.start


def streams_of(source: Source, steps: Iterable[Stream]) -> Iterator[Kind]:
    model, rules = source.model, source.rules
    yield STEPS, [_flat(each, 1 if model.has_service_starts else 2) for each in steps]
    if model.discipline == "random":
        yield LOTS, [source.lots]
    if model.vacation:
        yield VACATIONS, [rules.vacations]
    if model.setup:
        yield SETUPS, [rules.setups]
        yield DELAYS, [rules.delays] if rules.delays else []
    if model.breakdown:
        yield UPTIMES, [rules.uptimes]
        yield REPAIRS, [rules.repairs]
        if model.breakdown.interrupted == "restart" and model.has_own_service_times:
            yield RESTARTS, rules.restarts
    if model.join_probability is not None:
        yield JOIN_LOTS, [rules.join_lots]
    if model.feedback:
        yield FEEDBACK_COINS, [rules.feedback_coins]
        yield NEW_SERVICES, rules.feedback_services if model.has_own_service_times else []
    if model.retrial:
        yield ORBIT_COINS, [rules.orbit_coins] if model.retrial.probability < 1 else []
        yield RETRY_TIMES, [rules.retry_times]
        yield RETRY_PATIENCES, rules.retry_patiences if model.has_patience else []
    if model.population:
        yield THINKS, [rules.thinks]


def _flat(steps: Stream, rows: int) -> Stream:
    """Each step's length and, with two rows, then the number that it serves."""
    return Stream(lambda: steps.take_chunk()[:rows].T.ravel())
