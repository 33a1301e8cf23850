"""Brings parts that were built before their model, or for another, into the model's unit of time."""

from functools import partial
from typing import Any

from simq.errors import ModelError
from simq.model.data_source import DataSource
from simq.model.spec import Spec, given_keys, is_converted, parse_at, time_unit_of
from simq.model.unit_scope import times_in


def adopted(unit: str | None, value: Any) -> Any:
    """`value` with its data read in `unit`. It is the same object if that changes nothing."""
    if isinstance(value, Spec):
        return _adopted_part(unit, value)
    if isinstance(value, dict):
        return value | changes if (changes := changed_entries(unit, value)) else value
    if isinstance(value, tuple) and (changes := changed_entries(unit, dict(enumerate(value)))):
        return tuple(changes.get(index, entry) for index, entry in enumerate(value))
    return value


def changed_entries(unit: str | None, entries: dict[Any, Any]) -> dict[Any, Any]:
    holders = {key: entry for key, entry in entries.items() if isinstance(entry, Spec | dict | tuple)}
    fresh = {key: parse_at(key, partial(adopted, unit), entry) for key, entry in holders.items()}
    return {key: entry for key, entry in fresh.items() if entry is not entries[key]}


def check_same_unit(part: Spec, unit: str | None) -> None:
    """Refuse to give another meaning to numbers that came from times with a unit."""
    own = time_unit_of(part)
    # Without a unit, numbers stay as they are, but dates would be read again in seconds.
    is_harmless = unit is None and (own == "s" or not (isinstance(part, DataSource) and part.has_data))
    if is_converted(part) and own != unit and not is_harmless:
        raise ModelError(
            f"has times that were converted to {own}, so the model's time_unit must be {own!r}, but is {unit!r}. "
            "To change the unit, change it in the model's file or keys, and build the model anew."
        )


def _adopted_part(unit: str | None, part: Spec) -> Spec:
    check_same_unit(part, unit)
    if isinstance(part, DataSource) and part.has_data and time_unit_of(part) != unit:
        with times_in(unit):
            return type(part)(**given_keys(part))
    return part.replace(**changes) if (changes := changed_entries(unit, given_keys(part))) else part
