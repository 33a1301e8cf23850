"""Digests that tell whether two models, or two stations, are the same. Stored checkpoints depend on them."""

import hashlib
import inspect
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from numbers import Number
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from simq.model.data_source import DataSource
from simq.model.empirical import Empirical
from simq.model.queue import Model
from simq.model.scipy_law import is_frozen_distribution
from simq.model.table import Table
from simq.model.trace import Trace
from simq.spread.task import is_users_module

TELLING_QUANTILES = (0.001, 0.1, 0.25, 0.5, 0.75, 0.9, 0.999)


def digest(content: Any) -> str:
    """SHA-256 of the compact JSON text, with sorted keys."""
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def model_fingerprint(model: Model) -> str:
    """Of what the model says and the data that it read, but not of its name or where its files lie."""
    return digest({key: value for key, value in _described(model).items() if key not in ("name", "warnings")})


def _described(value: Any) -> Any:
    if isinstance(value, Table):
        return _described_table(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return [*value.shape, hashlib.sha256(np.ascontiguousarray(value, dtype="<f8").data).hexdigest()]
    if isinstance(value, Mapping):  # the order of classes matters
        return [[key, _described(entry)] for key, entry in value.items()]
    if isinstance(value, list | tuple):
        return [_described(entry) for entry in value]
    if is_frozen_distribution(value):
        return [f"{x:.10g}" for x in value.ppf(TELLING_QUANTILES)]
    return value


def _described_table(table: Table) -> dict[str, Any]:
    """Keys at their defaults are left out, so that a key added in a later release changes no fingerprint."""
    keys: dict[str, Any] = {"kind": table.kind}
    for attribute, key in table._keys().items():
        value, default = getattr(table, attribute), getattr(type(table), attribute, None)
        is_default = value is None or (isinstance(value, str | Number) and value == default)
        if not is_default and not (isinstance(table, DataSource) and attribute in DataSource._keys()):
            keys[key] = value
    if isinstance(table, Trace):
        keys["data"] = [table.rows.gaps, table.rows.class_names, table.rows.classes, table.rows.services]
    elif isinstance(table, Empirical):
        keys["data"] = table.sample
    return {key: _described(value) for key, value in keys.items()}


def station_fingerprint(station: type) -> str:
    """Of its code, its attributes, and the constants, functions and classes of the user's that its code names."""
    return digest(list(_code_and_values(station, set())))


def _code_and_values(value: Any, seen: set[int]) -> Iterator[Any]:
    if isinstance(value, np.ndarray | Table) or (is_frozen_distribution(value) and hasattr(value, "ppf")):
        yield json.dumps(_described(value), default=str)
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
    names = sorted({name for code in _nested(value.__code__) for name in code.co_names} & value.__globals__.keys())
    closed_over = inspect.getclosurevars(value).nonlocals
    return [_text(value), value.__defaults__, value.__kwdefaults__, closed_over, [value.__globals__[n] for n in names]]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _text(function: FunctionType) -> Any:
    """Its source, or where there is none its bytecode, which changes with the version of Python."""
    with suppress(OSError):
        return inspect.getsource(function)
    return [(code.co_code, code.co_names, code.co_consts) for code in _nested(function.__code__)]
