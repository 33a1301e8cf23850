"""Telling which state of one level stands for which state of another. Every guess here is checked by its caller."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import fields, is_dataclass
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
        text = state.name if isinstance(state, Enum) else str(state)
        return 1, [int(word) if place % 2 else word for place, word in enumerate(re.split(r"(\d{1,100})", text))]
    if isinstance(state, tuple | list):
        return 2, [sort_key(part, depth + 1) for part in state]
    if isinstance(state, frozenset | set):
        return 3, sorted(sort_key(part, depth + 1) for part in state)
    if isinstance(state, dict):
        return 3, sorted(sort_key(item, depth + 1) for item in state.items())
    names = [*getattr(state, "__dict__", ()), *getattr(state, "__slots__", ())]
    parts = [sort_key(getattr(state, name, None), depth + 1) for name in sorted(names)]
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


def progression(first: Any, second: Any) -> Callable[[int], State] | None:
    """k -> the state that is k times as far from `first` as `second` is, if only whole numbers in them differ."""
    if type(first) is not type(second):
        return None
    if first == second:
        return lambda _: first
    if isinstance(first, Real) and (step := second - first) % 1 == 0:
        return lambda k: first + k * step
    if isinstance(first, tuple) and len(first) == len(second):
        parts: list[Any] = [progression(*pair) for pair in zip(first, second, strict=True)]
        build = getattr(first, "_make", tuple)
        return (lambda k: build([part(k) for part in parts])) if all(parts) else None
    if is_dataclass(first):
        by_name: dict[str, Any] = {
            field.name: progression(getattr(first, field.name), getattr(second, field.name)) for field in fields(first)
        }
        return (
            (lambda k: _with(first, {name: part(k) for name, part in by_name.items()}))
            if all(by_name.values())
            else None
        )
    return None


def _with(state: Any, values: dict[str, Any]) -> Any:
    changed = copy(state)
    for name, value in values.items():
        object.__setattr__(changed, name, value)
    return changed
