"""How a measure reads on a page, an axis or a terminal: its unit, and its name in plain words.

Each function takes a measure's name or a parsed `Measure`, and the model or chain that it belongs to. What it returns
is plain text that may hold the user's names, so it must still be escaped for HTML, LaTeX or a plot.
"""

import math
from collections.abc import Iterable

from simq.errors import ModelError
from simq.measures import Measure, Variable, parse
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.quantities import Kind
from simq.model.queue import Model
from simq.model.units import SECONDS, TIME_UNITS

_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_NOUNS = {
    "waiting_time": "wait",
    "sojourn_time": "time in the system",
    "service_time": "service time",
    "workload": "unfinished work",
    "age": "age of the batch in service",
    "busy_period": "busy period",
    "idle_period": "idle period",
    "in_system": "number in the system",
    "in_queue": "number waiting",
    "in_service": "number in service",
    "in_orbit": "number waiting to retry",
    "batches_in_queue": "number of batches waiting",
    "batches_in_system": "number of batches in the system",
    "queue_string": "line of waiting batches",
    "system_string": "line of batches in the system",
    "on_vacation": "number of servers on vacation",
    "in_setup": "number of servers in set-up",
    "switched_off": "number of servers switched off",
    "in_repair": "number of servers under repair",
    "idle_probability": "chance that the system is empty",
    "decay_rate": "decay rate of the number in the system",
}
_AT_A_STATION = {
    "sojourn_time": "stay",
    "in_system": "number present",
    "batches_in_system": "number of batches present",
    "system_string": "line of batches present",
    "idle_probability": "chance that nobody is present",
    "decay_rate": "decay rate of the number present",
}
_FATES = {
    "loss_probability": "lost for lack of room",
    "abandon_probability": "who give up",
    "balk_probability": "who choose not to join",
}
_RELATIONS = {"cdf": "is at most", "sf": "exceeds", "pmf": "is"}


def time_unit_of(model: Model | Network | Chain) -> str:
    """Such as "min", or "" if the model names none. A chain in discrete time counts steps."""
    if isinstance(model, Chain):
        return "steps" if model.discrete else ""
    return model.time_unit or ""


def check_one_unit(models: Iterable[Model | Network | Chain], whose: str) -> None:
    """Values in different units cannot be set side by side. A model that names no unit goes with any."""
    if len(units := set(filter(None, map(time_unit_of, models)))) > 1:
        raise ModelError(f"{whose} have different units of time ({', '.join(sorted(units))}). Give all the same one.")


def unit_of(measure: Measure | str, model: Model | Network | Chain) -> str:
    """Such as "min", "min²" or "per min". It is "" for counts and shares, and if the model names no unit of time."""
    power, unit = _power_of_time(_parsed(measure, model)), time_unit_of(model)
    if not unit or not power:
        return ""
    if power < 0:
        return f"per {unit}"
    return unit if power == 1 else unit + str(power).translate(_RAISED)


def is_share(measure: Measure | str, model: Model | Network | Chain) -> bool:
    """Whether a value reads well as a percentage."""
    measure = _parsed(measure, model)
    is_use = not measure.variable.chain_kind and measure.variable.quantity in ("load", "utilization")
    return measure.is_probability or is_use


def time_in_words(time: float, model: Model | Network | Chain) -> str:
    """Such as "20 s", or "20" if the model names no unit. A time that is round only in a smaller unit is given so."""
    own = time_unit_of(model)
    for unit in reversed(TIME_UNITS[: TIME_UNITS.index(own) + 1]) if own in TIME_UNITS else ():
        if _is_round(converted := time * float(SECONDS[own]) / float(SECONDS[unit])):
            return f"{converted:.6g} {unit}"
    return f"{time:.6g} {own}".rstrip()


def _is_round(number: float) -> bool:
    return math.isclose(number, float(f"{number:.4g}"), rel_tol=1e-12)


def value_in_words(value: float, measure: Measure | str, model: Model | Network | Chain, digits: int = 3) -> str:
    """For a sentence: "4.21 min", "1,250 per h" or "83.1%". No share short of 1 is rounded up to 100%."""
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else "infinite"
    if is_share(measure, model) and not 0 < abs(value) < 1e-5:
        while value != 1 and digits < 15 and _rounded(100 * value, digits) == "100":
            digits += 1
        return f"{_rounded(100 * value, digits)}%"
    return f"{_rounded(value, digits)} {unit_of(measure, model)}".rstrip()


def label_of(measure: Measure | str, model: Model | Network | Chain) -> str:
    """For an axis or a column: "mean wait (min)"."""
    unit = unit_of(measure, model)
    return in_words(measure, model) + (f" ({unit})" if unit else "")


def in_words(measure: Measure | str, model: Model | Network | Chain) -> str:
    """Such as "mean wait" or "share served within 20 s". It starts in lower case, and "the" may be put before it."""
    measure = _parsed(measure, model)
    return _what(measure, model) + _where(measure.variable, model) + _when(measure.variable, model)


def _parsed(measure: Measure | str, model: Model | Network | Chain) -> Measure:
    return measure if isinstance(measure, Measure) else parse(measure, model)


def _power_of_time(measure: Measure) -> int:
    variable = measure.variable
    if not variable.is_time:
        return -1 if variable.quantity == "throughput" and not variable.chain_kind else 0
    if measure.statistic == "pdf":
        return -1
    return 0 if measure.is_probability else measure.order or 1


def _rounded(value: float, digits: int) -> str:
    text = f"{value:.{digits}g}"
    return f"{value:,.0f}" if 10**digits <= abs(float(text)) < 1e12 else text


def _what(measure: Measure, model: Model | Network | Chain) -> str:
    variable, statistic, arguments = measure.key
    if variable.kind is Kind.NUMBER:
        return _plain_number(measure, model)
    noun, is_users = _noun(variable, model), bool(variable.chain_kind or variable.own_name)
    the_noun = noun if is_users and not variable.is_time else f"the {noun}"
    match statistic:
        case None:
            return noun
        case "mean":
            return f"mean {noun}" if the_noun != noun else f"mean of {noun}"
        case "var":
            return f"variance of {the_noun}"
        case "cov":
            return f"covariance of {the_noun}"
        case "moment":
            return f"{_ordinal(arguments[0])} moment of {the_noun}"
        case "quantile" if arguments[0] == 0.5:
            return f"median {noun}" if the_noun != noun else f"median of {noun}"
        case "quantile":
            return f"{_ordinal(100 * arguments[0])} percentile of {the_noun}"
    if variable.kind is Kind.STRING:
        return f"chance that {the_noun} is {', '.join(arguments) or 'empty'}"
    point = " and ".join(time_in_words(x, model) if variable.is_time else f"{x:.15g}" for x in arguments)
    if statistic == "pdf":
        return f"density of {the_noun} at {point}"
    if variable.quantity == "waiting_time" and not is_users and not variable.of_batches and arguments == (0,):
        return f"share{_whose(variable)} who {'have' if statistic == 'sf' else 'do not have'} to wait"
    return f"chance that {the_noun} {'are' if variable.is_joint else _RELATIONS[statistic]} {point}"


def _plain_number(measure: Measure, model: Model | Network | Chain) -> str:
    quantity, whose = measure.variable.quantity, _whose(measure.variable)
    if quantity == "service_level":
        within = measure.arguments[0]
        return f"share{whose} served " + (f"within {time_in_words(within, model)}" if within else "at once")
    return f"share{whose} {_FATES[quantity]}" if quantity in _FATES else _noun(measure.variable, model)


def _noun(variable: Variable, model: Model | Network | Chain) -> str:
    if variable.chain_kind:
        return f"time until {variable.quantity}" if variable.is_time else variable.quantity
    noun = variable.own_name or _NOUNS.get(variable.quantity, variable.quantity.replace("_", " "))
    if isinstance(model, Network) and not variable.own_name:
        noun = _AT_A_STATION.get(variable.quantity, noun) if variable.station else noun.replace("system", "network")
    return (noun.replace("number", "numbers", 1) if variable.is_joint else noun) + _whose(variable)


def _whose(variable: Variable) -> str:
    names = " and ".join(variable.subject)
    if not variable.of_batches:
        return f" of {'classes' if variable.is_joint else 'class'} {names}" if names else ""
    if variable.is_time:
        return f" of a batch {names}".rstrip()
    return f" of {'kinds' if variable.is_joint else 'kind'} {names}" if names else ""


def _where(variable: Variable, model: Model | Network | Chain) -> str:
    if variable.station:
        return f" at {variable.station}"
    return " of the network" if isinstance(model, Network) and variable.quantity == "throughput" else ""


def _when(variable: Variable, model: Model | Network | Chain) -> str:
    if variable.epoch == "time":
        return f" at time {time_in_words(variable.times[0], model)}"
    if variable.epoch == "during":
        return " from time {} to {}".format(*(time_in_words(time, model) for time in variable.times))
    if variable.epoch is None:
        return ""
    whose = f" of {'batch' if variable.of_batches else 'class'} {variable.epoch_of}" if variable.epoch_of else ""
    return f" {'just before an arrival' if variable.epoch == 'arrival' else 'just after a departure'}{whose}"


def _ordinal(number: float) -> str:
    text = f"{number:.12g}"
    ending = {"1": "st", "2": "nd", "3": "rd"}.get(text[-1], "th")
    return text + ("th" if not text.isdigit() or text[-2:-1] == "1" else ending)
