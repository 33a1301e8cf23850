"""The grammar of measure names, QUANTITY[SUBJECT]@EPOCH.STATISTIC, and which of them a model or chain defines."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from simq.errors import ModelError, unknown
from simq.model.day import Day
from simq.model.own_chain import Chain
from simq.model.quantities import ANY_QUEUE, DECLARED, Kind
from simq.model.queue import Model
from simq.model.support import described

MAX_MOMENT = 20
QUANTITIES = {name: quantity.kind for name, quantity in DECLARED.items()}
EPOCHS = ("arrival", "departure")
TIMED_EPOCHS = {"time": "@time(10)", "during": "@during(0,10)"}  # each with an example
STATISTICS = ("mean", "var", "moment", "cdf", "sf", "pdf", "quantile", "pmf", "cov")

_GRAMMAR = re.compile(
    r"(?P<quantity>[^\[\]@.()]+)(\[(?P<subject>[^\[\]]*)\])?\s*(\((?P<within>[^()]*)\))?"
    r"(@(?P<epoch>[^:.()]*)(\((?P<times>[^()]*)\))?(:(?P<of>[^()]*?))?)?"
    r"(\.(?P<statistic>\s*p\d+\.\d+\s*|[^.()]*)(\((?P<arguments>[^()]*)\))?)?"
)


@dataclass(frozen=True)
class Variable:
    """A measure without its statistic: a random variable, or a plain number."""

    quantity: str
    subject: tuple[str, ...] = ()  # class names; batch names if `of_batches`. Two or more make a joint law
    of_batches: bool = False  # [batch] and [batch:NAME] times, batch counts and strings
    epoch: str | None = None  # None for a random time
    epoch_of: str | None = None  # only arrivals or departures of this class, or batch name if `of_batches`
    times: tuple[float, ...] = ()  # (t,) of the epoch "time", and (a, b) of "during"
    chain_kind: Kind | None = None  # in a chain: OF_STATE for a quantity, and TIME for a passage

    @property
    def kind(self) -> Kind:
        return self.chain_kind or (Kind.OF_STATE if self.own_name else QUANTITIES[self.quantity])

    @property
    def own_name(self) -> str | None:
        """NAME, if this is own[NAME]: a quantity that a station of one's own records."""
        return self.quantity[4:-1] if self.quantity.startswith("own[") and not self.chain_kind else None

    @property
    def is_count(self) -> bool:
        return self.kind in (Kind.COUNT, Kind.BATCH_COUNT, Kind.SERVER_COUNT)

    @property
    def is_time(self) -> bool:
        return self.kind in (Kind.CUSTOMER_TIME, Kind.TIME)

    @property
    def is_joint(self) -> bool:
        return len(self.subject) > 1

    def __str__(self) -> str:
        subject = ",".join(self.subject)
        if self.of_batches and self.is_time:
            subject = f"batch:{subject}" if subject else "batch"
        epoch = f"@{self.epoch}" + (f":{self.epoch_of}" if self.epoch_of else "") if self.epoch else ""
        times = f"({','.join(f'{time:.15g}' for time in self.times)})" if self.times else ""
        return self.quantity + (f"[{subject}]" if subject else "") + epoch + times


@dataclass(frozen=True)
class Measure:
    """A parsed name. `statistic` is None for a plain number or a whole distribution."""

    text: str  # as the user spelled it
    variable: Variable
    statistic: str | None = None
    arguments: tuple[Any, ...] = ()  # one float; ints for `moment` and a count's `pmf`; batch names for a string's

    @property
    def key(self) -> tuple[Variable, str | None, tuple[Any, ...]]:
        """The same for every spelling of one measure."""
        return self.variable, self.statistic, self.arguments

    @property
    def is_distribution(self) -> bool:
        return self.statistic is None and self.variable.kind is not Kind.NUMBER

    @property
    def order(self) -> int:
        """Of a moment, central or not; 0 for anything else."""
        if self.statistic == "moment":
            return int(self.arguments[0])
        return {"mean": 1, "var": 2, "cov": 2}.get(self.statistic or "", 0)

    @property
    def is_probability(self) -> bool:
        is_share = not self.variable.chain_kind and self.variable.quantity.endswith(("_probability", "_level"))
        return self.statistic in ("cdf", "sf", "pmf") or is_share


def parse(text: str, model: Model | Chain) -> Measure:
    """Parse a measure's name, and check that the model or chain defines it."""
    if not isinstance(text, str):
        raise ModelError(f"a measure is named by text, such as 'waiting_time.mean', but this is {text!r:.60}.")
    try:
        if isinstance(model, Chain):
            return _parse_for_chain(text, model)
        measure = _parse(text, model)
        if reason := why_undefined(measure.variable, model):
            raise ModelError(reason)
    except ModelError as error:
        raise ModelError(f"measure {text!r}: {error.cause}") from None
    return measure


def as_texts(texts: str | Iterable[str] | None) -> list[str]:
    """The measures that a caller gave: none, one, or any collection of them."""
    if texts is None:
        return []
    return list(texts) if isinstance(texts, Iterable) and not isinstance(texts, str) else [texts]


def parse_numbers(texts: str | Iterable[str] | None, model: Model | Chain) -> list[Measure]:
    """Parse measures that must each be one number, not a whole distribution."""
    measures = [parse(text, model) for text in as_texts(texts)]
    for measure in measures:
        if measure.is_distribution:
            choices = ", ".join(_statistics(measure.variable, isinstance(model, Chain) and model.discrete))
            raise ModelError(f"measure {measure.text!r}: add a statistic after a dot. The choices are: {choices}.")
    return measures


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


def _parts(text: str) -> re.Match[str]:
    if (parts := _GRAMMAR.fullmatch(text.strip())) is None:
        raise ModelError("it must read QUANTITY[SUBJECT]@EPOCH.STATISTIC, as in waiting_time[long].quantile(0.99).")
    return parts


def _parse(text: str, model: Model) -> Measure:
    parts = _parts(text)
    quantity, of, statistic = parts["quantity"].strip(), parts["of"], parts["statistic"]
    if quantity == "own":
        return _parse_own(text, parts)
    if quantity not in QUANTITIES:
        raise ModelError(unknown("quantity", quantity, QUANTITIES))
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
        times = _times_of_day(quantity, when + (f":{of}" if of else ""), parts["times"], model.day)
        variable = Variable(quantity, subject, of_batches, when, times=times)
    else:
        epoch, epoch_of = _epoch(quantity, parts["epoch"], of, of_batches, model)
        variable = Variable(quantity, subject, of_batches, epoch, epoch_of)
    within = _within(quantity, parts["within"])
    if statistic is None:
        return Measure(text, variable, None, within)
    if variable.kind is Kind.NUMBER:
        raise ModelError(f"{quantity} is a plain number and takes no statistic.")
    statistic, given = _statistic(variable, statistic, parts["arguments"])
    if variable.kind is Kind.STRING:
        return Measure(text, variable, statistic, tuple(_name(entry, True, model) for entry in given))
    return Measure(text, variable, statistic, _arguments(variable, statistic, given))


def _parse_own(text: str, parts: re.Match[str]) -> Measure:
    """Whether the station records it is checked when a run is planned."""
    name, statistic = (parts["subject"] or "").strip(), parts["statistic"]
    if not name.isidentifier() or parts["within"] is not None or parts["epoch"] is not None:
        raise ModelError("a quantity that a station records is named as in own[age].mean, with no epoch.")
    variable = Variable(f"own[{name}]")
    if statistic is None:
        return Measure(text, variable)
    statistic, given = _statistic(variable, statistic, parts["arguments"])
    return Measure(text, variable, statistic, _arguments(variable, statistic, given))


def _parse_for_chain(text: str, chain: Chain) -> Measure:
    parts = _parts(text)
    name = parts["quantity"].strip() + ("" if parts["subject"] is None else f"[{parts['subject'].strip()}]")
    if not chain.quantities and not chain.passages:
        raise ModelError("the chain has nothing to measure. Give it `quantities` or `passages`.")
    if name not in chain.quantities and name not in chain.passages:
        raise ModelError(unknown("quantity", name, [*chain.quantities, *chain.passages]))
    if parts["within"] is not None:
        raise ModelError(f"{name} takes no argument. A statistic follows a dot, as in {name}.cdf(2).")
    if parts["epoch"] is not None and name in chain.passages:
        raise ModelError(f"{name} is a time from the start, and takes no epoch.")
    epoch = None if parts["epoch"] is None else parts["epoch"].strip() + (f":{parts['of']}" if parts["of"] else "")
    times = () if epoch is None else _times(epoch, parts["times"], chain.discrete)
    kind = Kind.TIME if name in chain.passages else Kind.OF_STATE
    variable = Variable(name, epoch=epoch, times=times, chain_kind=kind)
    if parts["statistic"] is None:
        # Spelled as in a model, a plain number such as `throughput` is the mean of the chain's quantity of that name.
        is_number = kind is Kind.OF_STATE and QUANTITIES.get(parts["quantity"].strip()) is Kind.NUMBER
        return Measure(text, variable, "mean" if is_number else None)
    statistic, given = _statistic(variable, parts["statistic"], parts["arguments"], chain.discrete)
    return Measure(text, variable, statistic, _arguments(variable, statistic, given))


def _times(epoch: str, found: str | None, in_steps: bool) -> tuple[float, ...]:
    if epoch not in TIMED_EPOCHS:
        raise ModelError(unknown("epoch", epoch, TIMED_EPOCHS))
    times = tuple(_number(entry) + 0.0 for entry in _entries(found))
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


def _times_of_day(quantity: str, epoch: str, found: str | None, day: Day) -> tuple[float, ...]:
    times = tuple(map(day.snapped, _times(epoch, found, in_steps=False)))
    if times[-1] > day.horizon:
        raise ModelError(f"@{epoch} has {times[-1]:.15g}, which is beyond the horizon of {day.horizon:.15g}.")
    if epoch == "during" and times[0] == times[1]:
        raise ModelError(f"the span at {times[0]:g} is too short to tell from an instant.")
    if epoch == "time" and QUANTITIES[quantity] not in (Kind.COUNT, Kind.SERVER_COUNT):
        raise ModelError(f"only counts have a value @time. Take {quantity} over a span, with @during(a,b).")
    return times


def _entries(found: str | None) -> list[str]:
    return [entry.strip() for entry in found.split(",")] if found and found.strip() else []


def _statistic(variable: Variable, found: str, arguments: str | None, in_steps: bool = False) -> tuple[str, list[str]]:
    """The statistic and its arguments as text. `median` and `p99` spell quantiles."""
    statistic, given, choices = found.strip(), _entries(arguments), _statistics(variable, in_steps)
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


def _within(quantity: str, found: str | None) -> tuple[float, ...]:
    """The time of a service level, which is the only quantity with an argument of its own."""
    if quantity != "service_level":
        if found is not None:
            raise ModelError(f"{quantity} takes no argument. A statistic follows a dot, as in waiting_time.cdf(2).")
        return ()
    if not (found or "").strip():
        raise ModelError("service_level needs the time within which service must start, as in service_level(20).")
    if (time := _number(found or "")) < 0:
        raise ModelError(f"service_level takes a time from 0 up, but has {time:g}.")
    return (time,)


def _name(found: str, of_batches: bool, model: Model) -> str:
    name = "+".join(part.strip() for part in found.split("+"))
    known = model.batch_names if of_batches else model.class_names
    if found.strip() in known:
        return found.strip()
    if name in known:
        return name
    if not of_batches and name in (*(model.classes or ()), *(model.arrivals.named_classes() if model.arrivals else ())):
        raise ModelError(f"class {name!r} never arrives.")
    raise ModelError(unknown("batch" if of_batches else "class", name, known))


def _subject(quantity: str, found: str | None, model: Model) -> tuple[tuple[str, ...], bool]:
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


def _epoch(quantity: str, found: str | None, of: str | None, of_batches: bool, model: Model) -> tuple[str | None, ...]:
    if found is None:
        return None, None
    if QUANTITIES[quantity] not in (Kind.COUNT, Kind.BATCH_COUNT, Kind.SERVER_COUNT, Kind.STRING):
        raise ModelError(f"only counts and strings take an epoch, and {quantity} is {QUANTITIES[quantity].value}.")
    if found.strip() not in EPOCHS:
        raise ModelError(unknown("epoch", found, EPOCHS))
    return found.strip(), None if of is None else _name(of, of_batches, model)


def _statistics(variable: Variable, in_steps: bool = False) -> tuple[str, ...]:
    if variable.kind is Kind.STRING:
        return ("pmf",)
    if variable.is_joint:
        return ("pmf", "cov") if len(variable.subject) == 2 else ("pmf",)
    return ("mean", "var", "moment", "cdf", "sf", "quantile", "pdf" if variable.is_time and not in_steps else "pmf")


def _arguments(variable: Variable, statistic: str, given: list[str]) -> tuple[Any, ...]:
    wanted = 0 if statistic in ("mean", "var", "cov") else max(len(variable.subject), 1)
    if len(given) != wanted:
        raise ModelError(f"{statistic} takes {wanted} argument{'s' * (wanted != 1)} here, but has {len(given)}.")
    numbers = tuple(map(_number, given))
    if statistic == "quantile" and not 0 < numbers[0] < 1:
        raise ModelError("quantile takes a probability between 0 and 1, such as 0.99.")
    if statistic == "moment" and numbers[0] not in range(1, MAX_MOMENT + 1):
        raise ModelError(f"moment takes a whole number from 1 to {MAX_MOMENT}.")
    if statistic == "pmf" and variable.kind is Kind.OF_STATE:
        return numbers
    if statistic == "pmf" and not all(number.is_integer() and number >= 0 for number in numbers):
        raise ModelError("pmf takes whole numbers from 0 up.")
    return tuple(map(int, numbers)) if statistic in ("moment", "pmf") else numbers


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ModelError(f"{text!r} is not a finite number.")
    return number
