"""The parts of a measure's name that read the same for a model and a chain: statistics, times and other arguments."""

import math
import re
from collections.abc import Collection
from decimal import Decimal
from typing import Any

from simq.errors import ModelError, unknown
from simq.measures.measure import Variable
from simq.model.quantities import Kind
from simq.model.units import COUNTS_FROM_ZERO, TIME_OF_DAY, has_known_unit, time_in

MAX_MOMENT = 20
TIMED_EPOCHS = {"time": "@time(10)", "during": "@during(0,10)"}  # each with an example
STATISTICS = ("mean", "var", "moment", "cdf", "sf", "pdf", "quantile", "pmf", "cov")
# What other tools call a quantity. These are only suggested, since not all mean the same by them.
OTHER_NAMES = {
    "queue_length": "in_queue", "queue_size": "in_queue", "queue": "in_queue", "wait": "waiting_time",
    "delay": "waiting_time", "response_time": "sojourn_time", "latency": "sojourn_time",
    "time_in_system": "sojourn_time", "cycle_time": "sojourn_time", "blocking_probability": "loss_probability",
}  # fmt: skip

_GRAMMAR = re.compile(
    r"(?P<quantity>[^\[\]@.()]+)(\[(?P<subject>[^\[\]]*)\])?\s*(\((?P<within>[^()]*)\))?"
    r"(@(?P<epoch>[^:.()]*)(\((?P<times>[^()]*)\))?(:(?P<of>[^()]*?))?)?"
    r"(\.(?P<statistic>\s*p\d+\.\d+\s*|[^.()]*)(\((?P<arguments>[^()]*)\))?)?"
)


def split(text: str) -> re.Match[str]:
    if (parts := _GRAMMAR.fullmatch(text.strip())) is None:
        raise ModelError("it must read QUANTITY[SUBJECT]@EPOCH.STATISTIC, as in waiting_time[long].quantile(0.99).")
    return parts


def unknown_quantity(found: str, choices: Collection[str]) -> ModelError:
    return ModelError(unknown("quantity", found, choices, meant=OTHER_NAMES.get(found.lower())))


def read_times(epoch: str, found: str | None, *, in_steps: bool = False, unit: str | None = None) -> tuple[float, ...]:
    if epoch not in TIMED_EPOCHS:
        raise ModelError(unknown("epoch", epoch, TIMED_EPOCHS))
    times = tuple(read_number(entry, unit) + 0.0 for entry in _entries(found))
    if len(times) != (1 if epoch == "time" else 2):
        raise ModelError(
            f"@{epoch} takes {'one time' if epoch == 'time' else 'two times'}, as in {TIMED_EPOCHS[epoch]}."
        )
    if times[0] < 0:
        raise ModelError(f"time starts at 0, but @{epoch} has {times[0]:g}.")
    if epoch == "during" and times[1] <= times[0]:
        raise ModelError(f"a span must end after it begins, but this one goes from {times[0]:g} to {times[1]:g}.")
    if in_steps and not all(time.is_integer() for time in times):
        raise ModelError("in discrete time, a time is a whole number of steps.")
    return times


def _entries(found: str | None) -> list[str]:
    return [entry.strip() for entry in found.split(",")] if found and found.strip() else []


def read_statistic(
    variable: Variable, found: str, arguments: str | None, in_steps: bool = False
) -> tuple[str, list[str]]:
    """The statistic and its arguments as text. `median` and `p99` spell quantiles."""
    statistic, given, choices = found.strip(), _entries(arguments), statistics_of(variable, in_steps)
    if percent := re.fullmatch(r"p([0-9]+(\.[0-9]+)?)", "p50" if statistic == "median" else statistic):
        if arguments is not None:
            raise ModelError(f"{statistic} takes no argument.")
        if not 0 < Decimal(percent[1]) < 100:
            raise ModelError(f"{statistic} is no percentile. Write one between p0 and p100, such as p99.9.")
        statistic, given = "quantile", [str(Decimal(percent[1]) / 100)]
    if statistic not in STATISTICS:
        raise ModelError(unknown("statistic", statistic, [*choices, *["median", "p99"] * ("quantile" in choices)]))
    if statistic not in choices:
        raise ModelError(f"{variable} has no {statistic}. Its statistics are: {', '.join(choices)}.")
    return statistic, given


def statistics_of(variable: Variable, in_steps: bool = False) -> tuple[str, ...]:
    if variable.kind is Kind.STRING:
        return ("pmf",)
    if variable.is_joint:
        return ("pmf", "cov") if len(variable.subject) == 2 else ("pmf",)
    return ("mean", "var", "moment", "cdf", "sf", "quantile", "pdf" if variable.is_time and not in_steps else "pmf")


def read_arguments(variable: Variable, statistic: str, given: list[str], unit: str | None = None) -> tuple[Any, ...]:
    wanted = 0 if statistic in ("mean", "var", "cov") else max(len(variable.subject), 1)
    if len(given) != wanted:
        raise ModelError(f"{statistic} takes {wanted} argument{'s' * (wanted != 1)} here, but has {len(given)}.")
    are_times = variable.is_time and statistic in ("cdf", "sf", "pdf")
    numbers = tuple(read_number(entry, unit if are_times else None) for entry in given)
    if statistic == "quantile" and not 0 < numbers[0] < 1:
        raise ModelError("quantile takes a probability between 0 and 1, such as 0.99.")
    if statistic == "moment" and numbers[0] not in range(1, MAX_MOMENT + 1):
        raise ModelError(f"moment takes a whole number from 1 to {MAX_MOMENT}.")
    if statistic == "pmf" and variable.kind is Kind.OF_STATE:
        return numbers
    if statistic == "pmf" and not all(number.is_integer() and number >= 0 for number in numbers):
        raise ModelError("pmf takes whole numbers from 0 up.")
    return tuple(map(int, numbers)) if statistic in ("moment", "pmf") else numbers


def read_number(text: str, unit: str | None) -> float:
    """With the model's `unit`, the number is a time, and may carry a unit of its own."""
    if not unit and has_known_unit(text):
        raise ModelError(f"{text!r} has a unit, which only a time may have, and only in a model with a time_unit.")
    time = time_in(unit, text) if unit else text
    try:
        number = float(time)
    except ValueError:
        number = math.nan
    if re.fullmatch(TIME_OF_DAY, text):
        raise ModelError(f"{text!r} is a time of day. {COUNTS_FROM_ZERO}")
    if not math.isfinite(number):
        raise ModelError(f"{text!r} is not a finite number.")
    return number
