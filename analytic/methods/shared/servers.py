"""Identical servers with phase-type service, counted rather than labelled."""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np
from scipy.linalg import block_diag

from simq.arrays import Array
from simq.model.laws.base import PhaseForm, TimeLaw


def server_states(phases: int, busy: int) -> int:
    """In how many ways `busy` servers can be spread over `phases` phases."""
    return math.comb(busy + phases - 1, busy)


def group_laws(laws: Sequence[TimeLaw], tags: Sequence[Hashable] | None = None) -> tuple[list[TimeLaw], list[int]]:
    """The distinct laws, and the place of each given law among them. Laws with different `tags` are kept apart."""
    distinct: list[TimeLaw] = []
    places, known = [], dict[tuple[Hashable, int], int]()
    by_mean: dict[tuple[Hashable, str], list[int]] = {}  # only laws with one mean are worth comparing
    for tag, law in zip(tags or [None] * len(laws), laws, strict=True):
        if (tag, id(law)) not in known:
            alike = by_mean.setdefault((tag, f"{law.mean():.9g}"), [])
            place = next((place for place in alike if _same(law, distinct[place])), len(distinct))
            if place == len(distinct):
                alike.append(place)
                distinct.append(law)
            known[tag, id(law)] = place
        places.append(known[tag, id(law)])
    return distinct, places


def _same(law: TimeLaw, other: TimeLaw) -> bool:
    """Small laws are compared by their matrices, which sees through different spellings."""
    if law is other or law == other:
        return True
    if law.phases != other.phases or law.phases is None or law.phases > 100:
        return False
    return all(np.allclose(a, b, rtol=1e-14, atol=0) for a, b in zip(law.phase_type(), other.phase_type(), strict=True))


class CountedServers:
    """Up to `servers` servers, each serving by one of `laws`. The laws' phases are numbered one law after another.

    A state with n busy servers says how many are in each phase. All matrices are dense, and none is kept.
    """

    def __init__(self, laws: Sequence[PhaseForm], servers: int) -> None:
        self.laws = tuple(laws)
        self.servers = servers
        self.T = block_diag(*(law.T for law in laws))
        self.exit_rates = np.concatenate([law.exit_rates for law in laws])
        self.phases = len(self.T)
        ends = list(accumulate(len(law.alpha) for law in laws))
        self.phases_of = [slice(end - len(law.alpha), end) for law, end in zip(laws, ends, strict=True)]

    def size(self, n: int) -> int:
        """The number of states with n busy servers."""
        return server_states(self.phases, n)

    @cached_property
    def _tails(self) -> Array:
        """By state and phase j >= 1: the servers in phase j or a later one.

        The rows are in lexical order, so the states with n busy are the first `size(n)` rows, whatever n is.
        """
        tails = np.full((1, 1), self.servers)
        for _ in range(self.phases - 1):
            choices = tails[:, -1] + 1
            next_tail = np.arange(choices.sum()) - np.repeat(choices.cumsum() - choices, choices)
            tails = np.column_stack([np.repeat(tails, choices, axis=0), next_tail])
        return tails[:, 1:]

    @cached_property
    def _added(self) -> Array:
        """By state and phase: the state that has one more server, in that phase."""
        tails = self._tails[: self.size(self.servers - 1)]
        # A server in phase i raises the first i tails, and each moves the state past those that shared that tail.
        jumps = [[server_states(self.phases - 1 - j, tail) for j, tail in enumerate(row)] for row in tails.tolist()]
        steps = np.column_stack([np.arange(len(tails)), np.array(jumps, dtype=int).reshape(tails.shape)])
        return steps.cumsum(axis=1)

    def states(self, n: int) -> Array:
        """A row for each state with n busy: the number of servers in each phase."""
        tails = self._tails[: self.size(n)]
        states = np.empty((len(tails), self.phases), dtype=int)
        states[:, 0], states[:, 1:] = n, tails
        states[:, :-1] -= tails
        return states

    def all_states(self) -> Array:
        """The `states` with 0, 1, ..., `servers` busy, one below the other."""
        if self.phases == 1:  # thousands of levels are common only here
            return np.arange(self.servers + 1)[:, None]
        return np.concatenate([self.states(n) for n in range(self.servers + 1)])

    def serving(self, n: int) -> Array:
        """A row for each state with n busy: the number of servers that serve by each law."""
        return np.add.reduceat(self.states(n), [phases.start for phases in self.phases_of], axis=1)

    @cached_property
    def _moves(self) -> tuple[Array, ...]:
        return np.nonzero(self.T)

    def Q(self, n: int) -> Array:
        """Changes of phase with n busy. The diagonal allows for completions, so Q(n) and F(n) sum to 0 by rows."""
        Q = np.zeros((self.size(n), self.size(n)))
        if n:
            source, target = self._moves
            added = self._added[: self.size(n - 1)]
            np.add.at(
                Q, (added[:, source], added[:, target]), (self.states(n - 1)[:, source] + 1) * self.T[source, target]
            )
        return Q

    def F(self, n: int, law: int | None = None) -> Array:
        """Completions, from n busy to n - 1: all of them, or those of one law."""
        phases = slice(None) if law is None else self.phases_of[law]
        left = self.states(n - 1)[:, phases]
        F = np.zeros((self.size(n), len(left)))
        F[self._added[: len(left), phases], np.arange(len(left))[:, None]] = (left + 1) * self.exit_rates[phases]
        return F

    def P(self, law: int, n: int) -> Array:
        """The start of a service by this law, from n busy to n + 1. Its rows sum to 1."""
        P = np.zeros((self.size(n), self.size(n + 1)))
        P[np.arange(len(P))[:, None], self._added[: len(P), self.phases_of[law]]] = self.laws[law].alpha
        return P
