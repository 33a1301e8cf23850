"""The customers of a station or of the whole network, from their coming until they are written into `Records`."""

from dataclasses import replace

import numpy as np

from simq.encoding import Encoding
from simq.engines.reference.customer import Customer
from simq.engines.reference.log import Log
from simq.errors import Unsupported
from simq.records import CLOCK_OVERFLOW, EVENT_TYPES, NEVER, Customers, Records


class Ledger:
    """It numbers the customers as they come."""

    def __init__(self, encoding: Encoding) -> None:
        self.log, self._encoding = Log(), encoding
        self.present: dict[Customer, None] = {}  # by number
        self._first = 0
        self._newcomers: list[tuple[int, int, int]] = []  # the tick, label and service time of those of this block

    @property
    def newcomers(self) -> int:
        return len(self._newcomers)

    def enter(self, tick: int, label: int, service: int = 0, patience: int = NEVER) -> Customer:
        number = self._first + len(self._newcomers)
        customer = Customer(number, label * EVENT_TYPES, tick, service, self._encoding, patience)
        self._newcomers.append((tick, label, service))
        self.present[customer] = None
        self.log.customers += 1
        return customer

    def close_block(self, since: int) -> Records:
        try:
            rows = [(tick - since, label, service) for tick, label, service in self._newcomers]
            times, labels, services = np.array(rows, dtype=np.int64).reshape(-1, 3).T.copy()
        except OverflowError:
            raise Unsupported(CLOCK_OVERFLOW) from None
        customers = Customers.none()._replace(gaps=np.diff(times, prepend=0), labels=labels, services=services)
        records = self.log.close_block(customers, self._first, since)
        self._first, self._newcomers, self.log.customers = self._first + len(rows), [], len(self.present)
        return records


def without_services(records: Records) -> Records:
    return replace(records, customers=records.customers._replace(services=Customers.none().services))
