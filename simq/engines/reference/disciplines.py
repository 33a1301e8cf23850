"""Customers, and the orders in which they can be served."""

from bisect import insort
from collections import deque
from collections.abc import Iterator
from heapq import heappop, heappush
from operator import attrgetter

from simq.encoding import Encoding
from simq.records import EVENT_TYPES, NEVER
from simq.sampling.source import LOT_BITS


class Customer:
    """One customer. `number` counts from 0 in order of arrival, and the times are in the model's unit."""

    _started = NEVER
    _is_waiting = True

    def __init__(self, number: int, code: int, arrived: int, service: int, encoding: Encoding) -> None:
        self.number = number
        self._code = code
        self._arrived = arrived
        self._service = self._remaining = service
        self._encoding = encoding

    @property
    def class_name(self) -> str:
        return self._encoding.class_of_label[self._code // EVENT_TYPES]

    @property
    def arrival(self) -> float:
        return self._arrived / self._encoding.ticks_per_unit

    @property
    def service_time(self) -> float:
        """The time drawn for this customer or, under group service, for its group."""
        return self._service / self._encoding.ticks_per_unit

    @property
    def remaining_time(self) -> float:
        """What was left of `service_time` at the last start or preemption."""
        return self._remaining / self._encoding.ticks_per_unit


class Discipline:
    """The order of service. This one is first come, first served; a subclass overrides what differs."""

    def __init__(self) -> None:
        self.waiting: deque[Customer] = deque()

    def push(self, customer: Customer) -> None:
        """A customer arrives, or comes back after being preempted."""
        self.waiting.append(customer)

    def pop(self) -> Customer:
        """Take out the customer to serve next. Somebody is waiting."""
        return self.waiting.popleft()

    def remove(self, customer: Customer) -> None:
        """A waiting customer gives up."""
        self.waiting.remove(customer)

    def preempts(self, newcomer: Customer, served: Customer) -> bool:
        """Whether `newcomer` takes the server of `served`, who later resumes where it stopped."""
        return False


def _insert_by_arrival(line: deque[Customer], customer: Customer) -> None:
    if line and line[-1].number > customer.number:
        insort(line, customer, key=attrgetter("number"))
    else:
        line.append(customer)


class LastCome(Discipline):
    def pop(self) -> Customer:
        return self.waiting.pop()


class LastComeResume(LastCome):
    def push(self, customer: Customer) -> None:
        _insert_by_arrival(self.waiting, customer)

    def preempts(self, newcomer: Customer, served: Customer) -> bool:
        return newcomer.number > served.number


class Priority(Discipline):
    def __init__(self, levels: dict[str, int]) -> None:
        self.levels = levels
        self.lines: list[deque[Customer]] = [deque() for _ in range(max(levels.values()) + 1)]
        self._heap: list[int] = []  # the levels that may have someone waiting
        self._in_heap: set[int] = set()

    def push(self, customer: Customer) -> None:
        level = self.levels[customer.class_name]
        _insert_by_arrival(self.lines[level], customer)
        if level not in self._in_heap:
            self._in_heap.add(level)
            heappush(self._heap, level)

    def pop(self) -> Customer:
        while not self.lines[self._heap[0]]:
            self._in_heap.remove(heappop(self._heap))
        return self.lines[self._heap[0]].popleft()

    def remove(self, customer: Customer) -> None:
        self.lines[self.levels[customer.class_name]].remove(customer)


class PriorityResume(Priority):
    def preempts(self, newcomer: Customer, served: Customer) -> bool:
        return self.levels[newcomer.class_name] < self.levels[served.class_name]


class RandomOrder(Discipline):
    def __init__(self, lots: Iterator[int]) -> None:
        super().__init__()
        self.lots = lots

    def pop(self) -> Customer:
        return self._take(next(self.lots) * len(self.waiting) >> LOT_BITS)

    def remove(self, customer: Customer) -> None:
        self._take(self.waiting.index(customer))

    def _take(self, place: int) -> Customer:
        self.waiting[place], self.waiting[-1] = self.waiting[-1], self.waiting[place]
        return self.waiting.pop()
