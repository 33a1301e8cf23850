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
from simq.estimation.diagnostics.unmet.chances import Chances
from simq.estimation.diagnostics.unmet.course import Course
from simq.estimation.diagnostics.unmet.effects import Effects, Sighting
from simq.estimation.diagnostics.unmet.outcomes import Outcomes
from simq.model.queue import PREEMPTIVE

__all__ = ["Chances", "Sighting", "Unmet"]

OFTEN = 30  # times in a run
STANDS_OUT = 2.0  # an event is like those met often unless it is this many times as large
# Events that a run expects m times may move an estimate by this many half-widths: the first, plus m times the second.
HARMLESS, HARMLESS_EACH = 0.3, 0.3
WARM_UP = 1 / 16
ROUNDING = 1e-12
UNSEEN = 3  # seeing none of something allows for about this many


def _stands_out(sizes: Array, counts: Array) -> Array:
    order = np.argsort(-sizes)
    usual = sizes[order][np.cumsum(counts[order]) >= OFTEN]
    return sizes > STANDS_OUT * usual[0] if len(usual) else np.ones(len(sizes), dtype=bool)


class _Events(NamedTuple):
    """Events of one cause, with how often a run expects them."""

    cause: str
    counts: Array
    effects: Array
    are_whole: Array | bool = True  # a replication is long enough to hold one


class Unmet:
    """The events that stand out in a run of `customers`. Only the run can tell how often a size of group is served."""

    def __init__(
        self, chances: Chances, customers: float, replications: int = 1, groups_by_size: Array | None = None
    ) -> None:
        self._chances, self._customers, self._replications = chances, customers, replications
        self._groups_by_size = groups_by_size
        self._time = customers / chances.rate
        self._outstanding = cache(self._find_outstanding)

    def doubt(self, seen: Sighting) -> str | None:
        """Why the interval is too narrow for what the run may have missed."""
        for cause, counts, effects, are_whole in self._events(seen):
            order = np.argsort(-effects)
            met, moved = np.cumsum((counts * are_whole)[order]), np.cumsum((counts * effects)[order])
            if (moved > seen.half_width * (HARMLESS + HARMLESS_EACH * met) + ROUNDING * abs(seen.value)).any():
                return f"the model has {cause} that weigh on it, and the run is too short to meet them often enough"
        return None

    def is_most_of_what_happens(self) -> bool:
        """Whether they would take up most of the time, or bring most of the customers, in the long run."""
        courses = [course for _, course, _ in self._outstanding(None)]
        shares = (course.rates @ np.maximum(course.span, course.customers / self._chances.rate) for course in courses)
        return bool(sum(shares) > 0.5)

    @cached_property
    def _group_surprises(self) -> Outcomes:
        if self._groups_by_size is None or not self._groups_by_size.any():
            return outcomes.joined([])
        rates = _with_unseen(self._groups_by_size) / self._time
        return outcomes.surprises(map(Outcomes.at_rate, self._chances.group_times, rates))

    def _find_outstanding(self, level: int | None) -> list[tuple[spells.Spells, Course, Array]]:
        model, (limits, every) = self._chances.model, self._chances.courses(level)
        if len(self._group_surprises.rates):
            groups = spells.of_services(model, self._group_surprises, spells.GROUPS)
            every = [*every, (groups, Course.of(groups, model, limits))]
        found, one_run = [], self._time / self._replications
        for each, course in every:
            outlasts_warm_up = (course.span > WARM_UP * one_run) & (self._replications > 1)
            is_cut_short = outlasts_warm_up & _is_outstanding(course, one_run)
            chosen = _is_outstanding(course, self._time) | is_cut_short
            found += [(each, course.only(chosen), ~is_cut_short[chosen])] if chosen.any() else []
        return found

    def _events(self, seen: Sighting) -> Iterator[_Events]:
        chances, model, variable = self._chances, self._chances.model, seen.measure.variable
        level = chances.level_of(variable)
        limits = chances.courses(level)[0]
        if level is not None:
            delay = 1 / max(1 - chances.load_up_to(level - 1), limits.spare)
        else:  # out of turn, a few customers wait for the whole backlog to go, which the higher moments feel
            delay = 1.0 if model.discipline == "fcfs" else limits.spare ** (1 / (seen.measure.order or 1) - 1)
        effects = Effects(seen, model, limits, self._customers, delay)
        for each, course, are_whole in self._outstanding(level):
            # What a rare phase or batch brings may all be of the one class that the measure is about.
            focus = chances.share_of(variable) if each.cause in (spells.PHASES, spells.BATCHES) else 1.0
            moves = effects.of(course, each.holds_a_server) / focus
            yield _Events(each.cause, self._time * course.rates, moves, are_whole)
        if variable.quantity in ("service_time", "sojourn_time") and seen.measure.order:
            groups, names = model.group_service, () if variable.of_batches else variable.subject
            values, rates = self._group_surprises if groups else chances.service_surprises(names)
            chosen = _stands_out(abs(values), self._time * rates)
            is_slowed = variable.quantity == "sojourn_time" and model.discipline in PREEMPTIVE
            moves = effects.of_own(abs(values[chosen]) / (limits.spare if is_slowed else 1.0))
            yield _Events(spells.SERVICES, self._time * rates[chosen], moves * (groups.max_size if groups else 1))


def _is_outstanding(course: Course, time: float) -> Array:
    counts = time * course.rates
    return _stands_out(course.span, counts) | _stands_out(course.chance * (course.line + course.backlog), counts)


def _with_unseen(counts: Array) -> Array:
    """A size next to one that was seen may only have been missed. Further ones get rarer as those seen do."""
    seen = np.flatnonzero(counts)
    distance = abs(np.arange(len(counts))[:, None] - seen).min(axis=1)
    decay = min(UNSEEN / counts.sum(), 1.0) ** (1 / len(seen))
    return np.where(counts > 0, counts, UNSEEN * decay ** np.maximum(distance - 1, 0))
