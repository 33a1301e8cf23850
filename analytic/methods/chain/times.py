"""Waiting and sojourn times, as the time until the chain of a tagged customer ends.

One who comes above the base level has k more customers ahead than its state shows, with the weights `first` R^k.
Read backward, that is a discrete phase-type number (Ozawa 2006, "Sojourn time distributions in the queue defined by a
general QBD process"). So a hidden phase stands for all of them, and the chain stays finite at any load.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array, kron

from analytic.chains.explored import StateSpace, absorption_time
from analytic.distributions.base import TimeDistribution
from analytic.distributions.matrix_exponential import no_time
from analytic.methods.chain.accuracy import CutTime, Surge
from analytic.methods.chain.counts import LISTED_TO, listed_levels
from analytic.methods.chain.rows import total
from analytic.methods.chain.size import LIMIT, SPARE, Size
from analytic.methods.chain.state import SERVED, State
from analytic.methods.chain.steady import Steady
from analytic.methods.chain.tagged import Follower, may_stand_anywhere, place_in_line, run_ahead, with_one_more_ahead
from analytic.numerics.elimination import Elimination, without_diagonal
from analytic.numerics.evolution import MAX_WORK
from simq.arrays import Array
from simq.errors import Unsupported

FEW_PAIRS, MAX_PAIRS = 400, 2000  # of a hidden phase and a state
MAX_LISTED = 400_000  # pairs of a level and a state
MAX_ENTRIES = 2e7
MAX_SQUARINGS = 40
VANISHED = 1e-300


class Far(NamedTuple):
    """A state in which the tagged customer has a hidden number of further customers ahead."""

    state: State


class Hidden(NamedTuple):
    """By hidden phase: the weight of each state of the base, and the chances of one more and of no more."""

    weights: Array
    goes_on: Any
    ends: Array


class Passage:
    """The chain of a tagged customer, up to its fate. `ends` has the place of each fate among the states that last."""

    def __init__(
        self,
        start: Array,
        rates: csr_array,
        lasts: Array,
        ends: Mapping[str, int],
        left_out: float,
        surges: Sequence[Surge],
        limit: Size,
    ) -> None:
        self._start, self._rates = _without_steps(start / start.sum(), rates, lasts)
        self._ends, self._left_out, self._surges = ends, left_out, surges
        self._effort = limit.states / LIMIT.states

    @cached_property
    def fates(self) -> dict[str, float]:
        """The probability of each."""
        is_live = np.ones(len(self._start), bool)
        is_live[list(self._ends.values())] = False
        ended, rates = self._start.copy(), self._rates[is_live]
        if is_live.any():
            ended += Elimination(rates[:, is_live], rates @ ~is_live).time_spent(self._start[is_live]) @ rates
        return {fate: float(ended[place]) for fate, place in self._ends.items()}

    def time(self) -> TimeDistribution:
        """The law of the time that it takes, among those who get served."""
        if SERVED not in self._ends:
            raise Unsupported("in its chain no such customer gets served")
        end = self._ends[SERVED]
        rest = np.arange(len(self._start)) != end
        exits = self._rates[rest][:, [end]].toarray()[:, 0]
        if not exits.any():
            return no_time()
        law = absorption_time(
            self._start[rest], self._rates[rest][:, rest], exits, self._start[end], given_reached=True,
            left_out=self._left_out, max_work=self._effort**1.5 * MAX_WORK,
        )  # fmt: skip
        return CutTime(law, self._left_out / self.fates[SERVED], self._surges) if self._left_out else law


class Journey(Passage):
    """What becomes of a customer of these classes, up to its first start or, with `to_departure`, until it leaves."""

    def __init__(self, steady: Steady, names: Sequence[str], to_departure: bool) -> None:
        self._steady, self._follower = steady, Follower(steady.station, to_departure)
        self._effort = steady.limit.states / LIMIT.states  # the other limits shrink with that on states
        _check_size(steady, self._follower.behind or 0, to_departure)
        self._left_out = steady.error
        states, arrivals, rates = self._explored(names)
        start, rates, lasts = self._with_hidden(states, arrivals, rates)
        near = [state for state in states if not isinstance(state, Far) and self._lasts(state)]
        ends = {state: place for place, state in enumerate(near) if isinstance(state, str)}
        super().__init__(start, rates, lasts, ends, self._left_out, steady.surges, steady.limit)

    def _explored(self, names: Sequence[str]) -> tuple[list[Any], csr_array, csr_array]:
        """The states, the rates of coming into them from each state of the steady chain, and the rates among them."""
        steady, station = self._steady, self._steady.station
        kinds = {name: (station.kinds.served if len(names) == 1 else station.kinds.waiting)[name] for name in names}
        at_base = set(steady.tail.places.tolist()) if steady.tail else set()
        entries = []
        for place in np.flatnonzero(steady.masses).tolist():
            source = steady.states[place]
            for move in station.tagged_arrivals(source, kinds):
                target: State | Far | str = self._follower.outcome(move)
                if place in at_base and isinstance(target, State) and self._is_last_rank(target):
                    target = Far(target)
                entries.append((move.rate * (1.0 if source.step is None else steady.pace), place, target))
        rates, places, targets = zip(*entries, strict=True)
        region = StateSpace(
            dict.fromkeys(targets, 0.0), self._moves, max_states=int(SPARE * steady.limit.states)
        ).whole()
        numbers = {state: number for number, state in enumerate(region.states)}
        shape = len(steady.states), len(numbers)
        return region.states, csr_array((rates, (places, [numbers[each] for each in targets])), shape), region.rates

    def _is_last_rank(self, state: State) -> bool:
        run, kinds = place_in_line(state), self._steady.station.kinds
        return run is not None and kinds[state.line[run][0].kind].rank == kinds.ranks[-1]

    def _is_short(self, state: Any) -> bool:
        """Whether a hidden customer must come into sight before anything else happens."""
        endless = self._steady.endless
        return isinstance(state, Far) and endless is not None and run_ahead(state.state) < endless.base

    def _lasts(self, state: Any) -> bool:
        if isinstance(state, Far):
            return state.state.step is None and not self._is_short(state)
        return isinstance(state, str) or state.step is None

    def _moves(self, state: State | Far | str) -> dict[Any, float]:
        if isinstance(state, str):
            return {}
        if isinstance(state, Far) and self._is_short(state):
            return {Far(with_one_more_ahead(state.state)): 1.0, state.state: 1.0}
        rates: dict[Any, float] = defaultdict(float)
        for move in self._steady.station.moves(state.state if isinstance(state, Far) else state):
            after = self._follower.outcome(move)
            rates[Far(after) if isinstance(state, Far) and isinstance(after, State) else after] += move.rate
        return rates

    def _with_hidden(self, states: list[Any], arrivals: csr_array, rates: csr_array) -> tuple[Array, csr_array, Array]:
        """The start, the rates and which states last. The near states come first, then the far by hidden phase."""
        is_far, lasts = (np.array(list(map(test, states))) for test in (lambda s: isinstance(s, Far), self._lasts))
        near, far = np.flatnonzero(~is_far), np.flatnonzero(is_far)
        start = self._steady.masses @ arrivals[:, near]
        if not (len(far) and self._steady.tail):
            return start, rates, lasts
        hidden = self._hidden(len(far), int(lasts[far].sum()))
        short = diags_array([float(self._is_short(states[place])) for place in far])
        onward, into_sight = short @ rates[far][:, far], rates[far][:, near]
        within = kron(eye_array(len(hidden.ends)), rates[far][:, far] - onward) + kron(
            csr_array(hidden.goes_on), onward
        )
        leaving = kron(csr_array(hidden.ends[:, None]), into_sight)
        whole = block_array([[rates[near][:, near], None], [leaving, within]], format="csr")
        far_start = hidden.weights @ arrivals[self._steady.tail.places][:, far]
        return np.append(start, far_start), whole, np.append(lasts[near], np.tile(lasts[far], len(hidden.ends)))

    def _hidden(self, states: int, lasting: int) -> Hidden:
        """With many phases it is cheaper to list the levels, unless the load is high."""
        steady, tail = self._steady, self._steady.tail
        assert tail
        used = np.flatnonzero(steady.masses[tail.places] > VANISHED)
        if len(used) * lasting > FEW_PAIRS:
            try:
                levels, left_out = listed_levels(steady, LISTED_TO, self._effort * MAX_LISTED / states)
            except Unsupported:
                if len(used) * lasting > self._effort ** (1 / 3) * MAX_PAIRS:
                    raise
            else:
                self._left_out += left_out * len(levels)
                return Hidden(levels, eye_array(len(levels), k=-1), np.eye(1, len(levels))[0])
        masses = steady.masses[tail.places][used]
        goes_on = tail.series.R[np.ix_(used, used)].T * masses / masses[:, None]
        return Hidden(np.eye(len(tail.first))[used] * masses[:, None], goes_on, tail.first[used] / masses)


def require_room(states: float, limit: Size) -> None:
    if states > SPARE * limit.states:
        raise Unsupported(f"following one customer takes {Size(states).complaint(limit)}")


def _check_size(steady: Steady, behind: int, to_departure: bool) -> None:
    model = steady.station.model
    in_order = may_stand_anywhere(model, steady.station.kinds, to_departure)
    in_turn = model.retrial is not None and model.retrial.policy == "head"
    places = (
        1 + (behind + in_order * total(state.line) if state.line else 0) + in_turn * total(state.orbit)
        for state in steady.states
    )
    require_room(sum(places), steady.limit)


def _without_steps(start: Array, rates: csr_array, lasts: Array) -> tuple[Array, csr_array]:
    """The chain on the states that last. With P among the steps, (I - P)⁻¹ = (I + P)(I + P²)(I + P⁴)..."""
    if lasts.all():
        return start, rates
    steps = without_diagonal(rates)[~lasts]
    steps = csr_array(diags_array(1 / steps.sum(axis=1)) @ steps)
    among, outcomes = steps[:, ~lasts], steps[:, lasts]
    for _ in range(MAX_SQUARINGS):
        if not among.nnz:
            through = rates[lasts][:, lasts] + rates[lasts][:, ~lasts] @ outcomes
            return start[lasts] + start[~lasts] @ outcomes, without_diagonal(through)
        if among.nnz + outcomes.nnz > MAX_ENTRIES:
            break
        outcomes, among = outcomes + among @ outcomes, among @ among
        among.data[among.data < VANISHED] = 0.0
        among.eliminate_zeros()
    raise Unsupported(f"following one customer through the batches takes more than {MAX_ENTRIES:.0e} moves")
