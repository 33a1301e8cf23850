"""Whether the line grows without end."""

import math

from simq.model.backlog.bounds import Bounds, Drift
from simq.model.backlog.saturation import saturated_loads
from simq.model.features import Feature
from simq.model.parts import Queue

NOT_IN_THE_LOAD = {Feature.RESTART: "restarts", Feature.OWN_TIME_GROUPS: "full groups", Feature.BALKING: "balking"}


def has_finite_room(model: Queue) -> bool:
    returns_unasked = model.retrial and "abandoned" in model.retrial.after  # a retry never balks
    return bool(model.capacity) or (0 in (model.join_probability or ()) and not returns_unasked)


def line_drift(model: Queue) -> Drift:
    """Of a line with no limit. Those who give up leave a long line, unless they are served before it."""
    loads, joining = saturated_loads(model), (model.join_probability or (1.0,))[-1]
    staying = [name for name in model.class_names if not gives_up(model, name)]
    ahead = [name for name in model.class_names if name not in staying and _may_crowd_out(model, name, staying)]
    low, high = (Bounds.total(loads[name] for name in names) for names in (staying, staying + ahead))
    whose = "its load" if len(staying) == len(loads) else "the load of the classes without patience"
    return Drift(Bounds(low.low, high.high).times(joining), with_rules(whose, model))


def with_rules(name: str, model: Queue) -> str:
    """The name of a load, with what sets it apart from the measure `load`."""
    counted = [words for feature, words in NOT_IN_THE_LOAD.items() if feature in model.features]
    return f"{name}, with {' and '.join(counted)} counted in," if counted else name


def gives_up(model: Queue, name: str) -> bool:
    patience = model.patience_of(name)
    return patience is not None and patience.mean() < math.inf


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
