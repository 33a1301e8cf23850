"""What share of an estimate can come from events that the run has not met often enough?

A run that has not met them looks perfectly calm, so only the model's laws can tell.
docs/background/simulation.md has the rule.
"""

from collections.abc import Iterator
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.estimation.diagnostics.unmet import outcomes, spells
from simq.estimation.diagnostics.unmet.census import UNSEEN, Census
from simq.estimation.diagnostics.unmet.chances import Chances
from simq.estimation.diagnostics.unmet.course import Course, Limits
from simq.estimation.diagnostics.unmet.effects import Effects, Sighting
from simq.estimation.diagnostics.unmet.outcomes import Outcomes
from simq.estimation.diagnostics.unmet.rules import RuleEvents
from simq.estimation.diagnostics.unmet.spells import Spells, Stays
from simq.model.queue import PREEMPTIVE

__all__ = ["Census", "Chances", "Sighting", "Unmet"]

OFTEN = 30  # times in a run
STANDS_OUT = 2.0  # an event is like those met often unless it is this many times as large
# Events that a run expects m times may move an estimate by this many half-widths: the first, plus m times the second.
HARMLESS, HARMLESS_EACH = 0.3, 0.3
WARM_UP = 1 / 16
ROUNDING = 1e-12


def stands_out(sizes: Array, counts: Array) -> Array:
    order = np.argsort(-sizes)
    usual = sizes[order][np.cumsum(counts[order]) >= OFTEN]
    return sizes > STANDS_OUT * usual[0] if len(usual) else np.ones(len(sizes), dtype=bool)


def doubt_from(cause: str, counts: Array, effects: Array, seen: Sighting, are_met: Array | float = 1.0) -> str | None:
    """Of events that a run expects `counts` times, and each of which moves the estimate by its `effects`."""
    order = np.argsort(-effects)
    met, moved = np.cumsum((counts * are_met)[order]), np.cumsum((counts * effects)[order])
    if (moved > seen.half_width * (HARMLESS + HARMLESS_EACH * met) + ROUNDING * abs(seen.value)).any():
        return f"the model has {cause} that weigh on it, and the run is too short to meet them often enough"
    return None


class _Events(NamedTuple):
    """Events of one cause, with how often a run expects them."""

    cause: str
    counts: Array
    effects: Array
    are_met: Array | float = 1.0  # not if a replication is too short to hold one, or if they have yet to begin


class Unmet:
    """The events that stand out in a run of `customers`."""

    def __init__(self, chances: Chances, customers: float, census: Census, replications: int = 1) -> None:
        self._chances, self._customers, self._replications = chances, customers, replications
        self._groups_by_size = census.groups_by_size
        self._time = customers / chances.rate
        self._rules = RuleEvents(chances.baseline, census, self._time)
        of_rules = [*self._rules, *chances.crowded_periods]
        self._spells = [each.lasting() for each in of_rules if isinstance(each, Spells)]
        self._stays = [each for each in of_rules if isinstance(each, Stays)]
        self._courses, self._outstanding = cache(self._find_courses), cache(self._find_outstanding)

    def doubt(self, seen: Sighting) -> str | None:
        """Why the interval is too narrow for what the run may have missed."""
        for cause, counts, effects, are_met in self._events(seen):
            if reason := doubt_from(cause, counts, effects, seen, are_met):
                return reason
        return None

    def is_most_of_what_happens(self) -> bool:
        """Whether they would take up most of the time, or bring most of the customers, in the long run."""
        courses = [course for _, course, _ in self._outstanding(None)]
        shares = (
            course.rates @ (course.strength * np.maximum(course.span, course.customers / self._chances.rate))
            for course in courses
        )
        return bool(sum(shares) > 0.5)

    @cached_property
    def _group_surprises(self) -> Outcomes:
        if self._groups_by_size is None or not self._groups_by_size.any():
            return outcomes.joined([])
        rates = _with_unseen(self._groups_by_size) / self._time
        return outcomes.surprises(map(Outcomes.at_rate, self._chances.group_times, rates))

    def _find_courses(self, level: int | None) -> list[tuple[Spells, Course]]:
        baseline, (limits, of_laws) = self._chances.baseline, self._chances.courses(level)
        groups = spells.of_services(baseline, self._group_surprises.stretched(baseline.slowness), spells.GROUPS)
        of_run = [each for each in (groups, *self._spells) if len(each.rates)]
        return [*of_laws, *((each, Course.of(each, baseline, limits)) for each in of_run)]

    def _find_outstanding(self, level: int | None) -> list[tuple[Spells, Course, Array]]:
        found, one_run = [], self._time / self._replications
        for each, course in self._courses(level):
            share_met, outlasts_warm_up = self._rules.share_met(each.cause), course.span > WARM_UP * one_run
            if each.cause == spells.THINKING:  # all begin at time 0, and the warm-up must outlast that
                is_cut_short = outlasts_warm_up
            else:
                is_cut_short = outlasts_warm_up & (self._replications > 1) & _is_outstanding(course, one_run)
            chosen = _is_outstanding(course, share_met * self._time) | is_cut_short
            found += [(each, course.only(chosen), share_met * ~is_cut_short[chosen])] if chosen.any() else []
        return found

    def outstanding(self) -> list[tuple[Spells, Course, Array]]:
        """For each cause, the course of the spells that stand out, and the share of them that count as met."""
        return self._outstanding(None)

    def effects_of(self, others: Spells, seen: Sighting) -> Array:
        """Of spells that do not come from the model's own laws."""
        limits, effects = self._effects(seen)
        return effects.of(Course.of(others, self._chances.baseline, limits), others.holds_a_server)

    def _effects(self, seen: Sighting) -> tuple[Limits, Effects]:
        chances, model = self._chances, self._chances.model
        level = chances.level_of(seen.measure.variable)
        limits = chances.courses(level)[0]
        if level is not None:
            delay = 1 / max(1 - chances.load_up_to(level - 1), limits.spare)
        else:  # out of turn, a few customers wait for the whole backlog to go, which the higher moments feel
            delay = 1.0 if model.discipline == "fcfs" else limits.spare ** (1 / (seen.measure.order or 1) - 1)
        return limits, Effects(seen, chances.baseline, limits, self._customers, delay)

    def _events(self, seen: Sighting) -> Iterator[_Events]:
        chances, model, variable = self._chances, self._chances.model, seen.measure.variable
        level, (limits, effects) = chances.level_of(variable), self._effects(seen)
        for each, course, are_met in self._outstanding(level):
            # What a rare phase or batch brings may all be of the one class that the measure is about.
            focus = chances.share_of(variable) if each.cause in (spells.PHASES, spells.BATCHES) else 1.0
            moves = effects.of(course, each.holds_a_server) / focus
            yield _Events(each.cause, self._time * course.rates, moves, are_met)
        names = () if variable.of_batches else variable.subject
        if variable.quantity in ("service_time", "sojourn_time") and seen.measure.order:
            yield self._own_services(effects, variable.quantity, names, limits.spare)
        stays = [each for each in (*self._stays, chances.long_services(names)) if variable.quantity in each.quantities]
        yield from (self._of_stays(effects, each) for each in stays)
        if model.breakdown:
            yield self._long_uptimes(effects, level, stays, abs(seen.value))

    def _own_services(self, effects: Effects, quantity: str, names: tuple[str, ...], spare: float) -> _Events:
        """What a long service adds to the time of its own customer."""
        model, groups = self._chances.model, self._chances.model.group_service
        values, rates = self._group_surprises if groups and groups.times else self._chances.service_surprises(names)
        chosen = stands_out(abs(values), self._time * rates)
        lengths = abs(values[chosen])
        if quantity == "sojourn_time":
            lengths = lengths * self._chances.baseline.slowness / (spare if model.discipline in PREEMPTIVE else 1.0)
        members = 1 if groups is None or (groups.has_own_times and quantity == "service_time") else groups.max_size
        return _Events(spells.SERVICES, self._time * rates[chosen], effects.of_own(lengths) * members)

    def _of_stays(self, effects: Effects, stays: Stays) -> _Events:
        counts, share_met = self._time * stays.rates, self._rules.share_met(stays.cause)
        is_cut_short = (stays.lengths > WARM_UP * self._time / self._replications) & (self._replications > 1)
        is_cut_short &= stands_out(stays.lengths, counts / self._replications)
        chosen = stands_out(stays.lengths, share_met * counts) | is_cut_short
        return _Events(stays.cause, counts[chosen], effects.of_stays(stays)[chosen], share_met * ~is_cut_short[chosen])

    def _long_uptimes(self, effects: Effects, level: int | None, stays: list[Stays], most: float) -> _Events:
        """Each takes away its share of what all the repairs add to the estimate."""
        repairs = [course for each, course in self._courses(level) if each.cause == spells.REPAIRS]
        added = [course.rates @ effects.of(course, holds_a_server=True) for course in repairs]
        added += [each.rates @ effects.of_stays(each) for each in stays if each.cause == spells.REPAIRS]
        shares, counts = self._rules.uptimes()
        chosen = stands_out(shares, counts)
        return _Events(spells.UPTIMES, counts[chosen], shares[chosen] * min(self._time * max(added, default=0.0), most))


def _is_outstanding(course: Course, time: float) -> Array:
    counts = time * course.rates
    return stands_out(course.span, counts) | stands_out(course.chance * (course.line + course.backlog), counts)


def _with_unseen(counts: Array) -> Array:
    """A size next to one that was seen may only have been missed. Further ones get rarer as those seen do."""
    seen = np.flatnonzero(counts)
    distance = abs(np.arange(len(counts))[:, None] - seen).min(axis=1)
    decay = min(UNSEEN / counts.sum(), 1.0) ** (1 / len(seen))
    return np.where(counts > 0, counts, UNSEEN * decay ** np.maximum(distance - 1, 0))
