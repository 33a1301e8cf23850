"""The special cases of Horváth (2016), Section 2, as `[qbd]` tables. With no batches, `simq.QBD` needs no builder."""

import numpy as np
from numpy.typing import ArrayLike

from analytic.methods.batch_qbd.blocks import blocks_of
from analytic.methods.batch_qbd.method import BatchQbdMethod
from simq.arrays import Array
from simq.errors import ModelError
from simq.model import chains
from simq.model.queue import Model, checked_model
from simq.model.service import QBD
from simq.model.spec import parse_at
from simq.model.values import rate_matrix, vector, without_negatives


def as_qbd(model: Model) -> QBD:
    """The eight matrices of any model that `batch-qbd` covers, such as MAP/MAP/1 with phase-type batches.

    Parameters
    ----------
    model : Model
        A model with one FCFS server. It need not be stable.

    Returns
    -------
    QBD
        The table `[qbd]` of a model that has the same number in the system.

    Raises
    ------
    Unsupported
        If `batch-qbd` does not cover the model.

    Examples
    --------
    >>> import analytic, simq
    >>> qbd = analytic.as_qbd(simq.Model(simq.Poisson(3), simq.Exponential(4)))
    >>> qbd.F, qbd.L, qbd.B
    (array([[3.]]), array([[-7.]]), array([[4.]]))
    """
    BatchQbdMethod.require("batch-qbd", checked_model(model))
    blocks = blocks_of(model)
    arrivals, services = blocks.arrivals, blocks.services
    XA, YA, XS, YS = (matrix.dense() for matrix in (arrivals.X, arrivals.Y, services.X, services.Y))
    return QBD(blocks.L0, blocks.L, blocks.F.dense(), blocks.B.dense(), XA=XA, YA=YA, XS=XS, YS=YS)


def modulated_geometric_batches(
    Q: ArrayLike, arrival_rates: ArrayLike, service_rates: ArrayLike, theta: ArrayLike, phi: ArrayLike
) -> QBD:
    """The MM CPP/GE/1 queue, in which a Markov chain with the generator `Q` sets all else.

    Parameters
    ----------
    Q : (n, n) array
        The generator of the phase.
    arrival_rates, service_rates : (n,) array
        The rates at which batches arrive and are served in each phase.
    theta : (n,) array
        The probability, in each phase, that an arriving batch has one more customer. It must be below 1.
    phi : (n,) array
        The probability, in each phase, that a service batch has one more slot. It must be below 1.

    Returns
    -------
    QBD
        The table to give to `simq.Model` as `qbd`.

    Examples
    --------
    Batches of mean size 2 arrive at a mean rate of 1, and one customer at a time is served at the rate 4.

    >>> import analytic, simq
    >>> qbd = analytic.modulated_geometric_batches([[-1, 1], [1, -1]], [0.5, 1.5], [4, 4], [0.5, 0.5], [0, 0])
    >>> round(simq.Model(qbd=qbd).load, 6)
    0.5
    """
    moves = parse_at("Q", rate_matrix, Q)
    given = {"arrival_rates": arrival_rates, "service_rates": service_rates, "theta": theta, "phi": phi}
    diagonals = {key: parse_at(key, _diagonal, value) for key, value in given.items()}
    chains.check_same_order({"Q": moves, **diagonals})
    chains.check_rows_sum_to_zero("Q", moves, {})
    for key in ("theta", "phi"):
        if diagonals[key].max() >= 1:
            raise ModelError(f"holds {diagonals[key].max():g}, but must be below 1 for a batch to end.", (key,))
    F, B, XA, XS = diagonals.values()
    identity = np.eye(len(moves))
    return QBD(moves - F, moves - F - B, F, B, XA=XA, YA=identity - XA, XS=XS, YS=identity - XS)


def _diagonal(values: ArrayLike) -> Array:
    return np.diag(without_negatives(vector(values)))
