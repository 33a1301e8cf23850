"""The unit of time in force while a table of keys is checked.

A model's parts are built before the model itself, so its `time_unit` reaches them through a context variable. They
store plain numbers in that unit, so nothing that reads a model need know of units, and nothing is converted twice.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

from simq.errors import ModelError
from simq.model.units import has_known_unit, has_unit, rate_in, time_in

Check = Callable[[Any], Any]
Conversion = Callable[[str | None, Any], Any]

BUILT_TOO_EARLY = (
    "has a unit, but this part is built before its model, whose time_unit it cannot know. "
    "Give the model the part as a dict"
)


@dataclass
class Scope:
    unit: str | None
    is_known: bool = True  # not so for a part that is built before its model
    has_converted: bool = False


_SCOPE: ContextVar[Scope] = ContextVar("scope")


def current_scope() -> Scope:
    return _SCOPE.get(Scope(None, is_known=False))


@contextmanager
def times_in(unit: str | None, is_known: bool = True) -> Iterator[Scope]:
    """Parts that are built inside the block are read as those of a model with this `time_unit`."""
    token = _SCOPE.set(scope := Scope(unit, is_known))
    try:
        yield scope
    finally:
        _SCOPE.reset(token)


def converted(value: Any, convert: Conversion, depth: int = 3) -> Any:
    """`value`, or each entry of its lists, as a number in the unit in force if it has a unit of its own."""
    if isinstance(value, np.ndarray) and value.ndim and value.dtype.kind in "mUO":
        value = list(value) if value.dtype.kind == "m" else value.tolist()
    if depth and isinstance(value, list | tuple) and not set(map(type, value)) <= {int, float}:
        return [_entry(index, entry, convert, depth - 1) for index, entry in enumerate(value)]
    if not has_unit(value):
        return value
    scope = current_scope()
    if not scope.is_known and has_known_unit(value):
        raise ModelError(f"{str(value)!r} {BUILT_TOO_EARLY}.")
    scope.has_converted = True
    return convert(scope.unit, value)


def _entry(index: int, entry: Any, convert: Conversion, depth: int) -> Any:
    try:
        return converted(entry, convert, depth)
    except ModelError as error:
        raise ModelError(f"entry {index + 1}: {error.cause}") from None


def _with_units(check: Check, convert: Conversion) -> Check:
    def check_converted(value: Any) -> Any:
        return check(converted(value, convert))

    return check_converted


def of_times(check: Check) -> Check:
    """The check of a key whose numbers are times."""
    return _with_units(check, time_in)


def of_rates(check: Check) -> Check:
    """The check of a key whose numbers are rates."""
    return _with_units(check, rate_in)
