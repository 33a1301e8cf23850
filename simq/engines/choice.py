"""Which engine runs a model."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from simq.errors import ModelError, Unsupported
from simq.model.queue import PREEMPTIVE, Model
from simq.records import Engine
from simq.sampling.source import Source

if TYPE_CHECKING:
    from simq.engines.reference.station import Station


def has_own_rules(station: "type[Station] | None") -> bool:
    if station is None:
        return False
    from simq.engines.reference.station import Station

    return station is not Station


def changes_service(station: "type[Station] | None") -> bool:
    """Whether a user's rule decides how long a service lasts."""
    from simq.engines.reference.station import Station

    return station is not None and station.serve is not Station.serve


def engine_name(model: Model, asked: str, station: "type[Station] | None") -> str:
    """Resolve `auto`, and refuse by name what the engine lacks."""
    if station is not None:
        _check_station(model, station)
    lacking = "a station of your own" if station else model.discipline in PREEMPTIVE and repr(model.discipline)
    if asked == "compiled" and lacking:
        raise Unsupported(f"the compiled engine does not run {lacking}. The engine 'simpy' does.")
    return "simpy" if asked == "simpy" or lacking else "compiled"


def _check_station(model: Model, station: "type[Station]") -> None:
    from simq.engines.reference.station import Station

    if not (isinstance(station, type) and issubclass(station, Station)):
        raise ModelError(
            f"must be a subclass of simq.Station (the class itself), but is {station!r:.60}.", ("station",)
        )
    if model.discipline == "sharing":
        raise Unsupported("a station of your own cannot go with 'sharing', which has no separate servers.")
    if not model.has_service_starts:
        raise Unsupported(
            "a station of your own cannot go with [qbd] or service batches, where a service has no start."
        )


def engine_class(model: Model, name: str, station: "type[Station] | None") -> Callable[[Source], Engine]:
    if name == "compiled":
        from simq.engines.compiled.engine import CompiledEngine

        return CompiledEngine
    from simq.engines.reference.station import Station

    return station or Station
