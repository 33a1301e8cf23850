"""Which moments a power tail makes infinite, or too unsteady to estimate."""

import math
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

from simq.estimation.diagnostics.baseline import Baseline, has_bounded_line, mean_retries
from simq.measures import Kind, Measure, Variable
from simq.model.features import Feature
from simq.model.laws.base import TimeLaw
from simq.model.parts import gap_laws, rule_laws, service_laws
from simq.model.queue import Model


class Tail(NamedTuple):
    """The orders from which a moment is infinite, and from which the variance of its estimate is."""

    infinite: float
    unsteady: float

    @classmethod
    def of_one(cls, index: float) -> "Tail":
        """Of a time that only a few observations feel."""
        return cls(index, index / 2)

    @classmethod
    def of_backlog(cls, index: float) -> "Tail":
        """Of a backlog, which is seen about x times if it is of size x."""
        return cls(index, (index - 1) / 2)

    def __or__(self, other: "Tail") -> "Tail":
        return Tail(min(self.infinite, other.infinite), min(self.unsteady, other.unsteady))


LIGHT = Tail(math.inf, math.inf)


def infinite_moment(measure: Measure, model: Model) -> str | None:
    """Why the moment that the measure asks for, or the variance of its estimate, is infinite."""
    variable, order = measure.variable, measure.order
    if variable.quantity == "load":
        variable, order = Variable("service_time", variable.subject), 1
    if not order:
        return None
    tail = tail_of(variable, model)
    if order >= tail.infinite:
        return "this moment is infinite, because of a heavy tail; the estimate is only what the run saw"
    if order >= tail.unsteady:
        return "the variance of this estimate is infinite, because of a heavy tail; runs tend to come out too low"
    return None


def long_memory(model: Model) -> str | None:
    """Why no average of the run has a normal error. A `delay` ends as soon as its server is needed."""
    delay = model.setup and model.setup.delay
    of_rules = [law for law in rule_laws(model) if law is not delay or (model.setup and law is model.setup.time)]
    if _index(service_laws(model) + gap_laws(model) + of_rules) <= 2:
        return "a time in the model has infinite variance, so averages settle too slowly for a sound interval"
    return None


def longest_hold(model: Model) -> float:
    """The index of the times for which a server may serve nobody else."""
    return min(math.inf if _lets_others_pass(model) else _holding_index(model, ()), _pause_index(model))


def keeps_a_backlog(model: Model) -> bool:
    """Whether all of a rush of customers may pile up, in the line or in the orbit."""
    return bool(model.retrial) or not (has_bounded_line(model) or _all_give_up(model) or model.servers == math.inf)


def waits_for_others(model: Model) -> bool:
    """Whether a wait may last as long as a gap."""
    fewest = max(model.group_service.fewest_to_start if model.group_service else 1, _threshold(model))
    return fewest > 1 and not _all_give_up(model)


def _index(laws: Iterable[TimeLaw | None]) -> float:
    return min((law.tail_index for law in laws if law), default=math.inf)


def tail_of(variable: Variable, model: Model) -> Tail:
    names, quantity = () if variable.of_batches else variable.subject, variable.quantity
    if variable.kind is Kind.SERVER_COUNT or quantity == "in_service":
        return LIGHT
    if quantity == "service_time":
        return Tail.of_one(_service_index(model, names))
    if model.day:
        return _tail_in_a_day(quantity, names, model)
    own, gaps = _holding_index(model, names), _gap_index(model)
    ahead = _holding_index(model, _classes_ahead(model, names))
    line, orbit, wait = _queueing(model, names, ahead)
    if variable.kind in (Kind.COUNT, Kind.BATCH_COUNT):
        return orbit if quantity == "in_orbit" else line
    wait |= Tail.of_one(gaps if waits_for_others(model) else math.inf)
    if model.feedback and not _lets_others_pass(model):
        own = min(own, _all_at_once(ahead, model.servers))  # one who was sent back waits, whatever its patience
    displaced = _all_at_once(ahead, model.servers) if _may_be_displaced(model, names) else math.inf  # likewise
    return {
        "waiting_time": LIGHT if _is_taken_over(model) and not _may_be_kept_waiting(model) else wait,
        "sojourn_time": Tail.of_one(min(own, displaced)) | wait,
        "workload": Tail(own - 1, own / 2 - 1) | line,
        "age": Tail(min(ahead, gaps) - 1, min(ahead, gaps) / 2 - 1),
        "busy_period": Tail.of_one(min(_holding_index(model, ()), _pause_index(model))),
        "idle_period": Tail.of_one(gaps),
    }.get(quantity, LIGHT)


def _tail_in_a_day(quantity: str, names: tuple[str, ...], model: Model) -> Tail:
    """So few come in a day that no count has a heavy tail. A long wait needs all the last servers to be held."""
    assert model.day
    if quantity not in ("waiting_time", "sojourn_time"):
        return LIGHT
    servers, pauses = float(model.day.servers[-1]) or math.inf, _pause_index(model)
    holding = min(_holding_index(model, _classes_ahead(model, names)), pauses)
    held = servers * holding
    if _is_taken_over(model):
        wait = servers * pauses
    else:  # under srpt, its own service must be long too
        wait = min(held + holding, servers * pauses) if model.discipline == "srpt" else held
    wait += _patience_index(model, names)
    wait = min(wait, model.retrial.time.tail_index if model.retrial else math.inf)
    return Tail.of_one(wait if quantity == "waiting_time" else min(wait, held, _holding_index(model, names)))


def _queueing(model: Model, names: tuple[str, ...], services: float) -> tuple[Tail, Tail, Tail]:
    """Of the line, the orbit and the wait of these classes, if a service that is in the way has this index."""
    pauses, retries = _pause_index(model), model.retrial.time.tail_index if model.retrial else math.inf
    holding = min(services, pauses)
    # A backlog of size x needs all the spare servers to be held that long.
    blocking = pauses if _lets_others_pass(model) else holding
    backlog = Tail.of_backlog(_spare_servers(model) * (blocking - 1)) if blocking < math.inf else LIGHT
    all_held = Tail.of_one(_all_at_once(holding, model.servers))
    if has_bounded_line(model) or _all_give_up(model):
        # About x come while all servers are held for a time x. One of them must have that much patience.
        line, wait = LIGHT, Tail.of_one(all_held.infinite + max(_patience_index(model, names) - 1, 0.0))
    else:
        line = wait = backlog
        if _is_taken_over(model):
            wait |= Tail.of_one(services)
        elif model.discipline == "srpt":  # a start comes late only if this service and another are both long
            wait |= Tail.of_one(2 * services - 1)
    if not (model.retrial and (mean_retries(model, "blocked") or mean_retries(model, "abandoned"))):
        return line, LIGHT, wait
    is_endless = math.inf in (mean_retries(model, "blocked"), mean_retries(model, "abandoned"))
    if model.population:
        return line, LIGHT, wait | (all_held if is_endless else LIGHT) | Tail.of_one(retries)
    orbit = backlog if is_endless else LIGHT
    if model.retrial.policy == "head":
        orbit |= Tail.of_backlog(retries - 1)
    return line, orbit, wait | orbit | Tail.of_one(retries)


def _is_taken_over(model: Model) -> bool:
    """Whether a newcomer gets a share of a server at once, however long the services under way are."""
    return model.discipline in ("sharing", "lcfs-resume")


def _lets_others_pass(model: Model) -> bool:
    """Whether a long service holds up no short one."""
    return _is_taken_over(model) or model.discipline == "srpt"


def _may_be_displaced(model: Model, names: tuple[str, ...]) -> bool:
    """Whether a more urgent class can take the server from one of these."""
    levels = model.priority_levels
    is_outranked = max(levels[name] for name in names or levels) > min(levels.values())
    return is_outranked and model.discipline == "priority-resume"


def _may_be_kept_waiting(model: Model) -> bool:
    return bool(model.vacation or model.setup or model.breakdown or model.retrial)


def _all_give_up(model: Model) -> bool:
    return all(model.patience_of(name) for name in model.class_names)


def _patience_index(model: Model, names: tuple[str, ...]) -> float:
    """Of the most patient of these classes. It is 0 if one never gives up."""
    return min(law.tail_index if (law := model.patience_of(name)) else 0.0 for name in names or model.class_names)


def _threshold(model: Model) -> int:
    return model.setup.threshold if model.setup else 1


def _classes_ahead(model: Model, names: tuple[str, ...]) -> tuple[str, ...]:
    """Those whose services can be in the way of these classes; none stands for all."""
    if model.discipline != "priority-resume" or not names:
        return ()
    last = max(model.priority_levels[name] for name in names)
    return tuple(name for name, level in model.priority_levels.items() if level <= last)


def _spare_servers(model: Model) -> float:
    """How many must be held at once before the others cannot cope."""
    if model.servers == math.inf:
        return math.inf
    spare = 1 - min(Baseline(model).load_on_long_line, 1)
    if model.speeds:
        held = accumulate(sorted(model.speeds, reverse=True)[:-1])
        return 1 + sum(speed < spare * model.total_speed for speed in held)
    return max(math.ceil(model.servers * spare), 1)


def _service_index(model: Model, names: tuple[str, ...]) -> float:
    laws = service_laws(model)
    return _index([model.service_of(name) for name in names] if laws and names and not model.group_service else laws)


def _holding_index(model: Model, names: tuple[str, ...]) -> float:
    """Of the time for which a customer has its server. A try that may restart is long only if the uptime is too."""
    index, breakdown = _service_index(model, names), model.breakdown
    if breakdown is None:
        return index
    return min(
        index + (breakdown.uptime.tail_index if Feature.RESTART in model.features else 0), breakdown.repair.tail_index
    )


def _pause_index(model: Model) -> float:
    """Of the times for which a server cannot keep up with those who come, whatever the discipline."""
    vacation, setup, breakdown = model.vacation, model.setup, model.breakdown
    laws = [setup.time if setup else None, breakdown.repair if breakdown else None]
    if vacation and vacation.time.tail_index < math.inf:
        keeps_up = vacation.speed and (has_bounded_line(model) or Baseline(model).load_on_long_line < vacation.speed)
        laws += [] if keeps_up else [vacation.time]
    return _index(laws)


def _gap_index(model: Model) -> float:
    population = model.population
    return _all_at_once(population.think.tail_index, population.size) if population else _index(gap_laws(model))


def _all_at_once(index: float, count: float) -> float:
    """Of the shortest of `count` times, of which one has just begun and the others are under way."""
    return index + (count - 1) * (index - 1) if count > 1 else index
