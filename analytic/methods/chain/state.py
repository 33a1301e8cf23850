"""The state of one station, and a move from one state to the next."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

from analytic.methods.chain.rows import Row, total

NONE = -1  # in place of a phase, where no such time is running
ORBIT = -2  # among the piles of customers, whose other members are the ranks of the line
ON, AWAY, IN_SETUP, OFF = range(4)
SERVED, LOST, BALKED, ABANDONED, CUT_OFF = "served", "lost", "balked", "abandoned", "cut off"


class Customer(NamedTuple):
    kind: int
    timer: int = NONE  # the phase of its patience, or of its time in the orbit
    work: int = NONE  # the phase in which its service was interrupted
    retries: int = 0  # counted only while a limit makes them matter
    is_new: bool = False  # under lcfs-resume: it came after all who are in service without this mark
    ticket: int = NONE  # in place of that mark, and of the order of starting, where those are not enough
    is_tagged: bool = False
    is_held: bool = False  # the end of a shift has sent it back to the head of the line


class Server(NamedTuple):
    number: int  # its place among the speeds. Servers that cannot be told apart share one
    mode: int = ON
    timer: int = NONE  # the phase of its vacation, set-up or delay
    is_broken: bool = False
    wear: int = NONE  # the phase of its uptime or its repair
    customers: tuple[Customer, ...] = ()
    work: int = NONE  # the phase of the service


class Arriving(NamedTuple):
    """The rest of a batch: those `listed`, or else one member in this `phase` of the size law of a `mark`."""

    listed: Row[str] = ()
    mark: int = NONE
    phase: int = NONE
    stream: int = 0  # where each stream has a speed of its own


class Leaving(NamedTuple):
    """A server whose group has been served, with the members who have still to leave."""

    server: Server


class Waking(NamedTuple):
    """Set-ups that take no time have begun."""


class Held(NamedTuple):
    """In a network: a served customer who holds its server until there is room for it `at` another station."""

    at: int
    ahead: int  # those who were blocked earlier for that station, wherever they stand
    to: int  # the pair of that station and its class there
    customer: Customer
    server: Server | None


class State(NamedTuple):
    """A state with a `step` takes no time. Batches come and groups leave by such steps, one customer at a time."""

    source: Hashable  # the phase of the arrivals, or the phases of those who think; None if nobody comes
    servers: Row[Server]
    line: Row[Customer] = ()  # the next to be served stands first
    orbit: Row[Customer] = ()
    step: Arriving | Leaving | Waking | None = None
    held: tuple[Held, ...] = ()  # their servers are not in the row, so that no rule acts on them

    # These are several times as quick as `_replace`, on which exploring would spend much of its time.
    def with_servers(self, servers: Row[Server]) -> "State":
        return State(self.source, servers, self.line, self.orbit, self.step, self.held)

    def with_line(self, line: Row[Customer]) -> "State":
        return State(self.source, self.servers, line, self.orbit, self.step, self.held)

    def in_service(self) -> Iterator[tuple[Customer, int]]:
        for server, count in self.servers:
            for customer in server.customers:
                yield customer, count
        if isinstance(self.step, Leaving):
            for customer in self.step.server.customers:
                yield customer, 1
        for blocked in self.held:
            yield blocked.customer, 1

    def in_system(self) -> int:
        return total(self.line) + sum([count for _, count in self.in_service()])


class Event(NamedTuple):
    """What a move means to one customer: its first arrival, its leaving for good, or both."""

    customer: Customer
    arrives: str | None = None  # its class
    fate: str | None = None
    pile: int = NONE  # where it was cut off


class Move(NamedTuple):
    """The `rate` is a probability if the move is a step. A server that was `freed` is not among those of the state."""

    rate: float
    state: State
    event: Event | None = None
    freed: Server | None = None


def serving(state: State, most: float) -> float:
    """The number of servers that are at work, of `most` in all."""
    busy = sum(count for server, count in state.servers if server.customers and not server.is_broken)
    return min(busy, most)  # under sharing, each customer stands for a server
