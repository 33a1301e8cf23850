"""The measures that a command shows when none is asked for."""

import math
from collections.abc import Iterable
from typing import Any

from simq.errors import ModelError
from simq.measures import Measure, parse_numbers
from simq.model.fates import unserved_shares
from simq.model.features import ANY_RULES, BY_SIZE, Feature
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import PREEMPTIVE, Model
from simq.spans import by_spans

MOST_CLASSES = 4
MOST_STATIONS = 8


def main_time(model: Model) -> str:
    """The time whose distribution says most about the model."""
    waits_tell = model.has_service_starts and model.discipline not in ("sharing", "lcfs-resume", "srpt")
    return "waiting_time" if waits_tell and (model.retrial or _has_a_line(model)) else "sojourn_time"


def _has_a_line(model: Model) -> bool:
    if model.servers == math.inf:
        return not model.starts_on_arrival
    breaks_while_idle = model.breakdown and model.breakdown.when == "always"
    held_back = model.group_service or model.vacation or model.setup or breaks_while_idle or model.server_schedule
    most_present = min(model.capacity or math.inf, model.population.size if model.population else math.inf)
    return bool(held_back) or most_present > model.servers


def _hardly_anyone_starts_at_once(model: Model) -> bool:
    vacation, setup = model.vacation, model.setup
    is_never_idle = (vacation and vacation.policy == "multiple" and not vacation.speed) or (setup and not setup.delay)
    return bool(is_never_idle) or Feature.WANTED_SIZE in model.features


def rule_counts(model: Model) -> list[str]:
    """The counts that the model's rules bring with them."""
    counts = {
        "in_orbit": model.retrial,
        "on_vacation": model.vacation,
        "in_setup": model.setup and model.setup.time,
        "switched_off": model.setup,
        "in_repair": model.breakdown,
    }
    return [count for count, applies in counts.items() if applies]


def class_subjects(model: Model) -> list[str]:
    """The subjects of the classes that get rows of their own, with their brackets."""
    return [f"[{name}]" for name in model.class_names[:MOST_CLASSES]] if len(model.class_names) > 1 else []


def main_stations(network: Network) -> list[str]:
    """The stations that get rows of their own, in the order written: the busiest, if there are many."""
    loads = {station: queue.load if queue.has_load else 0.0 for station, queue in network.queues.items()}
    busiest = set(sorted(loads, key=loads.__getitem__, reverse=True)[:MOST_STATIONS])
    return [station for station in network.stations if station in busiest]


def _network_measures(network: Network) -> list[str]:
    entering, names = network.entering_classes, []
    if entering:
        subjects = ["", *(f"[{name}]" for name in entering[:MOST_CLASSES] if len(entering) > 1)]
        names += ["throughput", *network.unserved_shares()]
        names += [f"sojourn_time{subject}.mean" for subject in subjects]
        names += [f"sojourn_time.quantile({p})" for p in (0.5, 0.9, 0.99)]
    if network.routing.open_pairs or network.unserved_shares():
        names += ["in_system.mean"]
    for station in main_stations(network):
        queue = network.queues[station]
        own = ["utilization"] * (queue.servers < math.inf) + ["throughput"] * (station in network.with_fixed_population)
        own += [*network.unserved_shares(station), f"{main_time(queue)}.mean", "in_system.mean"]
        names += [f"{station}/{name}" for name in own]
    return names


def default_measures(model: Model | Network | Chain) -> list[Measure]:
    if isinstance(model, Network):
        return parse_numbers(_network_measures(model), model)
    if isinstance(model, Chain):
        if not model.quantities and not model.passages:
            raise ModelError("the chain has nothing to measure. Give it `quantities` or `passages`.")
        return parse_numbers([f"{name}.mean" for name in (*model.quantities, *model.passages)], model)
    time, subjects = main_time(model), class_subjects(model)
    names = ["load"] if model.has_load and not model.day else []
    names += (
        ["utilization"] if (model.day or model.features & (ANY_RULES - BY_SIZE)) and model.servers < math.inf else []
    )
    names += ["idle_probability", "throughput"]
    names += [share + subject for share in unserved_shares(model) for subject in ["", *subjects]]
    names += [f"{time}{subject}.mean" for subject in ["", *subjects]]
    names += ["waiting_time.sf(0)"] if time == "waiting_time" and not _hardly_anyone_starts_at_once(model) else []
    names += [f"{time}.quantile({p})" for p in (0.5, 0.9, 0.99)]
    names += [f"sojourn_time{subject}.mean" for subject in ["", *(subjects if model.discipline in PREEMPTIVE else ())]]
    has_queue = model.has_service_starts and (_has_a_line(model) or not model.features & ANY_RULES)
    names += [f"{count}.mean" for count in ("in_system", *["in_queue"] * has_queue, *rule_counts(model))]
    return parse_numbers(dict.fromkeys(names), model)


def measures_by_span(model: Model | Network) -> list[Measure]:
    """The few that are shown for each interval of a day."""
    if isinstance(model, Network):
        whole = ["throughput", *model.unserved_shares(), "sojourn_time.mean"] if model.entering_classes else []
        own = [f"{station}/{main_time(model.queues[station])}.mean" for station in main_stations(model)]
        return parse_numbers([*whole, "in_system.mean", *own], model)
    names = ["throughput", *["utilization"] * (model.servers < math.inf), *unserved_shares(model)]
    return parse_numbers([*names, f"{main_time(model)}.mean", "in_system.mean"], model)


def rows_by(step: Any, asked: Iterable[Measure], model: Model | Network | Chain) -> list[Measure]:
    """The rows that `by` makes of the measures asked for, or of the main ones. With no step, those asked for."""
    if step is None:
        return list(asked)
    if isinstance(model, Chain):
        raise ModelError("is for a queue with a horizon. Ask a chain for each span, with @during(a,b).", ("by",))
    return by_spans(list(asked) or measures_by_span(model), step, model)
