"""The orders in which customers can be served."""

from abc import ABC, abstractmethod
from bisect import insort
from collections import deque
from collections.abc import Iterator
from heapq import heappop, heappush
from operator import attrgetter

from simq.engines.reference.clock import Clock
from simq.engines.reference.customer import Customer, ticks_of_work_left
from simq.engines.reference.ranking import Ranking
from simq.sampling.source import LOT_BITS, Source


class Discipline:
    """The order of service. This one is first come, first served; a subclass overrides what differs.

    Override `pop` to choose among `waiting`. To keep the customers in a structure of your own, override `push`, `pop`
    and, if customers give up, `remove`. Set the class as the `discipline` of a `Station`, which makes one for each run.

    Attributes
    ----------
    waiting : collections.deque of Customer
        The customers in line, in the order in which they were pushed.

    Examples
    --------
    >>> import simq
    >>> class ShortestFirst(simq.Discipline):
    ...     def pop(self):
    ...         shortest = min(self.waiting, key=lambda customer: customer.service_time)
    ...         self.waiting.remove(shortest)
    ...         return shortest
    >>> class ShortestJobFirst(simq.Station):
    ...     discipline = ShortestFirst
    >>> jobs = {"gap": [0, 1, 1], "work": [5, 3, 1]}
    >>> model = simq.Model(simq.Trace(data=jobs, column="gap", values="gaps", service_column="work"))
    >>> simq.simulate(model, station=ShortestJobFirst, records=True).records["start"].tolist()
    [0.0, 6.0, 5.0]
    """

    def __init__(self) -> None:
        self.waiting: deque[Customer] = deque()

    def push(self, customer: Customer) -> None:
        """Put a customer in line.

        Parameters
        ----------
        customer : Customer
            One who arrives, or comes back after being preempted.
        """
        self.waiting.append(customer)

    def pop(self) -> Customer:
        """Take the customer to serve next out of the line. It is called only when somebody is waiting.

        Returns
        -------
        Customer
            One of those who were given to `push`.
        """
        return self.waiting.popleft()

    def remove(self, customer: Customer) -> None:
        """Take a customer who gives up out of the line.

        Parameters
        ----------
        customer : Customer
            One who is waiting, and whose patience has run out.
        """
        self.waiting.remove(customer)

    def preempts(self, newcomer: Customer, served: Customer) -> bool:
        """Say whether one customer takes the server of another, who is pushed back and later resumes its service.

        Parameters
        ----------
        newcomer : Customer
            One who has just arrived and found no free server. To find the customer whom it is best to interrupt,
            those in service are also compared with one another.
        served : Customer
            One who is in service.

        Returns
        -------
        bool
            False, unless a subclass overrides it.
        """
        return False


def _insert_by_arrival(line: deque[Customer], customer: Customer) -> None:
    if line and line[-1].ticket_number > customer.ticket_number:
        insort(line, customer, key=attrgetter("ticket_number"))
    else:
        line.append(customer)


class LastCome(Discipline):
    def pop(self) -> Customer:
        return self.waiting.pop()


class Preemptive(Discipline, ABC):
    """A discipline of simq's own that preempts. It can show who is next without taking that customer out."""

    @abstractmethod
    def first(self) -> Customer: ...


class LastComeResume(LastCome, Preemptive):
    def first(self) -> Customer:
        return self.waiting[-1]

    def push(self, customer: Customer) -> None:
        _insert_by_arrival(self.waiting, customer)

    def preempts(self, newcomer: Customer, served: Customer) -> bool:
        return newcomer.ticket_number > served.ticket_number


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
        return self._first_line().popleft()

    def _first_line(self) -> deque[Customer]:
        while not self.lines[self._heap[0]]:
            self._in_heap.remove(heappop(self._heap))
        return self.lines[self._heap[0]]

    def remove(self, customer: Customer) -> None:
        self.lines[self.levels[customer.class_name]].remove(customer)


class PriorityResume(Priority, Preemptive):
    def first(self) -> Customer:
        return self._first_line()[0]

    def preempts(self, newcomer: Customer, served: Customer) -> bool:
        return self.levels[newcomer.class_name] < self.levels[served.class_name]


class ShortestFirst(Discipline):
    def __init__(self) -> None:
        self.by_work: Ranking[Customer] = Ranking()

    def push(self, customer: Customer) -> None:
        self.by_work.put(customer, (customer.remaining_ticks, customer.ticket_number))

    def pop(self) -> Customer:
        return self.by_work.pop()

    def remove(self, customer: Customer) -> None:
        self.by_work.discard(customer)


class ShortestRemaining(ShortestFirst, Preemptive):
    def __init__(self, env: Clock) -> None:
        super().__init__()
        self._env = env

    def first(self) -> Customer:
        return self.by_work.first()

    def preempts(self, newcomer: Customer, served: Customer) -> bool:
        return self._rank(newcomer) < self._rank(served)

    def _rank(self, customer: Customer) -> tuple[int, int]:
        return ticks_of_work_left(customer, self._env.tick), customer.ticket_number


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


def discipline_of(source: Source, env: Clock) -> Discipline:
    """The one that the model names. Under sharing nobody waits, so any will do."""
    name = source.model.discipline
    if name == "random":
        return RandomOrder(source.lots.one_by_one)
    if name.startswith("priority"):
        return (Priority if name == "priority" else PriorityResume)(source.model.priority_levels)
    if name == "srpt":
        return ShortestRemaining(env)
    plain = {"lcfs": LastCome, "lcfs-resume": LastComeResume, "shortest-first": ShortestFirst}
    return Discipline() if name in ("fcfs", "sharing") else plain[name]()
