"""All the random input of a run of independent days, and how large a day may be."""

import math

import numpy as np

from simq.encoding import Encoding
from simq.errors import Unsupported
from simq.model.queue import Model
from simq.records import Customers, Days, Integers
from simq.sampling.day_arrivals import day_arrivals
from simq.sampling.rules import patience_streams
from simq.sampling.source import ARRIVALS, NOTHING, PATIENCES, SERVICES, Source
from simq.sampling.streams import Seed, take_from_each

INITIAL = 13  # the place of the seed of those who are there at time 0, after those in `simq.sampling.rules`
MOST_IN_A_DAY = 5_000_000  # expected. A day is held whole, at about 200 bytes for each customer
MOST_DRAWN_IN_A_DAY = 2 * MOST_IN_A_DAY
BLOCK = 2**16
SHORTEN = "Shorten the horizon, or leave it out for the steady state."


def customers_in_a_day(model: Model) -> float:
    """The expected number, with those at time 0. For a population it is a guide that is too high if anything."""
    day = model.day
    assert day
    arrivals = math.fsum(day.class_volumes(0, day.horizon).values())
    if model.trace:
        arrivals = int(np.searchsorted(np.cumsum(model.trace.rows.gaps), day.horizon, side="right"))
    elif model.population and not (
        model.capacity or model.has_patience or model.group_service or model.join_probability is not None
    ):  # nobody comes again before being served
        services = day.horizon * day.mean_servers(0, day.horizon) * max(model.speeds or [1])
        arrivals = min(arrivals, model.population.size + services / (model.mean_service_time or math.ulp(1)))
    return arrivals + sum(day.initial.values())


def check_day_size(model: Model) -> None:
    if (customers := customers_in_a_day(model)) > MOST_IN_A_DAY:
        raise Unsupported(
            f"about {customers:,.0f} customers come up to the horizon, but the simulator holds a whole day at once, "
            f"and its limit is {MOST_IN_A_DAY:,}.",
            advice=SHORTEN,
        )


def check_drawn(customers: int) -> None:
    """For a day that turns out far larger than expected."""
    if customers > MOST_DRAWN_IN_A_DAY:
        raise Unsupported(f"over {MOST_DRAWN_IN_A_DAY:,} customers came on one day, too many to keep.", advice=SHORTEN)


def days_in_a_block(model: Model) -> int:
    """As many as make a block of the usual size, with the rows that their rules add."""
    assert model.day
    size, horizon = customers_in_a_day(model) / (1 - model.feedback), model.day.horizon
    if model.retrial and "abandoned" in model.retrial.after:
        size *= 1 + min(horizon / model.retrial.time.mean(), 30)
    if breakdown := model.breakdown:
        size += model.servers * horizon / (breakdown.uptime.mean() + breakdown.repair.mean())
    return max(int(BLOCK / max(size, 1)), 1)


class DaySource(Source):
    """The streams go on from one day to the next. `customers` gives the members of a population as they come.

    Nothing that `days` draws depends on the servers, so variants that differ in those get the same customers.
    """

    def __init__(self, model: Model, encoding: Encoding, seed: Seed) -> None:
        super().__init__(model, encoding, seed)
        assert model.day
        self.day, self.horizon = model.day, encoding.moment(model.day.horizon)
        self._draw_arrivals = day_arrivals(self.day, encoding, seed.child(ARRIVALS))
        labels = np.array([encoding.label(name, name) + 1 for name in self.day.initial], dtype=np.int64)
        self._initial_labels = np.repeat(labels, list(self.day.initial.values()) or 0)
        self.initial = len(self._initial_labels)
        self._initial_services = self._service_streams(seed.child(INITIAL, SERVICES)) if self.initial else []
        self._initial_patiences = patience_streams(model, encoding, seed.child(INITIAL, PATIENCES))
        self._traced_services: Integers | None = None
        if model.server_schedule:
            self.shifts = self._shifts()

    def _shifts(self) -> list[tuple[int, int]]:
        day = self.day
        changes = np.append(True, day.servers[1:] != day.servers[:-1])
        pairs = zip(day.starts[changes], day.servers[changes], strict=True)
        return list({self.encoding.moment(time): int(servers) for time, servers in pairs}.items())

    def days(self, count: int) -> Days:
        (times, labels), starts = self._draw_arrivals(count)
        check_drawn(int(np.diff(starts).max()))
        gaps, firsts = np.diff(times, prepend=0), starts[starts < len(times)]
        gaps[firsts] = times[firsts]
        arrivals = Customers(gaps, labels, self._day_services(labels, count), self._patiences_for(labels))
        return Days(self._initial_customers(count), arrivals, starts)

    def _day_services(self, labels: Integers, days: int) -> Integers:
        if not (self.model.trace and self.model.trace.rows.services is not None and len(labels)):
            return take_from_each(self._services, labels, self.class_of_label) if len(labels) else NOTHING
        if self._traced_services is None:
            self._traced_services = self._services[0].take(len(labels) // days)
        return np.tile(self._traced_services, days)

    def _initial_customers(self, days: int) -> Customers:
        if not self.initial:
            return Customers.none()
        labels, patiences = np.tile(self._initial_labels, days), self._initial_patiences
        return Customers(
            np.zeros_like(labels),
            labels,
            take_from_each(self._initial_services, labels, self.class_of_label),
            take_from_each(patiences, labels, self.class_of_label) if self.model.has_patience else NOTHING,
        )
