"""Which moments a power tail makes infinite, or too unsteady to estimate."""

import math

from simq.measures import Kind, Measure, Variable
from simq.model.parts import gap_laws, service_laws
from simq.model.queue import PREEMPTIVE, Model


def infinite_moment(measure: Measure, model: Model) -> str | None:
    """Why the moment that the measure asks for, or the variance of its estimate, is infinite."""
    variable, order = measure.variable, measure.order
    if variable.quantity == "load":
        variable, order = Variable("service_time", variable.subject), 1
    if not order:
        return None
    moments, steady = _tail_indices(variable, model)
    if order >= moments:
        return "this moment is infinite, because of a heavy tail; the estimate is only what the run saw"
    if order >= steady:
        return "the variance of this estimate is infinite, because of a heavy tail; runs tend to come out too low"
    return None


def long_memory(model: Model) -> str | None:
    """Why no average of the run has a normal error."""
    if any(law.tail_index <= 2 for law in service_laws(model) + gap_laws(model)):
        return "a time in the model has infinite variance, so averages settle too slowly for a sound interval"
    return None


def _service_index(model: Model, names: tuple[str, ...]) -> float:
    laws = service_laws(model)
    if laws and names and not model.group_service:
        laws = [model.service_of(name) for name in names]
    return min((law.tail_index for law in laws), default=math.inf)


def _tail_indices(variable: Variable, model: Model) -> tuple[float, float]:
    """The orders from which a moment is infinite, and from which the variance of its estimate is."""
    names = () if variable.of_batches else variable.subject
    own = _service_index(model, names)
    if model.discipline == "priority-resume" and names:
        last = max(model.priority_levels[name] for name in names)
        others = _service_index(model, tuple(name for name, level in model.priority_levels.items() if level <= last))
    else:
        others = _service_index(model, ())
    gaps = min((law.tail_index for law in gap_laws(model)), default=math.inf)

    # A backlog of size x needs all the spare servers to be held that long, and is then seen about x times.
    spare = max(math.ceil(model.servers * (1 - min(model.load, 1))), 1) if model.has_load else model.servers
    held = spare * (others - 1)
    if model.capacity or all(model.patience_of(name) for name in model.class_names):
        waits = others + (model.servers - 1) * (others - 1) if not model.has_patience else math.inf
        backlog, wait = (math.inf, math.inf), (waits, waits / 2)
    elif model.discipline in ("sharing", "lcfs-resume"):
        backlog, wait = (math.inf, math.inf), (others, others / 2)
    else:
        backlog = wait = (held, (held - 1) / 2)

    def heavier(*pairs: tuple[float, float]) -> tuple[float, float]:
        return min(pair[0] for pair in pairs), min(pair[1] for pair in pairs)

    if variable.kind in (Kind.COUNT, Kind.BATCH_COUNT) and variable.quantity != "in_service":
        return backlog
    no_wait = model.discipline in PREEMPTIVE and model.discipline != "priority-resume"
    return {
        "service_time": (own, own / 2),
        "waiting_time": (math.inf, math.inf) if no_wait else wait,
        "sojourn_time": heavier((own, own / 2), wait),
        "workload": heavier((own - 1, own / 2 - 1), backlog),
        "age": (min(others, gaps) - 1, min(others, gaps) / 2 - 1),
        "busy_period": (_service_index(model, ()), _service_index(model, ()) / 2),
        "idle_period": (gaps, gaps / 2),
    }.get(variable.quantity, (math.inf, math.inf))
