"""The key `next`: where a served customer goes."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from simq.errors import ModelError
from simq.model.spec import parse_at
from simq.model.values import ROUNDING, share
from simq.names import name

RESERVED_IN_STATIONS = ",/:@[]()"


def station_name(value: Any) -> str:
    """The name of a station, which must be usable in a route and in front of a measure."""
    if isinstance(value, str) and set(value) & set(RESERVED_IN_STATIONS):
        raise ModelError(
            f"the name {value!r} is not allowed: a station's may not hold {' '.join(RESERVED_IN_STATIONS)}"
        )
    return "batch" if isinstance(value, str) and value == "batch" else name(value, "")


def split_target(target: str) -> tuple[str, str | None]:
    """The station of "treatment:urgent", and the class if there is one."""
    station, _, class_name = target.partition(":")
    return station, class_name or None


def _target(value: Any) -> str:
    if not isinstance(value, str) or ":" not in value:
        return station_name(value)
    station, _, class_name = value.partition(":")
    return f"{station_name(station.strip())}:{name(class_name.strip())}"


def _shares(value: Any) -> dict[str, float]:
    if isinstance(value, str):
        return {_target(value): 1.0}
    if not isinstance(value, Mapping):
        raise ModelError(f"must be a table of stations and shares, such as {{ lab = 0.3 }}, but is {value!r:.60}.")
    shares = {_target(key): parse_at(key, share, entry) for key, entry in value.items()}
    if len(shares) < len(value):
        raise ModelError("names a station twice, in two spellings.")
    if (total := math.fsum(shares.values())) > 1 + ROUNDING:
        raise ModelError(f"the shares sum to {total:.10g}, but may sum to at most 1. The rest leave the network.")
    return shares


Next = Annotated[dict[str, float], _shares]
NextLike = Mapping[Any, Any] | str
