"""The steady state of a chain that repeats, in matrix-geometric form (Neuts 1981), with no truncation."""

from bisect import bisect_left
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from analytic.chains.explored.classes import final_classes, law_within
from analytic.chains.explored.far_sums import FarSums
from analytic.chains.explored.given_blocks import GivenPattern
from analytic.chains.explored.laws import UNDERFLOWN, Listed, OfState, values_of
from analytic.chains.explored.pattern import Pattern as ReadPattern
from analytic.chains.explored.refusals import NoSteadyState, TooLarge, not_unique
from analytic.distributions.atoms import Atoms
from analytic.distributions.geometric_tail import EvenTail, GeometricSeries
from analytic.distributions.settling import WANTED
from analytic.numerics.dense_elimination import time_spent
from analytic.numerics.elimination import without_diagonal
from simq.arrays import Array
from simq.errors import NotConverged
from simq.model.chains import closed_class, reachable, stationary
from simq.model.own_chain.reading import State, shown

NO_DRIFT = 1e-13  # relative to the rate of moving up
MAX_REDUCTIONS = 64
FEW_STATES, MANY_STATES = 4000, 100_000  # on which a function is read before it is taken to rise evenly
FAINT = 1e-16
EVEN = 1e-14  # relative
PROBED, FEWEST_PROBES = 2000, 30  # states and blocks, beyond those

Pattern = ReadPattern | GivenPattern


def repeating_parts(pattern: Pattern, is_sure: bool = False) -> Iterator["RepeatingPart"]:
    """The same law each time, with twice as many of its states written down."""
    form = MatrixGeometricForm(pattern)
    if not is_sure and isinstance(pattern, ReadPattern):
        pattern.check_likely(bisect_left(range(MANY_STATES), True, key=lambda block: form.beyond(block) < WANTED))
    blocks = 4
    while (left := form.beyond(blocks)) > UNDERFLOWN and 2 * blocks * pattern.order <= MANY_STATES:
        if left < FAINT and blocks * pattern.order >= FEW_STATES:
            break
        blocks *= 2
    while True:
        yield RepeatingPart(form, blocks)
        if (blocks := 2 * blocks) * pattern.order > pattern.space.max_states:
            raise TooLarge(f"no more than {pattern.space.max_states:,} states are summed")


class MatrixGeometricForm:
    """The `boundary` states have the probabilities `below`, and `pattern.states(k)` have `first` R^k."""

    def __init__(self, pattern: Pattern) -> None:
        down, local, up, resets = pattern.matrices()
        self.pattern = pattern
        self.R, returns, lost = rate_matrix(down, local, up, resets, pattern.states(0))
        self.series = GeometricSeries(self.R)
        states, law = _censored(pattern, returns, lost)
        self.boundary, below, first = states[: -pattern.order], law[: -pattern.order], law[-pattern.order :]
        total = below.sum() + self.series.summed(first).sum()
        self.below, self.first = below / total, first / total
        self._written: list[State] = []

    def beyond(self, blocks: int) -> float:
        """The probability of all the blocks from this one up."""
        return float(self.series.summed(self.series.advanced(self.first, blocks)).sum())

    def states(self, blocks: int) -> list[State]:
        for block in range(len(self._written) // self.pattern.order, blocks):
            self._written += self.pattern.states(block)
        return self._written[: blocks * self.pattern.order]


def rate_matrix(down: Array, local: Array, up: Array, resets: Array, states: list[State]) -> tuple[Array, Array, Array]:
    """R, and the two results of `_excursions`. Raises `NoSteadyState` unless the chain drifts downward."""
    _check_drift(down, local, up, resets, states)
    returns, lost = _excursions(down, local, up, resets)
    return up @ time_spent(local + returns, down.sum(axis=1) + (resets + lost).sum(axis=1)), returns, lost


def _check_drift(down: Array, local: Array, up: Array, resets: Array, states: list[State]) -> None:
    """Each closed class of phases must move down faster than up, unless it is reset."""
    rates = down + local + up
    left = np.flatnonzero(~reachable(rates.T > 0, resets.sum(axis=1) > 0))
    while len(left):
        links = rates[np.ix_(left, left)] > 0
        is_closed = closed_class(links)
        phases = left[is_closed]
        shares = stationary(rates[np.ix_(phases, phases)])
        rising, falling = shares @ up[phases].sum(axis=1), shares @ down[phases].sum(axis=1)
        if not rising < falling * (1 - NO_DRIFT):
            where = f"there is no steady state: from state {shown(states[phases[0]])} up, the chain"
            if rising <= falling * (1 + NO_DRIFT):
                raise NoSteadyState(f"{where} has no drift, so it is null recurrent or never comes down.")
            how = f"rises {rising / falling:.9g} times as fast as it falls" if falling else "never falls"
            raise NoSteadyState(f"{where} drifts upward: on average it {how}.")
        left = left[~reachable(links.T, is_closed)]


def _excursions(down: Array, local: Array, up: Array, resets: Array) -> tuple[Array, Array]:
    """The rates of leaving a block upward: by the phase of the return, and by the state to which it is reset first.

    This is cyclic reduction (Bini and Meini 1995). Unlike that of `analytic.chains.reduction`, it allows for resets,
    and runs until every entry has settled, however small.
    """
    returns, lost, leaving = np.zeros_like(local), np.zeros_like(resets), up.sum(axis=1)
    for _ in range(MAX_REDUCTIONS):
        waits = time_spent(local, down.sum(axis=1) + up.sum(axis=1) + resets.sum(axis=1))
        falls, rises, ends = waits @ down, waits @ up, waits @ resets
        back = up @ falls
        returns, lost = returns + back, lost + up @ ends
        down, local, up, resets = down @ falls, local + back + down @ rises, up @ rises, resets + (up + down) @ ends
        if (up.sum(axis=1) <= 1e-20 * leaving).all() and (back <= 1e-9 * returns).all():  # the next is its square
            return returns, lost
    raise NotConverged(f"cyclic reduction did not converge in {MAX_REDUCTIONS} steps.")


def _censored(pattern: Pattern, returns: Array, lost: Array) -> tuple[list[State], Array]:
    """The boundary and then the first block, with the stationary law of the chain as it is seen only there."""
    space, region = pattern.space, pattern.space.up_to(0)
    states = [state for state, level in zip(space.states, space.levels, strict=True) if level < pattern.base]
    states += pattern.states(0)
    in_region, places = ({state: place for place, state in enumerate(among)} for among in (region.states, states))
    kept = [in_region[state] for state in states]
    block = np.arange(len(states) - pattern.order, len(states))
    targets = np.array([*block, *(places[state] for state in pattern.reset_to)])
    rows, columns = (through := np.hstack([returns, lost])).nonzero()
    excursions = csr_array((through[rows, columns], (block[rows], targets[columns])), (len(states),) * 2)
    rates = without_diagonal(region.rates[kept][:, kept] + excursions)
    classes = final_classes(rates)
    if len(classes) > 1:
        raise not_unique(*(states[members[0]] for members in classes))
    return states, law_within(classes[0], rates, states)


class RepeatingPart:
    """The `form`, with the states of so many `blocks` written down. The rest is summed in closed form if it can be."""

    cut = None

    def __init__(self, form: MatrixGeometricForm, blocks: int) -> None:
        self.form, self._blocks, self._left = form, blocks, form.beyond(blocks)
        self._rows = form.series.listed(form.first, blocks)
        self.size, self.is_whole = len(form.boundary) + self._rows.size, self._left <= UNDERFLOWN

    def listed(self) -> Listed:
        states = self.form.boundary + self.form.states(self._blocks)
        return Listed(states, np.concatenate([self.form.below, self._rows.ravel()]), self._left)

    def atoms(self, function: OfState) -> Atoms:
        form, (states, probabilities, _) = self.form, self.listed()
        kept = np.flatnonzero(probabilities > UNDERFLOWN) if self.is_whole else np.arange(len(states))
        values, masses = values_of(function, [states[place] for place in kept.tolist()]), probabilities[kept]
        rounding = form.series.rounding()
        if self.is_whole or not (lines := self._lines(function, values)):
            is_far = form.pattern.reaches_far and self._left > FAINT
            far = FarSums(form.series, form.first, form.pattern.states, self._blocks, function) if is_far else None
            unseen = max(self._left, UNDERFLOWN)
            return Atoms(values, masses, self.size, self.is_whole, unseen, rounding, unseen_sum=far)
        (starts, slopes), first = lines, form.series.advanced(form.first, self._blocks)
        above = form.series.summed(first)
        total, is_flat = masses.sum() + above.sum(), slopes == 0
        values, masses = np.append(values, starts[is_flat]), np.append(masses, above[is_flat]) / total
        tail = EvenTail(form.series, first, starts, slopes, ~is_flat / total) if slopes.any() else None
        return Atoms(values[masses > 0], masses[masses > 0], self.size, True, 0.0, rounding, tail)

    def _lines(self, function: OfState, values: Array) -> tuple[Array, Array] | None:
        """By phase, the value in the first block not written down and its rise with each block, if that is even."""
        form, half = self.form, self._blocks // 2
        upper = values[-half * len(form.R) :].reshape(half, -1)
        slopes = (upper[-1] - upper[0]) / (half - 1)
        starts = upper[-1] + slopes

        def is_on_line(found: Array, steps: Array | int) -> bool:
            size = abs(starts) + abs(steps * slopes)
            return bool((abs(found - starts - steps * slopes) <= EVEN * size).all())

        if not is_on_line(upper, np.arange(-half, 0)[:, None]):
            return None
        if not values.any():  # it may well be the indicator of a far state
            return None
        if form.pattern.reaches_far:
            probes = np.geomspace(self._blocks, form.series.reach, max(PROBED // len(form.R), FEWEST_PROBES))
            blocks = np.unique(probes.astype(int))
            blocks = blocks[: bisect_left(blocks, True, key=lambda block: form.beyond(int(block)) <= UNDERFLOWN)]
            found = values_of(function, [state for block in blocks.tolist() for state in form.pattern.states(block)])
            if not is_on_line(found.reshape(len(blocks), -1), blocks[:, None] - self._blocks):
                return None
        return starts, slopes
