"""What share of an estimate can come from events that the run has not met, at any station.

Each station is judged as a single queue, at the rates that the run has seen. A spell that stands out there changes the
flow that it sends on, and that is a spell for each station that feels it.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.estimation.diagnostics.baseline import Baseline
from simq.estimation.diagnostics.network.links import Links
from simq.estimation.diagnostics.network.routes import RareRoutes
from simq.estimation.diagnostics.network.stand_ins import has_own_stream, is_tame, stand_in, stands_alone
from simq.estimation.diagnostics.unmet import Census, Chances, Sighting, Unmet, doubt_from, outcomes, spells, stands_out
from simq.estimation.diagnostics.unmet.course import Course
from simq.estimation.diagnostics.unmet.spells import Spells
from simq.measures import Variable
from simq.model.parts import streams_of

FEWEST_VISITS = 64  # with fewer, a run says little of a station
VISITS_TO_TAME = 1000
STEPS_PER_DOUBLING = 32  # to which the rates of a run are rounded, so that its stages share their work
MOST_SOURCES = 8  # whose spells are followed to one station: those that weigh most
FAINT = 1e-6  # as a change of a flow


class Seen(NamedTuple):
    """What a run has shown of one station, after its warm-up."""

    visits: float
    in_system: float
    census: Census


class _Spill(NamedTuple):
    """For `lengths` of time, a station sends on `flows` times as many as usual."""

    rates: Array
    lengths: Array
    flows: Array
    are_met: Array

    @classmethod
    def joined(cls, parts: "list[_Spill]") -> "_Spill":
        table = np.hstack([np.empty((4, 0)), *(np.array(np.broadcast_arrays(*part)) for part in parts)])
        return cls(*table[:, (table[0] > 0) & (table[1] > 0) & (abs(table[2] - 1) > FAINT)])

    @property
    def weight(self) -> float:
        return float(self.rates @ (self.lengths * abs(self.flows - 1)) ** 2)


class StationChances:
    """The chance events of each station, worked out once for all the stages of a run."""

    def __init__(self, links: Links) -> None:
        self.links, self._network = links, links.network
        self._found: dict[tuple[str, float], Chances | None] = {}

    @cached_property
    def tame(self) -> set[str]:
        return {name for name, queue in self._network.queues.items() if is_tame(queue)}

    def at(self, station: str, rate: float | None = None) -> Chances | None:
        """`rate` is the one that the run has seen. It counts where the traffic equations are only a guide."""
        network, inflow = self._network, 1.0
        if rate and not (network.has_exact_rates(station) or stands_alone(network.queues[station])):
            guide = self.links.rates[self.links.places[station]]
            known = network.entry_rates[list(network.routing.at[station].values())].sum()
            known *= has_own_stream(network, station)
            if guide > known * (1 + FAINT):
                seen = max((rate - known) / (guide - known), FAINT)
                inflow = 2 ** (round(STEPS_PER_DOUBLING * math.log2(seen)) / STEPS_PER_DOUBLING)
        if (station, inflow) not in self._found:
            self._found[station, inflow] = Chances.of(stand_in(network, station, inflow))
        return self._found[station, inflow]


class NetworkUnmet:
    """The events that stand out in a run that lasts for `time`, over all its replications."""

    def __init__(self, chances: StationChances, seen: Mapping[str, Seen], time: float, replications: int) -> None:
        self._all_chances, self._links, self._network = chances, chances.links, chances.links.network
        self._seen, self._time, self._replications = seen, time, replications
        self._routes = RareRoutes(self._links, time)
        self.at: Callable[[str], Unmet | None] = cache(self._find_unmet)
        self._spill, self._entering = cache(self._find_spill), cache(self._find_entering)
        self._felt_at = cache(self._find_felt)

    def doubt(self, station: str | None, seen: Sighting) -> str | None:
        """Why the interval is too narrow for what the run may have missed. With no station it is of the whole."""
        if station is not None and stands_alone(self._network.queues[station]):
            return self._doubt_at(station, seen)
        return next(filter(None, self._doubts(station, seen)), None)

    def is_most_of_what_happens(self) -> bool:
        return any(unmet.is_most_of_what_happens() for name in self._sources if (unmet := self.at(name)))

    def _doubts(self, station: str | None, seen: Sighting) -> Iterator[str | None]:
        if station is not None:
            yield self._doubt_at(station, seen)
        elif self._sources:
            variable = seen.measure.variable
            for at, names in self._links.stations_of(variable.quantity, variable.subject).items():
                is_upset = at in self._sources or self._links.felt_at(at, self._sources)
                if is_upset and (reason := self._doubt_at(at, self._part_of(seen, at, names))):
                    yield reason.replace("the model has", f"station {at!r} has")
        yield self._routes.doubt(station, seen)

    @cached_property
    def _sources(self) -> list[str]:
        """The stations that may have spells that stand out."""
        tame = self._all_chances.tame
        return [name for name, seen in self._seen.items() if name not in tame or seen.visits < VISITS_TO_TAME]

    def _chances(self, station: str) -> Chances | None:
        visits = self._seen[station].visits
        return self._all_chances.at(station, visits / self._time if visits >= FEWEST_VISITS else None)

    def _visits(self, station: str) -> float:
        chances, visits = self._chances(station), self._seen[station].visits
        if visits >= FEWEST_VISITS or chances is None:
            return max(visits, 1.0)
        return chances.rate * self._network.stations[station].copies * self._time

    def _find_unmet(self, station: str) -> Unmet | None:
        """The copies count as replications of one."""
        chances, copies, census = (
            self._chances(station),
            self._network.stations[station].copies,
            self._seen[station].census,
        )
        census = census._replace(in_orbit=census.in_orbit / copies)
        return Unmet(chances, self._visits(station), census, self._replications * copies) if chances else None

    def _part_of(self, seen: Sighting, station: str, names: tuple[str, ...]) -> Sighting:
        """The station's own measure, with the half-width that would move that of the whole by one."""
        measure, quantity = seen.measure, seen.measure.variable.quantity
        visits, in_system = self._visits(station), self._seen[station].in_system
        is_all = len(names) == len(self._network.queues[station].class_names)
        local = replace(measure, variable=Variable(quantity, () if is_all else names))
        if quantity == "throughput":
            return seen._replace(measure=local, value=min(seen.value, visits / self._time))
        if quantity == "in_system":
            return seen._replace(measure=local, value=min(in_system, seen.value) if measure.order == 1 else seen.value)
        value = in_system * self._time / visits if measure.order == 1 else seen.value
        chances = self._chances(station)
        observed = visits * (chances.share_of(local.variable) if chances else 1.0)
        half_width = seen.half_width * self._entries(measure.variable.subject) / observed
        return seen._replace(measure=local, value=value, half_width=half_width, observations=observed)

    def _entries(self, names: tuple[str, ...]) -> float:
        """About how many of these classes have entered; with none, of all."""
        pairs, rates = self._network.routing.pairs, self._network.entry_rates
        entrances = [number for number in self._network.routing.entrances if not names or pairs[number][1] in names]
        return sum(min(self._time * rates[number], self._visits(pairs[number].station)) for number in entrances)

    def _doubt_at(self, station: str, seen: Sighting) -> str | None:
        unmet, chances, copies = self.at(station), self._chances(station), self._network.stations[station].copies
        if unmet is None or chances is None:
            return None
        seen = _of_one_copy(seen, copies)
        if reason := unmet.doubt(seen):
            return reason
        sources, felt, are_met = self._felt_at(station)
        if not len(sources):
            return None
        counts, effects = self._time * felt.rates, copies * unmet.effects_of(felt, seen)
        return doubt_from(f"rare events at {sources[np.argmax(counts * effects)]!r}", counts, effects, seen, are_met)

    def _find_felt(self, station: str) -> tuple[Array, Spells, Array]:
        """The spells that come from elsewhere, each with its source and the share of it that counts as met."""
        chances, spills = self._chances(station), self._spills_felt_at(station)
        assert chances
        felt = [np.array(self._felt(spill, source, station, chances.baseline)[1:]) for source, spill in spills]
        sources = np.array([source for source, spill in spills for _ in spill.rates], dtype=object)
        are_met = np.concatenate([np.empty(0), *(spill.are_met for _, spill in spills)])
        return sources, Spells(spells.ELSEWHERE, *np.hstack([np.empty((4, 0)), *felt])), are_met

    def _spills_felt_at(self, station: str) -> list[tuple[str, _Spill]]:
        if stands_alone(self._network.queues[station]):
            return []
        others = self._links.felt_at(station, self._sources)
        spills = [(source, self._spill(source)) for source in others]
        spills += [(source, self._entering(source)) for source in (station, *others)]
        spills = [(source, spill) for source, spill in spills if len(spill.rates)]
        return sorted(spills, key=lambda each: -each[1].weight * self._links.share(each[0], station))[:MOST_SOURCES]

    def _felt(self, spill: _Spill, source: str, station: str, baseline: Baseline) -> Spells:
        """Fewer or more come. If the source is full and blocks, as many come as ever, but fewer get out."""
        flows, load = 1 + self._links.share(source, station) * (spill.flows - 1), baseline.load
        is_held = (flows < 1) & (source != station and self._links.holds_up(source, station))
        loads, paces = np.where(is_held, load, load * flows), np.where(is_held, flows * min(load, 1.0), 1.0)
        return Spells.of(spells.ELSEWHERE, spill.rates, spill.lengths, loads, paces)

    def _find_spill(self, station: str) -> _Spill:
        unmet, chances, copies = self.at(station), self._chances(station), self._network.stations[station].copies
        if unmet is None or chances is None:
            return _Spill.joined([])
        baseline, courses = chances.baseline, list(unmet.outstanding())
        if self._seen[station].visits < FEWEST_VISITS:  # then even its usual services are rare
            services = spells.services(baseline, chances.model.class_names).stretched(baseline.slowness)
            usual = spells.of_services(baseline, outcomes.merged(services))
            courses.append((usual, Course.of(usual, baseline, chances.courses(None)[0]), np.ones(1)))
        parts, crowd = [], self._network.most_present[station]
        for each, course, are_met in courses:
            flows = 1 + (course.output - 1) / copies
            if each.holds_a_server and crowd < math.inf:  # one of a fixed number is out of the round
                flows = np.minimum(flows, 1 - 1 / crowd)
            rush = np.array([1 + (1 / min(baseline.load, 1.0) - 1) / copies])
            parts.append(_Spill(copies * course.rates, course.span - course.recovery, flows, are_met))
            parts.append(_Spill(copies * course.rates, course.recovery, rush, are_met))
        return _Spill.joined(parts)

    def _find_entering(self, station: str) -> _Spill:
        """Of the arrivals from outside that the station's stand-in has only the rate of."""
        network, parts = self._network, []
        if station not in network.outside or has_own_stream(network, station) or stands_alone(network.queues[station]):
            return _Spill.joined([])
        rate = self._visits(station) / self._time
        if population := network.populations.get(station):
            if population.think.phases != 1:
                lengths, rates = outcomes.of_time(population.think).at_rate(rate)
                parts = [Spells.of(spells.THINKING, rates, lengths, 1 - 1 / population.size, 1.0)]
        else:
            work = dict.fromkeys(network.class_names, 1 / rate)
            parts = [
                each for stream in streams_of(network.outside[station]) for each in spells.of_stream(1.0, stream, work)
            ]
        spills = []
        for each in map(Spells.lasting, parts):
            counts = self._time * each.rates
            chosen = stands_out(each.lengths, counts) | stands_out(each.lengths * abs(each.loads - 1), counts)
            spills.append(_Spill(each.rates[chosen], each.lengths[chosen], each.loads[chosen], np.ones(1)))
        return _Spill.joined(spills)


def _of_one_copy(seen: Sighting, copies: int) -> Sighting:
    """A sum over the copies moves as much as one copy does, but has each copy's events."""
    variable = seen.measure.variable
    if copies == 1 or not (variable.is_count or variable.quantity == "throughput"):
        return seen
    is_additive = seen.measure.order == 1 or variable.quantity == "throughput"
    return seen._replace(value=seen.value / (copies if is_additive else 1), half_width=seen.half_width / copies)
