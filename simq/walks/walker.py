"""One stream of walks on a chain: a single long run, or replications from the start."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.model.own_chain.reading import shown
from simq.records import Integers
from simq.sampling.bits import state_of
from simq.sampling.streams import Seed
from simq.walks import loop
from simq.walks.table import Table, with_room

ROWS = 2**14
JUMPS_AT_A_TIME = 2**20
LONG_PASSAGE = 2**14  # jumps, after which a replication is asked whether it can still end
FURTHEST_PASSAGE = 100_000  # new states that one replication may meet
LEAST_SEARCH = 6_000  # moves
WITH_A_HORIZON = "; its cdf and sf need no such wait"


class Leg(NamedTuple):
    """What happened since the last leg, in the layouts `loop.STAY` and `loop.ENDING`. The next leg writes over it."""

    stays: Array
    endings: Array


class Walker:
    """With no `passage` and no `horizon` it makes one run. Otherwise each replication goes on until either ends it.

    Once there is a `fault`, it cannot go on.
    """

    def __init__(
        self, table: Table, seed: Seed, *, passage: str | None, since: float, horizon: float, counts_runs: bool,
        most_jumps: int,
    ) -> None:  # fmt: skip
        self._table, self._passage, self._most_jumps = table, passage, most_jumps
        self._random = state_of(seed.generator())
        self._marks = np.zeros(1, loop.MARK)
        self._stays, self._endings = np.zeros(ROWS, loop.STAY), np.zeros(ROWS, loop.ENDING)
        self._places = np.zeros(1, loop.PLACE)
        at = self._at = self._places[0]
        at["since"], at["horizon"] = since, horizon
        at["discrete"], at["counts_runs"] = table.chain.discrete, counts_runs
        at["is_one_run"] = passage is None and horizon == math.inf
        self._may_not_end = passage is not None and horizon == math.inf
        self._met: list[int] = []
        self._met_before = 0, 0  # a replication, and how many states had been met before it
        self._asked = 0, 0  # a replication, and its jumps when it was last asked whether it can end
        self.fault: str | None = None
        self.absorbed_in: int | None = None  # of the one run

    @property
    def jumps(self) -> int:
        return int(self._at["jumps"])

    @property
    def runs(self) -> int:
        return int(self._at["runs"])

    @property
    def met(self) -> Integers:
        """The states that it has been in, in the order in which it first was."""
        return np.array(self._met, dtype=np.int64)

    def legs(self, quotas: Integers) -> Iterator[Leg]:
        """Walk until each slot has its quota, which counts from the very beginning."""
        at, table, outcome = self._at, self._table, loop.PAUSED
        at["slot"] = 0
        while outcome != loop.FINISHED and not self.fault:
            at["stays"] = at["endings"] = 0
            at["pause_at"] = self.jumps + (LONG_PASSAGE if self._may_not_end else JUMPS_AT_A_TIME)
            while not self.fault:
                arrays = table.states, table.moves, self._marks, self._random, self._places
                if (outcome := loop.walk(*arrays, quotas, self._stays, self._endings)) != loop.AT_NEW_STATE:
                    break
                self._meet(int(at["state"]))
            if not at["is_one_run"]:
                self._check_replication()
            elif self.runs:
                self._absorbed(int(self._endings["state"][0]))
            if not self.fault:
                yield Leg(self._stays[: at["stays"]], self._endings[: at["endings"]])

    def _meet(self, state: int) -> None:
        table = self._table
        table.read(state)
        self._marks = with_room(self._marks, len(table))
        if self._passage is not None and table.values(self._passage)[state]:
            self._marks["role"][state] = loop.GOAL
        elif self._may_not_end and not table.states["total"][state]:
            self._marks["role"][state] = loop.DEAD_END
        else:
            self._marks["role"][state] = loop.ORDINARY
        self._met.append(state)
        if self._may_not_end:
            if self._met_before[0] != self.runs:
                self._met_before = self.runs, len(self._met)
            if len(self._met) - self._met_before[1] > FURTHEST_PASSAGE and table.chain.matrix is None:
                self.fault = (
                    f"a passage was unfinished after {FURTHEST_PASSAGE:,} new states, in state {self._label(state)}, "
                    f"so it may never end{WITH_A_HORIZON}"
                )

    def _absorbed(self, state: int) -> None:
        self.absorbed_in = state
        self.fault = (
            f"the chain was absorbed in state {self._label(state)}, and another run might end elsewhere; "
            "it still has values @time and passages"
        )

    def _check_replication(self) -> None:
        at, state, length = self._at, int(self._at["state"]), int(self._at["run_jumps"])
        if self._may_not_end and length >= (2 * self._asked[1] if self._asked[0] == self.runs else LONG_PASSAGE):
            self._asked = self.runs, max(length, LONG_PASSAGE)
            self._mark_dead_ends(state)
        if self._marks["role"][state] == loop.DEAD_END or self.fault:
            return
        if (self.jumps if at["counts_runs"] else length) > self._most_jumps:
            self.fault = (
                f"a replication was unfinished at the limit of {self._most_jumps:,} jumps (max_customers), at time "
                f"{at['clock']:.6g} in state {self._label(state)}{WITH_A_HORIZON * self._may_not_end}"
            )

    def _mark_dead_ends(self, state: int) -> None:
        """If all that can be reached from a state is known, and holds no goal, the passage never ends from there."""
        table, here = self._table, np.array([state])
        table.read(state)
        ahead = table.beyond(here, LEAST_SEARCH + int(table.move_counts(self.met).sum()), self._passage)
        reached = np.array([state, *ahead.parents])
        if ahead.is_all and not table.values(self._passage)[reached].any():
            self._marks = with_room(self._marks, len(table))
            self._met += reached[self._marks["role"][reached] == loop.NEW].tolist()
            self._marks["role"][reached] = loop.DEAD_END

    def _label(self, state: int) -> str:
        return shown(self._table.labels[state])
