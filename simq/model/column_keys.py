"""The checks of those keys of a trace or a schedule that name columns and choose rows."""

import datetime
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from simq.errors import ModelError
from simq.io.conversion import Length
from simq.io.date_text import split_cell
from simq.io.options import Cell, Condition
from simq.model.data_source import column_name
from simq.model.spec import list_of, parse_at
from simq.model.unit_scope import converted, current_scope, of_times
from simq.model.units import has_known_unit, time_in
from simq.model.values import number

Moment = str | tuple[str, ...]
Weights = str | Mapping[str, float]


def moment(value: Any) -> Moment:
    """One column, or several that make one timestamp."""
    if not isinstance(value, list | tuple):
        return column_name(value)
    parts = list_of(column_name)(value)
    if len(set(parts)) < len(parts):
        raise ModelError(f"names a column twice: {list(parts)!r:.60}.")
    return parts if len(parts) > 1 else parts[0]


def _by_column(value: Any, check: Callable[[Any], Any], example: str) -> dict[str, Any]:
    if not isinstance(value, Mapping) or not value:
        raise ModelError(f"must be a table of columns, such as {example}, but is {value!r:.60}.")
    return {column_name(key): parse_at(key, check, entry) for key, entry in value.items()}


def weights(value: Any) -> Weights:
    if isinstance(value, str | Integral):
        return column_name(value)
    return _by_column(value, of_times(number), "{ talk = 1, wrap_up = 1 }, or the name of one")


def _cell(value: Any) -> Cell:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return value if isinstance(value, str | int) else number(value)


def _cells(value: Any) -> Cell | tuple[Cell, ...]:
    if isinstance(value, set | frozenset | range | np.ndarray):
        value = sorted(value, key=str)
    return list_of(_cell)(value) if isinstance(value, list | tuple) else _cell(value)


def _wanted(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return _cells(value)
    if list(value) != ["not"]:
        raise ModelError(f"must be a value, a list of values or {{ not = ... }}, but is {value!r:.60}.")
    return {"not": parse_at("not", _cells, value["not"])}


def where(value: Any) -> Mapping[str, Any]:
    return _by_column(value, _wanted, '{ activity = "arrive" }')


def _bound(value: Any) -> Cell | Length:
    if has_known_unit(value) and not (split_cell(str(value)) and not current_scope().unit):  # 13h is a time of day
        return Length(number=converted(value, time_in), seconds=time_in("s", value))
    if isinstance(value, bool) or (isinstance(value, str) and not (value.strip() and value.isprintable())):
        raise ModelError(f"must be a time, but is {value!r:.60}.")
    return str(value) if isinstance(value, np.datetime64) else _cell(value)


def span(value: Any) -> tuple[Cell | Length, ...]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ModelError(f"must be a list of two times, [FROM, TO], but is {value!r:.60}.")
    return list_of(_bound)(value)


def as_tuple(value: Any) -> tuple[Any, ...]:
    return () if value is None else tuple(value) if isinstance(value, list | tuple) else (value,)


def conditions(table: Mapping[str, Any] | None) -> tuple[Condition, ...]:
    return tuple(
        Condition(name, as_tuple(wanted["not"]), True)
        if isinstance(wanted, Mapping)
        else Condition(name, as_tuple(wanted))
        for name, wanted in (table or {}).items()
    )


def renamed(value: Any, rename: Callable[[str], str]) -> Any:
    """A key's value with each column in it under another name."""
    if isinstance(value, Mapping):
        return {rename(name): entry for name, entry in value.items()}
    return tuple(map(rename, value)) if isinstance(value, tuple) else rename(value)
