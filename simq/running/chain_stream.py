"""One stream of walks on one course of a chain, and the sums that it gives at each stage."""

import math
from functools import cached_property

import numpy as np

from simq.arrays import Array
from simq.estimation.batch_means import WARM_UP_BATCHES
from simq.estimation.own_chain.courses import STEADY, Columns, Course
from simq.estimation.own_chain.tally import SURPRISE, UNMET, LawTally
from simq.estimation.tally import BATCHES, SLOTS, SLOTS_PER_BATCH, Sums, merge_in_pairs
from simq.model.own_chain.reading import shown
from simq.parallel.task import Report
from simq.sampling.streams import Seed
from simq.walks.outskirts import Outskirts
from simq.walks.probes import is_the_only_end, stray_state
from simq.walks.table import START, Table, with_room
from simq.walks.walker import Leg, Walker


class ChainStream:
    """Its length is in jumps, or in replications if it `counts_runs`."""

    def __init__(
        self, table: Table, course: Course, columns: list[Columns], seed: Seed, counts_runs: bool, most_jumps: int
    ) -> None:
        self._table, self._course, self._counts_runs = table, course, counts_runs
        self._walker = Walker(
            table, seed, passage=course.passage, since=course.since, horizon=course.horizon, counts_runs=counts_runs,
            most_jumps=most_jumps,
        )  # fmt: skip
        self._probe_seed = seed.child(0)
        self._tallies = [LawTally(each, course.passage is not None) for each in columns]
        self._spent = np.zeros((1, BATCHES))  # by state and batch

    def grow(self, length: int, report: Report) -> None:
        """Go on to twice the length so far, but for rounding."""
        walker = self._walker
        for tally in self._tallies:
            tally.merge_slots()
        merge_in_pairs(self._spent.T)
        for leg in walker.legs(np.arange(1, SLOTS + 1) * length // SLOTS):
            self._add(leg)
            report(min(walker.runs if self._counts_runs else walker.jumps, length), length)

    def sums(self, examined: bool) -> Sums:
        """As `ChainStage` describes them."""
        walker = self._walker
        facts: dict[str, object] = {"jumps": walker.jumps, "runs": walker.runs, "states": len(walker.met)}
        if walker.fault:
            facts |= {"fault": walker.fault, **self._final_values}
        elif examined and walker.jumps:
            facts |= self._examine()
        parts = {
            f"{part}.{index}": table
            for index, tally in enumerate(self._tallies)
            for part, table in tally.parts().items()
        }
        return parts | {key: np.asarray(fact) for key, fact in facts.items()}

    @cached_property
    def _final_values(self) -> dict[str, object]:
        state = self._walker.absorbed_in
        if state is None or not is_the_only_end(self._table, state):
            return {}
        values = (self._table.values(tally.columns.name)[state] for tally in self._tallies)
        return {f"final.{index}": value for index, value in enumerate(values)}

    def _add(self, leg: Leg) -> None:
        stays, endings = leg
        self._spent = with_room(self._spent, len(self._table))
        np.add.at(self._spent, (stays["state"], stays["slot"] // SLOTS_PER_BATCH), stays["time"])
        is_at_the_end = self._course.passage is not None or self._course.epoch == "time"
        rows = endings if is_at_the_end else stays[stays["late"] > 0]
        weights = np.ones(len(rows)) if is_at_the_end else rows["late"]
        for tally in self._tallies if len(rows) else ():
            values = rows["time"] if self._course.passage else self._table.values(tally.columns.name)[rows["state"]]
            tally.add(rows["slot"], values, weights)

    @np.errstate(over="ignore", invalid="ignore")  # a correction that is not finite withholds the interval
    def _examine(self) -> dict[str, object]:
        table, course = self._table, self._course
        table.read(START)
        if course.passage and table.values(course.passage)[START]:
            return {"examined": True, "possible.0": [0.0]}
        if not course.horizon:
            possible = [[math.inf] if course.passage else [each.columns.origin] for each in self._tallies]
            return {"examined": True} | {f"possible.{index}": each for index, each in enumerate(possible)}
        spent = self._spent[:, WARM_UP_BATCHES if course == STEADY else 0 :]
        rare = Outskirts(table, self._walker.met, spent, course.passage, course.horizon)
        corrections = {UNMET: rare.expected * (rare.observed == 0), SURPRISE: rare.expected - rare.observed}
        facts: dict[str, object] = {"examined": True}
        for index, tally in enumerate(self._tallies):
            self._correct(tally, rare, corrections)
            values = table.values(tally.columns.name)[rare.known]
            if rare.beyond.is_all and not (course.passage and values.any()):
                facts[f"possible.{index}"] = [math.inf] if course.passage else np.unique(values)
        if not len(rare.common):
            facts["unmixed"] = True
        elif course == STEADY and rare.trap is None and (stray := self._stray(spent)) is not None:
            facts["stray"] = shown(table.labels[stray])
        if rare.trap is not None:
            facts |= {"trap": shown(table.labels[rare.trap]), "trappings": rare.trappings}
        return facts | ({"warning": rare.beyond.fault} if rare.beyond.fault else {})

    def _stray(self, spent: Array) -> int | None:
        """A run that keeps coming back to its start has had every chance to go elsewhere."""
        if spent[START].any():
            return None
        return stray_state(self._table, np.flatnonzero(spent.any(axis=1)), self._probe_seed, self._walker.jumps // 4)

    def _correct(self, tally: LawTally, rare: Outskirts, corrections: dict[int, Array]) -> None:
        """`corrections` has the time that each rare state lacks."""
        course, columns = self._course, tally.columns
        if course.passage:
            # A moment in a state, with the time T still to go, adds k T^(k - 1) to the passage's kth power.
            to_go = rare.moments_of_return(max(columns.powers) - 1)
            for row, times in corrections.items():
                tally.expect_powers(row, {k: k * float(times @ to_go[k - 1]) for k in columns.powers})
            return
        span = 1.0 if course.epoch == "time" else course.horizon - course.since
        for row, times in corrections.items():
            weights = times if course == STEADY else times * span / course.horizon
            tally.expect(row, self._table.values(columns.name)[rare.states], weights)
