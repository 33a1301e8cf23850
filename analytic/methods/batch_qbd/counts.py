"""The numbers of customers in a QBD queue, from eqs. (31) and (32) of Horváth (2016)."""

import numpy as np

from analytic.distributions.matrix_geometric import MatrixGeometric
from analytic.methods.batch_qbd.stationary import SteadyState
from analytic.numerics.boundary import significant
from analytic.numerics.radius import spectral_radius
from simq.errors import Unsupported
from simq.model.chains import reachable


def in_system(state: SteadyState, epoch: str | None) -> MatrixGeometric:
    """Departures leave what arrivals find, since both count one at a time. Eq. (33) is for slots, not departures."""
    if epoch:
        return MatrixGeometric([], state.busy_starts / state.arrival_rate, state.R)
    return MatrixGeometric([state.empty.sum()], state.busy_starts, state.R, state.V.sum(axis=1))


def in_queue(state: SteadyState, epoch: str | None) -> MatrixGeometric:
    if epoch == "departure":
        return in_system(state, epoch)
    if epoch == "arrival" and not state.blocks.arrivals.are_single:
        return _in_queue_within_batches(state)
    if epoch == "arrival":
        start, end = state.busy_starts / state.arrival_rate, state.R.sum(axis=1)
        empty = start.sum()
    else:
        start, end, empty = state.busy_starts, state.V.sum(axis=1), state.empty.sum()
    return MatrixGeometric([empty + start @ end], start @ state.R, state.R, end)


def _in_queue_within_batches(state: SteadyState) -> MatrixGeometric:
    """A whole batch joins before an idle server takes its first customer, so that batch is followed apart."""
    X, later = state.blocks.arrivals.X.dense(), state.V @ state.blocks.F
    start = np.concatenate([state.busy_starts / state.arrival_rate, np.zeros(len(X))])
    end = np.concatenate([1 + later.sum(axis=1), state.R.sum(axis=1)])
    return MatrixGeometric([], start, np.block([[X, later], [np.zeros_like(X), state.R]]), end)


def in_service(state: SteadyState, epoch: str | None) -> MatrixGeometric:
    if epoch == "departure":
        return MatrixGeometric([1.0])
    if epoch == "arrival":
        sizes = state.blocks.arrivals.visits.row_sums()
        busy = state.arrival_phases @ state.V @ state.blocks.F @ sizes
        return MatrixGeometric([state.busy_starts @ sizes / state.arrival_rate, busy])
    return MatrixGeometric([state.empty.sum(), state.busy_probability])


def decay_rate(state: SteadyState) -> float:
    """The spectral radius of R, on the phases that arrivals reach."""
    reached = reachable(significant(state.R), significant(state.busy_starts))
    R = state.R[np.ix_(reached, reached)]
    roots = np.linalg.eigvals(R)
    if ((abs(roots) > abs(roots).max() * (1 - 1e-12)) & (abs(np.angle(roots)) > 1e-4)).any():
        raise Unsupported("the tail is periodic, so the ratio of its terms need not have a limit")
    return spectral_radius(R)
