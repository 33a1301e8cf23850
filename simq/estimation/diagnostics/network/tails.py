"""Which moments a power tail anywhere in a network puts in doubt."""

import math
from dataclasses import replace
from functools import cached_property

from simq.estimation.diagnostics import heavy_tails
from simq.estimation.diagnostics.baseline import Baseline
from simq.estimation.diagnostics.heavy_tails import LIGHT, Tail, tail_of
from simq.estimation.diagnostics.network.links import Links
from simq.estimation.diagnostics.network.stand_ins import stand_in, stands_alone
from simq.measures import Kind, Measure, Variable
from simq.model.parts import gap_laws, rule_laws, service_laws
from simq.model.queue import Model

NOT_FROM_ELSEWHERE = ("service_time", "in_service", "load")


class Tails:
    """A `measure` is one of the station's own queue, or of the whole if there is no station."""

    def __init__(self, links: Links) -> None:
        self._links, self._network = links, links.network
        self._stand_ins: dict[str, Model] = {}

    def stand_in(self, station: str) -> Model:
        if station not in self._stand_ins:
            self._stand_ins[station] = stand_in(self._network, station)
        return self._stand_ins[station]

    def infinite_moment(self, station: str | None, measure: Measure) -> str | None:
        if not self._indices:
            return None
        if station is not None:
            return self._at(station, measure)
        variable = measure.variable
        for at, names in self._links.stations_of(variable.quantity, variable.subject).items():
            is_all = len(names) == len(self._network.queues[at].class_names)
            local = replace(measure, variable=replace(variable, subject=() if is_all else names))
            if reason := self._at(at, local):
                return f"at {at!r}, {reason}"
        return None

    def long_memory(self, station: str | None) -> str | None:
        wild = [name for name, index in self._indices.items() if index <= 2]
        for source in wild if station is None else [*{station} & {*wild}, *self._links.felt_at(station, wild)]:
            return f"a time at {source!r} has infinite variance, so averages settle too slowly for a sound interval"
        return None

    @cached_property
    def _indices(self) -> dict[str, float]:
        """Of the heaviest time of each station that has a power tail."""
        found = {}
        for name, queue in self._network.queues.items():
            laws = [*service_laws(queue), *gap_laws(queue), *rule_laws(queue)]
            laws += [self._network.populations[name].think] if name in self._network.populations else []
            found[name] = min((law.tail_index for law in laws), default=math.inf)
        return {name: index for name, index in found.items() if index < math.inf}

    def _at(self, station: str, measure: Measure) -> str | None:
        if reason := heavy_tails.infinite_moment(measure, self.stand_in(station)):
            return reason
        variable = measure.variable
        if not measure.order or stands_alone(self.stand_in(station)):
            return None
        if variable.quantity in NOT_FROM_ELSEWHERE or variable.kind is Kind.SERVER_COUNT:
            return None
        for source in self._links.felt_at(station, self._indices):
            if measure.order >= self._passed_on(source, station, variable).unsteady:
                return f"a heavy tail at {source!r} may make this moment infinite, or the variance of its estimate"
        return None

    def _passed_on(self, source: str, station: str, variable: Variable) -> Tail:
        """A long hold leaves the station without customers, and then sends it the backlog. Blocking passes it back."""
        there, here, index = self.stand_in(source), self.stand_in(station), self._indices[source]
        hold = heavy_tails.longest_hold(there)
        if self._network.stations[source].blocks:
            hold = min(hold, tail_of(Variable("sojourn_time"), there).infinite)
        is_held = self._links.holds_up(source, station)
        if self._network.horizon:  # so few come in a day that only a time can have a heavy tail
            return Tail.of_one(hold) if is_held and variable.is_time else LIGHT
        if variable.quantity in ("idle_period", "age"):
            return Tail.of_backlog(index - 1) if variable.quantity == "age" else Tail.of_one(index)
        tail = LIGHT
        if variable.is_time and (is_held or heavy_tails.waits_for_others(here)):
            tail = Tail.of_one(hold if is_held else index)
        if not heavy_tails.keeps_a_backlog(here):
            return tail
        if self._network.stations[source].blocks:
            backlog = Tail.of_backlog(hold - 1)
        else:
            backlog = tail_of(Variable("in_system"), there) | tail_of(Variable("in_orbit"), there)
            if backlog == LIGHT or not self._may_overload(source, station):
                return tail
        return tail | (Tail.of_one(backlog.infinite + 1) if variable.quantity == "busy_period" else backlog)

    def _may_overload(self, source: str, station: str) -> bool:
        """Whether the station may fall behind while the source works at its full rate."""
        if station in self._network.may_be_blocked or self._network.queues[station].retrial:
            return True
        rush = 1 / min(Baseline(self.stand_in(source)).load, 1.0) if self._network.has_exact_rates(source) else math.inf
        return Baseline(self.stand_in(station)).load * (1 + self._links.share(source, station) * (rush - 1)) >= 1
