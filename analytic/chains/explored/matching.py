"""Telling which state of one level stands for which state of another. Every guess here is checked by its caller."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from copy import copy
from enum import Enum
from numbers import Real
from typing import Any

from simq.model.own_chain.reading import State

DEEPEST = 8  # objects within objects
SAME_RATE = 1e-13  # relative

Outline = tuple[tuple[int, float], ...]


def sort_key(state: Any, depth: int = 0) -> tuple[Any, ...]:
    """An order of any states, which stays as it is when the numbers in them all rise by the same amounts."""
    if isinstance(state, int | float | Real):
        return 0, state
    if isinstance(state, str | bytes | Enum | None) or depth > DEEPEST:
        return 1, _words(str(state))
    if isinstance(state, tuple | list):
        return 2, [sort_key(part, depth + 1) for part in state]
    if isinstance(state, frozenset | set):
        return 3, sorted(sort_key(part, depth + 1) for part in state)
    if isinstance(state, dict):
        return 3, sorted(sort_key(item, depth + 1) for item in state.items())
    parts = [sort_key(getattr(state, name), depth + 1) for name in _attributes(state)]
    return 4, type(state).__name__, parts or [sort_key(repr(state))]


def outline(moves: Iterable[tuple[int, float]]) -> Outline:
    """The total rate of each rise in level, from (rise, rate). Falls count as one, as a boundary may stop them."""
    totals: dict[int, float] = defaultdict(float)
    for rise, rate in moves:
        totals[max(rise, -1)] += rate
    return tuple(sorted(totals.items()))


def are_alike(one: dict[Any, float], other: dict[Any, float]) -> bool:
    """Whether two sets of moves are the same, but for rounding."""
    return one == other or (
        one.keys() == other.keys() and all(abs(rate - other[key]) <= SAME_RATE * rate for key, rate in one.items())
    )


def progression(first: Any, second: Any, depth: int = 0) -> Callable[[int], State] | None:
    """k -> the state that is k times as far from `first` as `second` is, if only whole numbers in them differ."""
    if type(first) is not type(second) or depth > DEEPEST:
        return None
    if first == second:
        return lambda _: first
    if isinstance(first, Real):
        step = second - first
        return None if step % 1 else lambda k: first + k * step
    (ones, build), (others, _) = _taken_apart(first), _taken_apart(second)
    parts: list[Any] = [progression(one, other, depth + 1) for one, other in zip(ones, others, strict=False)]
    if not (len(ones) == len(others) > 0 and all(parts)):
        return None
    return lambda k: build([part(k) for part in parts])


def _taken_apart(state: Any) -> tuple[list[Any], Callable[[list[Any]], Any]]:
    """Its parts, and a function that builds such a state from other parts."""
    if isinstance(state, Enum):
        return [], tuple
    if isinstance(state, tuple):
        return list(state), getattr(state, "_make", tuple)
    if isinstance(state, frozenset):
        return sorted(state, key=sort_key), frozenset
    if isinstance(state, str):
        return (words if len(words := _words(state)) > 1 else []), lambda parts: "".join(map(str, parts))
    names = _attributes(state)

    def build(parts: list[Any]) -> Any:
        changed = copy(state)
        for name, part in zip(names, parts, strict=True):
            object.__setattr__(changed, name, part)
        return changed

    return [getattr(state, name) for name in names], build


def _words(text: str) -> list[Any]:
    """Text and whole numbers in turn."""
    return [int(word) if place % 2 else word for place, word in enumerate(re.split(r"(\d{1,100})", text))]


def _attributes(state: Any) -> list[str]:
    names = {*getattr(state, "__dict__", ()), *getattr(state, "__slots__", ())}
    return sorted(name for name in names if hasattr(state, name) and not name.startswith("__"))
