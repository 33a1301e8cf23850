"""The laws that the days of a network must obey, each as a ratio that should be 1. They need a plan `with_laws`."""

from collections.abc import Collection, Iterator

import numpy as np

from simq.estimation.days.laws import THROUGHPUT, DayLaw, law_estimate, laws_of_a_day, time_present, work_laws
from simq.estimation.days.plan import DEPARTURES
from simq.estimation.delta_method import Linearized
from simq.estimation.intervals import StageEstimate
from simq.estimation.network.days.stage import NetworkDayStage, PartDayStage
from simq.estimation.plan import STAYS
from simq.estimation.series import Series
from simq.measures import Variable

OUTCOMES = Series("outcome")


def laws_of_network_days(stage: NetworkDayStage, changed_services: Collection[str]) -> dict[str, StageEstimate]:
    """At the stations in `changed_services`, a rule of the user's decides how long those who are served take."""
    found: dict[str, StageEstimate] = {}
    for name, part in stage.parts.items() if not stage.plan.model.trace else ():
        prefix, is_plain = f"{name}/" if name else "", name not in changed_services
        if part.plan.is_alone:
            found |= {prefix + law: ratio for law, ratio in laws_of_a_day(part, is_plain).items()}
            continue
        laws = _of_the_whole(part, stage) if name is None else _at(name, stage, is_plain)
        found |= {prefix + law: law_estimate(ratio, part, basis) for law, ratio, basis in laws}
    return found


def _of_the_whole(whole: PartDayStage, stage: NetworkDayStage) -> Iterator[DayLaw]:
    run, day = whole.over(whole.plan.whole), whole.plan.day
    present = np.sum([time_present(part) for part in stage.stations.values()], axis=0)
    yield "Little's law", Linearized.ratio(present, run.slots(STAYS)[:, 1]), None
    if not stage.plan.model.populations and (volume := sum(day.class_volumes(0, day.horizon).values())):
        yield "flow balance", run.per_day(run.slots(OUTCOMES)[:, 0]) * (1 / volume), (THROUGHPUT, volume / day.horizon)


def _at(station: str, stage: NetworkDayStage, is_plain: bool) -> Iterator[DayLaw]:
    part, network = stage.stations[station], stage.plan.model
    run, span, inflows = part.over(part.plan.whole), part.plan.whole, network.routing.inflows(station)
    yield "Little's law", Linearized.ratio(time_present(part), run.slots(STAYS)[:, 1]), None
    # Who is blocked at the horizon depends on the route, and on a lattice many may move at that very moment.
    is_cut_evenly = not (part.plan.encoding.slack or network.stations[station].blocks)
    if is_cut_evenly and station not in network.populations:
        entering = network.outside_days.get(station)
        due = part.intervals.days_by_slot * (sum(entering.class_volumes(*span).values()) if entering else 0.0)
        for (at, name), share in inflows.items():
            there = stage.stations[at]
            served = there.over(span).slots(there.plan.series_of(Variable(DEPARTURES, (name,))))[:, 0]
            due = due + served * share
        if not network.may_be_blocked.intersection(at for at, _ in inflows):
            came = run.slots(OUTCOMES)[:, 0]
            yield "flow balance", Linearized.ratio(came, due), (THROUGHPUT, due.sum() / (stage.days * span[1]))
    if is_plain:
        yield from (("utilization law", ratio, basis) for _, ratio, basis in work_laws(part))
