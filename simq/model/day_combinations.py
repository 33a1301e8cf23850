"""Refuses the keys that cannot go with a horizon, a backlog or a schedule of servers."""

from simq.errors import ModelError, unknown
from simq.model.combinations import SERVER_RULES
from simq.model.data_source import different_starts
from simq.model.day import Day
from simq.model.features import rule_features
from simq.model.parts import Queue, has_traced_services
from simq.model.rules.retrial import retried_causes
from simq.model.schedule import Schedule
from simq.model.spec import all_parts


def check_day(model: Queue) -> None:
    if (day := model.day) is None:
        for key in ("horizon", "initial", "shift_end"):
            if getattr(model, key) is not None:
                need = "a horizon or a schedule, since a steady state has no start and no shifts"
                raise ModelError(f"needs {need}." if model.arrivals else "cannot go with [qbd].", (key,))
        return
    if model.service_process:
        raise ModelError("cannot go with a horizon, since its phase at time 0 is not given.", ("service_process",))
    if not day.initial and not any(day.class_volumes(0, day.horizon).values()):
        raise ModelError("nobody ever arrives: the schedule is 0 up to the horizon.", ("arrivals",))
    tables = [part for key in (model.arrivals, model.server_schedule) if key for part in all_parts(key)]
    if doubt := different_starts(part for part in tables if isinstance(part, Schedule)):
        raise ModelError(f"{doubt} Begin both at one time, or give one of them a step and time_column = false.")
    _check_initial(model, day)
    if model.server_schedule:
        _check_shifts(model)
        _check_closing(model, day)


def _check_initial(model: Queue, day: Day) -> None:
    known = dict.fromkeys([*model.class_names, *(model.classes or ())])
    for name in model.initial if isinstance(model.initial, dict) else ():
        if name not in known:
            raise ModelError(unknown("class", name, known), ("initial",))
    if not (present := sum(day.initial.values())):
        return
    if has_traced_services(model):
        raise ModelError("cannot go with service times from a trace, which has none for them.", ("initial",))
    limits = {"the capacity": model.capacity, "the population": model.population and model.population.size}
    for what, most in limits.items():
        if most and present > most:
            raise ModelError(f"has {present:,} customers, more than {what} of {most:,}.", ("initial",))


def _check_shifts(model: Queue) -> None:
    for key in SERVER_RULES:
        if key in rule_features(model) or (key == "speeds" and model.speeds):
            reason = "which does not say which of the servers go home"
            raise ModelError(f"cannot go with a schedule of servers, {reason}.", (key,))
    if model.discipline == "sharing":
        raise ModelError(
            "a schedule cannot go with the discipline 'sharing', where no service waits for a server.", ("servers",)
        )
    if model.shift_end == "preempt" and model.group_service:
        raise ModelError(
            "'preempt' cannot go with [group_service], whose members start and leave together.", ("shift_end",)
        )


def _check_closing(model: Queue, day: Day) -> None:
    """With no server at the end, everybody who waits must give up for good."""
    if day.servers[-1]:
        return
    retrial = model.retrial
    stuck = {
        "have no patience to run out": not all(map(model.patience_of, model.class_names)),
        "were preempted never give up": model.shift_end == "preempt" or model.discipline.endswith(("resume", "srpt")),
        "were fed back never give up": model.feedback,
        "give up always try again": retrial
        and "abandoned" in retried_causes(retrial)
        and retrial.probability == 1
        and retrial.limit is None,
    }
    for why in (why for why, applies in stuck.items() if applies):
        raise ModelError(
            f"is 0 at the horizon, and customers who {why}, so they would wait for ever. End with a server on duty.",
            ("servers",),
        )
