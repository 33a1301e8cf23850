"""The compiled loops that draw the arrivals of many days."""

import numpy as np

from simq.arrays import Array
from simq.compiled import lean_kernel
from simq.records import Integers
from simq.sampling.bits import as_uniform, next_exponential, next_word
from simq.sampling.loops import pick

NOT_BEGUN = -1  # in place of a state
NONE_EMPTY = -1
PLACE = np.dtype([("day", int), ("state", int), ("time", float), ("found", int)])  # how far a walk has come


@lean_kernel
def walk_days(
    moves: Array, guide: Array, holds: Array, random: Array, places: Array, length: float,
    openings: Integers, gaps: Integers, cursors: Integers, batches: Integers, counts: Integers,
) -> int:  # fmt: skip
    """Walk a `Chain` for `length` on each day, until all days are done, `batches` is full, or a row of `gaps` is used.

    A day's column of `openings` has its first state, a time, and the signal that is given then, if any. If there are
    `gaps`, a move takes the next in its signal's row, and else the holding time. A column of `batches` gets a signal's
    time, the signal, and the steps that it took in no time. Returns the row of `gaps` that is used up.
    """
    bits, place, empty = (random[0], random[1], random[2], random[3]), places[0], NONE_EMPTY
    day, state, time, found, instants = place.day, place.state, place.time, place.found, 0
    while day < len(counts) and found < batches.shape[1] and empty == NONE_EMPTY:
        if state == NOT_BEGUN:
            state, time, signal = openings[0, day], float(openings[1, day]), openings[2, day]
        else:
            word, bits = next_word(bits)
            move = moves[pick(moves, guide, np.uint32(state), as_uniform(word))]
            signal = np.int64(move["signal"])
            if len(cursors):
                time += gaps[signal, cursors[signal]]
                cursors[signal] += 1
                empty = int(signal) if cursors[signal] == gaps.shape[1] else NONE_EMPTY
            elif holds[state]:
                exponential, bits = next_exponential(bits)
                time += exponential * holds[state]
            else:
                instants += 1
            state = np.int64(move["target"])
        if time >= length:
            day, state = day + 1, NOT_BEGUN
        elif signal >= 0:
            batches[0, found], batches[1, found], batches[2, found] = int(time), signal, instants
            found, instants = found + 1, 0
            counts[day] += 1
    place.day, place.state, place.time, place.found = day, state, time, found
    random[0], random[1], random[2], random[3] = bits
    return empty


@lean_kernel
def to_real_time(times: Integers, own_starts: Integers, starts: Integers, lasts: Integers, slowness: Array) -> None:
    """In place. A stretch begins at one of `own_starts` on a stream's clock, and at one of `starts` on the day's."""
    at = 0
    for i in range(len(times)):
        own = times[i]
        if not own_starts[at] <= own < own_starts[at + 1]:
            at, above = 0, len(starts)
            while above - at > 1:
                middle = (at + above) >> 1
                at, above = (middle, above) if own_starts[middle] <= own else (at, middle)
        times[i] = min(starts[at] + int((own - own_starts[at]) * slowness[at] + 0.5), lasts[at])


@lean_kernel
def merge_days(
    first: Integers, first_starts: Integers, second: Integers, second_starts: Integers, merged: Integers
) -> None:
    """Each table has a row of times and a row of labels, day after day. At one time the first goes first."""
    i = j = 0
    for day in range(1, len(first_starts)):
        while i < first_starts[day] or j < second_starts[day]:
            if j == second_starts[day] or (i < first_starts[day] and first[0, i] <= second[0, j]):
                merged[0, i + j], merged[1, i + j] = first[0, i], first[1, i]
                i += 1
            else:
                merged[0, i + j], merged[1, i + j] = second[0, j], second[1, j]
                j += 1
