"""The points of a sweep."""

import json
import math
import os
from collections.abc import Iterable, Mapping
from itertools import islice, product
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from experiments.sweeping.keys import number_at
from experiments.sweeping.variants import OwnRules, Recipe, recipe
from simq.errors import ModelError, Unsupported
from simq.model.laws.kinds import parse_law
from simq.model.laws.scipy_law import is_frozen_distribution
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.model.spec import Spec
from simq.model.units import has_known_unit, is_rate, rate_in, time_in
from simq.running.results import for_json

MOST_POINTS = 10_000
VARIANT = "variant"  # the key whose values are the names of whole models
COLUMNS = (
    "measure", "exact", "method", "estimate", "low", "high", "resolved", "reason", "customers", "engine", "paired",
)  # fmt: skip


class Point(NamedTuple):
    """The `values` of the varied keys as plain data or names, and the model that they give, or their `fault`."""

    values: dict[str, Any]
    arguments: dict[str, Any]  # the same values as they were given, but "30s" as a number
    model: Model | Network | Chain | None
    station: OwnRules = None
    fault: str | None = None


class _Value(NamedTuple):
    shown: Any
    given: Any
    is_named: bool = False


def grid(source: Any, vary: Mapping[str, Iterable[Any]] | None, station: Any = None) -> list[Point]:
    """Every combination, with the last key changing fastest. `source` may map names to whole models."""
    has_variants = isinstance(source, Mapping)
    vary = {} if vary is None and has_variants else vary
    if not isinstance(vary, Mapping) or not (vary or has_variants):
        raise ModelError("must give keys and their values, as in {'servers': [3, 4]}.", ("vary",))
    for key in (key for key in vary if key in COLUMNS or (key == VARIANT and has_variants)):
        raise ModelError(f"{key!r} is a column of the sweep's table. Give the argument another name.", ("vary",))
    build = _by_name(source, list(vary), station) if has_variants else recipe(source, list(vary), station)
    axes = {VARIANT: [_Value(name, name, True) for name in _named(source, "model")]} if has_variants else {}
    axes |= {key: _values(key, values) for key, values in vary.items()}
    if (count := math.prod(map(len, axes.values()))) > MOST_POINTS:
        raise ModelError(f"the grid has {count:,} points, but the limit is {MOST_POINTS:,}.")
    points = [_point(build, dict(zip(axes, values, strict=True))) for values in product(*axes.values())]
    if not any(point.model for point in points):
        raise ModelError(f"no point of the sweep is a sound model. At {name_of(points[0].values)}: {points[0].fault}")
    return points


def definitions(vary: Mapping[str, Any] | None) -> dict[str, dict[str, Any]]:
    """For each key whose values have names, what these stand for, as plain data."""
    return {key: for_json(_plain(values)) for key, values in (vary or {}).items() if isinstance(values, Mapping)}


def _by_name(sources: Mapping[Any, Any], keys: list[str], station: Any) -> Recipe:
    recipes = {}
    for name, source in _named(sources, "model").items():
        try:
            recipes[name] = recipe(source, keys, station)
        except ModelError as error:
            raise ModelError(f"variant {name!r}: {error}") from None
    return lambda values: recipes[values[VARIANT]](values)


def _named(values: Mapping[Any, Any], place: str) -> dict[str, Any]:
    named = {str(name): value for name, value in values.items()}
    if not named or len(named) < len(values) or not all(name.strip() for name in named):
        raise ModelError("needs variants that each have a name of their own, as in {'old': ..., 'new': ...}.", (place,))
    return named


def _values(key: str, values: Any) -> list[_Value]:
    """A table with a `kind` is one value, not several with names."""
    if isinstance(values, Mapping) and values and not isinstance(values.get("kind"), str):
        return [_Value(name, value, True) for name, value in _named(values, key).items()]
    is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping | Spec)
    if not is_list or not (listed := list(islice(values, MOST_POINTS + 1))):  # an iterator may never end
        raise ModelError(f"cannot vary {key!r}: it needs a list of values, or names for them, but has {values!r:.60}.")
    if len(listed) > MOST_POINTS:
        raise ModelError(f"cannot vary {key!r}: it has more values than the limit of a grid, {MOST_POINTS:,} points.")
    return [_Value(for_json(_plain(value)), value) for value in listed]


def _point(build: Recipe, values: dict[str, _Value]) -> Point:
    shown, given = {key: it.shown for key, it in values.items()}, {key: it.given for key, it in values.items()}
    try:
        variant = build(given)
    except (ModelError, Unsupported) as error:
        return Point(shown, given, None, fault=str(error))
    numbers = _in_own_unit(given, variant.model)
    shown |= {key: number for key, number in numbers.items() if not values[key].is_named}
    return Point(shown, given | numbers, variant.model, variant.station)


def _in_own_unit(values: Mapping[str, Any], model: Model | Network | Chain) -> dict[str, float]:
    """The times and rates such as "30s" among these, as numbers, where they are those of a key of the model."""
    if isinstance(model, Chain) or not model.time_unit:
        return {}
    return {
        key: (rate_in if is_rate(value) else time_in)(model.time_unit, value)
        for key, value in values.items()
        if has_known_unit(value) and number_at(key, model) is not None
    }


def _plain(value: Any) -> Any:
    if is_frozen_distribution(value):
        return _plain({key: entry for key, entry in parse_law(value).to_dict().items() if key != "instance"})
    if isinstance(value, Spec):
        return _plain(value.to_dict())
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if value is None or isinstance(value, str | int | float):
        return value
    return float(value) if isinstance(value, Real) else getattr(value, "__name__", type(value).__name__)


def as_cell(value: Any) -> Any:
    """A varied value as one number or text, by which a table can be grouped."""
    if isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False)
    return "none" if value is None else value


def as_text(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(as_cell(value))


def name_of(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {as_text(value)}" for key, value in values.items())
