"""From a model to the generator of Chakravarthy (2022), eqs. (3) to (5).

A level counts those who wait. Its phases are ordered by the size of the group in service, the phase of that service,
and the phase of the arrivals.
"""

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from analytic.methods.shared.subjects import shared_service
from analytic.numerics.iteration import Iteration
from analytic.numerics.structured import Lifted, dominant_inverse, kronecker_sum
from simq.arrays import Array
from simq.errors import NotConverged
from simq.model.queue import Model
from simq.model.rules.groups import GroupService

MAX_ORDER = 3000
MAX_GROUP = 1000
MIN_SWEEPS, MAX_SWEEPS = 3, 2000  # for each size of group. Phases that only move forward need two
MAX_SWEEP_WORK, WORK_OF_A_CALL = 2e9, 2e4  # in multiplications, for all sizes together


def _groups(model: Model) -> GroupService | None:
    law = shared_service(model)
    return GroupService([law]) if law else model.group_service


def size_refusal(model: Model) -> str | None:
    groups = _groups(model)
    assert groups
    assert model.arrivals
    assert model.arrivals.phases
    if groups.max_size > MAX_GROUP:
        return f"it needs groups of at most {MAX_GROUP:,}"
    order = model.arrivals.phases * sum(law.phases or 0 for law in groups.times)
    return f"it needs {order:,} phases, and its limit is {MAX_ORDER:,}" if order > MAX_ORDER else None


class Blocks:
    """The matrices of a model that the method covers. Lists have an entry for each group size from `a` to `b`."""

    def __init__(self, model: Model) -> None:
        groups = _groups(model)
        assert groups
        assert model.arrivals
        arrivals = model.arrivals.marked_map()
        self.D0, self.D1, self.arrival_phases = arrivals.D0, arrivals.D1, arrivals.stationary
        self.arrival_rate = float(self.arrival_phases @ self.D1.sum(axis=1))
        self.a, self.b, self.m = groups.min_size, groups.max_size, len(self.D0)
        self.sizes = np.arange(self.a, self.b + 1)
        self.laws = [law.phase_type() for law in groups.times]
        edges = np.cumsum([0, *(len(law.alpha) for law in self.laws)]).tolist()
        self.n, self.order = edges[-1], edges[-1] * self.m
        self.service_phases = [slice(start, stop) for start, stop in pairwise(edges)]
        self.phases = [slice(start * self.m, stop * self.m) for start, stop in pairwise(edges)]
        self.exit_rates = np.concatenate([law.exit_rates for law in self.laws])
        self.A0 = Lifted(self.D1, before=self.n)
        self.C0 = np.kron(self.exit_rates[:, None], np.eye(self.m))

    @cached_property
    def local(self) -> list[Array]:
        """S_j ⊕ D_0, the blocks of A_1."""
        return [kronecker_sum(law.T, self.D0) for law in self.laws]

    @cached_property
    def waits(self) -> list[Array]:
        """-(S_j ⊕ D_0)⁻¹."""
        return [dominant_inverse(-block) for block in self.local]

    @cached_property
    def first_waits(self) -> list[Array]:
        """(β_j ⊗ I) times `waits`: the time in each phase from the start of a group to the next event."""
        pairs = zip(self.laws, self.waits, strict=True)
        return [(law.alpha @ waits.reshape(len(law.alpha), -1)).reshape(self.m, -1) for law, waits in pairs]

    @cached_property
    def full_start(self) -> Array:
        """β_b ⊗ I, in the place of the full groups: A_2 is C_0 times this."""
        start = np.zeros((self.m, self.order))
        start[:, self.phases[-1]] = np.kron(self.laws[-1].alpha, np.eye(self.m))
        return start

    def A1(self) -> Array:
        return block_diag(*self.local)


class PublishedBlocks(Blocks):
    """The same, with each -(S_j ⊕ D_0)⁻¹ found by the iteration (21). `sweeps` counts those of all sizes together."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.sweeps = Iteration("paper")

    @cached_property
    def waits(self) -> list[Array]:
        m, matrices = self.m, [law.T for law in self.laws]
        work = sum(len(S) * (m**2 * (np.count_nonzero(S) + len(S) * m) + WORK_OF_A_CALL) for S in matrices)
        limit = int(np.clip(MAX_SWEEP_WORK / work, MIN_SWEEPS, MAX_SWEEPS))
        return [self._iterated(S, limit) for S in matrices]

    def _iterated(self, S: Array, limit: int) -> Array:
        """Eq. (21), whose indices run to n_j and not to b. `B[k]` is block column k. From 0, no entry ever falls."""
        n, m = len(S), self.m
        moves, deltas = S - np.diag(S.diagonal()), np.eye(n * m).reshape(n, m, n * m).swapaxes(1, 2)
        stays = [dominant_inverse(-rate * np.eye(m) - self.D0) for rate in S.diagonal()]
        sources = [np.flatnonzero(column) for column in moves.T]
        B = np.zeros((n, n * m, m))
        for _ in self.sweeps.up_to(limit):
            before = B.copy()
            for k, t in enumerate(sources):
                B[k] = (deltas[k] + np.tensordot(moves[t, k], B[t], 1)) @ stays[k]
            if (B - before <= 1e-16 * B).all():
                return np.hstack(list(B))
        raise NotConverged(f"the iteration (21) did not settle in {limit:,} sweeps.")
