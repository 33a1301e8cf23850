"""The compiled loops. Each deals its independent cycles at random into the slots of its sums."""

import math
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.compiled import handler, lean_kernel

END = -1
LONGEST_CYCLE = 2**24  # customers; a loop that meets a longer one gives up
NEGLIGIBLE = 6.0  # beyond a weight of exp(-6), a busy period is finished only now and then

# `log_ratio` is the logarithm of the plain chance over the one in use.
PIECE = np.dtype([
    ("cumulative", float), ("log_ratio", float), ("target", np.int64),
    ("low", float), ("rise", float), ("bend", float), ("shape", float), ("scale", float),
])  # fmt: skip
MOVE = np.dtype([
    ("cumulative", float), ("log_ratio", float),
    ("target", np.int32), ("gap", np.int32), ("service", np.int32), ("kind", np.int32),
])  # fmt: skip


class Times(NamedTuple):
    pieces: Array
    firsts: Array
    theta: float


class Walk(NamedTuple):
    moves: Array
    firsts: Array
    gaps: Times
    services: Times


class Room(NamedTuple):
    """A cycle runs from one busy period that begins in the state `home` to the next."""

    capacity: int
    slack: float
    home: int
    efforts: Array  # the mean number of tilted busy periods for each plain one that begins in a state
    log_unit: float  # of the weights
    columns: Array  # of the sums, for each kind of customer. Column 0 counts all


@handler
def _choose(table: Array, firsts: Array, state: int, random: np.random.Generator) -> int:
    low, high = firsts[state], firsts[state + 1] - 1
    if low < high:
        uniform = random.random()
        while low < high:
            middle = (low + high) >> 1
            if uniform < table[middle].cumulative:
                high = middle
            else:
                low = middle + 1
    return low


@handler
def _draw(times: Times, law: int, random: np.random.Generator) -> tuple[float, float]:
    """A time, and the logarithm of its weight."""
    time, log_weight, state = 0.0, 0.0, int(law)
    while state != END:
        piece = times.pieces[_choose(times.pieces, times.firsts, state, random)]
        if piece.shape:
            part = piece.scale * random.standard_gamma(piece.shape)
            log_weight -= times.theta * part
        elif piece.rise or piece.bend:
            uniform = random.random()
            part = max(piece.low + uniform * (piece.rise + uniform * piece.bend), 0.0)
        else:
            part = piece.low
        time, log_weight, state = time + part, log_weight + piece.log_ratio, piece.target
    return time, log_weight


@lean_kernel
def look_back(
    walk: Walk, levels: Array, customers: int, random: np.random.Generator, scores: Array, walks: Array, squares: Array
) -> bool:
    """Walks from the last state until work minus time has passed each level, and scores it in units of exp(-theta x).

    Gives whether all walks came to their end.
    """
    while customers > 0:
        slot, state = int(random.random() * len(walks)), len(walk.firsts) - 2
        backlog, log_weight, passed, length = 0.0, 0.0, 0, 0
        while passed < len(levels):
            move = walk.moves[_choose(walk.moves, walk.firsts, state, random)]
            work, of_work = _draw(walk.services, move.service, random)
            backlog, log_weight = backlog + work, log_weight + move.log_ratio + of_work
            while passed < len(levels) and backlog > levels[passed]:
                score = math.exp(log_weight + walk.services.theta * levels[passed])
                scores[slot, passed] += score
                squares[passed] += score * score
                passed += 1
            gap, of_gap = _draw(walk.gaps, move.gap, random)
            backlog, log_weight, state = backlog - gap, log_weight + of_gap, move.target
            length += move.kind >= 0
            if length > LONGEST_CYCLE:
                return False
        walks[slot] += 1
        customers -= length
    return True


@handler
def _step(
    walk: Walk, state: int, present: int, rest: float, slack: float, random: np.random.Generator
) -> tuple[int, int, int, float, float]:
    """The next state and kind of customer, with the number present and the rest of the service just before it comes.

    Last is the logarithm of the weight. As in the engines, services end before arrivals, but not within a batch.
    """
    move = walk.moves[_choose(walk.moves, walk.firsts, state, random)]
    gap, log_weight = _draw(walk.gaps, move.gap, random)
    rest -= gap
    while present and move.gap >= 0 and rest <= slack:
        present -= 1
        if present:
            work, of_work = _draw(walk.services, 0, random)
            rest, log_weight = rest + work, log_weight + of_work
    return move.target, move.kind, present, rest, log_weight + move.log_ratio


@handler
def _busy_period(
    plain: Walk, tilted: Walk, room: Room, state: int, random: np.random.Generator, lost: Array
) -> tuple[int, float]:
    """Tilted up to its first loss, and plain after it. Adds to `lost`, and gives its length and its weight."""
    rest, log_weight = _draw(tilted.services, 0, random)
    log_weight -= room.log_unit + math.log(room.efforts[state])
    present, length, weight, walk, has_lost = 1, 1, 0.0, tilted, False
    while present and length <= LONGEST_CYCLE:
        state, kind, present, rest, of_step = _step(walk, state, present, rest, room.slack, random)
        log_weight += of_step
        if not present or kind < 0:
            continue
        length += 1
        if present < room.capacity:
            present += 1
            continue
        if not has_lost:
            thinning = max(tilted.services.theta * rest - NEGLIGIBLE, 0.0)
            if thinning and random.random() >= math.exp(-thinning):
                break
            weight, walk, has_lost = math.exp(log_weight + thinning), plain, True
        lost[0] += weight
        lost[room.columns[kind]] += weight
    return length, weight


@lean_kernel
def run_cycles(
    plain: Walk, tilted: Walk, room: Room, customers: int, random: np.random.Generator,
    lost: Array, come: Array, squares: Array, met: Array, totals: Array, cycle: Array,
) -> bool:  # fmt: skip
    """The plain queue counts who comes. Where one of its busy periods begins, tilted ones begin too, and count losses.

    `met` counts the plain queue's steps by batch and state. `totals` gets the number of cycles, and the sum of the
    weights. `cycle` is scratch space. Gives whether all cycles came to their end.
    """
    while customers > 0:
        slot = int(random.random() * len(come))
        state, present, rest, length = room.home, 0, 0.0, 0
        while length <= LONGEST_CYCLE:
            if not present:  # a customer has just found the system empty
                for _ in range(int(room.efforts[state] + random.random())):
                    if length <= LONGEST_CYCLE:
                        more, weight = _busy_period(plain, tilted, room, state, random, cycle)
                        length, totals[1] = length + more, totals[1] + weight
                present, rest = 1, _draw(plain.services, 0, random)[0]
            kind = -1
            while kind < 0:
                met[slot * len(met) // len(come), state] += 1
                state, kind, present, rest = _step(plain, state, present, rest, room.slack, random)[:4]
            length += 1
            come[slot, 0] += 1
            come[slot, room.columns[kind]] += 1
            if not present and state == room.home:
                break
            if 0 < present < room.capacity:
                present += 1
        if length > LONGEST_CYCLE:
            return False
        for column in range(len(cycle)):
            lost[slot, column] += cycle[column]
            squares[column] += cycle[column] ** 2
            cycle[column] = 0.0
        customers, totals[0] = customers - length, totals[0] + 1
    return True


@lean_kernel
def count_beginnings(plain: Walk, room: Room, steps: int, random: np.random.Generator, beginnings: Array) -> None:
    """How many of the plain queue's busy periods begin in each state, after one that began in the state `home`."""
    state, present, rest = room.home, 1, _draw(plain.services, 0, random)[0]
    for _ in range(steps):
        state, kind, present, rest = _step(plain, state, present, rest, room.slack, random)[:4]
        if kind >= 0 and not present:
            beginnings[state] += 1
            present, rest = 1, _draw(plain.services, 0, random)[0]
        elif kind >= 0 and present < room.capacity:
            present += 1
