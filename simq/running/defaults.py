"""The measures that a command shows when none is asked for."""

from simq.measures import Measure, Variable, parse_numbers, why_undefined
from simq.model.queue import PREEMPTIVE, Model

MOST_CLASSES = 4


def main_time(model: Model) -> str:
    """The time whose distribution says most about the model."""
    waits_tell = model.has_service_starts and model.discipline not in ("sharing", "lcfs-resume")
    has_room_to_wait = model.group_service or (model.capacity or model.servers + 1) > model.servers
    return "waiting_time" if waits_tell and has_room_to_wait else "sojourn_time"


def class_subjects(model: Model) -> list[str]:
    """The subjects of the classes that get rows of their own, with their brackets."""
    return [f"[{name}]" for name in model.class_names[:MOST_CLASSES]] if len(model.class_names) > 1 else []


def default_measures(model: Model) -> list[Measure]:
    time, subjects = main_time(model), class_subjects(model)
    names = ["load", "idle_probability", "throughput"]
    for quantity, applies in (("loss_probability", model.capacity), ("abandon_probability", model.has_patience)):
        names += [quantity + subject for subject in ["", *subjects] if applies]
    names += [f"{time}{subject}.mean" for subject in ["", *subjects]]
    names += ["waiting_time.sf(0)"] if time == "waiting_time" else []
    names += [f"{time}.quantile({p})" for p in (0.5, 0.9, 0.99)]
    names += [f"sojourn_time{subject}.mean" for subject in ["", *(subjects if model.discipline in PREEMPTIVE else ())]]
    names += [f"{count}.mean" for count in ("in_system", "in_queue") if not why_undefined(Variable(count), model)]
    return parse_numbers(dict.fromkeys(names), model)
