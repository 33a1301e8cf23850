"""Estimates what the cut of a pile changes, from the steady state just below it."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from analytic.methods.chain.accuracy import Surge
from analytic.methods.chain.piles import all_start, height
from analytic.methods.chain.state import CUT_OFF, ORBIT, Arriving
from analytic.methods.chain.steady import Steady
from simq.arrays import Array

FINE = 1e-30  # an error of a probability that is never worth a higher cut


class Decay(NamedTuple):
    """The `error` of a probability, and the factor by which the pile's probabilities `fall` from height to height."""

    error: float
    fall: float

    def falls_like(self, other: "Decay") -> bool:
        return max(self.fall, other.fall) < 1 and math.isclose(math.log(self.fall), math.log(other.fall), rel_tol=0.2)


def tail_of(steady: Steady, pile: int) -> Decay | None:
    """None if the cut of this pile turns nobody away.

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
        return Decay(1.0 if share > FINE else FINE / 10, 1.0)
    if (fall := max(float(upper.sum() / lower.sum()) ** (1 / width), 1e-300)) >= 1:
        return Decay(1.0, fall)
    stay = cut + steady.mean_levels_above + law[cut] / upper.max() + 1 / (1 - fall)
    return Decay(min(float(share * stay), 1.0), fall)


def surges_of(steady: Steady, pile: int) -> Iterator[Surge]:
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
