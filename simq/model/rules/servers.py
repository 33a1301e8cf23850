"""How many servers there are, and how fast each is."""

import math
from typing import Annotated, Any

from simq.arrays import Array
from simq.errors import ModelError
from simq.model.schedule import Schedule, or_schedule
from simq.model.values import vector, whole_up_to

INFINITE = "inf"  # as a model file spells it
MAX_SERVERS = 100_000
SLOWEST, FASTEST = 1e-9, 1e9


def _servers(value: Any) -> float:
    if isinstance(value, str | float) and value in (INFINITE, math.inf):
        return math.inf
    if isinstance(value, str) and "/" not in value:
        raise ModelError(f'must be a whole number or "{INFINITE}", but is {value!r:.60}.')
    return whole_up_to(MAX_SERVERS)(value)


def _on_duty(counts: Array) -> None:
    for place, count in enumerate(counts.tolist(), start=1):
        if not count.is_integer() or count > MAX_SERVERS:
            raise ModelError(f"entry {place} is {count:g}, but must be a whole number from 0 to {MAX_SERVERS:,}.")


def _speeds(value: Any) -> tuple[float, ...]:
    speeds = tuple(vector(value).tolist())
    if len(speeds) > MAX_SERVERS:
        raise ModelError(f"lists {len(speeds):,} servers, but the limit is {MAX_SERVERS:,}.")
    for place, speed in enumerate(speeds, start=1):
        if not SLOWEST <= speed <= FASTEST:
            raise ModelError(f"entry {place} is {speed:g}, but a speed must be from {SLOWEST:g} to {FASTEST:g}.")
    return speeds


Servers = Annotated[int | Schedule, or_schedule(_servers, _on_duty)]  # or math.inf
Speeds = Annotated[tuple[float, ...], _speeds]
