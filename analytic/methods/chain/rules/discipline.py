"""Where a customer stands in the line, and whom a free server takes."""

from collections.abc import Iterator

from analytic.methods.chain.kinds import Kinds
from analytic.methods.chain.piles import holds_back
from analytic.methods.chain.rows import Key, Row, appended, prepended, resized, total
from analytic.methods.chain.rules.tickets import NEWEST, needs_tickets, seniority
from analytic.methods.chain.state import Customer
from simq.model.queue import Model

Line = Row[Customer]


class Discipline:
    def __init__(self, model: Model, kinds: Kinds) -> None:
        self._name = model.discipline
        ranks = [kinds[kind].rank for kind in range(len(kinds))]
        self.key: Key = lambda customer: ranks[customer.kind]
        if self._name == "random":
            self.key = lambda customer: customer  # no order is worth keeping
        self._has_tickets = needs_tickets(model)
        if self._name == "lcfs-resume":
            self.key = lambda customer: -customer.ticket if self._has_tickets else not customer.is_new
        if holds_back(model):
            among_others = self.key
            self.key = lambda customer: (0,) if customer.is_held else (1, among_others(customer))

    def joined(self, line: Line, customer: Customer) -> Line:
        """With the newest customer in its place."""
        if self._name == "lcfs-resume" and self._has_tickets:
            customer = customer._replace(ticket=NEWEST + total(line))
        elif self._name == "lcfs-resume":
            customer = customer._replace(is_new=True)
        return (prepended if self._name.startswith("lcfs") else appended)(line, customer, self.key)

    def put_back(self, line: Line, customer: Customer) -> Line:
        """With a preempted customer ahead of its equals, unless their tickets are older."""
        return prepended(line, customer, lambda each: (self.key(each), seniority(each)))

    def taken(self, line: Line, size: int) -> Iterator[tuple[float, tuple[Customer, ...], Line]]:
        """The chance of each choice of the next `size` customers, and the line that it leaves."""
        if self._name != "random" or len(line) == 1 or (line and line[0][0].is_held):
            group: list[Customer] = []
            while len(group) < size:
                customer, count = line[0]
                count = min(count, size - len(group))
                group += [customer] * count
                line = resized(line, 0, -count)
            yield 1.0, tuple(group), line
        elif not size:
            yield 1.0, (), line
        else:
            for run, (customer, count) in enumerate(line):
                for chance, others, rest in self.taken(resized(line, run, -1), size - 1):
                    yield chance * count / total(line), (customer, *others), rest
