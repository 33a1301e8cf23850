"""The laws that a network must obey, each as a ratio that should be 1. The plan must be made `with_laws`."""

from collections.abc import Collection, Iterator
from functools import reduce
from operator import add

from simq.estimation.conservation import UNCHECKED, Law, conservation_laws, known, law_estimate, mean_present, work_laws
from simq.estimation.delta_method import Linearized
from simq.estimation.intervals import StageEstimate
from simq.estimation.network.stage import NetworkStage
from simq.estimation.plan import GAPS, STAYS
from simq.records import DEPART


def laws_of_a_network(stage: NetworkStage, changed_services: Collection[str]) -> dict[str, StageEstimate]:
    """At the stations in `changed_services`, a rule of the user's decides how long those who are served take."""
    found: dict[str, StageEstimate] = {}
    for name, part in stage.parts.items() if not stage.plan.model.trace else ():
        prefix, is_plain = f"{name}/" if name else "", name not in changed_services
        if part.plan.is_alone:
            found |= {prefix + law: ratio for law, ratio in conservation_laws(part, is_plain).items()}
            continue
        for law in _of_the_whole(stage) if name is None else _at(name, stage, is_plain):
            is_seen = law.ratio.value > 0
            found[prefix + law.name] = part.qualified(law_estimate(law, part.batch_means)) if is_seen else UNCHECKED
    return found


def _at(station: str, stage: NetworkStage, is_plain: bool) -> Iterator[Law]:
    run, network = stage.stations[station].batch_means, stage.plan.model
    arrived, stay = run.rate(run.slots(GAPS)[:, 0]), run.moment(STAYS)
    flow = {"throughput": arrived.value}
    yield Law("Little's law", mean_present(run) / (arrived * stay), flow | {"sojourn_time": stay.value})
    if station not in network.populations and not run.plan.model.qbd:
        yield Law("flow balance", run.rate(run.slots(STAYS)[:, 0]) / _due_at(station, stage), flow)
    if is_plain:
        yield from (law._replace(name="utilization law") for law in work_laws(run, run.plan.model))


def _due_at(station: str, stage: NetworkStage) -> Linearized:
    """The rate from outside that the model gives, and the routes' shares of those whom the run has served."""
    network, routing = stage.plan.model, stage.plan.model.routing
    pairs, run = list(routing.at[station].values()), stage.stations[station].batch_means
    due = known(float(network.entry_rates[pairs].sum()), run)
    for (at, name), share in routing.inflows(station).items():
        there = stage.stations[at].batch_means
        due += there.rate(there.leavers(DEPART, (name,))) * share
    return due


def _of_the_whole(stage: NetworkStage) -> Iterator[Law]:
    """The stations' counts are held against the times from end to end, and against the closed chains' customers."""
    run, network = stage.parts[None].batch_means, stage.plan.model
    present = reduce(add, (mean_present(part.batch_means) for part in stage.stations.values()))
    in_chains = known(sum(chain.population for chain in network.routing.closed_chains), run)
    if not network.entering_classes:
        yield Law("population balance", present / in_chains, {})
        return
    arrived, stay = run.rate(run.slots(GAPS)[:, 0]), run.moment(STAYS)
    is_known = not (network.populations or any(node.qbd for node in network.stations.values()))
    rate = known(float(network.entry_rates.sum()), run) if is_known else arrived
    flow = {"throughput": arrived.value}
    yield Law("Little's law", present / (rate * stay + in_chains), flow | {"sojourn_time": stay.value})
    yield Law("flow balance", run.rate(run.slots(STAYS)[:, 0]) / rate, flow)
