"""The numbers of customers under group service: Chakravarthy (2022), eq. (26) and measures 3 to 5."""

from typing import NamedTuple

import numpy as np

from analytic.distributions.matrix_geometric import MatrixGeometric
from analytic.distributions.sums import from_each_on
from analytic.methods.group_service.stationary import SteadyState
from analytic.numerics.radius import spectral_radius
from analytic.numerics.rates import tail_rate
from analytic.numerics.structured import dominant_inverse
from simq.arrays import Array


class View(NamedTuple):
    """How an observer weighs the states: the chances of the idle ones, and a weight for each phase of the busy ones."""

    idle: Array
    weights: Array

    @classmethod
    def at(cls, state: SteadyState, epoch: str | None) -> "View":
        blocks = state.blocks
        if epoch is None:
            return cls(state.idle.sum(axis=1), np.ones(blocks.order))
        if epoch == "arrival":  # (26)
            rates = blocks.D1.sum(axis=1) / blocks.arrival_rate
            return cls(state.idle @ rates, blocks.A0.lift(rates))
        sizes = np.repeat(blocks.sizes, [phases.stop - phases.start for phases in blocks.phases])
        return cls(np.zeros(blocks.a), sizes * blocks.C0.sum(axis=1) / blocks.arrival_rate)


def in_queue(state: SteadyState, epoch: str | None) -> MatrixGeometric:
    idle, weights = View.at(state, epoch)
    head, level = idle.copy(), state.x0
    for waiting in range(len(head)):
        head[waiting] += level @ weights
        level = level @ state.R
    return MatrixGeometric(head, level, state.R, weights)


def in_service(state: SteadyState, epoch: str | None) -> MatrixGeometric:
    """A group leaves one by one, so a departure leaves the younger members of its own group in service."""
    idle, weights = View.at(state, epoch)
    a = state.blocks.a
    if epoch == "departure":
        at_least = from_each_on(state.group_rates) / state.blocks.arrival_rate
        return MatrixGeometric([*[at_least[0]] * (a - 1), *at_least])
    return MatrixGeometric([idle.sum(), *[0.0] * (a - 1), *state.by_size(state.busy * weights)])


def in_system(state: SteadyState, epoch: str | None) -> MatrixGeometric:
    """The level plus the size of the group. Departures leave what arrivals find, since both count one at a time."""
    blocks = state.blocks
    idle, weights = View.at(state, epoch and "arrival")
    head, end = list(idle), np.zeros(blocks.order)
    for phases in blocks.phases:
        end = state.R @ end
        end[phases] += weights[phases]
        head.append(state.x0 @ end)
    return MatrixGeometric(head[:-1], state.x0, state.R, end)


def decay_rate(state: SteadyState) -> float:
    """The largest spectral radius among all of R_a, ..., R_b.

    For j < b, R_j repeats its eigenvalues whenever S_j does, and rounding would scatter them. Its radius is that of
    D_1 (γ I - D_0)⁻¹, where γ is the rate at which the tail of the service time falls.
    """
    blocks = state.blocks
    radius = spectral_radius(state.R[blocks.phases[-1], blocks.phases[-1]])
    if smaller := blocks.laws[:-1]:
        slowest = min(tail_rate(law.T) for law in smaller)
        radius = max(radius, spectral_radius(blocks.D1 @ dominant_inverse(slowest * np.eye(blocks.m) - blocks.D0)))
    return radius
