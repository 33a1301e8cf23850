"""The digest of a station in release 1.0.0. It misses some values, and serves only to open that release's folders."""

import inspect
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from numbers import Number
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from simq.model.laws.scipy_law import is_frozen_distribution
from simq.model.spec import Spec
from simq.parallel.fingerprints import described, digest
from simq.parallel.reach import nested_code
from simq.parallel.task import is_users_module


def released_fingerprint(station: type) -> str:
    """Of its code, its attributes, and the constants, functions and classes of the user's that its code names."""
    return digest(list(_code_and_values(station, set())))


def _code_and_values(value: Any, seen: set[int]) -> Iterator[Any]:
    if isinstance(value, np.ndarray | Spec) or (is_frozen_distribution(value) and hasattr(value, "ppf")):
        yield json.dumps(described(value), default=str)
    elif value is None or isinstance(value, str | bytes | Number):
        yield str(value)
    elif isinstance(value, list | tuple | set | frozenset | Mapping):
        if id(value) not in seen:
            entries = [part for pair in value.items() for part in pair] if isinstance(value, Mapping) else value
            for entry in sorted(entries, key=str) if isinstance(value, set | frozenset) else entries:
                yield from _code_and_values(entry, seen | {id(value)})
    elif id(value) not in seen and not isinstance(value, ModuleType):
        yield from _code_and_values(_parts(value), seen | {id(value)})


def _parts(value: Any) -> list[Any]:
    if isinstance(value, staticmethod | classmethod | property):
        return [value.fget if isinstance(value, property) else value.__func__]
    if not isinstance(value, type | FunctionType):
        return [type(value), getattr(value, "__dict__", None) if is_users_module(type(value).__module__) else None]
    if not is_users_module(value.__module__):
        return [value.__module__.partition(".")[0], value.__name__]
    if isinstance(value, type):
        is_users = {key: entry for key, entry in vars(value).items() if callable(entry) or not key.startswith("__")}
        return [value.__name__, value.__bases__, dict(sorted(is_users.items()))]
    names = sorted({name for code in nested_code(value.__code__) for name in code.co_names} & value.__globals__.keys())
    closed_over = inspect.getclosurevars(value).nonlocals
    return [_text(value), value.__defaults__, value.__kwdefaults__, closed_over, [value.__globals__[n] for n in names]]


def _text(function: FunctionType) -> Any:
    """Its source, or where there is none its bytecode, which changes with the version of Python."""
    with suppress(OSError):
        return inspect.getsource(function)
    return [(code.co_code, code.co_names, code.co_consts) for code in nested_code(function.__code__)]
