"""What happens to the customers and servers of a node, written down as `Records`."""

import numpy as np

from simq import records
from simq.engines import contract
from simq.engines.reference.customer import Customer
from simq.errors import Unsupported
from simq.records import (
    ABANDON,
    ARRIVED,
    CODE,
    DEPART,
    EVENT_COLUMNS,
    LEAVER_COLUMNS,
    LOSE,
    LOSE_FROM_ORBIT,
    NEVER,
    NUMBER,
    SERVER_EVENT_COLUMNS,
    STARTED,
    STRANDED,
    TIME,
    Customers,
    Integers,
    Records,
)


class Log:
    def __init__(self) -> None:
        self._events: list[int] = []  # the rows, one after the other
        self._leavers: list[int] = []
        self._server_events: list[int] = []
        self._origin = self._earlier_events = self._earlier_leavers = 0
        self.customers = 0  # of this block, and those who were there before it

    @property
    def event_count(self) -> int:
        return self._earlier_events + len(self._events) // EVENT_COLUMNS

    @property
    def leaver_count(self) -> int:
        return self._earlier_leavers + len(self._leavers) // LEAVER_COLUMNS

    def note(self, tick: int, customer: Customer, what: int) -> None:
        self._events += (tick, customer.event_code + what, customer.number)

    def note_leaving(self, tick: int, customer: Customer, how: int) -> None:
        code, number = customer.event_code + how, customer.number
        self._events += (tick, code, number)
        self._leavers += (tick, code, number, customer.arrival_tick, customer.start_tick, customer.first_service_ticks)

    def note_turned_away(self, tick: int, customer: Customer, how: int) -> None:
        self.note_leaving(tick, customer, how)
        if how == LOSE and customer.retries:
            self._events[CODE - EVENT_COLUMNS] = customer.event_code + LOSE_FROM_ORBIT

    def note_exit(self, tick: int, customer: Customer, how: int) -> None:
        """From a network, which the customer had joined whatever becomes of it."""
        self.note_leaving(tick, customer, how)
        if how != DEPART:
            self._events[CODE - EVENT_COLUMNS] = customer.event_code + ABANDON

    def note_stranded(self, customers: list[Customer]) -> None:
        """A leaver's row for each of these who has none."""
        gone = set(self._leavers[NUMBER::LEAVER_COLUMNS])
        for each in (customer for customer in customers if customer.number not in gone):
            code = each.event_code + STRANDED
            self._leavers += (NEVER, code, each.number, each.arrival_tick, each.start_tick, each.first_service_ticks)

    def note_server(self, tick: int, server: int, what: int) -> None:
        self._server_events += (tick, what, server, len(self._events) // EVENT_COLUMNS)

    @property
    def rows(self) -> int:
        """Of this block's longest table."""
        return max(len(self._events) // EVENT_COLUMNS, len(self._server_events) // SERVER_EVENT_COLUMNS)

    def check_size(self) -> None:
        contract.check_rows(self.rows, self.customers)

    def close_block(self, customers: Customers, first_number: int, since: int) -> Records:
        """Hand over all that was noted since the last call."""
        if since - self._origin > records.NEW_ORIGIN_AFTER:
            self._origin = since
        self._earlier_events, self._earlier_leavers = self.event_count, self.leaver_count
        events = self._table(self._events, EVENT_COLUMNS, (TIME,))
        leavers = self._table(self._leavers, LEAVER_COLUMNS, (TIME, ARRIVED, STARTED))
        server_events = self._table(self._server_events, SERVER_EVENT_COLUMNS, (TIME,))
        return Records(customers, first_number, self._origin, since - self._origin, events, leavers, server_events)

    def _table(self, rows: list[int], width: int, time_columns: tuple[int, ...]) -> Integers:
        for column in time_columns if self._origin else ():
            rows[column::width] = [time if time == NEVER else time - self._origin for time in rows[column::width]]
        try:
            table = np.fromiter(rows, np.int64, len(rows)).reshape(-1, width)
        except OverflowError:
            raise Unsupported(records.CLOCK_OVERFLOW) from None
        rows.clear()
        return table
