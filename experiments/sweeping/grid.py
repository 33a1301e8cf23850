"""The points of a sweep."""

import json
import math
import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import permutations, product
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from experiments.sweeping.keys import Path, path_of, with_changes
from experiments.sweeping.load import at_load
from simq.errors import ModelError, Unsupported
from simq.model.laws import parse_law
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.model.scipy_law import is_frozen_distribution
from simq.model.spec import Spec
from simq.running.results import for_json

MOST_POINTS = 10_000
COLUMNS = (
    "measure", "exact", "method", "estimate", "low", "high", "resolved", "reason", "customers", "engine", "paired",
)  # fmt: skip

Builder = Callable[..., Model | Chain]


class Point(NamedTuple):
    """The `values` of the varied keys as plain data, and the model that they give, or the `fault` that they have."""

    values: dict[str, Any]
    model: Model | Chain | None
    fault: str | None = None


def grid(model: Model | Builder, vary: Mapping[str, Iterable[Any]]) -> list[Point]:
    """Every combination, with the last key changing fastest."""
    if not isinstance(vary, Mapping) or not vary:
        raise ModelError("must give keys and their values, as in {'servers': [3, 4]}.", ("vary",))
    build = _variants(model, vary) if isinstance(model, Model) else _calls(model, vary)
    axes = [_values(key, values) for key, values in vary.items()]
    if (count := math.prod(map(len, axes))) > MOST_POINTS:
        raise ModelError(f"the grid has {count:,} points, but the limit is {MOST_POINTS:,}.")
    points = [_point(build, dict(zip(vary, values, strict=True))) for values in product(*axes)]
    if not any(point.model for point in points):
        raise ModelError(f"no point of the sweep is a sound model. At {name_of(points[0].values)}: {points[0].fault}")
    return points


def _variants(model: Model, keys: Iterable[str]) -> Callable[[dict[str, Any]], Model | Chain]:
    paths = {key: path_of(str(key), model) for key in keys if key != "load"}
    for (outer, path), (inner, longer) in permutations(paths.items(), 2):
        if longer[: len(path)] == path:
            raise ModelError(f"cannot vary both {outer!r} and its part {inner!r}.")
    return partial(_variant, model, paths)


def _variant(model: Model, paths: dict[str, Path], values: dict[str, Any]) -> Model:
    variant = with_changes(model, {path: values[key] for key, path in paths.items()})
    return at_load(variant, values["load"]) if "load" in values else variant


def _calls(function: Builder, keys: Iterable[str]) -> Callable[[dict[str, Any]], Model | Chain]:
    for key in (key for key in keys if key in COLUMNS):
        raise ModelError(f"{key!r} is a column of the sweep's table. Give the argument another name.", ("vary",))
    return partial(_called, function)


def _called(function: Builder, values: dict[str, Any]) -> Model | Chain:
    try:
        built = function(**values)
    except (ModelError, Unsupported):
        raise
    except Exception as error:
        raise ModelError(f"the function failed with {type(error).__name__}: {error}") from error
    if not isinstance(built, Model | Chain):
        raise ModelError(f"the function must return a simq.Model or a simq.Chain, but returned {built!r:.60}.")
    return built


def _values(key: str, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping | Spec) or not isinstance(values, Iterable) or not (listed := list(values)):
        raise ModelError(f"cannot vary {key!r}: it needs a list of values, but has {values!r:.60}.")
    return listed


def _point(build: Callable[[dict[str, Any]], Model | Chain], values: dict[str, Any]) -> Point:
    plain = {key: for_json(_plain(value)) for key, value in values.items()}
    try:
        return Point(plain, build(values))
    except (ModelError, Unsupported) as error:
        return Point(plain, None, str(error))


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
