"""A misspelt keyword gets the same kind of error as a misspelt key of a model file."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from simq.errors import ModelError, unknown

P = ParamSpec("P")
T = TypeVar("T")


def with_spelling_help(function: Callable[P, T]) -> Callable[P, T]:
    """A keyword that is a word of Python, such as ``class``, stands for the argument ``class_``."""
    known = list(inspect.signature(function).parameters)

    @wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> T:
        for name in [name for name in keywords if name not in known]:
            if f"{name}_" not in known:
                raise ModelError(unknown("option", name, known))
            keywords[f"{name}_"] = keywords.pop(name)
        return function(*arguments, **keywords)

    return checked
