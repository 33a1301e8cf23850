"""A digest of a user's station and of all that it can read. What cannot be seen through is refused."""

import copyreg
import hashlib
import json
import random
import sys
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

import numpy as np

from simq.errors import ModelError
from simq.model.spec import Spec, given_keys
from simq.parallel import reach
from simq.parallel.fingerprints import described

PLAIN = (type(None), type(...), type(NotImplemented), bool, int, float, complex, str, bytes)


def deep_fingerprint(value: Any, name: str) -> str:
    """Of a value, with all the code and data that it leads to. An error calls it `name`."""
    try:
        return _Walk({}).digest(value, name)
    except RecursionError:
        raise _refusal(name, "holds data that are nested too deeply") from None


def own_distributions(value: Any) -> Iterator[Any]:
    """The SciPy distributions of the user's making in a part of a model, which no name and parameters describe."""
    if isinstance(value, Spec):
        value = {key: entry for key, entry in given_keys(value).items() if key != "data"}
    if isinstance(value, Mapping | tuple):
        for entry in value.values() if isinstance(value, Mapping) else value:
            yield from own_distributions(entry)
    elif hasattr(value, "ppf"):
        yield value


def _refusal(place: str, cause: str) -> ModelError:
    return ModelError(
        f"{place} {cause}, so a checkpoint could not tell when that changes. Put what is needed of it into a plain "
        "value beforehand, or run without a checkpoint.",
        ("checkpoint",),
    )


def _is_noise(value: Any) -> bool:
    generators = (getattr(draw, "__self__", None) for draw in (random.random, np.random.random))
    return any(value is each for each in (*generators, sys.stdout, sys.stderr))


class _Walk:
    def __init__(self, seen: dict[int, tuple[int, Any]]) -> None:
        self._seen = seen  # each object is kept, so that no other gets its id

    def digest(self, value: Any, place: str) -> str:
        total = hashlib.sha256(type(value).__name__.encode())
        for part in self._parts(value, place):
            total.update(hashlib.sha256(part if isinstance(part, bytes) else ascii(part).encode()).digest())
        return total.hexdigest()

    def _each(self, values: Iterable[Any], place: str) -> list[Any]:
        return [value if type(value) in PLAIN else [self.digest(value, place)] for value in values]

    def _named(self, entries: Iterable[tuple[str, Any]], prefix: str) -> list[Any]:
        return [(name, self.digest(value, prefix + name)) for name, value in entries]

    def _parts(self, value: Any, place: str) -> list[Any]:
        kind = type(value)
        if kind in PLAIN:
            return [value]
        if kind is tuple:
            return self._each(value, place)
        if kind in (set, frozenset):  # whose order differs from one process to the next
            return sorted(_Walk({} if type(each) in PLAIN else dict(self._seen)).digest(each, place) for each in value)
        if kind is CodeType:
            fields = "code", "consts", "names", "varnames", "freevars", "argcount", "exceptiontable"
            return self._each((getattr(value, f"co_{field}") for field in fields), place)
        if _is_noise(value):
            return []
        if id(value) in self._seen:
            return ["again", self._seen[id(value)][0]]
        self._seen[id(value)] = len(self._seen), value
        if kind is list:
            return [self._each(value, place)]
        if kind in (dict, MappingProxyType):
            return [self._each(value, place), self._each(value.values(), place)]
        if kind is np.ndarray:
            content = self._each(value.flat, place) if value.dtype.hasobject else value.tobytes()
            return [value.dtype.descr, value.shape, content]
        if isinstance(value, Spec):
            return [json.dumps(described(value), default=str), self._each(own_distributions(value), place)]
        if isinstance(value, ModuleType | type | FunctionType):
            return self._definition(value, place)
        return self._each(_state(value, place), place)

    def _definition(self, value: Any, place: str) -> list[Any]:
        name, is_function = value.__name__, isinstance(value, FunctionType)
        if isinstance(value, ModuleType):
            module = name
        elif is_function:  # a decorator's wrapper takes on the `__module__` of what it wraps
            module = value.__globals__.get("__name__", "__main__")
        else:
            module = reach.home_of(value)
        if _is_library(module, name, place):
            wrapped = (
                reach.closed_over(value).values() if is_function and "<locals>" in value.__code__.co_qualname else ()
            )
            return [module.partition(".")[0], name, self._each(wrapped, place)]
        if is_function:
            return self._function(value, place)
        entries = {key: entry for key, entry in vars(value).items() if not _is_bookkeeping(key, entry)}
        family = self._each((type(value), *getattr(value, "__bases__", ())), place)
        return [name, family, self._named(sorted(entries.items()), f"{name}.")]

    def _function(self, function: FunctionType, place: str) -> list[Any]:
        """By its bytecode, since the source on disk need not be what runs."""
        for code in reach.nested_code(function.__code__):
            if readers := reach.FILE_READERS.intersection(code.co_names):
                raise _refusal(place, f"uses {min(readers)}")
        own = function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)
        return [self._each(own, place), self._named(reach.values_read(function), f"in {function.__name__}(), ")]


def _is_library(module: str, name: str, place: str) -> bool:
    """Whether its name tells all about a definition. Otherwise its code must be read."""
    if reach.is_trusted(module) and not reach.is_reader(name):
        return True
    if reach.is_trusted(module) or reach.is_standard(module):
        raise _refusal(place, f"can reach outside the program (through {name} of the module {module})")
    return False


def _is_bookkeeping(key: str, entry: Any) -> bool:
    is_special = key.startswith("__") and key.endswith("__") and not callable(entry)
    return is_special or key == "_abc_impl" or isinstance(entry, MemberDescriptorType)


def _state(value: Any, place: str) -> list[Any]:
    """What an object consists of: for most, what pickle would store."""
    kind = type(value)
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, BuiltinFunctionType) and isinstance(value.__self__, ModuleType):
        if not _is_library(value.__self__.__name__, value.__name__, place):
            raise _refusal(place, "is compiled code")
        return [value.__self__.__name__, value.__name__]
    is_trusted = reach.is_trusted(reach.home_of(kind))
    if is_trusted and (wrapped := getattr(value, "__wrapped__", None)):
        return [wrapped]  # a static method, a cache or a numba function
    try:
        reduce: Any = copyreg.dispatch_table.get(kind)
        state = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:
        raise _refusal(place, f"holds a {kind.__name__}, whose content cannot be read") from None
    if isinstance(state, str):  # a name in a module
        if not _is_library(getattr(value, "__module__", None) or kind.__module__, state, place):
            raise _refusal(place, "is compiled code")
        return [state]
    parts = [list(part) if isinstance(part, Iterator) else part for part in state]
    return [kind, *parts[:2], *(_without_caches(part, kind) if is_trusted else part for part in parts[2:])]


def _without_caches(state: Any, kind: type) -> Any:
    """What a distribution remembers of earlier calls must not make it another."""
    if isinstance(state, tuple):
        return tuple(_without_caches(part, kind) for part in state)
    if not (isinstance(state, dict) and hasattr(kind, "moment")):
        return state
    is_cache = {key: key.endswith("_cache") or isinstance(getattr(kind, key, None), cached_property) for key in state}
    return {key: entry for key, entry in state.items() if not is_cache[key]}
