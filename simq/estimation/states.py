"""Observers of the state of the system: counts, joint counts and strings."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from simq.arrays import Array
from simq.compiled import lean_kernel
from simq.encoding import Encoding
from simq.estimation.block import Block, find
from simq.estimation.loops import time_at_each_count, time_at_each_number_present, unsigned
from simq.estimation.series import CHANGES, SERVER_CHANGES, Observations, Observer, Series
from simq.records import (
    CODE,
    DEPART,
    EVENT_COLUMNS,
    EVENT_TYPES,
    FIRST_TRIES,
    NEVER,
    NUMBER,
    TIME,
    Integers,
    ServedRecords,
)

# A joint count or a string is known by a 64-bit fingerprint: a polynomial in this odd number, with wraparound.
BASE = 0x2545F4914F6CDD1D
TOO_LONG = NEVER - 1

Path = Callable[[Block], Integers]  # the state before a block's first event, and after each


def fingerprint(digits: Sequence[int]) -> int:
    value = 0
    for digit in digits:
        value = (value * BASE + digit + 2**63) % 2**64 - 2**63
    return value


def string_fingerprint(string: Sequence[str], encoding: Encoding) -> int:
    return fingerprint([encoding.batch_of_label.index(name) + 1 for name in string])


def count_path(series: Series, encoding: Encoding) -> Path:
    return path_of(count_changes(series, encoding))


def count_changes(series: Series, encoding: Encoding) -> Integers:
    """By how much an event of each code changes a count, or the fingerprint of a joint one."""
    by_event = CHANGES[series.quantity]
    changes = series.by_code(encoding, by_event, series.subject)
    if series.joint:
        places = [fingerprint([name == other for other in series.subject]) for name in series.subject]
        changes = np.array(places) @ np.array([series.by_code(encoding, by_event, (name,)) for name in series.subject])
    return changes


def path_of(changes: Integers) -> Path:
    """Of a count that changes by this much at an event of each code."""
    count = 0

    def path(block: Block) -> Integers:
        nonlocal count
        states = np.cumsum(np.append(count, changes.take(block.codes)))
        count = states[-1]
        return states

    return path


def joint_path(series: Series, encoding: Encoding, longest: int) -> Path:
    """With more than `longest` customers in all, the state is `TOO_LONG`, as a string's is."""
    changes, totals = count_changes(series, encoding), count_changes(series._replace(joint=False), encoding)
    counts = np.zeros(2, dtype=np.int64)

    def path(block: Block) -> Integers:
        states = np.empty(len(block.records.events) + 1, dtype=np.int64)
        _follow_joint(block.records.events, changes, totals, longest, counts, states)
        return states

    return path


@lean_kernel
def _follow_joint(
    events: Integers, changes: Integers, totals: Integers, longest: int, counts: Integers, states: Integers
) -> None:
    state, total = counts[0], counts[1]
    states[0] = state if total <= longest else TOO_LONG
    for row in range(len(events)):
        code = unsigned(events[row, CODE])
        state, total = state + changes[code], total + totals[code]
        states[row + 1] = state if total <= longest else TOO_LONG
    counts[0], counts[1] = state, total


def string_path(series: Series, encoding: Encoding, longest: int) -> Path:
    changes = series.by_code(encoding, CHANGES[series.quantity], ())
    letters = np.repeat([string_fingerprint([name], encoding) for name in encoding.batch_of_label], EVENT_TYPES)
    line, state = np.empty((0, EVENT_COLUMNS), dtype=np.int64), 0

    def path(block: Block) -> Integers:
        nonlocal line, state
        events = block.records.events
        room = np.concatenate([line, np.empty((len(block.records.customers.gaps), EVENT_COLUMNS), dtype=np.int64)])
        states = np.full(len(events) + 1, state)
        head, tail = _follow_string(events, changes, letters, longest, room, len(line), states)
        line, state = room[head:tail], states[-1]
        return states

    return path


@lean_kernel
def _follow_string(
    events: Integers, changes: Integers, letters: Integers, longest: int, line: Integers, tail: int, states: Integers
) -> tuple[int, int]:
    head = 0
    for row in range(len(events)):
        change, number = changes[events[row, CODE]], events[row, NUMBER]
        if change > 0:
            line[tail, CODE], line[tail, NUMBER] = letters[events[row, CODE]], number
            tail += 1
        elif change < 0:
            gap = head if line[head, NUMBER] == number else find(line, head, tail, number)
            # Close the gap from the nearer end, which is no work under FCFS or LCFS.
            step, end = (-1, head) if gap - head < tail - gap else (1, tail - 1)
            while gap != end:
                line[gap, CODE], line[gap, NUMBER] = line[gap + step, CODE], line[gap + step, NUMBER]
                gap += step
            head, tail = head + (step < 0), tail - (step > 0)
        state = TOO_LONG
        if tail - head <= longest:
            state = 0
            for place in range(head, tail):
                state = state * BASE + line[place, CODE]
        states[row + 1] = state
    return head, tail


def state_observer(series: Series, encoding: Encoding, path: Path) -> Observer:
    """The states of `path`, weighted by time, or as found by arrivals or left by departures."""
    if series.epoch is None:
        return lambda block: _over_time(path, block.closed)
    return _at_epochs(series, path, _epochs(series, encoding))


def _over_time(path: Path, block: Block) -> Observations:
    return _stretches(path(block), block.records.events[:, TIME], block.records.since, block.event_ends)


def _stretches(states: Integers, times: Integers, since: int, ends: Integers) -> Observations:
    """Each state lasts until its time. Equal ones in a row become one, and in a busy queue most are `TOO_LONG`."""
    values, weights, new_ends = np.empty_like(states), np.empty(len(states)), np.empty_like(ends)
    _list_stretches(states, times, since, ends, values, weights, new_ends)
    return Observations(values[: new_ends[-1]], weights[: new_ends[-1]], new_ends)


@lean_kernel
def _list_stretches(
    states: Integers, times: Integers, since: int, ends: Integers, values: Integers, weights: Array, new_ends: Integers
) -> None:
    listed = start = 0
    for slot in range(len(ends)):
        for row in range(start, ends[slot]):
            state = states[unsigned(row)]
            if row + 1 == ends[slot] or states[unsigned(row + 1)] != state:
                values[unsigned(listed)], weights[unsigned(listed)] = state, times[unsigned(row)] - since
                since, listed = times[unsigned(row)], listed + 1
        start, new_ends[slot] = ends[slot], listed


def _epochs(series: Series, encoding: Encoding) -> Integers:
    by_event = dict.fromkeys(FIRST_TRIES if series.epoch == "arrival" else (DEPART,), 1)
    return series.by_code(encoding, by_event, (series.epoch_of,) if series.epoch_of else ())


def _at_epochs(series: Series, path: Path, epochs: Integers) -> Observer:
    watched, seen = epochs.astype(bool), slice(None, -1) if series.epoch == "arrival" else slice(1, None)
    return lambda block: Observations.where(watched.take(block.codes), path(block)[seen], block.event_ends)


def with_servers(by_server_event: Mapping[int, int], by_code: Integers) -> Integers:
    """A table for the codes of `Block.with_servers`."""
    return np.append([by_server_event.get(what, 0) for what in range(EVENT_TYPES)], by_code)


def server_count_observer(series: Series, encoding: Encoding) -> Observer:
    changes = with_servers(SERVER_CHANGES[series.quantity], series.by_code(encoding, {}, ()))
    if series.epoch:
        observe = _at_epochs(series, path_of(changes), with_servers({}, _epochs(series, encoding)))
    else:
        observe = time_at_each(changes)
    return lambda block: observe(block.with_servers)


def time_average_observer(series: Series, encoding: Encoding, servers: float) -> Observer:
    by_events = time_at_each(count_changes(series, encoding), is_everybody=series == Series("in_system"))
    if series != Series("in_queue"):
        return by_events
    in_system = time_average_observer(Series("in_system"), encoding, servers)

    def observe(block: Block) -> Observations:
        """In the recursion all wait who find no server, so its events need not be listed."""
        if not isinstance(block.records, ServedRecords):
            return by_events(block)
        present, weights, ends = in_system(block)
        return _stretches(np.maximum(present - int(servers), 0), weights.astype(np.int64).cumsum(), 0, ends)

    return observe


def time_at_each(changes: Integers, is_everybody: bool = False) -> Observer:
    """A plain count at a random time. Every run needs one, so it has a loop of its own."""
    count, scratch = 0, np.zeros(0, dtype=np.int64)

    def observe(block: Block) -> Observations:
        nonlocal count, scratch
        records, slots = block.records, len(block.cut_times) + 1
        needs_no_events = is_everybody and isinstance(records, ServedRecords)
        steps = len(records.customers.gaps) + len(records.leavers) if needs_no_events else len(records.events)
        if len(scratch) <= 2 * steps:
            scratch = np.zeros(3 * steps + 1, dtype=np.int64)
        values, weights = np.empty(steps + slots, dtype=np.int64), np.empty(steps + slots)
        lists = scratch, values, weights, (new_ends := np.empty(slots, dtype=np.int64))
        if needs_no_events:
            count = time_at_each_number_present(
                records.arrival_times(), records.leavers[:, TIME], count, records.since,
                block.ends_among(records.arrival_times()), block.leaver_ends, *lists,
            )  # fmt: skip
        else:
            events, ends = records.events, block.event_ends
            count = time_at_each_count(events, changes, count, records.since, ends, block.closings, *lists)
        return Observations(values[: new_ends[-1]], weights[: new_ends[-1]], new_ends)

    return observe
