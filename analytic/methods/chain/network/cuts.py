"""Chooses where a network's piles are cut, and raises the cuts until what they change is negligible.

A pile is all the open customers at one station. Several piles are seldom high at once, so one cut bounds their weighted
sum. That leaves half of the states that a cut of each would leave with two piles, and a sixth with three.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Mapping

import numpy as np

from analytic.methods.chain.accuracy import Surge
from analytic.methods.chain.cuts import ACCEPTED, LARGE, WHOLE
from analytic.methods.chain.network.moves import Cut, Moves, Rules
from analytic.methods.chain.network.site import Site
from analytic.methods.chain.network.size import room, states_of
from analytic.methods.chain.network.steady import Known, NetworkSteady
from analytic.methods.chain.piles import all_start, first_cut, line_that_matters
from analytic.methods.chain.size import Size
from analytic.methods.chain.state import CUT_OFF
from simq.arrays import Array
from simq.errors import Unsupported

Cuts = Mapping[int, Cut]
LOWEST_SPAN, BLIND_SPAN = 4, 24  # the second where the mean rates say nothing
PILOT = 1500  # states of the first chain, which shows how fast the piles' tails fall
GROWTH = 8  # in size, from one cut to the next, while the tails are in doubt
OUT_OF_REACH = 30  # times the limit


class Plan:
    """The chain of some `stations`. That of `spared` is neither cut nor counted, since the caller keeps it low."""

    def __init__(self, rules: Rules, stations: Collection[str], limit: Size, spared: int | None = None) -> None:
        self._rules, self._stations, self._limit = rules, stations, limit
        self._fixed = {} if spared is None else {spared: Cut(1, 1)}
        piles = [site for site in rules.sites if site.name in stations and any(site.piles_up) and site.at != spared]
        guesses = {site.at: _guess(rules, site) for site in piles}
        self._guess = {at: cut for at, cut in guesses.items() if room(rules.sites[at]) == math.inf}
        if self._count(self._guess) > WHOLE * limit.states:
            may_be_cut = (site for site in piles if not (site.node.blocks and rules.network.possible_deadlock))
            self._guess |= {site.at: guesses[site.at] for site in may_be_cut if sum(guesses[site.at]) < room(site)}

    def _count(self, cuts: Cuts) -> float:
        return states_of(self._rules, self._stations, {**cuts, **self._fixed})

    def obstacle(self) -> str | None:
        size = Size(self._count(self._guess))
        return f"its chain has {size.complaint(self._limit)}" if size.states > self._limit.states else None

    def solved(self, wanted: float, moves_of: Callable[[Rules, Cuts], Moves] = Moves) -> NetworkSteady:
        if reason := self.obstacle():
            raise Unsupported(reason)
        lowest = {at: Cut(base, LOWEST_SPAN) for at, (base, _) in self._guess.items()}
        cuts, known = _toward(lowest, self._guess, self._count, PILOT), Known()
        while True:
            moves = moves_of(self._rules, cuts)
            steady = NetworkSteady(moves, moves.settled(self._rules.start(self._stations)), self._limit, known)
            tails = Tails(steady)
            steady.error = tails.error
            higher = cuts if tails.error <= wanted else self._raised(steady, tails, wanted)
            if higher == cuts:
                steady.surges = tails.surges()
                return steady
            cuts = higher

    def _raised(self, steady: NetworkSteady, tails: "Tails", wanted: float) -> Cuts:
        """As far toward the cuts that are needed as the size allows. Unchanged if that is hardly higher."""
        cuts, used, limit = steady.moves.cuts, len(steady.states), self._limit.states
        mend = used / self._count(cuts)

        def count(others: Cuts) -> float:
            return mend * self._count(others)

        accepted = count(tails.needed(ACCEPTED)) if tails.error > ACCEPTED else 0.0
        most = limit
        if wanted >= ACCEPTED**2:
            most = min(max(1.3 * accepted, 1.5 * used * bool(accepted), LARGE * limit), limit)
        if not tails.are_geometric:
            most = min(most, GROWTH * max(used, PILOT))
        higher = _toward(cuts, tails.needed(wanted), count, most)
        is_hopeless = used > PILOT / 3 and accepted > (1.5 if tails.are_geometric else OUT_OF_REACH) * limit
        if not is_hopeless and higher != cuts and (count(higher) > 1.2 * used or higher == tails.needed(wanted)):
            return higher
        if not accepted:
            return cuts
        raise Unsupported(
            f"its chain, cut at {used:,} states, leaves an error of {tails.error:.0e}; "
            f"a cut that is high enough has {Size(max(accepted, 1.1 * limit)).complaint(self._limit)}"
        )


def _guess(rules: Rules, site: Site) -> Cut:
    """A low one, from the mean rates. Its base keeps a cut from holding back those for whom a server waits."""
    model, copies = site.model, site.node.copies
    join = model.join_probability or ()
    base = copies * (line_that_matters(model) - 1 + 2 * len(join) * (join != tuple(sorted(join, reverse=True))))
    span = max(first_cut(model, site.kinds, rank) for rank in site.kinds.ranks)
    if span >= room(site) / copies - model.servers and not all_start(model) and model.capacity:
        span = copies * model.capacity
    elif not rules.network.has_exact_rates(site.name) or site.name in rules.network.with_fixed_population:
        span = min(span, BLIND_SPAN)
    busy = 0 if all_start(model) else int(copies * min(model.load, 1) * model.servers) if model.has_load else 0
    return Cut(base + busy, span)


def _toward(low: Cuts, high: Cuts, count: Callable[[Cuts], float], most: float) -> Cuts:
    """The highest cuts between these with at most so many states, or else the `low` ones."""
    for part in 0.9 ** np.arange(60):
        cuts = {
            at: Cut(*(one + math.ceil(part * (other - one)) for one, other in zip(low[at], high[at], strict=True)))
            for at in low
        }
        if count(cuts) <= most:
            return cuts
    return low


class Tails:
    """How each pile's probabilities fall below the cut, and the `error` of a probability that follows.

    As for one queue, the share of the customers who are cut off is magnified by how long they would have stayed.
    """

    def __init__(self, steady: NetworkSteady) -> None:
        self._steady, self._cuts = steady, steady.moves.cuts
        self._is_at_cut = steady.rates(lambda note: note.event.fate == CUT_OFF) > 0
        self._falls: dict[int, float] = {}
        self._modes: dict[int, int] = {}
        self.error, self.are_geometric = 0.0, True
        if not self._is_at_cut.any():
            return
        share, stay = float(steady.masses[self._is_at_cut & steady.lasts].sum()), 0.0
        for at, cut in self._cuts.items():
            piles = [sum([copy.pile for copy in parts[at]]) for _, parts in steady.states]
            law = np.bincount(piles, steady.masses * steady.lasts)
            self._modes[at], self._falls[at] = int(law.argmax()), (fall := _fall(law, cut))
            stay += len(law) + 1 / (1 - fall) if fall < 1 else math.inf
            if cut_off := steady.flow(lambda note: note.event.fate == CUT_OFF, at):
                share += cut_off / min(steady.flow(lambda note: bool(note.event.arrives), at), steady.entries)
            model, copies = steady.rules.sites[at].model, steady.rules.sites[at].node.copies
            slows = model.has_patience or model.retrial or copies * model.servers > 1 + cut.base + cut.span / 4
            self.are_geometric &= fall < 1 and not slows
        self.error = min(max(share, 1e-300) * min(stay, 1e100), 1.0)

    def needed(self, goal: float) -> Cuts:
        """If each tail goes on falling as it does. One that does not fall yet needs twice the cut."""
        slopes = {at: -math.log(fall) for at, fall in self._falls.items() if fall < 1}
        depth = min((slope * self._cuts[at].span for at, slope in slopes.items()), default=0.0)
        depth += math.log(10 * self.error / goal)
        needed = {}
        for at, (base, span) in self._cuts.items():
            wanted = (
                math.ceil(depth / slopes[at]) if len(slopes) == len(self._cuts) else span * (1 + (at not in slopes))
            )
            needed[at] = Cut(max(base, self._modes[at] * (at in slopes)), max(span + 1, wanted))
        return needed

    def surges(self) -> list[Surge]:
        """A rare phase, such as a very long repair, stays at the cut for as long as it would have gone on climbing."""
        steady = self._steady
        masses: dict[Hashable, list[float]] = defaultdict(lambda: [0.0, 0.0])
        sites = [site for site in steady.rules.sites if not all_start(site.model)]
        for place in np.flatnonzero(steady.masses * bool(self.error)).tolist():
            sources, parts = steady.states[place]
            if (is_at_cut := bool(self._is_at_cut[place])) or steady.moves.height(parts) >= 0.5:
                servers = tuple(frozenset(copy.state.servers for copy in parts[site.at]) for site in sites)
                masses[sources, servers][is_at_cut] += steady.masses[place]
        return [Surge(at_cut, at_cut / (2 * below)) for below, at_cut in masses.values() if 0 < 2 * below < at_cut]


def _fall(law: Array, cut: Cut) -> float:
    """From height to height, well below the cut. Batches and groups may make neighbouring heights very unlike."""
    width, middle = max(cut.span // 4, 1), cut.base + cut.span // 2
    lower, upper = law[middle - width + 1 : middle + 1].sum(), law[middle + 1 : middle + width + 1].sum()
    return max(float(upper / lower) ** (1 / width), 1e-3) if lower else float(law[middle:].any()) or 1e-3
