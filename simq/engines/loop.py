"""The compiled event loop. `CompiledEngine` sizes every array before the call, since no index is checked here."""

from simq.compiled import lean_kernel
from simq.records import (
    ABANDON,
    ARRIVE,
    ARRIVED,
    CODE,
    DEPART,
    EVENT_TYPES,
    LOSE,
    NEVER,
    NUMBER,
    SERVICE,
    START,
    STARTED,
    TIME,
    Integers,
)
from simq.sampling.source import LOT_BITS

# A customer present has a seat: a row with the columns of a leaver, and links to its neighbours in line or group.
# The first seats are the heads of circular lines, one per priority level. In random order PREVIOUS is a place in `urn`.
NEXT, PREVIOUS, SEAT_COLUMNS = 6, 7, 8
VACANT = NOBODY = -1

OLDEST, NEWEST, BY_LOT = range(3)  # whom a free server takes
OWN_TIME, GROUP, NO_START = range(3)  # where the length of a service comes from

# What the loop keeps from one call to the next.
NOW, ARRIVALS, PRESENT, WAITING, BUSY, STARTS, DEADLINES, FREE_SEAT, INSIDE_BATCH, STATE_SIZE = range(10)

# A timer is a row of a binary heap: when it rings, its rank among those that ring together, and what it is for.
RANK, SUBJECT = 1, 2


@lean_kernel
def _set_timer(heap: Integers, size: int, time: int, rank: int, subject: int) -> None:
    """Fill the free row `size`. Ranks only grow, so a new timer never passes an equal time."""
    row = size
    while row and heap[(row - 1) >> 1, TIME] > time:
        parent = (row - 1) >> 1
        heap[row, TIME], heap[row, RANK], heap[row, SUBJECT] = (
            heap[parent, TIME],
            heap[parent, RANK],
            heap[parent, SUBJECT],
        )
        row = parent
    heap[row, TIME], heap[row, RANK], heap[row, SUBJECT] = time, rank, subject


@lean_kernel
def _before(time: int, rank: int, other_time: int, other_rank: int) -> bool:
    return time - (rank < other_rank) < other_time


@lean_kernel
def _drop_first_timer(heap: Integers, size: int) -> None:
    """Shrink the heap to `size` rows. The row after the last always holds NEVER."""
    time, rank, subject = heap[size, TIME], heap[size, RANK], heap[size, SUBJECT]
    heap[size, TIME] = NEVER
    row, child = 0, 1
    while child < size:
        child += _before(heap[child + 1, TIME], heap[child + 1, RANK], heap[child, TIME], heap[child, RANK])
        if _before(time, rank, heap[child, TIME], heap[child, RANK]):
            break
        heap[row, TIME], heap[row, RANK], heap[row, SUBJECT] = (
            heap[child, TIME],
            heap[child, RANK],
            heap[child, SUBJECT],
        )
        row, child = child, 2 * child + 1
    if size:
        heap[row, TIME], heap[row, RANK], heap[row, SUBJECT] = time, rank, subject


@lean_kernel
def _step_out(seats: Integers, urn: Integers, order: int, seat: int, still_waiting: int) -> None:
    if order == BY_LOT:
        last = urn[still_waiting]
        urn[seats[seat, PREVIOUS]] = last
        seats[last, PREVIOUS] = seats[seat, PREVIOUS]
    else:
        ahead, behind = seats[seat, PREVIOUS], seats[seat, NEXT]
        seats[ahead, NEXT], seats[behind, PREVIOUS] = behind, ahead


@lean_kernel
def _note(events: Integers, row: int, now: int, seats: Integers, seat: int, what: int) -> None:
    events[row, TIME], events[row, CODE], events[row, NUMBER] = now, seats[seat, CODE] + what, seats[seat, NUMBER]


@lean_kernel
def _vacate(leavers: Integers, row: int, now: int, seats: Integers, seat: int, how: int, free_seat: int) -> None:
    _note(leavers, row, now, seats, seat, how)
    leavers[row, ARRIVED], leavers[row, STARTED] = seats[seat, ARRIVED], seats[seat, STARTED]
    leavers[row, SERVICE] = seats[seat, SERVICE]
    seats[seat, NUMBER], seats[seat, NEXT] = VACANT, free_seat


@lean_kernel
def run(
    servers: int, capacity: int, order: int, serving: int, min_group: int, max_group: int, level_of_label: Integers,
    gaps: Integers, labels: Integers, services: Integers, patiences: Integers, draining: bool,
    steps: Integers, step_cursors: Integers, lots: Integers,
    state: Integers, seats: Integers, urn: Integers, ends: Integers, deadlines: Integers,
    events: Integers, leavers: Integers,
) -> tuple[int, int, int]:  # fmt: skip
    """Admit a block of customers. Returns the numbers of events, of leavers and of lots used."""
    now, present, waiting, busy, starts = state[NOW], state[PRESENT], state[WAITING], state[BUSY], state[STARTS]
    timers, free_seat, inside_batch = state[DEADLINES], state[FREE_SEAT], state[INSIDE_BATCH] and not draining
    first_number, last_arrival = state[ARRIVALS], now
    admitted = noted = left = drawn = 0
    while True:
        while (busy < servers) & (waiting >= min_group) & (not inside_batch):
            size = min(waiting, max_group)
            first = last = NOBODY
            for _ in range(0 if serving == NO_START else size):
                if order == BY_LOT:
                    seat = urn[lots[drawn] * waiting >> LOT_BITS]
                    drawn += 1
                else:
                    head = 0
                    while seats[head, NEXT] == head:
                        head += 1
                    seat = seats[head, NEXT if order == OLDEST else PREVIOUS]
                waiting -= 1
                _step_out(seats, urn, order, seat, waiting)
                seats[seat, STARTED], seats[seat, NEXT] = now, NOBODY
                _note(events, noted, now, seats, seat, START)
                noted += 1
                if first == NOBODY:
                    first = seat
                else:
                    seats[last, NEXT] = seat
                last = seat
            if serving == OWN_TIME:
                length = seats[first, SERVICE]
            else:
                step = step_cursors[size - min_group]
                step_cursors[size - min_group] += 1
                length = steps[0, step]
                if serving == NO_START:
                    first = steps[1, step]
            _set_timer(ends, busy, now + length, starts, first)
            busy += 1
            starts += 1

        more = admitted < len(gaps)
        horizon = last_arrival + gaps[admitted] if more else NEVER - 1 if draining else now
        if inside_batch:
            horizon = -1
        if ends[0, TIME] <= min(horizon, deadlines[0, TIME]):
            now, seat = ends[0, TIME], ends[0, SUBJECT]
            busy -= 1
            _drop_first_timer(ends, busy)
            places = 0
            if serving == NO_START:
                places, seat = min(seat, waiting), seats[0, NEXT]
            while seat != NOBODY:
                following = seats[seat, NEXT]
                if serving == GROUP:
                    seats[seat, SERVICE] = now - seats[seat, STARTED]
                elif serving == NO_START:
                    waiting, places = waiting - 1, places - 1
                    _step_out(seats, urn, order, seat, waiting)
                    following = following if places else NOBODY
                _note(events, noted, now, seats, seat, DEPART)
                _vacate(leavers, left, now, seats, seat, DEPART, free_seat)
                noted, left, present, free_seat, seat = noted + 1, left + 1, present - 1, seat, following
        elif deadlines[0, TIME] <= horizon:
            time, number, seat = deadlines[0, TIME], deadlines[0, RANK], deadlines[0, SUBJECT]
            timers -= 1
            _drop_first_timer(deadlines, timers)
            if seats[seat, NUMBER] == number and seats[seat, STARTED] == NEVER:
                now, waiting = time, waiting - 1
                _step_out(seats, urn, order, seat, waiting)
                _note(events, noted, now, seats, seat, ABANDON)
                _vacate(leavers, left, now, seats, seat, ABANDON, free_seat)
                noted, left, present, free_seat = noted + 1, left + 1, present - 1, seat
        elif more:
            now = last_arrival = last_arrival + gaps[admitted]
            seat, label = free_seat, labels[admitted]
            seats[seat, CODE], seats[seat, NUMBER] = label * EVENT_TYPES, first_number + admitted
            seats[seat, ARRIVED], seats[seat, STARTED], seats[seat, SERVICE] = now, NEVER, services[admitted]
            if present < capacity:
                _note(events, noted, now, seats, seat, ARRIVE)
                free_seat = seats[seat, NEXT]
                if order == BY_LOT:
                    urn[waiting], seats[seat, PREVIOUS] = seat, waiting
                else:
                    head = level_of_label[label]
                    ahead = seats[head, PREVIOUS]
                    seats[seat, PREVIOUS], seats[seat, NEXT] = ahead, head
                    seats[ahead, NEXT] = seats[head, PREVIOUS] = seat
                present, waiting = present + 1, waiting + 1
                if len(patiences) and patiences[admitted] != NEVER:
                    _set_timer(deadlines, timers, now + patiences[admitted], first_number + admitted, seat)
                    timers += 1
            else:
                _note(events, noted, now, seats, seat, LOSE)
                _vacate(leavers, left, now, seats, seat, LOSE, seats[seat, NEXT])
                left += 1
            noted, admitted, inside_batch = noted + 1, admitted + 1, label & 1 == 0
        else:
            break

    state[NOW], state[PRESENT], state[WAITING], state[BUSY], state[STARTS] = now, present, waiting, busy, starts
    state[DEADLINES], state[FREE_SEAT], state[INSIDE_BATCH] = timers, free_seat, inside_batch
    state[ARRIVALS] += admitted
    return noted, left, drawn
