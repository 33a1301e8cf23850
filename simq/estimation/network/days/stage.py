"""A stage of a run of days of a network."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from simq.estimation.days.stage import DayStage
from simq.estimation.days.tally import CENSUS
from simq.estimation.diagnostics.day_certainty import is_of_customers
from simq.estimation.diagnostics.network.routes import RareRoutes
from simq.estimation.diagnostics.network.unmet import MOST_SOURCES, VISITS_TO_TAME
from simq.estimation.diagnostics.unmet import Sighting
from simq.estimation.intervals import StageEstimate
from simq.estimation.network.days.plan import NetworkDayPlan, PartDayPlan
from simq.estimation.network.parts import split_sums
from simq.estimation.tally import Sums
from simq.measures import Kind, Measure, Variable


class PartDayStage(DayStage):
    """What can upset a day at a station that acts on this part is taken to move it as much as it does that station."""

    plan: PartDayPlan
    run: "NetworkDayStage"

    def _qualified(self, measure: Measure) -> StageEstimate:
        found = super()._qualified(measure)
        if found.estimate is None or self.days == 1 or not self.plan.is_conserved(measure):
            return found
        return self.intervals.constant(0.0 if measure.statistic in ("var", "cov") else float(round(found.estimate)))

    def doubt(self, seen: Sighting) -> str | None:
        for part, there in self._sightings(seen):
            if reason := part.upsets(there).doubt(there, self.days, part.census):
                return reason if part is self else reason.replace("the model has", f"station {part.plan.station!r} has")
        return None if self.plan.is_alone else self.run.routes.doubt(self.plan.station, seen)

    def is_out_of_reach(self, seen: Sighting) -> bool:
        return any(
            part.upsets(there).is_out_of_reach(there, self.days, part.census, self._most_days)
            for part, there in self._sightings(seen)
        )

    def _sightings(self, seen: Sighting) -> Iterator[tuple["PartDayStage", Sighting]]:
        plan, variable, links = self.plan, seen.measure.variable, self.plan.survey.links
        if plan.station is None:
            sources = [*filter(links.stations_of(variable.quantity, variable.subject).__contains__, self.run.sources)]
        else:
            yield self, seen._replace(half_width=seen.half_width / (1 if is_of_customers(variable) else plan.copies))
            if plan.is_alone or variable.quantity == "service_time" or variable.kind is Kind.SERVER_COUNT:
                return
            felt = links.felt_at(station := plan.station, self.run.sources)
            sources = sorted(felt, key=lambda source: -links.share(source, station))[:MOST_SOURCES]
        for part in map(self.run.stations.__getitem__, sources):
            yield part, self._seen_at(part, seen)

    def _seen_at(self, part: "PartDayStage", seen: Sighting) -> Sighting:
        variable, quantity = seen.measure.variable, seen.measure.variable.quantity
        if quantity == "utilization":
            servers = self.plan.model.servers * self.plan.copies
            seen = seen._replace(value=seen.value * servers, half_width=seen.half_width * servers)
            there = Measure("", Variable("in_service", epoch=variable.epoch, times=variable.times), "mean")
            return seen._replace(measure=there)
        if variable.is_time and self.plan.station is not None:  # a service elsewhere is no part of it
            quantity = "waiting_time"
        seen = seen._replace(measure=replace(seen.measure, variable=replace(variable, quantity=quantity, subject=())))
        if not is_of_customers(variable):
            return seen
        share = min(max(part.census["customers"], 1) / max(self.census["customers"], 1), 1.0)
        return seen._replace(half_width=seen.half_width / share, observations=max(seen.observations * share, 1.0))


class NetworkDayStage:
    """It answers as a `DayStage` does."""

    is_growing = False

    def __init__(
        self, plan: NetworkDayPlan, sums: Sums, days: int, customers: int, confidence: float, most_days: int
    ) -> None:
        self.plan, self.days, self.customers = plan, days, customers
        self.parts: dict[str | None, PartDayStage] = {}
        for (name, part), own in zip(plan.parts.items(), split_sums(sums, len(plan.parts)), strict=True):
            self.parts[name] = PartDayStage(part, own, days, customers, confidence, most_days)
            self.parts[name].run = self
        self.stations = {name: part for name, part in self.parts.items() if name is not None}
        *_, whole = self.parts.values()
        self.intervals, self.unsettled, self.notes = whole.intervals, whole.unsettled, whole.notes
        self.census = {key: sum(part.census[key] for part in self.stations.values()) for key in CENSUS}
        self.census |= {"customers": whole.census["customers"]} if plan.model.entering_classes else {}
        self.is_typical = bool(plan.model.trace or plan.model.populations) or whole.is_typical

    @cached_property
    def sources(self) -> list[str]:
        """The stations that may have events that stand out."""
        tame = self.plan.survey.chances.tame
        return [
            name for name, part in self.stations.items()
            if name not in tame or part.census["customers"] < VISITS_TO_TAME or not part.plan.day.servers.all()
        ]  # fmt: skip

    @cached_property
    def routes(self) -> RareRoutes:
        assert self.plan.model.horizon
        return RareRoutes(self.plan.survey.links, self.days * self.plan.model.horizon)

    def estimate(self, measure: Measure) -> StageEstimate:
        return self.parts[self.plan.part_of(measure)].estimate(measure.local)

    def watched_means(self) -> list[StageEstimate]:
        """Those of the whole, or in a closed network of the station that has most visits."""
        if None in self.parts and self.plan.model.entering_classes:
            return self.parts[None].watched_means()
        return max(self.stations.values(), key=lambda part: part.census["customers"]).watched_means()
