"""How much time a walk should have spent in the states that it met seldom or never.

A run that has missed a set of states looks perfectly calm, so only the rates of the moves that it did not take can
tell. The time in the other states gives the expected number of entries, and the fundamental matrix of the set (Kemeny
and Snell, Finite Markov Chains, section 3.2) the time that they bring. This can only withhold an interval: no estimate
uses it. docs/background/simulating-chains.md has the rule.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from simq.arrays import Array
from simq.records import Integers
from simq.walks.table import Table

LOOK_AHEAD, MOST_RARE_MOVES = 6_000, 20_000  # moves
MISSED_BATCHES = 3  # a state that is missing from more of them is rare
LEAK = 1e-12  # the chance at each jump that an excursion is given up, so that even a closed set has a solution
TRAPPED = 0.1  # a state is a trap if this share of the excursions from it is given up


class Outskirts:
    """The rare `states` of a walk, and those beyond that it never met.

    `spent` is the time in each state by batch, without the warm-up. An excursion ends in a common state, at the end
    of a `passage`, or after an exponential time of mean `horizon`.
    """

    def __init__(self, table: Table, met: Integers, spent: Array, passage: str | None, horizon: float) -> None:
        self._table = table
        times = spent[met].sum(axis=1)
        # A rare event most often leaves from a common state, and another closed class from the start.
        by_time = np.append(0, 1 + np.argsort(-times[1:], kind="stable"))
        self.beyond = table.beyond(met[by_time], LOOK_AHEAD, passage)
        self.known = np.array([*met, *self.beyond.parents], dtype=np.int64)
        is_unmet = np.arange(len(self.known)) >= len(met)
        is_rare = is_unmet.copy()
        seldom = (spent[met] == 0).sum(axis=1) > MISSED_BATCHES
        if horizon == np.inf and table.move_counts(met[seldom]).sum() <= MOST_RARE_MOVES:
            is_rare[: len(met)] = seldom
        times = np.append(times, np.zeros(len(self.beyond.parents)))
        self.common, common_times = self.known[~is_rare], times[~is_rare]
        if passage is not None:
            is_rare &= table.values(passage)[self.known] == 0
        self.states, self.observed = self.known[is_rare], times[is_rare]
        self.expected, self.trappings = np.zeros(len(self.states)), 0.0
        self.trap: int | None = None
        if len(self.states) and len(self.common):
            self._solve(self.common, common_times, horizon)

    def moments_of_return(self, highest: int) -> list[Array]:
        """From each state, the moments of the time until its excursion ends, from order 0."""
        moments = [np.ones(len(self.states))]
        for order in range(1, highest + 1):
            moments.append(order * self._until_return(self._holds * moments[-1]) if self.expected.any() else moments[0])
        return moments

    def _until_return(self, costs: Array) -> Array:
        return self._factors.solve(np.append(costs, np.zeros(len(costs))))[: len(costs)]

    def _solve(self, common: Integers, times: Array, horizon: float) -> None:
        table, count = self._table, len(self.states)
        place = np.full(len(table), -1)
        place[self.states] = np.arange(count)
        totals = table.states["total"][self.states]
        is_absorbing = (totals == 0) & (horizon == np.inf)
        self._holds = 1 / (np.where(is_absorbing, 1.0, totals) * (1 + LEAK) + 1 / horizon)
        staying = sparse.diags_array(np.append(is_absorbing * self._holds, np.zeros(count)))
        matrix = sparse.eye_array(2 * count) - self._jumps(place) - staying
        # Without pivoting, the factors of an M-matrix keep their signs, and small entries their accuracy.
        self._factors = splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0)

        sources, moves = table.moves_of(common)
        enters = place[moves["target"]] >= 0
        entries = np.bincount(place[moves["target"][enters]], (times[sources] * moves["rate"])[enters], 2 * count)
        self.expected = np.maximum(self._factors.solve(entries.astype(float), "T")[:count], 0.0) * self._holds
        given_up = LEAK * abs(self._until_return(np.ones(count)))
        if horizon == np.inf and given_up.max() > TRAPPED:
            worst = is_absorbing if is_absorbing.any() else given_up > max(TRAPPED, 0.99 * given_up.max())
            self.trap = int(self.states[np.argmax(worst)])
            self.trappings = float(entries[:count] @ given_up)

    def _jumps(self, place: Integers) -> sparse.coo_array:
        """The jump probabilities among the states, followed by a copy of each that takes no time.

        A move out of all that is known is turned back, by a geometric number of steps along the way that the search
        came; the copies make those steps. So a region that drifts outward holds the walk, and no single state does.
        """
        count = len(self.states)
        sources, moves = self._table.moves_of(self.states)
        targets = np.where(np.isin(moves["target"], self.known), place[moves["target"]], count + sources)
        parents = np.array([self.beyond.parents.get(state, -1) for state in self.states.tolist()])
        parents = np.where(parents >= 0, place[parents], -1)
        copies = count + np.arange(count)
        rows = np.concatenate([sources, copies, copies])
        columns = np.concatenate([targets, parents, np.where(parents >= 0, count + parents, -1)])
        chances = np.append(moves["rate"] * self._holds[sources], np.full(2 * count, 0.5))
        stays = columns >= 0
        return sparse.coo_array((chances[stays], (rows[stays], columns[stays])), shape=(2 * count, 2 * count))
