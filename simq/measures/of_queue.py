"""The measures of a single queue."""

import re
from collections.abc import Mapping
from typing import Any, Protocol

from simq.errors import ModelError, unknown
from simq.measures.grammar import (
    STATISTICS,
    TIMED_EPOCHS,
    read_arguments,
    read_number,
    read_statistic,
    read_times,
    split,
    unknown_quantity,
)
from simq.measures.measure import QUANTITIES, Measure, Variable
from simq.model.arrivals.base import Arrivals
from simq.model.day import Day
from simq.model.quantities import ANY_QUEUE, DECLARED, Kind
from simq.model.queue import Model
from simq.model.support import described

EPOCHS = ("arrival", "departure")


class Named(Protocol):
    """What the name of a measure can refer to."""

    @property
    def class_names(self) -> tuple[str, ...]: ...
    @property
    def batch_names(self) -> tuple[str, ...]: ...
    @property
    def classes(self) -> Mapping[str, Any] | None: ...
    @property
    def arrivals(self) -> Arrivals | None: ...
    @property
    def day(self) -> Day | None: ...
    @property
    def time_unit(self) -> str | None: ...


def why_undefined(variable: Variable, model: Model) -> str | None:
    """Why the model gives the variable no meaning, or None if it does. Raises `Unsupported` if nobody has said."""
    if variable.own_name:
        return None
    ANY_QUEUE.require(model.features, f"{variable.quantity} is not defined for a model with")
    quantity = DECLARED[variable.quantity]
    for need in quantity.needs + (quantity.batch_needs if variable.of_batches else ()):
        if not need.supports.covers(model.features):
            lacking = need.supports.lacking(model.features)
            name = variable.quantity if need in quantity.needs else variable
            return f"{name} {need.complaint.format(described(lacking))}."
    return None


def parse_for_queue(text: str, model: Named, day: Day | None = None) -> Measure:
    """For a station, `day` is that of its network, which knows the changes of every schedule."""
    parts = split(text)
    quantity, of, statistic = parts["quantity"].strip(), parts["of"], parts["statistic"]
    if quantity == "own":
        return _parse_own(text, parts)
    if quantity not in QUANTITIES:
        raise unknown_quantity(quantity, QUANTITIES)
    is_timed = (when := (parts["epoch"] or "").strip()) in TIMED_EPOCHS
    if is_timed and not model.day:
        raise ModelError(f"the model is in its steady state. For values @{when}, give it a horizon or a schedule.")
    if when and not is_timed and model.day:
        raise ModelError(f"a model with a horizon takes the epochs {' and '.join(TIMED_EPOCHS.values())}, not @{when}.")
    if parts["times"] is not None and not is_timed:
        raise ModelError(f"@{when} takes no times." if when in EPOCHS else unknown("epoch", when, EPOCHS))
    if of and statistic not in STATISTICS and f"{of}.{statistic}" in (*model.class_names, *model.batch_names):
        of, statistic = f"{of}.{statistic}", None  # the dot belongs to the name
    subject, of_batches = _subject(quantity, parts["subject"], model)
    if is_timed and model.day:
        times = _times_of_day(
            quantity, when + (f":{of}" if of else ""), parts["times"], day or model.day, model.time_unit
        )
        variable = Variable(quantity, subject, of_batches, when, times=times)
    else:
        epoch, epoch_of = _epoch(quantity, parts["epoch"], of, of_batches, model)
        variable = Variable(quantity, subject, of_batches, epoch, epoch_of)
    within = _within(quantity, parts["within"], model.time_unit)
    if statistic is None:
        return Measure(text, variable, None, within)
    if variable.kind is Kind.NUMBER:
        raise ModelError(f"{quantity} is a plain number and takes no statistic.")
    statistic, given = read_statistic(variable, statistic, parts["arguments"])
    if variable.kind is Kind.STRING:
        return Measure(text, variable, statistic, tuple(_name(entry, True, model) for entry in given))
    return Measure(text, variable, statistic, read_arguments(variable, statistic, given, model.time_unit))


def _parse_own(text: str, parts: re.Match[str]) -> Measure:
    """Whether the station records it is checked when a run is planned."""
    name, statistic = (parts["subject"] or "").strip(), parts["statistic"]
    if not name.isidentifier() or parts["within"] is not None or parts["epoch"] is not None:
        raise ModelError("a quantity that a station records is named as in own[age].mean, with no epoch.")
    variable = Variable(f"own[{name}]")
    if statistic is None:
        return Measure(text, variable)
    statistic, given = read_statistic(variable, statistic, parts["arguments"])
    return Measure(text, variable, statistic, read_arguments(variable, statistic, given))


def _times_of_day(quantity: str, epoch: str, found: str | None, day: Day, unit: str | None) -> tuple[float, ...]:
    times = tuple(map(day.snapped, read_times(epoch, found, unit=unit)))
    if times[-1] > day.horizon:
        raise ModelError(f"@{epoch} has {times[-1]:.15g}, which is beyond the horizon of {day.horizon:.15g}.")
    if epoch == "during" and times[0] == times[1]:
        raise ModelError(f"the span at {times[0]:g} is too short to tell from an instant.")
    if epoch == "time" and QUANTITIES[quantity] not in (Kind.COUNT, Kind.SERVER_COUNT):
        raise ModelError(f"only counts have a value @time. Take {quantity} over a span, with @during(a,b).")
    return times


def _within(quantity: str, found: str | None, unit: str | None) -> tuple[float, ...]:
    """The time of a service level, which is the only quantity with an argument of its own."""
    if quantity != "service_level":
        if found is not None:
            raise ModelError(f"{quantity} takes no argument. A statistic follows a dot, as in waiting_time.cdf(2).")
        return ()
    if not (found or "").strip():
        raise ModelError("service_level needs the time within which service must start, as in service_level(20).")
    if (time := read_number(found or "", unit)) < 0:
        raise ModelError(f"service_level takes a time from 0 up, but has {time:g}.")
    return (time,)


def _name(found: str, of_batches: bool, model: Named) -> str:
    name = "+".join(part.strip() for part in found.split("+"))
    known = model.batch_names if of_batches else model.class_names
    if found.strip() in known:
        return found.strip()
    if name in known:
        return name
    if not of_batches and name in (*(model.classes or ()), *(model.arrivals.named_classes() if model.arrivals else ())):
        raise ModelError(f"class {name!r} never arrives.")
    raise ModelError(unknown("batch" if of_batches else "class", name, known))


def _subject(quantity: str, found: str | None, model: Named) -> tuple[tuple[str, ...], bool]:
    kind = QUANTITIES[quantity]
    of_batches = kind in (Kind.BATCH_COUNT, Kind.STRING)
    if found is None:
        return (), of_batches
    if not DECLARED[quantity].takes_subject:
        raise ModelError(f"{quantity} takes no subject.")
    head, colon, rest = found.partition(":")
    if head.strip() == "batch":
        if kind not in (Kind.CUSTOMER_TIME, Kind.BATCH_COUNT):
            raise ModelError(f"{quantity} takes classes, not batches. Batches are counted by batches_in_queue.")
        if not colon:
            return (), True
        found, of_batches = rest, True
    names = tuple(_name(entry, of_batches, model) for entry in found.split(","))
    if len(names) > 1 and kind not in (Kind.COUNT, Kind.BATCH_COUNT):
        raise ModelError(f"only counts have a joint law; {quantity} takes one subject.")
    if len(set(names)) < len(names):
        raise ModelError("a joint law names each subject once.")
    return names, of_batches


def _epoch(quantity: str, found: str | None, of: str | None, of_batches: bool, model: Named) -> tuple[str | None, ...]:
    if found is None:
        return None, None
    if QUANTITIES[quantity] not in (Kind.COUNT, Kind.BATCH_COUNT, Kind.SERVER_COUNT, Kind.STRING):
        raise ModelError(f"only counts and strings take an epoch, and {quantity} is {QUANTITIES[quantity].value}.")
    if found.strip() not in EPOCHS:
        raise ModelError(unknown("epoch", found, EPOCHS))
    return found.strip(), None if of is None else _name(of, of_batches, model)
