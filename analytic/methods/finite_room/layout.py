"""Which chain stands for a model with finite room, and whether it is small enough."""

import numpy as np

from analytic.methods.shared.servers import group_laws, server_states
from analytic.methods.shared.subjects import has_independent_classes
from simq.model.laws.base import TimeLaw
from simq.model.queue import PREEMPTIVE, Model

MAX_LEVELS = 1_000_000
MAX_LEVEL_STATES = 2500
MAX_ENTRIES = 100_000_000  # of the matrices that are kept, one for each level
MAX_WORK = 2e11  # the sum of the cubes of the levels' sizes


def nobody_waits(model: Model) -> bool:
    return model.capacity is not None and model.capacity <= model.servers


def is_insensitive(model: Model) -> bool:
    """Whether the number in the system depends on the service laws only through their means.

    That is so for Poisson arrivals at a symmetric queue: Erlang's loss system, sharing, and lcfs-resume with one
    server. With more, a newcomer takes the first place only, while several places are served.
    """
    assert model.arrivals
    one_stack = model.discipline == "lcfs-resume" and model.servers == 1
    return model.arrivals.phases == 1 and (nobody_waits(model) or model.discipline == "sharing" or one_stack)


def service_laws(model: Model) -> tuple[list[TimeLaw], dict[str, int]]:
    """The distinct service laws, and the place of each class's among them."""
    laws, places = group_laws([model.service_of(name) for name in model.class_names])
    return laws, dict(zip(model.class_names, places, strict=True))


def is_blind_to_class(model: Model) -> bool:
    return not model.discipline.startswith("priority") or len(set(model.priority_levels.values())) == 1


def service_refusal(model: Model) -> str | None:
    """Why the chain cannot follow this service under this discipline, or is too large to. The model has a capacity."""
    assert model.arrivals
    assert model.arrivals.phases
    assert model.capacity
    if is_insensitive(model):
        return size_refusal(model.arrivals.phases, 1, model.servers, model.capacity)
    laws, _ = service_laws(model)
    phases = sum(law.phases or 0 for law in laws)
    if reason := size_refusal(model.arrivals.phases, phases, model.servers, model.capacity):
        return reason
    if nobody_waits(model):
        return None
    if model.discipline in PREEMPTIVE and phases > 1:
        return f"under {model.discipline} it needs one exponential service law"
    if len(laws) > 1 and not (is_blind_to_class(model) and has_independent_classes(model.arrivals.marked_map())):
        return "it needs one service law, unless classes are drawn independently and have no priorities"
    return None


def size_refusal(arrival_phases: int, service_phases: int, servers: int, top: int) -> str | None:
    """Why a chain with the levels 0, ..., `top` is too large."""
    if top > MAX_LEVELS:
        return f"it needs {top:,} levels, and the limit is {MAX_LEVELS:,}"
    all_busy = min(servers, top)
    if arrival_phases * server_states(service_phases, all_busy) > MAX_LEVEL_STATES:
        return f"a level has more states than the limit of {MAX_LEVEL_STATES:,}"
    growing = range(all_busy if service_phases > 1 else 0)
    sizes = np.array([arrival_phases * server_states(service_phases, busy) for busy in (*growing, all_busy)], float)
    repeats = np.append(np.ones(len(growing)), top + 1 - len(growing))
    if repeats @ sizes**2 > MAX_ENTRIES or repeats @ sizes**3 > MAX_WORK:
        return f"{top:,} levels of up to {sizes[-1]:,.0f} states are beyond its limits on memory and work"
    return None
