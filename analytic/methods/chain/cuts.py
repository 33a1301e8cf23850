"""Chooses where the piles are cut, and raises the cuts until what they change is negligible."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping

import numpy as np

from analytic.methods.chain.accuracy import Surge
from analytic.methods.chain.kinds import Kinds
from analytic.methods.chain.piles import Endless, all_start, endless_pile, first_cut, height, highest
from analytic.methods.chain.size import LIMIT, Size, size_of
from analytic.methods.chain.state import CUT_OFF, ORBIT, Arriving, Move, State
from analytic.methods.chain.station import Station
from analytic.methods.chain.steady import Steady
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.queue import Model

# Bounds on the error of a probability: sought while the chain is small, sought until it is large, and accepted at last.
FINE, WANTED, ACCEPTED = 1e-30, 1e-12, 1e-9
SMALL, SMALL_ORDER = 0.03, 100  # as a share of the limit, and in states of a level
LARGE = 0.4  # the share of the limit beyond which a cut is raised only until it is accepted
WHOLE = 0.2  # a finite chain up to this share of the limit is not cut
GROWTH = 4  # in size, from one cut to the next
TELLING, OUT_OF_REACH = 0.03, 10  # as shares of the limit: a chain of the first size shows a need for the second

Cuts = dict[int, int]


class Plan:
    """The first `cuts` and their `size`. With `may_repeat`, one pile is left `endless` if its levels fit."""

    def __init__(self, model: Model, kinds: Kinds, limit: Size = LIMIT, may_repeat: bool = True) -> None:
        self.model, self.kinds, self._limit, self._highest = model, kinds, limit, highest(model, kinds)
        endless = endless_pile(model, kinds) if may_repeat else None
        self.endless, self.cuts, self.size = self._first(endless)
        if endless and self.size.share_of(self._limit) > 1 and (cut := self._first(None))[2].share_of(self._limit) <= 1:
            self.endless, self.cuts, self.size = cut

    def _first(self, endless: Endless | None) -> tuple[Endless | None, Cuts, Size]:
        piles = [pile for pile in self._highest if not (endless and pile == endless.pile)]
        cuts = {pile: first_cut(self.model, self.kinds, pile) for pile in piles}
        unbounded = {pile: cut for pile, cut in cuts.items() if self._highest[pile] == math.inf}
        size = size_of(self.model, self.kinds, unbounded, endless)
        if size.share_of(self._limit) <= WHOLE / GROWTH ** len(unbounded):
            return endless, unbounded, size
        return endless, cuts, size_of(self.model, self.kinds, cuts, endless)

    def obstacle(self) -> str | None:
        return f"its chain has {self.size.complaint(self._limit)}" if self.size.share_of(self._limit) > 1 else None

    def solved(self, is_fine: bool = True) -> Steady:
        """Unless it `is_fine`, even a small chain is cut no higher than is wanted."""
        if reason := self.obstacle():
            raise Unsupported(reason)
        known: dict[State, list[Move]] = {}
        cuts = self.cuts
        while True:
            steady = Steady(Station(self.model, self.kinds, cuts), self.endless, self._limit, known)
            tails = {pile: tail for pile in cuts if (tail := _tail_of(steady, pile))}
            steady.error, steady.cut_piles = sum(error for error, _ in tails.values()), set(tails)
            goal = WANTED
            if steady.error <= WANTED and is_fine and self._is_small(steady.size):
                goal = FINE
            higher = self._raised(steady, cuts, tails, goal)
            if higher == cuts and steady.error <= ACCEPTED:
                steady.surges = [surge for pile in tails for surge in _surges(steady, pile)]
                return steady
            if higher == cuts:
                raise self._refusal(steady, _needed(cuts, tails, ACCEPTED))
            cuts = higher

    def _size(self, steady: Steady, cuts: Mapping[int, int]) -> Size:
        """The count for other cuts, mended by how far it was off for those of `steady`."""
        then, now = (size_of(self.model, self.kinds, each, self.endless) for each in (cuts, steady.station.cuts))
        return Size(*(true * new / (old or 1) for true, new, old in zip(steady.size, then, now, strict=True)))

    def _raised(self, steady: Steady, cuts: Cuts, tails: Mapping[int, tuple[float, float]], goal: float) -> Cuts:
        """As far toward the cuts that the goal needs as the size allows. Unchanged if that is hardly higher."""
        needed = {pile: min(cut, GROWTH * cuts[pile]) for pile, cut in _needed(cuts, tails, goal).items()}
        used, accepted = (
            steady.size.share_of(self._limit),
            self._size(steady, _needed(cuts, tails, ACCEPTED)).share_of(self._limit),
        )
        if used > TELLING and accepted > OUT_OF_REACH and all(fall < 0.9 for _, fall in tails.values()):
            return cuts
        highest = LARGE if steady.error <= ACCEPTED else min(max(1.2 * accepted, 1.5 * used, LARGE), 1.0)
        most = min(GROWTH * max(used, 0.01), highest)
        for share in 0.85 ** np.arange(30):
            higher = {pile: cut + math.ceil(share * (needed[pile] - cut)) for pile, cut in cuts.items()}
            size = self._size(steady, higher)
            if size.share_of(self._limit) <= most and (goal != FINE or self._is_small(size, GROWTH)):
                is_worthwhile = share == 1 or size.states > 1.2 * steady.size.states
                return higher if is_worthwhile else cuts
        return higher if size.share_of(self._limit) <= highest and goal != FINE else cuts

    def _refusal(self, steady: Steady, needed: Cuts) -> Unsupported:
        size = self._size(steady, needed)
        return Unsupported(
            f"its chain, cut at {len(steady.states):,} states, leaves an error of {min(steady.error, 1):.0e}; a cut "
            f"that is high enough has {size.complaint(self._limit)}"
        )

    def _is_small(self, size: Size, times: float = 1) -> bool:
        return size.states <= times * SMALL * self._limit.states and size.order <= math.sqrt(times) * SMALL_ORDER


def _needed(cuts: Cuts, tails: Mapping[int, tuple[float, float]], goal: float) -> Cuts:
    """If each tail goes on falling as it does below its cut. One that does not fall yet needs several times the cut."""
    needed = dict(cuts)
    for pile, (error, fall) in tails.items():
        if (excess := error * len(tails) / goal) > 1:
            needed[pile] += (
                math.ceil(math.log(10 * excess) / -math.log(fall)) if fall < 1 else (GROWTH - 1) * cuts[pile]
            )
    return needed


def _tail_of(steady: Steady, pile: int) -> tuple[float, float] | None:
    """The error that the cut of a pile causes, and the factor by which its probabilities fall. None if it cuts nobody.

    The share of the customers who are cut off is magnified, as each would have stayed while the pile was worked off.
    """
    model, kinds, cut = steady.station.model, steady.station.kinds, steady.station.cuts[pile]
    cut_off = steady.rates(lambda event: event.fate == CUT_OFF and event.pile == pile)
    if not cut_off.any():
        return None
    coming = steady.flow(lambda event: bool(event.arrives) and pile in (ORBIT, kinds[event.customer.kind].rank))
    heights = np.minimum([height(model, kinds, state, pile) for state in steady.states], cut)
    law = np.bincount(heights, steady.masses * steady.lasts, cut + 1)
    width = max(cut // 4, 1)  # batches and groups may make neighbouring heights very unlike
    upper, lower = law[cut - width : cut], law[cut - 2 * width : cut - width]
    share = max(float(steady.masses @ cut_off) / coming, law[cut], 1e-300)
    if not (upper.any() and lower.any()):
        return (1.0 if share > FINE else FINE / 10), 1.0
    if (fall := max(float(upper.sum() / lower.sum()) ** (1 / width), 1e-300)) >= 1:
        return 1.0, fall
    stay = cut + steady.mean_levels_above + law[cut] / upper.max() + 1 / (1 - fall)
    return min(float(share * stay), 1.0), fall


def _surges(steady: Steady, pile: int) -> Iterator[Surge]:
    """A phase may be too rare to show in the tail, and yet rule a high moment, as a very long repair does.

    It stays at the cut for as many times longer than at a lower height as the heights that it would have climbed.
    """
    model, kinds, cut = steady.station.model, steady.station.kinds, steady.station.cuts[pile]
    laws: dict[Hashable, Array] = defaultdict(lambda: np.zeros(cut + 1))
    for state, mass in zip(steady.states, steady.masses.tolist(), strict=True):
        source, servers = None if model.population else state.source, None if all_start(model) else state.servers
        batch = state.step._replace(listed=()) if isinstance(state.step, Arriving) else None
        laws[source, servers, batch][min(height(model, kinds, state, pile), cut)] += mass
    for law in laws.values():
        if 0 < (below := float(law[cut // 2 : cut].max())) * cut < law[cut]:
            yield Surge(float(law[cut]), float(law[cut]) / below / cut)
