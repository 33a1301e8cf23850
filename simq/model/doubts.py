"""Keys that are sound, but most likely ask another question than the user meant. Results warn of them.

They are not refused, since a sweep may pass through them.
"""

import math
from collections.abc import Iterator

from simq.model.parts import Queue
from simq.model.schedule import Schedule
from simq.model.spec import Spec, all_parts


def queue_doubts(model: Queue) -> Iterator[str]:
    yield from _of_priorities(model)
    if model.capacity and model.capacity < model.servers < math.inf:
        yield (
            f"the capacity of {model.capacity:,} counts those in service too, so some of the {model.servers:,} servers "
            f"are always idle. For {model.capacity:,} places to wait, set it to {model.capacity + model.servers:,}."
        )


def _of_priorities(model: Queue) -> Iterator[str]:
    levels = model.priority_levels
    given = {levels[name]: name for name in levels if _has_priority(model, name)}
    if given and model.discipline == "fcfs" and any(levels.values()):
        yield 'priority has no effect under the discipline fcfs. To use it, set discipline = "priority".'
    for name, level in levels.items() if model.discipline.startswith("priority") else ():
        if level in given and not _has_priority(model, name):
            yield (
                f"class {name!r} has no priority, so it gets its place in the order written. That equals the priority "
                f"of {given[level]!r}, so neither goes first. Give each class a priority."
            )


def _has_priority(model: Queue, name: str) -> bool:
    entry = (model.classes or {}).get(name)
    return entry is not None and entry.priority is not None


def schedule_doubts(model: Spec, horizon: float | None, is_horizon_meant: bool) -> Iterator[str]:
    """Unless the horizon is meant, as one that is given or that a trace sets, it is the longest schedule's length."""
    for part in all_parts(model):
        if not (horizon and isinstance(part, Schedule) and len(part.values) > 1):
            continue
        if horizon < part.ends[0]:
            yield f"the horizon of {horizon:g} ends within a schedule's first interval, which is {part.ends[0]:g} long."
        elif not (is_horizon_meant or math.isclose(repeats := horizon / part.length, round(repeats))):
            yield (
                f"a schedule of length {part.length:g} starts again, since another is {horizon:g} long, and is then "
                "cut off. Make them equally long, or give the horizon if this is meant."
            )
