"""Containers that cannot be changed, so that a model always says what was checked."""

from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any, NoReturn

import numpy as np


class FrozenDict(dict[Any, Any]):
    """It reads like any dict, and `|` and `copy()` give a plain one."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a model and its parts are frozen; replace(...) gives a changed copy")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


def freeze(value: Any) -> Any:
    """`value` with frozen copies for its dicts and lists. Arrays are locked in place, so none may be a caller's."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, dict):
        return FrozenDict({key: freeze(entry) for key, entry in value.items()})
    elif isinstance(value, list | tuple):
        return getattr(value, "_make", tuple)(map(freeze, value))
    elif is_dataclass(value) and not isinstance(value, type):
        freeze(getattr(value, "__dict__", None))
    return value


def with_frozen_result(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return wraps(function)(lambda self: freeze(function(self)))
