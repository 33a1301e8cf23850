"""The time until a chain first reaches some of its states."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from analytic.chains.explored.laws import Cut
from analytic.chains.explored.space import (
    FIRST_CUT,
    LOOK_AHEAD,
    MAX_STATES,
    Moves,
    Region,
    StateSpace,
    reached_from,
    with_ends,
)
from analytic.distributions.passage import ENDING, HEAD, TAIL, PassageSteps, PassageTime
from analytic.distributions.settling import WANTED, Settling
from analytic.numerics.bounded import SHARP, Bounded
from analytic.numerics.elimination import Elimination, without_diagonal
from analytic.numerics.evolution import MAX_WORK, Evolution, Readings
from analytic.numerics.tilted_chain import TiltedChain
from simq.arrays import Array
from simq.errors import Unsupported

NEGLIGIBLE = 1e-295


def first_passage(
    start: Mapping[Any, float],
    moves: Moves,
    has_reached: Callable[[Any], bool],
    level: Callable[[Any], int] | None = None,
    *,
    discrete: bool = False,
    max_states: int = MAX_STATES,
) -> PassageTime | PassageSteps:
    """The law of the time until `has_reached` holds. It is 0 if that is so at the start, and infinite if never."""
    is_end = cache(has_reached)
    space = StateSpace(start, lambda state: {} if is_end(state) else moves(state), level, max_states)

    def within(region: Region) -> Absorption:
        ends = np.fromiter(map(is_end, region.states), bool, len(region.states))
        rates, top = region.rates[~ends], region.top if region.leaving.any() else None
        parts = region.start[~ends], rates[:, ~ends], rates @ ends, region.start[ends].sum(), region.leaving[~ends]
        return Absorption(*parts, discrete=discrete, top=top)

    def parts(first_moves: int) -> Callable[[], Settling[Any]]:
        return cache(lambda: Settling(map(within, space.cuts(first_moves))))

    near = parts(FIRST_CUT)
    return (PassageSteps if discrete else PassageTime)(near, parts(LOOK_AHEAD) if level else near, given_reached=False)


def absorption_time(
    start: Array,
    rates: Any,
    exits: Array,
    at_once: float = 0.0,
    *,
    given_reached: bool = False,
    left_out: float = 0.0,
    max_work: float = MAX_WORK,
) -> PassageTime:
    """The time until a finite chain takes one of its `exits`. With probability `at_once` it is 0.

    `rates` is sparse, and its diagonal is not read. For a way out that does not count, give a state with no moves.
    A passage that never ends takes an infinite time, unless the law is `given_reached`. The probabilities of `start`
    may lack what is `left_out`, which goes into the error of each probability.
    """
    rates = without_diagonal(csr_array(rates))
    part = Absorption(
        start, rates, exits, at_once, 0 * exits, given_reached=given_reached, left_out=left_out, max_work=max_work
    )
    parts: Settling[Any] = Settling(iter([part]))
    return PassageTime(lambda: parts, lambda: parts, given_reached)


class Absorption:
    """A finite chain that ends by its `exits`, or comes to states that lead to none, or is `leaving` across a cut."""

    def __init__(
        self,
        start: Array,
        rates: csr_array,
        exits: Array,
        at_once: float,
        leaving: Array,
        *,
        discrete: bool = False,
        given_reached: bool = False,
        left_out: float = 0.0,
        top: int | None = None,
        max_work: float = MAX_WORK,
    ) -> None:
        is_live = reached_from(rates.T, exits + leaving > 0)
        self._start, self._at_once, self._stuck_at_once = start[is_live], at_once, float(start[~is_live].sum())
        self._rates, self._sticking = rates[is_live][:, is_live], rates[is_live] @ ~is_live
        self._exits, self._leaving = exits[is_live], leaving[is_live]
        self._discrete, self._given_reached, self._left_out, self._top = discrete, given_reached, left_out, top
        self.size, self.is_whole = len(start), not leaving.any()
        self.time_scale = 1 / (rates.sum(axis=1) + exits + leaving).max(initial=NEGLIGIBLE)
        self.is_within_noise = False
        self._max_work = max_work
        self._times: list[Array] = []

    @cached_property
    def _factors(self) -> Elimination:
        return Elimination(self._rates, self._exits + self._sticking + self._leaving)

    def _repeated_times(self, k: int) -> Array:
        """start (-T)^-k."""
        while len(self._times) < k:
            row = self._times[-1] if self._times else self._start
            self._times.append(self._factors.time_spent(row) if len(row) else row)
        return self._times[k - 1]

    @cached_property
    def _chances(self) -> Array:
        """Of ending by an exit, from each state."""
        if not (self._sticking.any() or self._leaving.any()):
            return np.ones(len(self._start))
        return self._factors.earned(self._exits)

    @cached_property
    def outcomes(self) -> tuple[float, float, float]:
        """The probabilities of ending by an exit, of being stuck, and of crossing the cut."""
        if not (self._sticking.any() or self._leaving.any()):
            return float(self._at_once + self._start.sum()), self._stuck_at_once, 0.0
        reached, stuck, crossed = self._repeated_times(1) @ np.column_stack(
            [self._exits, self._sticking, self._leaving]
        )
        if not stuck and self._sticking[reached_from(self._rates, self._start > 0)].any():
            stuck = NEGLIGIBLE  # lost to underflow, but it still makes the mean infinite
        return float(self._at_once + reached), float(self._stuck_at_once + stuck), float(crossed)

    def cut(self, time: float = np.inf) -> Cut | None:
        """With the probability of crossing it by that time."""
        if self._top is None:
            return None
        if time == np.inf:
            return Cut(self._top, self.size, self.outcomes[2])
        readings, noise = self._readings(np.array([time]), lambda *_: True)
        return Cut(self._top, self.size, float(readings[0, 3] + noise[0]))

    def rising_moment(self, k: int) -> Bounded:
        """start (-T)^-k 1, among the passages that end: E[X^k] / k!, or the mean of C(X + k - 1, k) for steps."""
        reached, _, crossed = self.outcomes
        if not reached:
            return Bounded(0.0, np.inf)
        value = float(self._repeated_times(k) @ self._chances) / reached
        unknown = (crossed + self._left_out) / reached
        return Bounded(value, unknown and unknown * (value or self.time_scale**k))

    @cached_property
    def _readings(self) -> Readings:
        size = len(self._start)
        columns = np.zeros((size + 3, 4))  # rows for the live states, then ended, stuck and across the cut
        columns[:size, 0] = self._chances if self._given_reached else 1.0
        columns[size + 1 :, 0] = not self._given_reached
        columns[size, 1], columns[:size, 2], columns[-1, 3] = 1.0, self._exits, 1.0
        rates = with_ends(self._rates, self._exits, self._sticking, self._leaving)
        start = np.append(self._start, [self._at_once, self._stuck_at_once, 0.0])
        return Readings(Evolution(rates, start, self._discrete, self._max_work), columns)

    def curve(self, which: int, times: Array, enough: float = 0.0) -> Bounded:
        """`which` is TAIL for P(X > t), HEAD for P(X <= t) or ENDING for the density. An error of `enough` will do."""
        scale = (self._exits.max(initial=0) or 1.0) if which == ENDING else 1.0

        def will_do(row: Array, noise: float) -> bool:
            return bool(noise * scale <= max(enough, WANTED * row[which]) or row[3] > noise)

        readings, noise = self._readings(times, will_do)
        reached, _, crossed = self.outcomes if self._given_reached else (1.0, 0.0, readings[:, 3])
        if not reached:
            if self.is_whole:
                raise Unsupported("the passage never ends")
            return Bounded(0 * times, np.full(len(times), np.inf))
        values, crossed = readings[:, which], crossed + 0 * times
        is_noisy = (noise * scale > np.maximum(enough, SHARP * values)) & (crossed <= noise) & (which != HEAD)
        for at in np.flatnonzero(is_noisy).tolist():
            with suppress(Unsupported):
                far = self._far_value(which, times[at])
                if far.error / scale + self.outcomes[2] < noise[at] + crossed[at]:
                    values[at], noise[at], crossed[at] = far.value, far.error / scale, self.outcomes[2]
        self.is_within_noise = bool(noise.any() and (crossed <= noise.max()).all())
        return Bounded(values / reached, (crossed + self._left_out + noise) * scale / reached)

    def _far_value(self, which: int, time: float) -> Bounded:
        """The tail or the rate of ending, with an error that falls as they do. What has crossed the cut is left out."""
        if self.outcomes[1] and not self._given_reached:
            return Bounded(0.0, np.inf)
        staying = self._chances if self._given_reached else np.ones(len(self._start))
        return self._tilted.mean(staying if which == TAIL else self._exits, time)

    @cached_property
    def _tilted(self) -> TiltedChain:
        return TiltedChain(self._start, self._rates, self._factors.earned)
