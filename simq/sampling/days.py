"""All the random input of a run of independent days."""

import numpy as np

from simq.encoding import Encoding
from simq.model.day import Day
from simq.model.queue import Model
from simq.records import Customers, Days, Integers
from simq.sampling.day_arrivals import day_arrivals
from simq.sampling.day_sizes import check_drawn
from simq.sampling.source import ARRIVALS, NOTHING, Source
from simq.sampling.streams import Seed, take_from_each


class DaySource(Source):
    """The streams go on from one day to the next. `customers` gives the members of a population as they come.

    Nothing that `days` draws depends on the servers, so variants that differ in those get the same customers.
    For a station of a network, `entries` has the streams from outside and all who are there at time 0.
    """

    def __init__(self, model: Model, encoding: Encoding, seed: Seed, entries: Day | None = None) -> None:
        super().__init__(model, encoding, seed)
        assert model.day
        self.day, self.horizon = model.day, encoding.moment(model.day.horizon)
        entries = entries or self.day
        self._draw_arrivals = day_arrivals(entries, encoding, seed.child(ARRIVALS))
        self.initial = sum(entries.initial.values())
        self._initial_customers = self.initial_customers(entries.initial, seed)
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
