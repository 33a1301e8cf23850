"""A tagged customer in a network: to the start or the end of one visit, or from its entry to its exit.

The stations that can no longer bear on it are left out of its chain, and so are the customers who stay behind it.
"""

from collections import defaultdict
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from analytic.chains.explored import StateSpace
from analytic.methods.chain.network.moves import STARTS, Step, Tagging, Whole
from analytic.methods.chain.network.reach import Reach
from analytic.methods.chain.network.site import Copy, Site
from analytic.methods.chain.network.steady import NetworkSteady
from analytic.methods.chain.piles import all_start
from analytic.methods.chain.state import SERVED, Move, State
from analytic.methods.chain.tagged import Follower, behind_that_matter, is_overtaken
from analytic.methods.chain.times import Passage
from simq.errors import Unsupported

START, DEPARTURE, EXIT = range(3)  # how far a customer is followed


class Scope(NamedTuple):
    """The places of the stations that matter while the customer is at a site: with those behind it, and without."""

    kept: frozenset[int]
    ahead: frozenset[int] | None  # None if those behind it always matter


class Tracker:
    def __init__(self, steady: NetworkSteady, until: int) -> None:
        self._moves, self._rules, self._until = steady.moves, steady.rules, until
        self._network, self._reach = steady.rules.network, Reach(steady.rules.network)
        self.scope, self._alone = cache(self._scope), cache(self._without_those_behind)
        self._follower = cache(lambda site: Follower(site, until != START))

    def _scope(self, site: Site) -> Scope:
        reach, places, name = self._reach, self._rules.places, site.name
        ahead = reach.after(name) if self._until == EXIT else frozenset([name])
        kept, fewer = reach.bearing_on(ahead), reach.bearing_on(ahead, shut=name)
        is_felt = len(fewer) > 1 and (self._network.populations or (site.node.blocks and fewer & reach.origins[name]))
        is_left_behind = self._stays_ahead(site) if self._until == EXIT else self._keeps_order(site, len(fewer) > 1)
        return Scope(
            frozenset(map(places.__getitem__, kept)),
            frozenset(map(places.__getitem__, fewer)) if is_left_behind and not is_felt else None,
        )

    def _keeps_order(self, site: Site, shares_a_way: bool) -> bool:
        """Whether nobody who comes later can delay a customer here or, if it `shares_a_way` onward, pass it."""
        model, to_departure = site.model, self._until != START
        if model.servers == np.inf and not (model.feedback or shares_a_way):
            return True
        if behind_that_matter(model, site.kinds, to_departure) != 0 or is_overtaken(model, site.kinds):
            return False
        return not shares_a_way or (site.node.copies == 1 and (model.servers == 1 or not to_departure))

    def _stays_ahead(self, site: Site) -> bool:
        """The same up to its exit, which is so where the stations from here on form a tree that keeps the order."""
        reach, sites = self._reach, self._rules.sites
        after = [sites[self._rules.places[name]] for name in reach.after(site.name)]
        names = {each.name for each in after}
        return not reach.origins[site.name] & names and all(
            self._keeps_order(each, bool(reach.successors[each.name]))
            and (each is site or (len(reach.origins[each.name]) == 1 and not each.model.retrial))
            for each in after
        )

    def _without_those_behind(self, site: Site, copy: Copy) -> Copy | None:
        """None while the customer is in the orbit."""
        if held := tuple(each for each in copy.state.held if each.customer.is_tagged):
            return site.copy(State(None, (), held=held))
        state = self._follower(site).outcome(Move(1.0, copy.state))
        assert isinstance(state, State)
        return site.copy(state) if state.source is None else None

    def outcome(self, step: Step) -> Whole | str:
        """The state after a move, or else the tagged customer's fate. `SERVED` is the end that is waited for."""
        _, (sources, parts), notes = step
        for note in notes:
            customer, _, fate, _ = note.event
            if not (fate and customer.is_tagged):
                continue
            if fate == STARTS and self._until == START:
                return SERVED
            if fate != STARTS and (note.leaves or self._until != EXIT):
                return fate
        if self._rules.batch_at(sources) is not None:
            return sources, parts
        at, copy = next((at, copy) for at, part in enumerate(parts) for copy in part if copy.has_tag)
        site = self._rules.sites[at]
        kept, ahead = self.scope(site)
        if ahead is not None and (alone := self._alone(site, copy)):
            kept, parts = ahead, (*parts[:at], (alone,), *parts[at + 1 :])
            sources = (*sources[:at], None, *sources[at + 1 :])
        if len(kept) == len(parts):
            return sources, parts
        return (
            tuple([source if place in kept else None for place, source in enumerate(sources)]),
            tuple([part if place in kept else () for place, part in enumerate(parts)]),
        )

    def out_of(self, state: Whole | str) -> dict[Any, float]:
        rates: dict[Any, float] = defaultdict(float)
        for step in () if isinstance(state, str) else self._moves.out_of(state):
            rates[self.outcome(step)] += step[0]
        return rates


def journey(steady: NetworkSteady, tagging: Tagging, until: int) -> Passage:
    rules, tracker = steady.rules, Tracker(steady, until)

    def is_tagged(note: Any) -> bool:
        name = note.event.arrives
        return bool(name) and rules.sites[note.at].pairs[name] in tagging.pairs and (note.enters or not tagging.enters)

    start: dict[Any, float] = defaultdict(float)
    for place in np.flatnonzero(steady.masses * steady.rates(is_tagged)).tolist():
        for step in steady.moves.out_of(steady.states[place], tagging):
            start[tracker.outcome(step)] += steady.masses[place] * step[0]
    if not start:
        raise Unsupported("in its chain no such customer comes")
    region = StateSpace(start, tracker.out_of, max_states=int(steady.limit.states)).whole()
    states: list[Any] = region.states
    lasts = [isinstance(state, str) or rules.batch_at(state[0]) is None for state in states]
    lasting = (state for state, does in zip(states, lasts, strict=True) if does)
    ends = {state: place for place, state in enumerate(lasting) if isinstance(state, str)}
    error = steady.error_among(sum(start.values()))
    return Passage(region.start, region.rates, np.array(lasts), ends, error, steady.surges, steady.limit)


def states_to_follow(steady: NetworkSteady, tagging: Tagging, until: int) -> int:
    """About how many. Where those behind the customer matter, each of its places in a line is a state."""
    rules, count = steady.rules, 0
    reach, tracker = Reach(rules.network), Tracker(steady, until)
    firsts = {rules.targets[pair][0] for pair in tagging.pairs}
    names = {name for site in firsts for name in (reach.after(site.name) if until == EXIT else [site.name])}
    for site in (rules.sites[rules.places[name]] for name in names):
        kept, ahead = tracker.scope(site)
        if ahead is None:
            in_order = not all_start(site.model) and site.model.discipline != "random"
            places = {
                tuple([(sources[at], parts[at]) for at in kept]): parts[site.at] for sources, parts in steady.states
            }
            count += sum(
                copy.in_system if in_order else bool(copy.in_system) for part in places.values() for copy in set(part)
            )
    return count
