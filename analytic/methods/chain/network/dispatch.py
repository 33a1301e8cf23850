"""Copies are counted, not labelled: they are sorted, or under round-robin listed from the one whose turn it is."""

import math
from collections import Counter
from functools import lru_cache
from operator import attrgetter

from analytic.methods.chain.network.site import Copy

Part = tuple[Copy, ...]  # of a network's state: the copies of one station. It is empty if the station is left out


def with_copy(rule: str, others: Part, place: int, copy: Copy) -> Part:
    if rule == "round-robin":
        return (*others[:place], copy, *others[place:])
    return tuple(sorted((*others, copy), key=attrgetter("number")))


def distinct(rule: str, part: Part) -> list[tuple[int, int]]:
    """The place of each copy that differs from the others, and for how many it stands."""
    if rule == "round-robin":
        return [(place, 1) for place in range(len(part))]
    return [(part.index(copy), count) for copy, count in Counter(part).items()]


def chosen(rule: str, part: Part) -> list[tuple[float, int, Part]]:
    """The chance that a customer goes to the copy at each place of a part, which is the one after the choice."""
    if rule == "round-robin":
        return [(1.0, len(part) - 1, (*part[1:], part[0]))]
    chances = _by_count(rule, tuple(sorted(copy.in_system for copy in part)))
    return [
        (count * chance, place, part)
        for place, count in distinct(rule, part)
        if (chance := chances[part[place].in_system])
    ]


@lru_cache(1024)
def _by_count(rule: str, counts: tuple[int, ...]) -> dict[int, float]:
    """The chance of one copy, by its number of customers. The dispatcher takes the best of some that it draws."""
    drawn = {"random": 1, "power-of-two": 2, "shortest-queue": len(counts)}[rule]
    chances, no_better, draws = {}, len(counts), math.comb(len(counts), drawn)
    for count, equals in Counter(counts).items():
        chances[count] = (math.comb(no_better, drawn) - math.comb(no_better - equals, drawn)) / (draws * equals)
        no_better -= equals
    return chances
