"""Refuses the combinations of keys that have no meaning, or more than one."""

import math
from collections.abc import Iterator

from simq.errors import ModelError
from simq.model.features import rule_features
from simq.model.parts import Queue, has_traced_services
from simq.model.rules.retrial import retried_causes

PREEMPTIVE = ("lcfs-resume", "priority-resume", "sharing", "srpt")
SERVER_RULES = ("speeds", "vacation", "setup", "breakdown")
CUSTOMER_RULES = ("join_probability", "feedback", "retrial")


def check_combination(model: Queue) -> None:
    for check in (_check_discipline, _check_servers, _check_customers, _check_service_can_start):
        check(model)


def _refuse(model: Queue, keys: tuple[str, ...], reason: str) -> None:
    for key in keys:
        if key in rule_features(model):
            raise ModelError(f"cannot go with {reason}.", (key,))


def _check_discipline(model: Queue) -> None:
    discipline = f"the discipline {model.discipline!r}"
    if not model.has_service_starts and model.discipline != "fcfs":
        raise ModelError(f"{discipline} has no meaning here: [qbd] and service batches serve the oldest first.")
    if not model.has_service_starts and model.has_patience:
        raise ModelError("patience has no meaning with service batches, where a service has no start.")
    if model.discipline in (*PREEMPTIVE, "shortest-first") and not model.has_own_service_times:
        key = "group_service" if model.group_service else "service_process"
        raise ModelError(f"{discipline} needs a service time for each customer, which [{key}] does not give.")
    if model.discipline in PREEMPTIVE and model.group_service:
        raise ModelError(f"{discipline} cannot go with [group_service], whose members start and leave together.")
    if model.discipline in PREEMPTIVE and model.has_patience and model.discipline_starts_all:
        raise ModelError(f"patience has no meaning under {discipline}, where every customer starts on arrival.")


def _check_servers(model: Queue) -> None:
    if model.qbd or model.service_process:
        _refuse(model, SERVER_RULES, "[qbd] or [service_process], which describe all the service there is")
        if model.servers != 1:
            raise ModelError("must be 1: [qbd] and [service_process] describe all the service there is.", ("servers",))
    if model.discipline == "sharing":
        _refuse(model, SERVER_RULES, "the discipline 'sharing', where no customer has a server of its own")
    if model.servers == math.inf:
        _refuse(model, SERVER_RULES, "infinitely many servers, which have no states or speeds of their own")
    if model.speeds and len(model.speeds) != model.servers:
        found = f"is {model.servers}, but speeds lists {len(model.speeds)}"
        raise ModelError(f"{found}. Give a speed for each server, and leave out servers.", ("servers",))
    if model.vacation:
        _refuse(model, ("setup",), "[vacation], since each says what an idle server does")
    if model.group_service and model.group_service.wanted_size > 1:
        reason = "groups that wait to fill (by min_size, wanted_size or timeout), since set-ups count those who wait"
        _refuse(model, ("setup",), reason)


def _check_customers(model: Queue) -> None:
    if model.qbd:
        _refuse(model, CUSTOMER_RULES, "[qbd], which is the whole model")
    if not model.has_service_starts:
        _refuse(model, ("feedback",), "service batches, which might serve a customer twice at once")
    if has_traced_services(model):
        reason = "service times from a trace, since there is no law to draw a new time from"
        _refuse(model, ("feedback",), reason)
        if model.breakdown and model.breakdown.interrupted == "restart":
            raise ModelError(f"'restart' cannot go with {reason}.", ("breakdown", "interrupted"))
    if model.retrial:
        can_happen = {"blocked": model.capacity, "abandoned": model.has_patience}
        if not any(can_happen[cause] for cause in model.retrial.after):
            raise ModelError(
                "nobody would ever try again: 'blocked' needs a capacity, and 'abandoned' needs patience, but after is "
                f"{list(model.retrial.after)}. If there is no room to wait, set capacity to the number of servers.",
                ("retrial",),
            )


def _check_service_can_start(model: Queue) -> None:
    needed = {"setup.threshold": model.setup.threshold} if model.setup else {}
    if groups := model.group_service:
        key = "min_size" if groups.fewest_to_start == groups.min_size else "wanted_size"
        needed[f"group_service.{key}"] = groups.fewest_to_start
    for key, count in needed.items():
        for place, found, most in _limits_on_the_number(model):
            if most < count:
                raise ModelError(f"{found} below {key}, so nobody would ever be served.", place)


def _limits_on_the_number(model: Queue) -> Iterator[tuple[tuple[str, ...], str, int]]:
    if model.capacity:
        yield ("capacity",), "is", model.capacity
    if model.population:
        yield ("arrivals", "size"), "is", model.population.size
    returns_unasked = "abandoned" in retried_causes(model.retrial)
    if model.join_probability and 0 in model.join_probability and not returns_unasked:
        yield ("join_probability",), "keeps the number in the system", model.join_probability.index(0)
