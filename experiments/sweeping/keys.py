"""Dotted keys of a model file, such as `arrivals.marks.0.size.mean`."""

import re
from collections.abc import Mapping
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np

from simq.errors import ModelError, Unsupported, unknown
from simq.model.laws.base import TimeLaw
from simq.model.network import Network, Node
from simq.model.own_chain import Chain
from simq.model.queue import MAX_SERVERS, Model
from simq.model.spec import Spec, given_keys, keys_of

OWN_KEYS = ("load", "traffic", "station")  # which no model file has. They are set last, in this order

NO_LOAD = "the loads of a network follow from its routes. Vary traffic, or a station's service.mean."
_ALWAYS_THERE = re.compile(r"(?:stations\.(?P<long>.+)\.|(?P<short>[^/]+)/)(?P<key>servers|copies|load)")

Path = tuple[str | int, ...]


def _entries(node: Any) -> dict[Any, Any] | None:
    """One level of a model. A table has all the keys that it may have, with None for those left out."""
    if isinstance(node, Spec):
        keys = {key: getattr(node, attribute) for attribute, key in keys_of(type(node)).items()}
        keys |= {key: None for key in node.omitted_defaults if key not in given_keys(node)}
        return {"kind": node.kind, **keys} if node.kind else keys
    if isinstance(node, Mapping):
        return dict(node)
    return dict(enumerate(node)) if isinstance(node, tuple | np.ndarray) else None


def _start(key: str, model: Model | Network) -> tuple[Any, Path, str]:
    """The part of the model in which to look for the rest of the key. `triage/servers` is `stations.triage.servers`."""
    if not isinstance(model, Network):
        return model, (), key
    station, slash, rest = key.partition("/")
    if slash and station in model.stations:
        return model.stations[station], ("stations", station), rest
    head = key.partition(".")[0]
    if slash and head != "stations":
        raise ModelError(f"cannot vary {key!r}: {unknown('station', station, model.stations)}")
    if head in keys_of(Node).values():
        example = f"stations.{next(iter(model.stations))}.{key}"
        raise ModelError(f"cannot vary {key!r}: in a network it belongs to a station, as in {example}.")
    if head != "stations" and head in model.stations:
        raise ModelError(f"cannot vary {key!r}: a station's key is written as in stations.{key}.")
    return model, (), key


def path_of(key: str, model: Model | Network) -> Path:
    """Where a dotted key points. The key itself may be left out of the model, but not the table that holds it."""
    rest: str | None
    node, path, rest = _start(key, model)
    while rest is not None:
        if isinstance(node, Node) and rest == "load":
            raise ModelError(f"cannot vary {key!r}: {NO_LOAD}")
        if isinstance(model, Network) and _is_route(path, node):  # a route that is not there yet can be opened
            if (station := rest.partition(":")[0]) not in model.stations:
                raise ModelError(f"cannot vary {key!r}: {unknown('station', station, model.stations)}")
            return (*path, rest)
        if (entries := _entries(node)) is None:
            what = "is not in the model, so it can only be varied as a whole" if node is None else "has no parts"
            raise ModelError(f"cannot vary {key!r}: {'.'.join(map(str, path))} {what}.")
        # The name of a class may hold a dot, so the longest name that fits is taken.
        steps = [step for step in entries if f"{rest}.".startswith(f"{step}.")]
        if not steps:
            what = "index" if isinstance(node, tuple | np.ndarray) else "station" if path == ("stations",) else "key"
            choices = [*map(str, entries), *(() if path else OWN_KEYS)]
            raise ModelError(f"cannot vary {key!r}: {unknown(what, rest.partition('.')[0], choices)}")
        step = max(steps, key=lambda step: len(str(step)))
        node, path = entries[step], (*path, step)
        rest = None if rest == str(step) else rest[len(str(step)) + 1 :]
    return path


def _is_route(path: Path, node: Any) -> bool:
    """A class without a `next` follows its station's, so one share cannot be set there."""
    is_of_class = len(path) == 5 and path[2] == "classes" and node is not None
    return path[-1:] == ("next",) and (len(path) == 3 or is_of_class)


def _of_station(network: Network, station: str, key: str) -> float | None:
    """These have a value even where they are not written."""
    queue = network.queues[station]
    if key == "load":
        is_known = network.has_exact_rates(station) and station not in network.with_fixed_population
        return queue.load if is_known and queue.has_load else None
    return float(network.stations[station].copies) if key == "copies" else number_at(key, queue)


def number_at(key: str, model: Model | Network) -> float | None:
    """The number that a dotted key holds, if any. A law has a `mean` and an `scv`, however it was written."""
    if key == "load":
        return model.load if isinstance(model, Model) and model.has_load else None
    if isinstance(model, Network) and (found := _ALWAYS_THERE.fullmatch(key)):
        station = found["long"] or found["short"]
        return _of_station(model, station, found["key"]) if station in model.stations else None
    table, _, last = key.rpartition(".")
    if last in ("mean", "scv") and isinstance(law := _entry_at(table, model), TimeLaw):
        return law.mean() if last == "mean" else law.scv()
    return float(entry) if isinstance(entry := _entry_at(key, model), Real) else None


def unit_at(key: str, model: Model | Network | Chain) -> str:
    """Such as "min" or "per min", if the key holds a time or a rate: that is, if it takes a number with that unit."""
    if isinstance(model, Chain) or not (unit := model.time_unit) or (number := number_at(key, model)) is None:
        return ""
    for words in unit, f"per {unit}":
        with suppress(ModelError, Unsupported):
            with_changes(model, {path_of(key, model): f"{number!r} {words}"})
            return words
    return ""


def _entry_at(key: str, model: Model | Network) -> Any:
    node: Any = model
    try:
        for step in path_of(key, model):
            node = (_entries(node) or {}).get(step)
    except ModelError:
        return None
    return node


def _alternatives(node: Any) -> list[set[str]]:
    """Groups of keys that say one thing, so that setting one must remove the others."""
    if not isinstance(node, TimeLaw):
        return []
    return [{"mean", *node.scale_keys}, {"scv", "sigma", "sd", "shape"}]


def _changed(node: Any, changes: dict[Path, Any]) -> Any:
    if () in changes:
        return changes[()]
    entries = _entries(node) or {}
    steps = {path[0] for path in changes}
    for group in _alternatives(node):
        entries |= dict.fromkeys(group & entries.keys() - steps if group & steps else ())
    if isinstance(node, Model | Node) and "servers" not in steps and changes.get(("speeds",)) is not None:
        entries["servers"] = None  # so that it follows the speeds
    if isinstance(node, Model | Node) and "speeds" not in steps and len(set(node.speeds or ())) == 1:
        count = changes.get(("servers",))
        if isinstance(count, Integral) and 1 <= int(count) <= MAX_SERVERS:
            entries["speeds"] = entries["speeds"][:1] * int(count)
    for step in steps:
        entries[step] = _changed(entries.get(step), {path[1:]: new for path, new in changes.items() if path[0] == step})
    if isinstance(node, tuple | np.ndarray):
        return list(entries.values())
    return {key: entry for key, entry in entries.items() if entry is not None}


def with_changes(model: Model | Network, changes: dict[Path, Any]) -> Model | Network:
    """The model with all these changes, checked once. None removes a key. What is unchanged is shared, not copied."""
    return type(model).parse(_changed(model, changes)) if changes else model
