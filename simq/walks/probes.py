"""Whether other walks from the start end up where the run did. If not, the chain has several closed classes."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from simq.errors import Unsupported
from simq.records import Integers
from simq.sampling.bits import state_of
from simq.sampling.streams import Seed
from simq.walks import loop
from simq.walks.table import START, Table, with_room

PROBES = 4096
ROWS = 2**10
MOST_NEW_STATES, MOST_READ_MOVES = 50_000, 100_000


def is_the_only_end(table: Table, absorbing: int) -> bool:
    """Whether all that can be reached from the start can be read, and leads to this state."""
    ahead = table.beyond(np.array([START]), MOST_READ_MOVES)
    if not ahead.is_all:
        return False
    states = np.array([START, *ahead.parents])
    places, moves = table.moves_of(states)
    backwards = sparse.csr_array((moves["rate"], (moves["target"], states[places])), shape=(len(table), len(table)))
    return len(breadth_first_order(backwards, absorbing, return_predecessors=False)) == len(states)


def stray_state(table: Table, visited: Integers, seed: Seed, most_jumps: int) -> int | None:
    """Where a walk stands that has made `most_jumps` without meeting a `visited` state, or None if none has.

    No further walk begins once all together have made that many.
    """
    marks, places = np.zeros(len(table), loop.MARK), np.zeros(1, loop.PLACE)
    marks["role"][visited] = loop.GOAL
    at = places[0]
    at["horizon"], at["counts_runs"] = math.inf, True
    random, quotas = state_of(seed.generator()), np.array([PROBES])
    stays, endings = np.zeros(ROWS, loop.STAY), np.zeros(PROBES, loop.ENDING)
    outcome, new_states = loop.PAUSED, 0
    while outcome != loop.FINISHED and at["run_jumps"] < most_jumps and new_states < MOST_NEW_STATES:
        at["stays"], at["pause_at"] = 0, at["jumps"] - at["run_jumps"] + most_jumps
        quotas[0] = PROBES if at["jumps"] < most_jumps else at["runs"] + 1
        outcome = loop.walk(table.states, table.moves, marks, random, places, quotas, stays, endings)
        if outcome == loop.AT_NEW_STATE:
            try:
                table.read(state := int(at["state"]))
            except Unsupported:
                break
            marks, new_states = with_room(marks, len(table)), new_states + 1
            marks["role"][state] = loop.ORDINARY
    ended = endings[: at["endings"]]
    if (is_absorbed := np.isinf(ended["time"])).any():
        return int(ended["state"][is_absorbed][0])
    return int(at["state"]) if at["run_jumps"] >= min(most_jumps, at["jumps"] / 2) > 0 else None
