"""The door of every SimPy station: it lets customers in and out, and writes the records."""

from abc import ABC, abstractmethod
from itertools import repeat

import numpy as np

from simq import records
from simq.engines.reference.clock import Clock
from simq.engines.reference.disciplines import Customer
from simq.errors import Unsupported
from simq.records import (
    ARRIVE,
    ARRIVED,
    EVENT_COLUMNS,
    EVENT_TYPES,
    LEAVER_COLUMNS,
    LOSE,
    NEVER,
    STARTED,
    TIME,
    Customers,
    Integers,
    Records,
)
from simq.sampling.source import Source

MOST_STEPS_WITHOUT_A_LEAVER = 1_000_000


class SimpyEngine(ABC):
    """Arrivals enter between the steps of the environment, which puts them after all else at their instant."""

    def __init__(self, source: Source) -> None:
        self.model = source.model
        self.env = Clock(source.encoding.ticks_per_unit, self._progress_of_run)
        self.in_system = 0
        self._encoding = source.encoding
        self._events: list[int] = []
        self._leavers: list[int] = []
        self._arrived = self._origin = 0
        self._inside_batch = False

    @abstractmethod
    def _join(self, customer: Customer, patience: int) -> None: ...

    @abstractmethod
    def _batch_has_joined(self) -> None: ...

    def _arrivals_have_ended(self) -> None:
        self._batch_has_joined()

    def _progress_of_run(self) -> tuple[int, object, int]:
        tick = round(self.env.now * self.env.ticks_per_unit)
        return tick, (self._arrived, len(self._events)), self.model.servers + self.in_system

    def _leave(self, customer: Customer, how: int) -> None:
        now, code, number = self.env._now, customer._code + how, customer.number
        self._events += (now, code, number)
        self._leavers += (now, code, number, customer._arrived, customer._started, customer._service)
        self.in_system -= 1

    def advance(self, customers: Customers) -> Records:
        env, events, encoding, capacity = self.env, self._events, self._encoding, self.model.capacity or NEVER
        run_to, join, batch_has_joined = env.run_to, self._join, self._batch_has_joined
        since = now = env._now
        inside_batch = self._inside_batch
        for number, gap, code, service, patience in zip(
            range(self._arrived, self._arrived + len(customers.gaps)),
            customers.gaps.tolist(),
            (customers.labels * EVENT_TYPES).tolist(),
            customers.services.tolist(),
            customers.patiences.tolist() or repeat(NEVER),
            strict=False,
        ):
            if not inside_batch:
                now += gap
                run_to(now)
            customer = Customer(number, code, now, service, encoding)
            self.in_system += 1
            if self.in_system > capacity:
                self._leave(customer, LOSE)
            else:
                events += (now, code + ARRIVE, number)
                join(customer, patience)
            inside_batch = not code & EVENT_TYPES
            if not inside_batch:
                batch_has_joined()
        self._inside_batch = inside_batch
        if not inside_batch:
            run_to(now)
        return self._records(customers, since)

    def drain(self) -> Records:
        since, steps = self.env._now, 0
        (self._batch_has_joined if self._inside_batch else self._arrivals_have_ended)()
        self._inside_batch = False
        # A user's rule, such as vacations, may go on for ever without serving those who are left.
        while self.in_system and self.env._queue and steps < MOST_STEPS_WITHOUT_A_LEAVER:
            present = self.in_system
            self.env.step()
            steps = steps + 1 if self.in_system == present else 0
        return self._records(Customers.none(), since)

    def _records(self, customers: Customers, since: int) -> Records:
        if since - self._origin > records.NEW_ORIGIN_AFTER:
            self._origin = since
        events = self._table(self._events, EVENT_COLUMNS, (TIME,))
        leavers = self._table(self._leavers, LEAVER_COLUMNS, (TIME, ARRIVED, STARTED))
        first, self._arrived = self._arrived, self._arrived + len(customers.gaps)
        return Records(customers, first, self._origin, since - self._origin, events, leavers)

    def _table(self, log: list[int], width: int, time_columns: tuple[int, ...]) -> Integers:
        for column in time_columns if self._origin else ():
            log[column::width] = [time if time == NEVER else time - self._origin for time in log[column::width]]
        try:
            table = np.fromiter(log, np.int64, len(log)).reshape(-1, width)
        except OverflowError:
            raise Unsupported(records.CLOCK_OVERFLOW) from None
        log.clear()
        return table
