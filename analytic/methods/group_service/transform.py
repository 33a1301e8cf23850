"""The waiting time as published: Chakravarthy (2022), Theorem 4 and Corollary 1. It has no minimum group size."""

import numpy as np

from analytic.distributions.base import TimeDistribution
from analytic.distributions.partial import PartialTime
from analytic.distributions.transform import TransformTime
from analytic.methods.group_service.stationary import SteadyState
from analytic.methods.group_service.times import Turn
from analytic.numerics.power_sums import powers_times
from analytic.numerics.rates import tail_rate
from analytic.numerics.structured import BlockDiagonal
from simq.arrays import Array


def published_wait(state: SteadyState) -> TimeDistribution:
    """Eq. (27), inverted, with the mean of eq. (31). The paper has no higher moments; they come from `Turn`.

    Eq. (31) gives those who find b or more waiting a whole service time for the rest of the current one. Here they
    get what is left of it, as all others do.
    """
    blocks = state.blocks
    b, identity = blocks.b, np.eye(blocks.order)
    rates = blocks.D1.sum(axis=1) / blocks.arrival_rate
    at_zero = float(state.idle[0] @ rates)
    Rb = np.linalg.matrix_power(state.R, b)
    first_levels = powers_times(state.R.T, state.x0, b - 1).sum(axis=0)  # (28)

    def remaining(s: complex, column: Array) -> Array:
        """(s - S)⁻¹ `column`."""
        inverses = [np.linalg.inv(s * np.eye(len(law.T)) - law.T) for law in blocks.laws]
        return (BlockDiagonal(inverses) @ column[:, None]).ravel()

    def of_full_group(by_phase: Array) -> Array:
        return blocks.laws[-1].alpha @ by_phase[blocks.service_phases[-1]]

    def transform(s: complex) -> complex:
        rest = remaining(s, blocks.exit_rates)
        return at_zero + first_levels @ np.linalg.solve(identity - of_full_group(rest) * Rb, np.kron(rest, rates))

    rest = remaining(0.0, np.ones(blocks.n))
    groups_ahead = state.busy @ Rb @ np.linalg.solve(identity - Rb, blocks.A0.lift(rates))
    turn = Turn(state)
    moments = PartialTime([state.busy @ np.kron(rest, rates) + of_full_group(rest) * groups_ahead], turn.time)
    return TransformTime(
        lambda points: np.array([transform(s) for s in points]),
        moments.moment,
        at_zero=at_zero,
        decay=lambda: tail_rate(turn.T),
    )
