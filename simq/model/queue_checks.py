"""Refuses a queue whose service, classes or magnitudes do not fit together."""

import math

from simq.errors import ModelError, unknown
from simq.model.arrivals.base import DEFAULT_CLASS
from simq.model.parts import Queue, has_traced_services

LARGEST_MAGNITUDE = 1e100  # beyond it, a third moment is out of the range of floating point


def check_arrivals(model: Queue) -> None:
    for key in ("arrivals", "classes", "patience") if model.qbd else ():
        if getattr(model, key) is not None:
            raise ModelError("cannot be given here: [qbd] is the whole model.", (key,))
    if model.arrivals is None and not model.qbd:
        raise ModelError("the key 'arrivals' is missing.")


def check_one_way_to_serve(model: Queue) -> None:
    ways = [key for key in ("service", "group_service", "service_process", "qbd") if getattr(model, key)]
    if has_own_times := model.group_service and model.group_service.has_own_times:
        ways.remove("group_service")
    if any(entry.service for entry in (model.classes or {}).values()):
        ways.append("classes.NAME.service")
    if has_traced_services(model):
        ways.append("arrivals.service_column")
    if has_own_times and ways in ([], ["service_process"], ["qbd"]):
        raise ModelError(
            "needs a service time for each customer: from [service], [classes.NAME] or a trace's service_column.",
            ("group_service", "max_size"),
        )
    if len(ways) != 1:
        raise ModelError(
            "service must be given in exactly one way ([service], [classes.NAME], [group_service], "
            f"[service_process] or [qbd]), but the model has {' and '.join(ways) or 'none'}."
        )


def check_classes(model: Queue) -> None:
    if not model.classes or model.arrivals is None:
        return
    for name, entry in model.classes.items():
        if entry.next is not None:
            raise ModelError("is a route of a network, but this model has no [stations].", ("classes", name, "next"))
    named = dict.fromkeys(model.arrivals.named_classes())
    if any(entry.service for entry in model.classes.values()):
        for name, entry in model.classes.items():
            if entry.service is None:
                raise ModelError("the key 'service' is missing.", ("classes", name))
        for name in named:
            if name not in model.classes:
                hint = " Name the class that arrives with the key 'class'." if name == DEFAULT_CLASS else ""
                raise ModelError(unknown("class", name, model.classes) + hint, ("arrivals",))
    else:
        for name in model.classes:
            if name not in named and not (isinstance(model.initial, dict) and name in model.initial):
                raise ModelError(unknown("class", name, named), ("classes",))


def check_magnitudes(model: Queue) -> None:
    rate = model.arrivals.customer_rate() if model.arrivals else model.qbd.drifts[0] if model.qbd else 1.0
    service = model.mean_service_time if rate else 1.0
    if service == 0 and model.group_service:
        service = model.group_service.overhead
    if service == 0:
        raise ModelError("every service time is 0, so there is no queue.")
    for what, size in (("arrival rate", rate), ("mean service time", service)):
        if size < 1 / LARGEST_MAGNITUDE or LARGEST_MAGNITUDE < size < math.inf:
            raise ModelError(
                f"the {what} is {size:g}, but must be from {1 / LARGEST_MAGNITUDE:g} to {LARGEST_MAGNITUDE:g}."
            )
