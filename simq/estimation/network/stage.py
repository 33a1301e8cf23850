"""A stage of the run of a network: whether every station has settled, and what each part shows."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, reduce
from operator import add

import numpy as np

from simq.arrays import Array
from simq.estimation.batch_means import WARM_UP_BATCHES, BatchMeans
from simq.estimation.diagnostics.network.unmet import FEWEST_VISITS, NetworkUnmet, Seen
from simq.estimation.diagnostics.unmet import Sighting
from simq.estimation.intervals import StageEstimate
from simq.estimation.network.parts import in_the_network, split_sums
from simq.estimation.network.plan import NetworkPlan, PartPlan
from simq.estimation.network.tally import VISITS
from simq.estimation.plan import IN_SYSTEM
from simq.estimation.stage import GROWTH, OVERLOADED, Milestone, Replays, Stage
from simq.estimation.tally import BATCHES, Sums
from simq.measures import Measure
from simq.model.stability import State

WORTH_WAITING = 2**21  # a station that has too few visits even among this many customers is hardly ever reached
CROWDED = 0.2  # of all in the network: the means of a station that holds so many decide the length of a run
NAMED_STATIONS = 3


class PartMeans(BatchMeans):
    plan: PartPlan

    def __init__(
        self, plan: PartPlan, sums: Sums, confidence: float, replications: int, unmet: Callable[[], NetworkUnmet | None]
    ) -> None:
        self.visits, self._network_unmet = round(sums[VISITS][0]), unmet
        super().__init__(plan, sums, confidence, self.visits, replications)

    def estimate(self, measure: Measure) -> StageEstimate:
        if not self.plan.survey.is_conserved(in_the_network(measure, self.plan.station)):
            return super().estimate(measure)
        found = self._statistic(measure) if measure.statistic != "pdf" else super().estimate(measure)
        if found.estimate is None or math.isnan(found.estimate):
            return super().estimate(measure)
        return self.intervals.constant(0.0 if measure.statistic in ("var", "cov") else float(round(found.estimate)))

    def _unmet_events(self, seen: Sighting) -> str | None:
        unmet = self._network_unmet()
        return unmet.doubt(self.plan.station, seen) if unmet else None

    def _time_of_arrivals(self) -> Array:
        return self.slots(IN_SYSTEM)[:, 0] / self.plan.encoding.ticks_per_unit


class PartStage(Stage):
    """`unsettled` is of the whole run, and `own_doubt` of this part alone."""

    plan: PartPlan
    batch_means: PartMeans
    run_doubt: str | None = None

    @cached_property
    def own_doubt(self) -> str | None:
        station, visits = self.plan.station, self.batch_means.visits // self.replications
        if self.plan.is_alone and len(self.plan.survey.network.stations) == 1:
            return self.doubt_of_a_queue
        if station is not None and visits < FEWEST_VISITS <= self._length:
            return f"station {station!r} has had only {visits} of the {FEWEST_VISITS} visits that it takes to judge it"
        if self.has_settled:
            return None
        who = "the network" if station is None else f"station {station!r}"
        return f"{OVERLOADED}, at {who}" if self.is_growing else f"the run is too short for {who} to forget its past"

    @cached_property
    def unsettled(self) -> str | None:
        return self.run_doubt or self.own_doubt

    @property
    def may_grow(self) -> bool:
        survey, station = self.plan.survey, self.plan.station
        is_endless = station is not None and survey.network.most_present[station] == math.inf
        return is_endless and (survey.has_own_rules or survey.network.stability.state is State.UNKNOWN)


class NetworkStage:
    """It answers as a `Stage` does."""

    def __init__(
        self, plan: NetworkPlan, sums: Sums, confidence: float, customers: int, earlier: "NetworkStage | None",
        replications: int = 1,
    ) -> None:  # fmt: skip
        self.plan, self.customers, self._replications = plan, customers, replications
        self.parts: dict[str | None, PartStage] = {}
        for (name, part), own in zip(plan.parts.items(), split_sums(sums, len(plan.parts)), strict=True):
            means = PartMeans(part, own, confidence, replications, lambda: None if self.unsettled else self._unmet)
            self.parts[name] = PartStage(means, customers, earlier.parts[name] if earlier else None, replications)
        self.stations = {name: part for name, part in self.parts.items() if name is not None}
        self._first = next(iter(self.stations.values())).batch_means
        self.intervals = self._first.intervals
        self.history: list[Milestone] = [*(earlier.history if earlier else ()), self._milestone()]
        self.unsettled = self._doubt()
        for stage in self.parts.values():
            stage.run_doubt = self.unsettled
        self._answering: dict[str | None, Stage] = dict(self.parts)

    def _milestone(self) -> Milestone:
        latest = [part.history[-1] for name, part in self.parts.items() if name not in self.hardly_reached]
        total = reduce(add, (part.batch_means.moment(IN_SYSTEM) for part in self.stations.values()))
        in_system = self.intervals.positive(total, self.intervals.batches).plain()
        lag, in_orbit = max(each.lag_correlation for each in latest), sum(each.in_orbit for each in latest)
        return Milestone(self.customers, lag, in_system, in_orbit)

    def _doubt(self) -> str | None:
        doubting = [part for name, part in self.parts.items() if name not in self.hardly_reached and part.own_doubt]
        if not doubting:
            return None
        if not any(part.is_growing for part in doubting) and self._grows_as_a_whole:
            return OVERLOADED
        return max(doubting, key=lambda part: (part.is_growing, part.history[-1].lag_correlation)).own_doubt

    @cached_property
    def hardly_reached(self) -> list[str]:
        """The stations that the run does not wait for. The run may show that the traffic equations are too high."""
        network = self.plan.model
        counted = network.entry_rates.sum() if network.entering_classes else network.rates.sum()
        return [
            name for (name, part), rate in zip(self.stations.items(), self.plan.survey.links.rates, strict=True)
            if min(rate / counted, math.inf if network.has_exact_rates(name) else self._most_share(part))
            < FEWEST_VISITS / WORTH_WAITING
        ]  # fmt: skip

    def _most_share(self, part: PartStage) -> float:
        return (part.batch_means.visits + FEWEST_VISITS / 8) / self.customers

    @property
    def _grows_as_a_whole(self) -> bool:
        """A backlog may wander between stations, so that none of them grows steadily."""
        means = [(each.in_system.estimate or 0.0) + each.in_orbit for each in self.history[-4:]]
        servers = sum(min(part.plan.model.servers, 1e9) * part.plan.copies for part in self.stations.values())
        keeps_pace = len(means) == 4 and all(means[-1] > GROWTH**age * means[-1 - age] for age in (1, 2, 3))
        usual = 100 * servers + sum(self.plan.model.routing.present)
        return keeps_pace and means[-1] > usual and any(part.may_grow for part in self.stations.values())

    @property
    def is_growing(self) -> bool:
        return (self.unsettled or "").startswith(OVERLOADED)

    @cached_property
    def _unmet(self) -> NetworkUnmet | None:
        if self.plan.instability or self.plan.survey.not_understood:
            return None
        kept = 1.0 if self.plan.whole_run else 1 - WARM_UP_BATCHES / BATCHES
        seen = {
            name: Seen(
                kept * part.batch_means.visits, part.history[-1].in_system.estimate or 0.0, part.batch_means.census
            )
            for name, part in self.stations.items()
        }
        time = float(self._first.slots(IN_SYSTEM)[:, 0].sum()) / self.plan.encoding.ticks_per_unit
        return NetworkUnmet(self.plan.survey.chances, seen, time, self._replications) if time else None

    @cached_property
    def is_typical(self) -> bool:
        return not (self._unmet and self._unmet.is_most_of_what_happens())

    @property
    def stranded(self) -> int:
        return sum(part.stranded for part in self.stations.values())

    @property
    def notes(self) -> list[str]:
        notes = [f"No interval is resolved: {self.unsettled}."] if self.unsettled else []
        if passed := [name for name in self.hardly_reached if self.parts[name].own_doubt]:
            names = ", ".join(map(repr, passed[:NAMED_STATIONS]))
            names += f" and {len(passed) - NAMED_STATIONS} more" if len(passed) > NAMED_STATIONS else ""
            notes.append(f"Hardly anybody reaches {names}, so the run has not waited for a steady state there.")
        return notes

    def estimate(self, measure: Measure) -> StageEstimate:
        return self._answering[self.plan.part_of(measure)].estimate(measure.local)

    def watched_means(self) -> list[StageEstimate]:
        """Those of the whole, and of the stations that hold much of it."""
        counts = {name: part.history[-1].in_system.estimate or 0.0 for name, part in self.stations.items()}
        many = CROWDED * sum(counts.values())
        crowded = [name for name, count in counts.items() if count >= many and name not in self.hardly_reached]
        watched = [None] if None in self.parts and self.plan.model.entering_classes else []
        names = [*watched, *crowded] or [max(counts, key=counts.__getitem__)]
        return [found for name in names for found in self.parts[name].watched_means()]

    def in_system_by_slot(self) -> Array:
        return np.sum([part.batch_means.slot_means(IN_SYSTEM) for part in self.stations.values()], axis=0)

    @property
    def warm_up_slots(self) -> int:
        return next(iter(self.stations.values())).warm_up_slots

    def over_replays(self, stages: "Sequence[NetworkStage]") -> None:
        """Answer for the mean over these replays of one trace, of which this is the first."""
        self._answering = {name: Replays([stage.parts[name] for stage in stages]) for name in self.parts}
        self.customers = sum(stage.customers for stage in stages)


def successive_network_stages(
    plan: NetworkPlan, run: Iterable[Sums], lengths: Iterable[int], confidence: float, replications: int = 1
) -> Iterator[NetworkStage]:
    stage = None
    for sums, length in zip(run, lengths, strict=True):
        stage = NetworkStage(plan, sums, confidence, length, stage, replications)
        yield stage
