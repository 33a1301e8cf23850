"""Decides whether a network is stable where its model cannot say, since a cut chain always has a steady state.

A long line at one station makes the chain a QBD, which is stable if that line shrinks faster than it grows while it
never runs out (Neuts 1981). That is found from the chain in which the line is held at one length.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from analytic.methods.chain.cuts import ACCEPTED
from analytic.methods.chain.network.cuts import Cuts, Plan
from analytic.methods.chain.network.moves import Moves, Rules, Step, Tagging, Whole
from analytic.methods.chain.network.reach import Reach
from analytic.methods.chain.network.site import Site
from analytic.methods.chain.network.size import room
from analytic.methods.chain.piles import endless_pile, largest_group
from analytic.methods.chain.size import Size
from analytic.methods.shared.refusals import ProvedUnstable
from simq.errors import Unsupported
from simq.model.network.stability import doubts_by_station
from simq.model.stability import State

NO_DRIFT = 1e-9


class Test(NamedTuple):
    """Whether a `site` keeps up, in the chain of the `stations` that bear on it, with its line at this `length`."""

    site: Site
    stations: frozenset[str]
    length: int


def tests_of(rules: Rules) -> list[Test]:
    """Each comes after those that it relies on. Raises `Unsupported` if there is a doubt that no test would settle."""
    known = rules.network.stability.state == State.STABLE
    return [] if known else sorted(_tests(rules), key=lambda test: len(test.stations))


def _tests(rules: Rules) -> Iterator[Test]:
    reach = Reach(rules.network)
    unlimited = [site for site in rules.sites if any(site.piles_up) and room(site) == math.inf]
    for station in dict(doubts_by_station(rules.network)):
        if (site := rules.sites[rules.places[station]]) not in unlimited:
            continue
        model, stations = site.model, reach.bearing_on([station])
        endless = endless_pile(model, site.kinds)
        is_one_line = site.node.copies == len(set(site.kinds.waiting.values())) == 1 and not model.retrial
        others = (each.name for each in unlimited if each is not site and each.name in stations)
        if not (endless and is_one_line) or station in reach.bearing_on(others):
            raise Unsupported(f"it cannot decide whether {station!r} keeps up, and a cut chain would hide that")
        yield Test(site, stations, endless.base + model.servers * largest_group(model))


class Saturated(Moves):
    """After every move, the line of the test's station has its length again."""

    def __init__(self, rules: Rules, cuts: Cuts, test: Test) -> None:
        super().__init__(rules, cuts)
        self._test = test

    def out_of(self, state: Whole, tagging: Tagging | None = None) -> list[Step]:
        return [(rate, self._refilled(after), notes) for rate, after, notes in super().out_of(state, tagging)]

    def settled(self, state: Whole) -> Whole:
        (sources, parts), (site, _, length) = state, self._test
        _, copy = site.first([site.model.class_names[0]] * 2 * length)[0]
        return self._refilled(super().settled((sources, (*parts[: site.at], (copy,), *parts[site.at + 1 :]))))

    def _refilled(self, state: Whole) -> Whole:
        (sources, parts), (site, _, length) = state, self._test
        return sources, (*parts[: site.at], (site.with_line(parts[site.at][0], length),), *parts[site.at + 1 :])


def check(rules: Rules, limit: Size) -> None:
    for test in tests_of(rules):
        site = test.site
        steady = Plan(rules, test.stations, limit, site.at).solved(ACCEPTED / 10, partial(Saturated, test=test))
        rising = steady.flow(lambda note: bool(note.event.arrives) and not note.event.fate, site.at)
        falling = steady.flow(lambda note: bool(note.event.fate) and not note.event.arrives, site.at)
        doubt = NO_DRIFT * falling + steady.error * steady.entries
        if rising > falling + doubt:
            raise ProvedUnstable(
                f"station {site.name!r} is unstable: while its line is long, customers join it at the rate "
                f"{rising:.6g} and leave at {falling:.6g}."
            )
        if rising > falling - doubt:
            raise Unsupported(f"a long line at {site.name!r} grows as fast as it shrinks, to within rounding")
