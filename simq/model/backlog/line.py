"""Whether the line grows without end."""

import math

from simq.model.backlog.bounds import Bounds, Drift
from simq.model.backlog.saturation import saturated_loads
from simq.model.features import Feature
from simq.model.parts import Queue
from simq.model.rules.retrial import retried_causes

NOT_IN_THE_LOAD = {Feature.RESTART: "restarts", Feature.OWN_TIME_GROUPS: "full groups", Feature.BALKING: "balking"}


def has_finite_room(model: Queue) -> bool:
    returns_unasked = "abandoned" in retried_causes(model.retrial)  # a retry never balks
    return bool(model.capacity) or (0 in (model.join_probability or ()) and not returns_unasked)


def line_drift(model: Queue) -> Drift:
    """Of a line with no limit. Those who give up leave a long line, unless they are served before it."""
    loads, chances = saturated_loads(model), model.join_probability or (1.0,)
    patient = [name for name in model.class_names if not model.patience_of(name)]
    staying = [name for name in model.class_names if name in patient or _may_linger(model, name)]
    ahead = [name for name in model.class_names if name not in staying and _may_crowd_out(model, name, staying)]
    low, high = (Bounds.total(loads[name] for name in names) for names in (patient, staying + ahead))
    whose = "its load" if len(patient) == len(loads) else "the load of the classes without patience"
    # Only retries can take the line past a 0 in `join_probability`, and they may never do so.
    return Drift(Bounds(low.low * (0 not in chances), high.high).times(chances[-1]), with_rules(whose, model))


def with_rules(name: str, model: Queue) -> str:
    """The name of a load, with what sets it apart from the measure `load`."""
    counted = [words for feature, words in NOT_IN_THE_LOAD.items() if feature in model.features]
    return f"{name}, with {' and '.join(counted)} counted in," if counted else name


def _may_linger(model: Queue, name: str) -> bool:
    """Whether a class with patience can still pile up. Under FCFS it cannot, since few outlast a long wait."""
    patience = model.patience_of(name)
    return patience is not None and patience.mean() == math.inf and model.discipline != "fcfs"


def _may_crowd_out(model: Queue, name: str, staying: list[str]) -> bool:
    """Whether a class that gives up may still be served ahead of a backlog. One who has started never gives up."""
    if model.discipline.startswith("priority"):
        return any(model.priority_levels[name] < model.priority_levels[other] for other in staying)
    return {
        "lcfs": bool(staying),
        "shortest-first": bool(staying or model.feedback),
        "lcfs-resume": True,
        "srpt": True,
    }.get(model.discipline, False)
