"""The transition blocks of the MMAP[K]/PH[K]/N queue. States are ordered by arrival phase, then by server state."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from analytic.methods.shared.servers import CountedServers, group_laws, server_states
from analytic.numerics.structured import kron, sparse_if_large
from simq.arrays import Array
from simq.model.laws.base import TimeLaw
from simq.model.queue import Model

MAX_ORDER = 2_000  # states with all servers busy
MAX_BOUNDARY_ENTRIES = 50_000_000  # in the square matrices of all the levels below


@dataclass(frozen=True, eq=False)
class Mark:
    """One kind of arrival: a single customer of the class `customer`, counted in strings as `batch`."""

    batch: str
    customer: str
    D: Array
    rate: float
    service: TimeLaw

    def name(self, of_batches: bool) -> str:
        return self.batch if of_batches else self.customer


@dataclass(frozen=True, eq=False)
class Stream:
    """The arrivals, without the phases that are left for good."""

    D0: Array
    marks: tuple[Mark, ...]

    @classmethod
    def of(cls, model: Model) -> "Stream":
        assert model.arrivals
        form = model.arrivals.marked_map()
        kept = np.ix_(form.stationary > 0, form.stationary > 0)
        matrices: dict[tuple[str, str], Array] = {}
        for batch, D in form.marks:
            key = batch.name, batch.classes[0]
            matrices[key] = matrices.get(key, 0) + D
        marks = [
            Mark(batch, customer, D[kept], float(form.stationary @ D.sum(axis=1)), model.service_of(customer))
            for (batch, customer), D in matrices.items()
            if D[kept].any()
        ]
        return cls(form.D0[kept], tuple(marks))

    def named(self, name: str | None, of_batches: bool) -> list[Mark]:
        """The marks of one class or batch name; with no name, all of them."""
        return [mark for mark in self.marks if name in (None, mark.name(of_batches))]

    def matrix(self, marks: Iterable[Mark]) -> Array:
        return sum((mark.D for mark in marks), np.zeros_like(self.D0))

    @cached_property
    def D1(self) -> Array:
        return self.matrix(self.marks)

    def is_independent(self, D: Array) -> bool:
        """Whether the arrivals of D are picked from all arrivals by tossing a coin."""
        return np.allclose(D, self.D1 * (D.sum() / self.D1.sum()), rtol=1e-14, atol=0)

    def laws(self, tags: Sequence[Hashable] | None = None) -> tuple[int, ...]:
        """A number for each mark, the same for those with equal service laws and equal tags."""
        return tuple(group_laws([mark.service for mark in self.marks], tags)[1])


def size_refusal(arrival_phases: int, laws: Sequence[TimeLaw], servers: int) -> str | None:
    """Why the state space is too large, or None if it is not."""
    phases = sum(law.phases or 0 for law in laws)
    digits = (math.lgamma(servers + phases) - math.lgamma(servers + 1) - math.lgamma(phases)) / math.log(10)
    if digits > 15:
        return _too_many(f"about 10^{digits + math.log10(arrival_phases):.0f}")
    if (order := arrival_phases * server_states(phases, servers)) > MAX_ORDER:
        return _too_many(f"{order:,}")
    entries = arrival_phases**2 * sum(server_states(phases, busy) ** 2 for busy in range(servers))
    if entries > MAX_BOUNDARY_ENTRIES:
        return f"its states with a free server take {entries:,} entries, and the limit is {MAX_BOUNDARY_ENTRIES:,}"
    return None


def _too_many(states: str) -> str:
    return f"it would take {states} states with all servers busy, and the limit is {MAX_ORDER:,}"


def on_arrival_phase(D: Array, X: Array) -> Array:
    """(D ⊗ I) X, for a matrix X or a stack of them."""
    return (D @ X.reshape(*X.shape[:-2], len(D), -1)).reshape(X.shape)


class Blocks:
    """Part of the generator. Level n has n busy servers; mark k is served by the servers' law `law_of[k]`.

    These are eqs. (37)-(40) of He (2000), with the columns of `up` in the order of every other block's.
    """

    def __init__(self, stream: Stream, law_of: tuple[int, ...], servers: CountedServers) -> None:
        self.stream, self.law_of, self.servers = stream, law_of, servers
        self.N = servers.servers
        self.marks_of = [
            [mark for mark, own in zip(stream.marks, law_of, strict=True) if own == law]
            for law in range(len(servers.laws))
        ]
        self.arrivals_of = [stream.matrix(marks) for marks in self.marks_of]
        self.identity = np.eye(len(stream.D0))

    def up(self, n: int) -> Array:
        return np.add.reduce([kron(D, self.servers.P(law, n)) for law, D in enumerate(self.arrivals_of)])

    def local(self, n: int) -> Array:
        return kron(self.stream.D0, np.eye(self.servers.size(n))) + kron(self.identity, self.servers.Q(n))

    def down(self, n: int) -> Array:
        return kron(self.identity, self.servers.F(n))

    def joining(self, D: Array) -> Array:
        """A0: the arrivals of D join the queue while all servers are busy."""
        return kron(D, np.eye(self.servers.size(self.N)))

    @cached_property
    def A1(self) -> Array:
        return self.local(self.N)

    @cached_property
    def B(self) -> Array:
        """A completion while all servers are busy, before the next start."""
        return self.down(self.N)

    @cached_property
    def C(self) -> Array:
        """An arrival takes the last free server."""
        return self.up(self.N - 1)

    @cached_property
    def starts(self) -> list[Array]:
        """For each law, a start at the last free server. These act on the server states alone."""
        return [self.servers.P(law, self.N - 1) for law in range(len(self.servers.laws))]

    @cached_property
    def quick_starts(self) -> list[Any]:
        """`starts`, in the form that multiplies fastest."""
        return [sparse_if_large(P) for P in self.starts]

    @cached_property
    def is_ordinary(self) -> bool:
        """Whether the next customer's law is independent of all else, so that the count alone makes a QBD."""
        return all(map(self.stream.is_independent, self.arrivals_of))

    @cached_property
    def census(self) -> tuple[Array, Array]:
        """By server state of the levels 0, ..., N in turn, and by law: the busy servers, and their completion rate."""
        states = self.servers.all_states()
        firsts = [phases.start for phases in self.servers.phases_of]
        rates = states * self.servers.exit_rates
        return np.add.reduceat(states, firsts, axis=1), np.add.reduceat(rates, firsts, axis=1)
