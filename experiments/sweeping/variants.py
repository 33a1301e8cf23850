"""One thing to solve and simulate, and how the values of a point make it."""

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from itertools import permutations
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from experiments.bundled import find_model_or_chain
from experiments.sweeping.keys import NO_LOAD, OWN_KEYS, Path, path_of, with_changes
from experiments.sweeping.load import at_load
from experiments.sweeping.own_functions import Derivations, parameters_of
from experiments.sweeping.traffic import with_traffic
from simq.errors import ModelError, Unsupported
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.parallel.station_fingerprint import deep_fingerprint
from simq.running.options import RunOptions

if TYPE_CHECKING:
    from simq import Station

OwnRules: TypeAlias = "type[Station] | Mapping[str, type[Station]] | None"
Builder = Callable[..., Any]
Given = Model | Network | Chain | str | os.PathLike[str] | tuple[Any, Any]


class Variant(NamedTuple):
    model: Model | Network | Chain
    station: OwnRules = None
    derived: Derivations | None = None

    @classmethod
    def of(cls, given: Any, station: Any = None) -> "Variant":
        """From a model, its file or a pair of a model and its own station. Others get this `station`."""
        if isinstance(given, tuple) and len(given) == 2:
            given, station = given
        return cls(find_model_or_chain(given), station)

    def options(self, shared: RunOptions) -> RunOptions:
        return replace(shared, station=self.station)

    def options_to_run(self, shared: RunOptions) -> RunOptions:
        """A replication's file is named after the model alone, so each station keeps these in a folder of its own."""
        if not shared.checkpoint or self.station == shared.station:
            return self.options(shared)
        which = deep_fingerprint([self.station, self.model.name], "the station")
        own = replace(self.options(shared), checkpoint=os.path.join(shared.checkpoint, f"station-{which[:16]}"))
        own.claim_checkpoint("station", [], [])
        return own


Recipe = Callable[[Mapping[str, Any]], Variant]


def recipe(source: Any, keys: Collection[str], station: Any) -> Recipe:
    """`source` is what `Variant.of` takes, or a function that gives it. `station` is a class or a function."""
    if isinstance(source, tuple) and len(source) == 2:
        source, station = source
    builds_station = callable(station) and not isinstance(station, type)
    for_station = _named_by(station, keys) if builds_station else []
    if "station" in keys and station is not None:
        raise ModelError("is given twice: as a varied key, and for all points.", ("station",))
    if callable(source):
        named = _named_by(source, keys)
        takes_all = any(each.kind is each.VAR_KEYWORD for each in parameters_of(source))
        for_model = [key for key in keys if takes_all or key in named or key not in (*OWN_KEYS, *for_station)]
        build: Callable[..., Any] = partial(_built, source)
    else:
        for_model = [key for key in keys if key not in (*OWN_KEYS, *for_station)]
        build = _changes(find_model_or_chain(source), for_model)
    afterwards = [key for key in OWN_KEYS if key in keys and key not in (*for_model, *for_station)]

    def variant(values: Mapping[str, Any]) -> Variant:
        shared = _called(station, {key: values[key] for key in for_station}) if builds_station else station
        if builds_station and not isinstance(shared, type | Mapping | None):
            raise ModelError(f"the function must return a class, but returned {shared!r:.60}.", ("station",))
        made = Variant.of(build({key: values[key] for key in for_model}), shared)
        for key in afterwards:
            made = _with_own_key(made, key, values[key])
        return made

    return variant


def _named_by(function: Builder, keys: Collection[str]) -> list[str]:
    return [parameter.name for parameter in parameters_of(function) if parameter.name in keys]


def _changes(
    model: Model | Network | Chain, keys: Collection[str]
) -> Callable[[Mapping[str, Any]], Model | Network | Chain]:
    if isinstance(model, Chain):
        if keys:
            raise ModelError(
                "a chain has no keys to vary. Give a function that builds it from its parameters, as in "
                "sweep(lambda rate: simq.Chain(...), {'rate': [1, 2]})."
            )
        return lambda _: model
    paths: dict[str, Path] = {key: path_of(str(key), model) for key in keys}
    for (outer, path), (inner, longer) in permutations(paths.items(), 2):
        if longer == path:
            raise ModelError(f"{outer!r} and {inner!r} are the same key. Give all its values at once.")
        if longer[: len(path)] == path:
            raise ModelError(f"cannot vary both {outer!r} and its part {inner!r}.")
    return lambda values: with_changes(model, {path: values[key] for key, path in paths.items()})


def _with_own_key(variant: Variant, key: str, value: Any) -> Variant:
    if isinstance(variant.model, Chain):
        raise ModelError("has no meaning for a chain. Make it an argument of the function that builds it.", (key,))
    if key == "station":
        return variant._replace(station=value)
    if key == "traffic":
        return variant._replace(model=with_traffic(variant.model, value))
    if isinstance(variant.model, Network):
        raise ModelError(f"cannot be set: {NO_LOAD}", (key,))
    return variant._replace(model=at_load(variant.model, value))


def _called(function: Builder, values: Mapping[str, Any]) -> Any:
    try:
        return function(**values)
    except (ModelError, Unsupported):
        raise
    except Exception as error:
        raise ModelError(f"the function failed with {type(error).__name__}: {error}") from error


def _built(function: Builder, values: Mapping[str, Any]) -> Any:
    built = _called(function, values)
    if not isinstance(built[0] if isinstance(built, tuple) and len(built) == 2 else built, Model | Network | Chain):
        hint = " A function that builds only a station goes in station=, as in sweep(model, vary, station=function)."
        raise ModelError(
            "the function must return a simq.Model, a simq.Network, a simq.Chain or a pair of a model and its station, "
            f"but returned {built!r:.60}.{hint * isinstance(built, type)}"
        )
    return built
