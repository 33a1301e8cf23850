"""Algorithm II of He (2000) as published: labelled servers, one soil node, and the plain iteration."""

from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from analytic.chains.tree import TreeQbd
from analytic.methods.shared.marked_queue.blocks import Blocks
from analytic.methods.shared.marked_queue.steady import TreeSteady
from analytic.methods.shared.servers import CountedServers
from analytic.numerics.structured import kron
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.chains import balanced

MAX_LABELLED_ORDER = 512
MAX_SOIL_ORDER = 2_000


class LabelledServers(CountedServers):
    """Section 6: a state lists the phase of each busy server. A new one joins at the end of the list."""

    def size(self, n: int) -> int:
        return self.phases**n

    def at_any_server(self, n: int, change: Array) -> Array:
        """Σ I ⊗ change ⊗ I over the places of n servers."""
        terms = (reduce(kron, [np.eye(self.size(i)), change, np.eye(self.size(n - 1 - i))]) for i in range(n))
        return sum(terms, np.zeros((1, 1)))

    def alpha(self, law: int) -> Array:
        """The law's first phase, among the phases of all laws."""
        alpha = np.zeros(self.phases)
        alpha[self.phases_of[law]] = self.laws[law].alpha
        return alpha

    def states(self, n: int) -> Array:
        lists = np.arange(self.size(n))[:, None] // self.phases ** np.arange(n) % self.phases
        return (lists[:, :, None] == np.arange(self.phases)).sum(axis=1)

    def Q(self, n: int) -> Array:
        return self.at_any_server(n, self.T)

    def F(self, n: int, law: int | None = None) -> Array:
        phases = slice(None) if law is None else self.phases_of[law]
        exits = np.zeros((self.phases, 1))
        exits[phases, 0] = self.exit_rates[phases]
        return self.at_any_server(n, exits)

    def P(self, law: int, n: int) -> Array:
        return kron(np.eye(self.size(n)), self.alpha(law)[None])


class TreeBlocks(NamedTuple):
    """The arguments of `TreeQbd`."""

    A0: Array
    A1: Array
    A2: Array
    B0: Array
    B1: Array
    B2: Array


def labelled_size_refusal(arrival_phases: int, service_phases: int, servers: int) -> str | None:
    if arrival_phases * servers <= MAX_SOIL_ORDER and arrival_phases * service_phases**servers <= MAX_LABELLED_ORDER:
        return None
    return (
        f"labelled servers take {arrival_phases} × {service_phases}^{servers} states at each node, and the published "
        f"algorithm is limited to {MAX_LABELLED_ORDER} there and {MAX_SOIL_ORDER:,} below"
    )


def _levels(blocks: Blocks) -> list[slice]:
    """Where the states with 0, ..., N busy servers lie."""
    ends = np.cumsum([0, *(len(blocks.identity) * blocks.servers.size(n) for n in range(blocks.N + 1))])
    return [slice(start, stop) for start, stop in pairwise(ends)]


def tree_blocks(blocks: Blocks) -> TreeBlocks:
    """Eqs. (37)-(40), with the nodes -N, ..., -1 taken together as the soil of Algorithm I."""
    servers, N = blocks.servers, blocks.N
    assert isinstance(servers, LabelledServers)
    if reason := labelled_size_refusal(len(blocks.identity), servers.phases, N):
        raise Unsupported(reason)
    levels = _levels(blocks)
    soil, root = slice(levels[N].start), levels[N]
    Q = np.zeros((root.stop, root.stop))
    for n in range(N):
        Q[levels[n], levels[n]] = blocks.local(n)
        Q[levels[n], levels[n + 1]] = blocks.up(n)
        Q[levels[n + 1], levels[n]] = blocks.down(n + 1)
    restarts = [servers.at_any_server(N, np.outer(servers.exit_rates, servers.alpha(law))) for law in blocks.law_of]
    return TreeBlocks(
        A0=np.array([blocks.joining(mark.D) for mark in blocks.stream.marks]),
        A1=blocks.A1,
        A2=np.array([kron(blocks.identity, restart) for restart in restarts]),
        B0=Q[soil, root],
        B1=Q[soil, soil],
        B2=Q[root, soil],
    )


def published_steady(blocks: Blocks) -> TreeSteady:
    tree = TreeQbd(*tree_blocks(blocks), algorithm="paper")
    free = [tree.soil[level] for level in _levels(blocks)[:-1]]
    return TreeSteady(blocks, free, balanced(tree.U[0], blocks.B.sum(axis=1)))
