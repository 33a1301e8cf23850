"""The rare events that can upset a day, and how far each can move an estimate.

A day forgets all at its end, so an event spoils one day at most. Within it, the queue is taken as a fluid. The effects
are rough, and err on the large side: that makes a run longer, but no interval wrong.
"""

import math
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.estimation.diagnostics.baseline import most_present
from simq.estimation.diagnostics.day_certainty import is_of_customers
from simq.estimation.diagnostics.skew import HALF_WIDTH
from simq.estimation.diagnostics.unmet import doubt_from, outcomes, spells, stands_out
from simq.estimation.diagnostics.unmet.census import UNSEEN
from simq.estimation.diagnostics.unmet.effects import Sighting, rise
from simq.estimation.diagnostics.unmet.outcomes import Outcomes
from simq.measures import Kind
from simq.model.day import Day
from simq.model.parts import service_laws
from simq.model.queue import Model
from simq.model.schedule import SAME_MOMENT
from simq.spans import Span, span_of

PATIENCES = 3  # so many times the mean patience is about the longest wait
SERVICES_FELT = 3
CLOSINGS = "times without a server"


class _Upset(NamedTuple):
    """Events of one cause, by size."""

    cause: str
    per_day: Array  # or for each episode, if the run counts them
    lasts: Array  # the time for which the queue feels one
    people: Array  # how many more or fewer are there meanwhile
    delay: Array  # how much longer they wait
    brought: Array  # customers, beyond the usual ones
    servers_lost: float  # as a share of all


def servers_around(span: Span, model: Model) -> float:
    """The fewest that are on duty, if any is, within a few services of the span."""
    assert model.day
    day, margin = model.day, SERVICES_FELT * model.mean_service_time + SAME_MOMENT * model.day.horizon
    staffed = day.servers > 0
    near = staffed & (day.overlaps(span[0] - margin, span[1] + margin) > 0)
    return float(day.servers[near if near.any() else staffed].min(initial=math.inf))


class Upsets:
    """Those of a span in which at least so many `servers` are on duty, whenever any is.

    A station of a network has only mean rates. It gets the streams `entering` it, and its `peak` rate over the mean.
    """

    def __init__(self, model: Model, servers: float, entering: Day | None = None, peak: float = 1.0) -> None:
        assert model.day
        self._model, self._day, self._horizon = model, model.day, model.day.horizon
        self._servers, self._entering = servers, entering or model.day
        self._slowness = 1 / min(model.speeds or (1.0,))
        self._service = model.mean_service_time * self._slowness / (1 - model.feedback)
        rates = sum(arrivals.customer_rate() * speeds for arrivals, speeds in self._day.streams)
        self._peak_rate = peak * float(np.max(rates))
        backlog = sum(self._day.initial.values())
        busiest = (self._peak_rate * self._service + backlog) / self._servers
        # The chance that the other servers are busy, so that the loss of one matters.
        self._matters = min(busiest, 1.0) ** (self._servers - 1) if self._servers < math.inf else 0.0
        patiences = [model.patience_of(name) for name in model.class_names]
        self._longest_wait = max(PATIENCES * law.mean() if law and not model.retrial else math.inf for law in patiences)
        self._room = max(most_present(model), backlog) if not model.retrial else math.inf
        self._services = cache(self._find_services)

    def doubt(self, seen: Sighting, days: int, census: Mapping[str, float]) -> str | None:
        """Why the interval is too narrow for what `days` may have missed. `census` counts the episodes in them."""
        doubts = (doubt_from(*events, seen) for events in self._events(seen, days, census))
        return next(filter(None, doubts), None)

    def is_out_of_reach(self, seen: Sighting, days: int, census: Mapping[str, float], most_days: int) -> bool:
        """Whether the doubt is also raised by events that even a run of `most_days` is not likely to meet.

        The events that it does meet may well widen its interval.
        """
        for cause, counts, effects in self._events(seen, days, census):
            order = np.argsort(-effects)
            unmet, met = np.split(order, [np.searchsorted(np.cumsum(counts[order]), days / most_days)])
            widened = HALF_WIDTH * math.sqrt(counts[met] @ effects[met] ** 2 * days / most_days)
            if doubt_from(cause, counts[unmet], effects[unmet], seen._replace(half_width=seen.half_width + widened)):
                return True
        return False

    def _events(self, seen: Sighting, days: int, census: Mapping[str, float]) -> Iterator[tuple[str, Array, Array]]:
        """For each cause, how often the run expects the events that stand out, and their effects."""
        variable = seen.measure.variable
        begin, end = span_of(variable, self._model)
        upsets = [(each, float(days)) for each in self._of_laws]
        upsets += [(each, max(census[episode], UNSEEN)) for episode, each in self._of_rules.items()]
        for each, times in upsets if variable.quantity != "service_time" else ():
            counts = times * each.per_day * np.minimum((each.lasts + end - begin) / self._horizon, 1.0)
            chosen = stands_out(each.lasts, counts) | stands_out(each.people, counts)
            chosen |= stands_out(each.delay, counts) if variable.is_time and seen.measure.order else False
            if chosen.any():
                yield each.cause, counts[chosen], self._effects(each, seen, days)[chosen]
        if not (variable.is_time and seen.measure.order):
            return
        for cause, (lengths, counts) in self._own_times(seen, census):
            chosen = stands_out(lengths, counts)
            yield cause, counts[chosen], _raised(seen, lengths[chosen]) / seen.observations

    def _own_times(self, seen: Sighting, census: Mapping[str, float]) -> Iterator[tuple[str, Outcomes]]:
        """What is added to the time of a single customer, with how often the run expects it."""
        model, variable = self._model, seen.measure.variable
        if variable.quantity != "waiting_time":
            values, rates = self._services(variable.subject)
            each = rates / max(self._served(variable.subject), 1e-300)
            yield spells.SERVICES, Outcomes(abs(values) * self._slowness, seen.observations * each)
        if variable.quantity == "service_time":
            return
        if model.retrial:
            entries = max(census["orbit_entries"], UNSEEN) * seen.observations / max(census["customers"], 1)
            yield spells.RETRIES, outcomes.of_time(model.retrial.time).at_rate(entries)
        # Nothing tells how often a customer is caught by a closing, so the run is taken to have just missed one.
        begin, _ = span_of(variable, model)
        if (closed := float(self._day.overlaps(begin, self._horizon) @ (self._day.servers == 0))) > 0:
            yield CLOSINGS, Outcomes(np.array([min(closed, self._longest_wait)]), np.ones(1))

    def _effects(self, upset: _Upset, seen: Sighting, days: int) -> Array:
        measure, variable = seen.measure, seen.measure.variable
        begin, end = span_of(variable, self._model)
        within = np.minimum(upset.lasts, end - begin)
        share = (within / (end - begin) if end > begin else np.ones(len(within))) / days  # of all that is observed
        if is_of_customers(variable):
            share = share + upset.brought * within / upset.lasts / seen.observations
        if measure.is_probability or measure.statistic == "quantile":
            rarer = min(seen.value, 1 - seen.value)
            return share * max(rarer ** (1 - upset.servers_lost) - rarer, rarer)
        if variable.is_time:
            return share * _raised(seen, upset.delay)
        if variable.quantity == "throughput":
            return share * upset.people / np.maximum(upset.lasts, self._service)
        if variable.kind is not Kind.SERVER_COUNT and variable.quantity not in ("in_service", "utilization"):
            return share * _raised(seen, upset.people)
        busy = np.minimum(upset.people, self._model.servers) if upset.brought.any() else np.ones(len(share))
        if variable.quantity == "utilization":
            return share * busy / self._day.mean_servers(begin, end)
        return share * _raised(seen, busy)

    def _served(self, names: tuple[str, ...]) -> float:
        """About how many of these classes there are in a day."""
        volumes, initial = self._day.class_volumes(0, self._horizon), self._day.initial
        return sum(volumes.get(name, 0.0) + initial.get(name, 0) for name in names or self._model.class_names)

    def _find_services(self, names: tuple[str, ...]) -> Outcomes:
        """How far the service times of these classes lie from the usual one, and how often in a day."""
        model, groups = self._model, self._model.group_service
        if groups and groups.times:
            each = self._served(()) / groups.max_size / len(groups.times)
            return outcomes.surprises(outcomes.of_time(law).at_rate(each) for law in groups.times)
        return outcomes.surprises(
            outcomes.of_time(model.service_of(name)).at_rate(self._served((name,)))
            for name in (names or model.class_names if service_laws(model) else ())
        )

    @cached_property
    def _of_laws(self) -> list[_Upset]:
        model, (values, rates) = self._model, self._services(())
        upsets = [self._holding(spells.SERVICES, Outcomes(abs(values) * self._slowness, rates))]
        for arrivals, speeds in () if model.trace or model.population else self._entering.streams:
            if not (clock := float(speeds @ self._entering.overlaps(0, self._horizon))):
                continue
            rate = arrivals.customer_rate()
            # With one unit of work for each customer, the load of a spell is its rate of arrivals.
            for each in spells.of_stream(rate, arrivals, dict.fromkeys(model.class_names, 1.0)):
                each = each.lasting()
                lengths = np.minimum(each.lengths, clock)
                per_day = each.rates * (clock + each.lengths)  # one may be under way at time 0
                upsets.append(
                    self._coming(each.cause, per_day, lengths * self._horizon / clock, (each.loads - rate) * lengths)
                )
        return [each for each in upsets if len(each.per_day)]

    @cached_property
    def _of_rules(self) -> dict[str, _Upset]:
        """By the episode that brings each."""
        model = self._model
        laws = {
            "vacations": (spells.VACATIONS, model.vacation and model.vacation.time),
            "setups": (spells.SETUPS, model.setup and model.setup.time),
            "breakdowns": (spells.REPAIRS, model.breakdown and model.breakdown.repair),
            "orbit_entries": (spells.RETRIES, model.retrial and model.retrial.time),
        }
        return {
            episode: self._holding(cause, outcomes.merged(outcomes.of_time(law)))
            for episode, (cause, law) in laws.items() if law and law.mean()
        }  # fmt: skip

    def _holding(self, cause: str, times: Outcomes) -> _Upset:
        """A server is held for each of the times. A customer in the orbit holds none, but may block those behind it."""
        model, servers, within = self._model, self._servers, np.minimum(times.values, self._horizon)
        is_harmless = (cause == spells.SERVICES and model.discipline in spells.TAKING_OVER) or (
            cause == spells.RETRIES and model.retrial and model.retrial.policy == "each"
        )
        matters = 0.0 if is_harmless else self._matters
        # The line grows from nothing, so on average it is half as long.
        room = max(self._room - servers, 0.0) if servers < math.inf else 0.0
        line = np.minimum(np.minimum(within / 2, self._longest_wait) * self._peak_rate / servers, room)
        others_take = np.minimum(within / 2, line * self._service) / max(servers - 1, 1)
        delay = np.minimum(times.values if servers == 1 else others_take, self._longest_wait)
        lasts = np.minimum(within * (1 + matters), self._horizon)
        lost = 0.0 if is_harmless else 1 / servers
        return _Upset(cause, times.rates, lasts, 1 + matters * line, matters * delay, np.zeros(len(lasts)), lost)

    def _coming(self, cause: str, per_day: Array, lengths: Array, extra: Array) -> _Upset:
        """Within each of the lengths, `extra` more customers come than usual, or fewer."""
        people = np.minimum(abs(extra), self._room)
        delay = np.minimum(people * self._service / self._servers, self._longest_wait)
        lasts = np.minimum(lengths + delay + self._service, self._horizon)
        return _Upset(cause, per_day, lasts, people, delay, np.maximum(extra, 0.0), 1.0)


def _raised(seen: Sighting, by: Array) -> Array:
    """How much an observation adds to a moment, if it is so much above a usual one."""
    return rise(seen.value, seen.measure.order, by)
