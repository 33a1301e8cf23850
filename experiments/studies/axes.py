"""The table `[vary]` of a study file."""

import math
from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

from experiments.sweeping.grid import MOST_POINTS
from simq.errors import ModelError, unknown
from simq.model.files.saving import with_files
from simq.model.spec import parse_at
from simq.model.units import has_unit, is_rate, rate_in, time_in
from simq.model.values import flag, number, whole

RANGE_KEYS = ("from", "to", "step", "points", "log")
VARIANTS = "variants"


def read_axes(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The argument `vary` of `sweep`. TOML reads a dotted key as tables in tables, which are joined here again."""
    axes: dict[str, Any] = {}
    for path, entry in _leaves(table, ()):
        if (key := ".".join(path)) in axes:
            raise ModelError("is given twice. Give all its values at once.", path)
        try:
            axes[key] = _with_paths(_values(entry, key), key, folder)
        except ModelError as error:
            raise error.within(*path) from None
    return axes


def _leaves(table: dict[str, Any], path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, entry in table.items():
        if isinstance(entry, dict) and entry and not _is_range(entry) and not isinstance(entry.get(VARIANTS), dict):
            yield from _leaves(entry, (*path, key))
        else:
            yield (*path, key), entry


def _is_range(table: dict[str, Any]) -> bool:
    return any(key in table and not isinstance(table[key], list | dict) for key in RANGE_KEYS)


def _values(entry: Any, key: str) -> list[Any] | dict[str, Any]:
    if isinstance(entry, list) and entry:
        return list(map(_value, entry))
    if isinstance(entry, dict) and _is_range(entry):
        return _range_with_units(entry) if any(map(has_unit, entry.values())) else _range(entry)
    if isinstance(entry, dict) and entry.get(VARIANTS):
        for other in (other for other in entry if other != VARIANTS):
            raise ModelError(f"cannot go with {VARIANTS}, which give the whole of {key}.", (other,))
        return {name: _value(value) for name, value in entry[VARIANTS].items()}
    raise ModelError(
        f"needs a list of values, or a range such as {{ from = 1, to = 5 }}, but is {entry!r:.60}. "
        f"Values that have names go in a table such as [vary.{key.partition('.')[0]}.{VARIANTS}]."
    )


def _with_paths(values: list[Any] | dict[str, Any], key: str, folder: Path) -> list[Any] | dict[str, Any]:
    """Paths are relative to `folder`. Where they are the values, the results show them as they were written."""

    def moved(value: Any) -> Any:
        if key.endswith(".file") and isinstance(value, str):
            return str(folder / value)
        return with_files(value, lambda file: str(folder / file))

    if isinstance(values, list) and key.endswith(".file") and all(isinstance(value, str) for value in values):
        values = {value: value for value in values}
    return list(map(moved, values)) if isinstance(values, list) else {name: moved(it) for name, it in values.items()}


def _value(value: Any) -> Any:
    """TOML has no null, so "none" removes a key, as it does on the command line."""
    return None if value == "none" else value


def _range_with_units(table: dict[str, Any]) -> list[str]:
    """It is worked out in seconds, or per day, where the decimals of every other unit stay exact."""
    convert, unit, suffix = (rate_in, "d", "/d") if is_rate(table.get("from")) else (time_in, "s", " s")
    if "step" not in table and "points" not in table:
        raise ModelError("a range with units needs a step, or points for the number of its values.")
    numbers = {}
    for key in (key for key in ("from", "to", "step") if key in table):
        if not has_unit(table[key]):
            raise ModelError(f"needs a unit, as the rest of the range has one, but is {table[key]!r:.60}.", (key,))
        numbers[key] = parse_at(key, partial(convert, unit), table[key])
    return [f"{value!r}{suffix}" for value in _range(table | numbers, suffix)]


def _range(table: dict[str, Any], unit: str = "") -> list[int | float]:
    checks: dict[str, Any] = {"from": number, "to": number, "step": number, "points": whole, "log": flag}
    keys = {}
    for key, value in table.items():
        if key not in checks:
            raise ModelError(unknown("key of a range", key, RANGE_KEYS))
        keys[key] = parse_at(key, checks[key], value)
    for key in (key for key in ("from", "to") if key not in keys):
        raise ModelError(f"a range needs the key {key!r}.")
    # In decimals, so that steps of 0.1 give 0.3 and not 0.30000000000000004.
    first, last, step = (Decimal(repr(keys.get(key, 1))) for key in ("from", "to", "step"))
    if "points" in keys:
        if "step" in keys:
            raise ModelError("give step or points, not both.")
        values = _spread(first, last, _counted(keys["points"]), keys.get("log", False))
    elif keys.get("log"):
        raise ModelError("a range with log = true needs points, the number of its values.")
    else:
        values = _stepped(first, last, step, unit)
    are_whole = all(value == value.to_integral_value() and abs(value) < 2**53 for value in values)
    return [int(value) if are_whole else float(value) for value in values]


def _counted(points: int) -> int:
    if points > MOST_POINTS:
        raise ModelError(f"the range has more than {MOST_POINTS:,} values, which is the limit of a grid.")
    return points


def _stepped(first: Decimal, last: Decimal, step: Decimal, unit: str) -> list[Decimal]:
    steps = float((last - first) / step) if step else -1.0
    _counted(round(min(max(steps, 0), MOST_POINTS)) + 1)
    if steps < 0 or not math.isclose(steps, round(steps), rel_tol=1e-12):
        raise ModelError(
            f"steps of {float(step):g}{unit} do not lead from {float(first):g}{unit} to {float(last):g}{unit}. "
            "Give another step, or points for the number of values."
        )
    return [first + index * step for index in range(round(steps))] + [last]


def _spread(first: Decimal, last: Decimal, points: int, is_log: bool) -> list[Decimal]:
    if points < 2 or first == last:
        raise ModelError("a range with points needs at least 2 of them, and ends that differ.")
    if is_log and min(first, last) <= 0:
        raise ModelError("a range with log = true needs ends above 0.")
    shares = (Decimal(index) / (points - 1) for index in range(1, points - 1))
    inner = (first * (last / first) ** share if is_log else first + (last - first) * share for share in shares)
    return [first, *(Decimal(f"{value:.12g}") for value in inner), last]
