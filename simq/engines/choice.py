"""Which engine runs a model."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from simq.encoding import Encoding
from simq.errors import ModelError, Unsupported
from simq.model.features import (
    ANY_ARRIVALS,
    ANY_DAY,
    ANY_PATIENCE,
    ANY_RULES,
    ANY_SERVICE_LAWS,
    SERVER_STATES,
    WITH_PREEMPTION,
    WITHOUT_OWN_SERVICE_TIMES,
    WITHOUT_PREEMPTION,
    WITHOUT_SERVICE_STARTS,
    Feature,
)
from simq.model.queue import Model
from simq.model.support import Support
from simq.records import DayEngine, Engine
from simq.sampling.day_sizes import check_day_size
from simq.sampling.days import DaySource
from simq.sampling.source import Source
from simq.sampling.streams import Seed

if TYPE_CHECKING:
    from simq.engines.reference.station import Station

# The compiled engine has a faster loop for these, and a general kernel for all else.
PLAIN_LOOP = Support({
    Feature.SERVERS, Feature.CAPACITY, *WITHOUT_PREEMPTION, *ANY_ARRIVALS, *ANY_SERVICE_LAWS, *ANY_PATIENCE,
    *WITHOUT_OWN_SERVICE_TIMES,
})  # fmt: skip
# And with only these, it needs no event loop.
FCFS_RECURSION = Support({
    Feature.SERVERS, Feature.TRACE, Feature.SEMI_MARKOV, Feature.MERGED_STREAMS, *ANY_SERVICE_LAWS,
})  # fmt: skip
_BOTH = PLAIN_LOOP | WITH_PREEMPTION | ANY_RULES | ANY_DAY
SUPPORTS = {"compiled": _BOTH, "simpy": _BOTH}
# Its methods are called when a service starts at a separate server.
OWN_STATION = SUPPORTS["simpy"] - {Feature.SHARING, *WITHOUT_SERVICE_STARTS}
# A method of a user's cannot go with a rule that decides the same thing.
_OWN_IDLE = OWN_STATION - {
    Feature.SPEEDS,
    Feature.INFINITE_SERVERS,
    Feature.GROUP_TIMEOUT,
    Feature.SCHEDULED_SERVERS,
    *SERVER_STATES,
}
OWN_METHODS = {
    "idle": _OWN_IDLE,
    "may_start_service": _OWN_IDLE,
    "serve": OWN_STATION
    - {Feature.SPEEDS, Feature.WORKING_VACATION, Feature.BREAKDOWN, Feature.RESTART, Feature.PREEMPTING_SHIFTS},
    "sends_back": OWN_STATION - {Feature.GROUP_SERVICE},
}
USE_SIMPY = "The engine 'simpy' does."


def has_own_rules(station: "type[Station] | None") -> bool:
    if station is None:
        return False
    from simq.engines.reference.station import Station

    return station is not Station


def changes_service(station: "type[Station] | None") -> bool:
    """Whether a user's rule decides how much work there is: how long a service lasts, or who gets one."""
    from simq.engines.reference.station import overrides

    return station is not None and overrides(station, "serve", "lets_in", "sends_back")


def own_quantities(station: "type[Station] | None") -> dict[str, str]:
    """The name and sort of each quantity that the station records."""
    if station is None:
        return {}
    from simq.engines.reference.recorder import declared_quantities

    return declared_quantities(station)


def engine_name(model: Model, asked: str, station: "type[Station] | None") -> str:
    """Resolve `auto`, and refuse by name what the engine lacks."""
    if station is not None:
        check_station(model.features, station)
    name = chosen_engine(SUPPORTS, model.features, asked, has_own_station=station is not None)
    if model.day:
        check_day_size(model, name)
    return name


def chosen_engine(supports: Mapping[str, Support], features: frozenset[str], asked: str, has_own_station: bool) -> str:
    if asked == "compiled" and has_own_station:
        raise Unsupported("the compiled engine does not run a station of your own.", advice=USE_SIMPY)
    fastest = "compiled" if supports["compiled"].covers(features) and not has_own_station else "simpy"
    name = fastest if asked == "auto" else asked
    _check_features(supports, features, name)
    return name


def _check_features(supports: Mapping[str, Support], features: frozenset[str], name: str) -> None:
    advice = USE_SIMPY if supports["simpy"].covers(features) else ""
    supports[name].require(features, f"the {name} engine does not run", advice)


def check_station(features: frozenset[str], station: "type[Station]") -> None:
    from simq.engines.reference.station import Station, overrides

    if not (isinstance(station, type) and issubclass(station, Station)):
        raise ModelError(
            f"must be a subclass of simq.Station (the class itself), but is {station!r:.60}.", ("station",)
        )
    advice = "It needs separate servers, and services that have a start."
    OWN_STATION.require(features, "a station of your own cannot go with", advice)
    for method, supports in OWN_METHODS.items():
        if overrides(station, method):
            advice = "Leave that out of the model, and write it into the station."
            supports.require(features, f"a station with its own {method}() cannot go with", advice)


def engine_class(model: Model, name: str, station: "type[Station] | None") -> Callable[[Source], Engine]:
    _check_features(SUPPORTS, model.features, name)
    if model.day:
        raise Unsupported("a model with a horizon is run day by day, not as one long run.")
    if name == "compiled" and FCFS_RECURSION.covers(model.features):
        from simq.engines.compiled.fcfs import OneServer, SeveralServers

        return OneServer if model.servers == 1 else SeveralServers
    if name == "compiled" and PLAIN_LOOP.covers(model.features):
        from simq.engines.compiled.engine import CompiledEngine

        return CompiledEngine
    if name == "compiled":
        from simq.engines.compiled.general.engine import GeneralEngine

        return GeneralEngine
    from simq.engines.reference.station import Station

    return station or Station


def day_engine(model: Model, encoding: Encoding, seed: Seed, name: str, station: "type[Station] | None") -> DayEngine:
    """For a model with a horizon. `name` is what `engine_name` gave."""
    _check_features(SUPPORTS, model.features, name)
    source = DaySource(model, encoding, seed)
    if name == "compiled":
        from simq.engines.compiled.general.engine import GeneralDays

        return GeneralDays(source)
    from simq.engines.reference.days import ReferenceDays

    return ReferenceDays(source, station)
