"""The laws that a queue must obey, each as a ratio that should be 1. The plan must be made `with_laws`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from simq.estimation.batch_means import BatchMeans
from simq.estimation.delta_method import Linearized
from simq.estimation.diagnostics.baseline import may_break_while_idle
from simq.estimation.diagnostics.unmet import Sighting
from simq.estimation.intervals import StageEstimate
from simq.estimation.plan import BUSY_SERVERS, FOUND_ON_ARRIVAL, GAPS, IN_ORBIT, IN_SYSTEM, STAYS
from simq.estimation.series import Series
from simq.estimation.stage import Stage
from simq.measures import Measure, Variable
from simq.model.features import BY_SIZE, Feature
from simq.model.queue import Model
from simq.records import BALK, DEPART

# With these, the time that a server spends on a customer is not the time that was drawn for it.
OTHER_WORK = {Feature.SPEEDS, Feature.WORKING_VACATION, Feature.RESTART, Feature.GROUP_SERVICE}
IN_REPAIR = Series("in_repair")
UNCHECKED = StageEstimate(None, reason="the run saw nothing to check it with")


class Law(NamedTuple):
    """`rests_on` has the values in it that a run gets wrong if it has missed rare events, by their quantities."""

    name: str
    ratio: Linearized
    rests_on: dict[str, float]


def conservation_laws(stage: Stage, service_is_plain: bool) -> dict[str, StageEstimate]:
    """One side of each law comes from the model where it can, so that a fault in sampling shows too."""
    run, model = stage.batch_means, stage.plan.model
    if model.trace:
        return {}
    laws = [*_of_customers(run, model), *(work_laws(run, model) if service_is_plain else ()), *_of_servers(run, model)]
    return {law.name: stage.qualified(law_estimate(law, run)) for law in laws}


def law_estimate(law: Law, run: BatchMeans) -> StageEstimate:
    """A law is not found broken by a gap that rare events could explain."""
    found = run.intervals.positive(law.ratio, run.intervals.batches)
    if not found.resolved or (found.low or 0.0) <= 1 <= (found.high or 0.0):
        return found
    gap, customers = abs(law.ratio.value - 1), run.slots(STAYS)[:, 0].sum()
    for quantity, value in law.rests_on.items():
        measure = Measure("", Variable(quantity), None if quantity == "throughput" else "mean")
        if reason := run.doubt(Sighting(measure, value, gap * value, observations=customers)):
            return replace(found, resolved=False, reason=reason)
    return found


def mean_present(run: BatchMeans) -> Linearized:
    """Those in the orbit count, since a stay includes the time there."""
    return run.moment(IN_SYSTEM) + run.moment(IN_ORBIT) if run.plan.model.retrial else run.moment(IN_SYSTEM)


def _of_customers(run: BatchMeans, model: Model) -> Iterator[Law]:
    arrived = run.rate(run.slots(GAPS)[:, 0])
    arrivals = None if model.population else model.arrivals
    rate = known(arrivals.customer_rate(), run) if arrivals else arrived
    in_system, stay, flow = run.moment(IN_SYSTEM), run.moment(STAYS), {"throughput": arrived.value}
    present = mean_present(run)
    yield Law("Little's law", present / (rate * stay), flow | {"sojourn_time": stay.value})
    yield Law("flow balance", run.rate(run.slots(STAYS)[:, 0]) / rate, flow)
    if run.plan.has_poisson_arrivals:
        yield Law("arrivals see time averages", run.moment(FOUND_ON_ARRIVAL) / in_system, {})
    if population := model.population:
        yield Law("population balance", (present + arrived * population.think.mean()) * (1 / population.size), flow)
    if ranges := run.plan.balking_ranges:
        everybody = run.slots(FOUND_ON_ARRIVAL)[:, 0]
        due = sum(chance * run.weight_between(FOUND_ON_ARRIVAL, above, up_to) for above, up_to, chance in ranges)
        left = run.slots(Series("outcome"))[:, 0]
        ratio = Linearized.ratio(left - run.leavers(BALK), left) / Linearized.ratio(everybody - due, everybody)
        yield Law("balking balance", ratio, {})


def work_laws(run: BatchMeans, model: Model) -> Iterator[Law]:
    """A served customer takes the mean time of its class. By size, though, those who give up are the longer ones."""
    is_selective = model.has_patience and model.features & BY_SIZE
    if not model.has_own_service_times or model.features & OTHER_WORK or is_selective:
        return
    work = [run.rate(run.leavers(DEPART, (name,))) * model.service_of(name).mean() for name in model.class_names]
    busy = run.moment(BUSY_SERVERS)
    yield Law("work conservation", busy / sum(work[1:], work[0]) * (1 - model.feedback), {"in_service": busy.value})


def _of_servers(run: BatchMeans, model: Model) -> Iterator[Law]:
    vacation, setup, breakdown = model.vacation, model.setup, model.breakdown
    if not (vacation or setup or breakdown):
        return
    busy, wears_while_idle = run.moment(BUSY_SERVERS), breakdown and breakdown.when == "always"
    if breakdown and breakdown.repair.mean() and not (wears_while_idle and (vacation or setup)):
        in_repair = run.moment(IN_REPAIR)
        wearing = known(model.servers, run) - in_repair if wears_while_idle else busy
        ratio = in_repair / wearing * (breakdown.uptime.mean() / breakdown.repair.mean())
        yield Law("repair balance", ratio, {"in_repair": in_repair.value})
    is_never_idle = (vacation and vacation.policy == "multiple" and not vacation.speed) or (setup and not setup.delay)
    if is_never_idle and not may_break_while_idle(model):
        yield Law("server balance", sum(map(run.moment, run.plan.server_counts), busy) * (1 / model.servers), {})


def known(value: float, run: BatchMeans) -> Linearized:
    return Linearized(value, 0 * run.slots(IN_SYSTEM)[:, 0])
