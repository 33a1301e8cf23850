"""Chooses where the piles are cut, and raises the cuts until what they change is negligible."""

import math
from collections.abc import Mapping

import numpy as np

from analytic.methods.chain.cut_error import FINE, Decay, surges_of, tail_of
from analytic.methods.chain.kinds import Kinds
from analytic.methods.chain.piles import Endless, endless_pile, first_cut, highest
from analytic.methods.chain.size import LIMIT, Size, size_of
from analytic.methods.chain.state import Move, State
from analytic.methods.chain.station import Station
from analytic.methods.chain.steady import Steady
from simq.errors import Unsupported
from simq.model.queue import Model

# Bounds on the error of a probability. `FINE` is sought while the chain is small, and `WANTED` until it is large.
WANTED, ACCEPTED = 1e-12, 1e-9
DEPTHS = (1e-22, 1e-19)  # sought up to the limit for a far probability: the second, if the first is too large
SMALL, SMALL_ORDER = 0.03, 100  # as a share of the limit, and in states of a level
LARGE = 0.4  # the share of the limit beyond which a cut is raised only until it is accepted
WHOLE = 0.2  # a finite chain up to this share of the limit is not cut
GROWTH = 4  # in size, from one cut to the next
TELLING, OUT_OF_REACH = 0.03, 10  # as shares of the limit: a chain of the first size shows a need for the second

Cuts = Mapping[int, int]
Tails = dict[int, Decay]


class Plan:
    """The first `cuts` and their `size`. With `may_repeat`, one pile is left `endless` if its levels fit."""

    def __init__(self, model: Model, kinds: Kinds, limit: Size = LIMIT, may_repeat: bool = True) -> None:
        self.model, self.kinds, self._limit, self._highest = model, kinds, limit, highest(model, kinds)
        endless = endless_pile(model, kinds) if may_repeat else None
        self.endless, self.cuts, self.size = self._first(endless)
        if endless and self._share(self.size) > 1 and self._share((cut := self._first(None))[2]) <= 1:
            self.endless, self.cuts, self.size = cut

    def _first(self, endless: Endless | None) -> tuple[Endless | None, Cuts, Size]:
        piles = [pile for pile in self._highest if not (endless and pile == endless.pile)]
        cuts = {pile: first_cut(self.model, self.kinds, pile) for pile in piles}
        unbounded = {pile: cut for pile, cut in cuts.items() if self._highest[pile] == math.inf}
        size = size_of(self.model, self.kinds, unbounded, endless)
        if self._share(size) <= WHOLE / GROWTH ** len(unbounded):
            return endless, unbounded, size
        return endless, cuts, size_of(self.model, self.kinds, cuts, endless)

    def obstacle(self) -> str | None:
        return f"its chain has {self.size.complaint(self._limit)}" if self._share(self.size) > 1 else None

    def solved(self, is_fine: bool = True, wanted: float = WANTED) -> Steady:
        """Unless it `is_fine`, even a small chain is cut no higher than is `wanted`."""
        if reason := self.obstacle():
            raise Unsupported(reason)
        known: dict[State, list[Move]] = {}
        cuts, earlier = self.cuts, Tails()
        while True:
            steady = Steady(Station(self.model, self.kinds, cuts), self.endless, self._limit, known)
            tails = {pile: tail for pile in cuts if (tail := tail_of(steady, pile))}
            steady.error, steady.cut_piles = sum(tail.error for tail in tails.values()), set(tails)
            goal = FINE if steady.error <= wanted == WANTED and is_fine and self._is_small(steady.size) else wanted
            higher = cuts if self._is_hopeless(steady, tails, earlier) else self._raised(steady, tails, goal)
            if higher == cuts and steady.error <= ACCEPTED:
                steady.surges = [surge for pile in tails for surge in surges_of(steady, pile)]
                return steady
            if higher == cuts:
                needed = self._size(steady, _needed(cuts, tails, ACCEPTED))
                raise Unsupported(
                    f"its chain, cut at {len(steady.states):,} states, leaves an error of {min(steady.error, 1):.0e}; "
                    f"a cut that is high enough has {needed.complaint(self._limit)}"
                )
            cuts, earlier = higher, tails

    def _size(self, steady: Steady, cuts: Cuts) -> Size:
        """The count for other cuts, mended by how far it was off for those of `steady`."""
        then, now = (size_of(self.model, self.kinds, each, self.endless) for each in (cuts, steady.station.cuts))
        return Size(*(true * new / (old or 1) for true, new, old in zip(steady.size, then, now, strict=True)))

    def _share(self, size: Size) -> float:
        return size.share_of(self._limit)

    def _is_small(self, size: Size, times: float = 1) -> bool:
        return size.states <= times * SMALL * self._limit.states and size.order <= math.sqrt(times) * SMALL_ORDER

    def _is_hopeless(self, steady: Steady, tails: Tails, earlier: Tails) -> bool:
        """Whether the cuts that are needed lie so far past the limit that it is no use to approach it."""
        if self._share(steady.size) < TELLING or steady.error <= ACCEPTED:
            return False
        cuts = steady.station.cuts
        needed = _needed(cuts, tails, ACCEPTED)
        if all(pile in earlier and tail.falls_like(earlier[pile]) for pile, tail in tails.items()):
            return self._share(self._size(steady, needed)) > 2
        for pile, tail in tails.items():
            if tail.fall > 0.9:  # the cut may be near the mode, and the tail then as short as that of a Poisson law
                needed[pile] = min(needed[pile], cuts[pile] + math.ceil(6 * math.sqrt(cuts[pile])))
        return self._share(self._size(steady, needed)) > OUT_OF_REACH

    def _raised(self, steady: Steady, tails: Tails, goal: float) -> Cuts:
        """As far toward the cuts that the goal needs as the size allows. Unchanged if that is hardly higher."""
        cuts = steady.station.cuts
        needed = {pile: min(cut, GROWTH * cuts[pile]) for pile, cut in _needed(cuts, tails, goal).items()}
        used, accepted = map(self._share, (steady.size, self._size(steady, _needed(cuts, tails, ACCEPTED))))
        highest = LARGE if steady.error <= ACCEPTED else min(max(1.2 * accepted, 1.5 * used, LARGE), 1.0)
        highest = 1.0 if goal in DEPTHS else highest
        most = min(GROWTH * max(used, 0.01), highest)
        for part in 0.85 ** np.arange(30):
            higher = {pile: cut + math.ceil(part * (needed[pile] - cut)) for pile, cut in cuts.items()}
            size = self._size(steady, higher)
            if self._share(size) <= most and (goal != FINE or self._is_small(size, GROWTH)):
                is_worthwhile = part == 1 or size.states > 1.2 * steady.size.states
                return higher if is_worthwhile else cuts
        return higher if self._share(size) <= highest and goal != FINE else cuts


def _needed(cuts: Cuts, tails: Tails, goal: float) -> dict[int, int]:
    """If each tail goes on falling as it does below its cut. One that does not fall yet needs several times the cut."""
    needed = dict(cuts)
    for pile, (error, fall) in tails.items():
        if (excess := error * len(tails) / goal) > 1:
            needed[pile] += (
                math.ceil(math.log(10 * excess) / -math.log(fall)) if fall < 1 else (GROWTH - 1) * cuts[pile]
            )
    return needed
