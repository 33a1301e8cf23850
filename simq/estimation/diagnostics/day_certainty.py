"""What a day's schedule alone decides: the measures that have no value, and those that cannot vary."""

import math
from collections.abc import Iterable

import numpy as np

from simq.estimation.diagnostics.certainty import is_certain, is_constant, range_of_law, range_of_time
from simq.measures import Kind, Measure, Variable
from simq.model.day import Day
from simq.model.fates import unserved_shares
from simq.model.features import BY_SIZE, Feature
from simq.model.parts import has_atoms, patience_laws, rule_laws, service_laws, time_laws
from simq.model.queue import Model
from simq.model.schedule import SAME_MOMENT
from simq.spans import span_of

OVER_TIME = ("throughput", "utilization", "idle_probability")
NEED_A_SERVER = ("in_service", "throughput", "utilization")


def is_of_customers(variable: Variable) -> bool:
    """Whether it is taken over those who arrive in its span, rather than over the time."""
    return not variable.is_count and variable.quantity not in OVER_TIME


def why_no_value(variable: Variable, model: Model) -> str | None:
    """Why the variable is over nobody, or over no servers."""
    assert model.day
    begin, end = span_of(variable, model)
    if variable.quantity == "utilization" and not model.day.mean_servers(begin, end):
        return "no server is scheduled in this span"
    if not is_of_customers(variable):
        return None
    if not model.trace and not _may_arrive(model, variable.subject, begin, end):
        initial = ", and the initial customers count in no time or share" if model.day.initial and not begin else ""
        return f"no such customer arrives in this span{initial}"
    if variable.is_time and _all_give_up(variable, model):
        return "nobody who arrives in this span is served"
    return None


def is_certain_in_a_day(measure: Measure, model: Model) -> bool:
    """Under the model's own rules."""
    if is_certain(measure, model) or _has_no_randomness(model):
        return True
    return (is_certain_of_customers if is_of_customers(measure.variable) else is_certain_in_time)(measure, model)


def is_certain_of_customers(measure: Measure, model: Model) -> bool:
    assert model.day
    variable, quantity = measure.variable, measure.variable.quantity
    if quantity == "abandon_probability":
        is_patient = not any(map(model.patience_of, variable.subject or model.class_names))
        return is_patient or (_all_give_up(variable, model) and unserved_shares(model) == [quantity])
    if quantity == "service_time" and variable.subject and model.has_own_service_times and not model.trace:
        return is_constant(model.service_of(variable.subject[0])) and not model.feedback
    if variable.is_time and (ends := range_of_time(quantity, model))[0] == ends[1]:
        return not model.feedback
    if quantity == "service_level" or (quantity != "service_time" and measure.statistic in ("cdf", "sf")):
        begin, end = span_of(variable, model)
        return _opening(model.day, begin) - end >= measure.arguments[0] or _all_give_up(variable, model)
    return False


def is_certain_in_time(measure: Measure, model: Model) -> bool:
    day, variable, quantity = model.day, measure.variable, measure.variable.quantity
    assert day
    begin, end = span_of(variable, model)
    is_instant = begin == end

    def is_closed(since: float) -> bool:
        return _opening(day, since) > end if is_instant else _opening(day, since) >= end

    def is_absent(names: tuple[str, ...]) -> bool:
        return not any(name in day.initial for name in names or model.class_names) and not _may_arrive(
            model, names, 0.0, end
        )

    if not end and starts_alike(variable, model):
        return True
    if variable.kind is Kind.SERVER_COUNT and model.breakdown and model.breakdown.when == "always":
        return False
    if is_absent(variable.subject) or (measure.statistic == "cov" and any(map(is_absent, zip(variable.subject)))):
        return True
    # A service that ends at the very moment of a change is completed.
    stops_at_once = model.shift_end == "preempt" and not (quantity == "throughput" and has_atoms(service_laws(model)))
    if quantity in NEED_A_SERVER and is_closed(begin if stops_at_once else 0.0):
        return True
    if quantity == "throughput" and end <= range_of_time("sojourn_time", model)[0]:
        return True
    stays_put = is_closed(0.0) and not (model.has_patience or model.retrial or Feature.BALKING in model.features)
    if quantity == "idle_probability" and day.initial:
        return stays_put
    return stays_put and bool(model.trace or not _may_arrive(model, variable.subject, 0.0, end))


def starts_alike(variable: Variable, model: Model) -> bool:
    """Whether a count is the same on every day, after all that happens at time 0."""
    draws_lots = model.discipline == "random" or bool(model.features & BY_SIZE)
    is_by_lot = draws_lots and variable.subject and variable.quantity != "in_system" and len(model.class_names) > 1
    has_rows_at_0 = model.trace and model.join_probability and _may_arrive(model, (), 0.0, 0.0)
    return not (is_by_lot or has_rows_at_0) and all(range_of_law(law)[0] > 0 for law in time_laws(model))


def _may_arrive(model: Model, names: Iterable[str], begin: float, end: float) -> bool:
    assert model.day
    if model.trace:
        times, rounding = np.cumsum(model.trace.rows.gaps), SAME_MOMENT * model.day.horizon
        return bool(((begin - rounding <= times) & (times <= end + rounding)).any())
    if model.population:  # whose members may come at time 0
        return True
    volumes = model.day.class_volumes(begin, end)
    return any(volumes.get(name) for name in names or volumes)


def _opening(day: Day, time: float) -> float:
    """The first moment from `time` on at which a server is on duty."""
    first = int(np.searchsorted(day.starts, time, side="right")) - 1
    staffed = np.flatnonzero(day.servers[first:])
    return max(float(day.starts[first + staffed[0]]), time) if len(staffed) else math.inf


def _all_give_up(variable: Variable, model: Model) -> bool:
    """Whether the servers come too late for all who arrive in the span."""
    assert model.day
    begin, end = span_of(variable, model)
    if (closed_for := _opening(model.day, begin) - end) < 0:
        return False
    laws = [model.patience_of(name) for name in variable.subject or model.class_names]
    longest = max(range_of_law(law)[1] if law and not model.retrial else math.inf for law in laws)
    return closed_for >= longest


def _has_no_randomness(model: Model) -> bool:
    """Any arrivals but a trace begin at a random point."""
    assert model.day
    retrial, joining = model.retrial, model.join_probability or ()
    tosses_coins = (
        model.discipline == "random"
        or model.feedback
        or (retrial and retrial.probability < 1)
        or any(0 < chance < 1 for chance in joining)
    )
    has_arrivals = not model.trace and _may_arrive(model, (), 0.0, model.day.horizon)
    laws = service_laws(model) + patience_laws(model) + rule_laws(model)
    return not (tosses_coins or has_arrivals) and all(map(is_constant, laws))
