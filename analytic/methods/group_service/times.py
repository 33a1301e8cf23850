"""Waiting, service and sojourn times under group service. Of these, Chakravarthy (2022) has only the wait for a = 1."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from analytic.distributions.linear_flow import LinearFlow
from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.methods.group_service.stationary import SteadyState
from analytic.numerics.inversion.smooth import ripples_of
from analytic.numerics.power_sums import powers_times
from analytic.numerics.structured import BlockDiagonal, Lifted, dominant_inverse, kronecker_sum
from simq.arrays import Array
from simq.errors import Unsupported

MAX_ARRIVAL_PHASES = 50
MAX_UNKNOWNS = 5_000_000


def service_time(state: SteadyState) -> MatrixExponential:
    """The time of a customer's own group, which is more likely a large one than that of a random group."""
    blocks = state.blocks
    shares = blocks.sizes * state.group_rates / (blocks.sizes @ state.group_rates)
    start = np.concatenate([share * law.alpha for share, law in zip(shares, blocks.laws, strict=True)])
    return MatrixExponential(start, block_diag(*(law.T for law in blocks.laws)), at_zero=0.0)


class Turn:
    """The time until the server turns to the group of an arrival who found it busy.

    With Q = (-A_1 - R^b A_2)⁻¹ A_0 and v = x_0 A_0 / λ, the arrival is i-th in the queue with probability v Q^(i-1).
    T = S ⊗ I + Q^b A_2 commutes with Q. So the turn comes at t, to a customer who is r-th in its group, with the
    density v exp(T t) Q^(r-1) C_0, by the phase that the arrivals had at time 0.
    """

    def __init__(self, state: SteadyState) -> None:
        blocks = state.blocks
        returns = powers_times(state.R, blocks.C0, blocks.b)[-1] @ blocks.full_start
        self.Q = dominant_inverse(-blocks.A1() - returns) @ blocks.A0
        self.v = state.x0 @ blocks.A0 / blocks.arrival_rate
        self.at_once = float(state.idle[-1] @ blocks.D1.sum(axis=1)) / blocks.arrival_rate  # the chance of no wait
        self.ends = powers_times(self.Q, blocks.C0, blocks.b)
        self.T = Lifted(block_diag(*(law.T for law in blocks.laws)), after=blocks.m).dense()
        self.T += self.ends[-1] @ blocks.full_start

    def time(self) -> MatrixExponential:
        """This is the whole wait if there is no minimum size."""
        places = np.linalg.solve(np.eye(len(self.Q)) - self.Q, np.ones(len(self.Q)))
        return MatrixExponential(self.v, self.T, places, self.at_once)


class Stages(NamedTuple):
    """Where a customer is on its way through the queue."""

    queued: Array  # Y_r, by service phase, arrival phase at time 0, size r of its group so far, arrival phase now
    filling: Array  # the server waits for its group to reach the minimum: by size so far and arrival phase
    served: Array  # by service phase


class Passage(LinearFlow):
    """The wait or the sojourn time. Later arrivals join a customer's group, and so change its start and its service.

    v Y_r(t) is the density that the server turns to the group at t and finds r in it, where Y_r(0) = Q^(r-1) C_0 and

        Y_r' = T Y_r + Y_r D_0 + Y_(r-1) D_1,      with D_0 + D_1 in place of D_0 for r = b.
    """

    def __init__(self, state: SteadyState, turn: Turn, with_service: bool) -> None:
        self._blocks = blocks = state.blocks
        n, m, a, b = blocks.n, blocks.m, blocks.a, blocks.b
        if m > MAX_ARRIVAL_PHASES or n * m * b * m > MAX_UNKNOWNS:
            raise Unsupported(
                f"beyond its mean, this time needs at most {MAX_ARRIVAL_PHASES} arrival phases and "
                f"{MAX_UNKNOWNS:,} unknowns, not {m} and {n * m * b * m:,}"
            )
        self._shape = (n, m, b, m)
        self._v, self._handover = turn.v, turn.ends[-1]  # T = S ⊗ I + handover (β_b ⊗ I)
        self._alphas = block_diag(*(law.alpha for law in blocks.laws))
        found_idle = state.idle @ blocks.D1 / blocks.arrival_rate
        start = _joined(turn.ends[:-1].transpose(1, 0, 2), found_idle[:-1], found_idle[-1].sum() * self._alphas[0])
        still_queued = np.maximum(np.linalg.solve(-turn.T.T, turn.v), 0.0)
        weights = _joined(np.repeat(still_queued, b * m), np.ones((a - 1, m)), np.full(n, float(with_service)))
        rate = max(-law.T.diagonal().min() for law in blocks.laws) - blocks.D0.diagonal().min()
        super().__init__(start, weights, rate, at_zero=0.0 if with_service else turn.at_once)

    def _stages(self, state: Array) -> Stages:
        n, m, b, _ = self._shape
        queued, filling = state[: n * m * b * m], state[n * m * b * m : -n]
        return Stages(queued.reshape(self._shape), filling.reshape(-1, m), state[-n:])

    @cached_property
    def _S(self) -> tuple[BlockDiagonal, BlockDiagonal]:
        """S and its transpose."""
        laws = self._blocks.laws
        return BlockDiagonal([law.T for law in laws]), BlockDiagonal([law.T.T for law in laws])

    def _turns(self, Y: Array) -> Array:
        """v Y_r, with a row for each r."""
        return (self._v @ Y.reshape(len(self._v), -1)).reshape(-1, self._blocks.m)

    def _starts(self, turns: Array, filling: Array) -> Array:
        """The flow into the service phases."""
        a = self._blocks.a
        by_size = turns[a - 1 :].sum(axis=1)
        by_size[0] += (filling[-1:] @ self._blocks.D1).sum()
        return by_size @ self._alphas

    def _derivative(self, state: Array) -> Array:
        blocks, (S, S_transposed) = self._blocks, self._S
        Y, filling, served = self._stages(state)
        by_service_phase = Y.reshape(blocks.n, -1)
        restarts = self._handover @ (self._alphas[-1] @ by_service_phase).reshape(blocks.m, -1)
        quiet, joins = ((Y.reshape(-1, blocks.m) @ D).reshape(Y.shape) for D in (blocks.D0, blocks.D1))
        queued = (S @ by_service_phase).reshape(Y.shape) + restarts.reshape(Y.shape) + quiet
        queued[:, :, 1:] += joins[:, :, :-1]
        queued[:, :, -1] += joins[:, :, -1]
        turns = self._turns(Y)
        fills = filling @ blocks.D0 + turns[: blocks.a - 1]
        fills[1:] += filling[:-1] @ blocks.D1
        return _joined(queued, fills, (S_transposed @ served[:, None]).ravel() + self._starts(turns, filling))

    def _resolvent(self, s: complex) -> Callable[[Array], Array]:
        blocks = self._blocks
        D0, D1 = blocks.D0, blocks.D1
        while_open, when_full = self._sylvester(s, D0), self._sylvester(s, D0 + D1)
        until_arrival = dominant_inverse(s * np.eye(blocks.m) - D0)
        in_service = BlockDiagonal([dominant_inverse(s * np.eye(len(law.T)) - law.T).T for law in blocks.laws])

        def solve(state: Array) -> Array:
            Y, filling, served = self._stages(state.astype(np.result_type(s, state)))
            for r in range(blocks.b):
                joins = Y[:, :, r - 1] @ D1 if r else 0.0
                Y[:, :, r] = (when_full if r == blocks.b - 1 else while_open)(Y[:, :, r] + joins)
            turns = self._turns(Y)
            for r in range(blocks.a - 1):
                filling[r] = (filling[r] + turns[r] + (filling[r - 1] @ D1 if r else 0.0)) @ until_arrival
            return _joined(Y, filling, in_service @ (served + self._starts(turns, filling))[:, None])

        return solve

    def _ripples(self) -> Array:
        """Those of one full group after another, and of the arrivals."""
        return ripples_of(self._blocks.D0 + self._blocks.D1, self._blocks.laws[-1:])

    def _sylvester(self, s: complex, D: Array) -> Callable[[Array], Array]:
        """A solver of (s - T) Y - Y D = C.

        But for a term of rank m, T is S ⊗ I, and the equation splits by group size. That term needs only
        Z = (β_b ⊗ I) Y, which solves a system of order m².
        """
        blocks = self._blocks
        n, m, full = blocks.n, blocks.m, blocks.service_phases[-1]
        inverses = [np.linalg.inv(s * np.eye(len(law.T) * m) - kronecker_sum(law.T, D.T)) for law in blocks.laws]
        split = BlockDiagonal(inverses)
        from_start = (blocks.laws[-1].alpha @ inverses[-1].reshape(-1, m * len(inverses[-1]))).reshape(m, -1, m)
        handover = self._handover.reshape(n, m, m)
        feedback = np.tensordot(handover[full], from_start, axes=(0, 1)).transpose(0, 2, 1, 3).reshape(m * m, m * m)
        repeats = np.linalg.inv(np.eye(m * m) - feedback)

        def solve(C: Array) -> Array:
            Z = repeats @ np.tensordot(C[full], from_start, axes=((0, 2), (1, 2))).ravel()
            right = (C + handover @ Z.reshape(m, m)).transpose(0, 2, 1).reshape(n * m, m)
            return (split @ right).reshape(n, m, m).transpose(0, 2, 1)

        return solve


def _joined(*stages: Array) -> Array:
    return np.concatenate([stage.ravel() for stage in stages])
