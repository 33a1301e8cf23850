"""The special cases of Horváth (2016), Section 2, as `[qbd]` tables. With no batches, `simq.QBD` needs no builder."""

import numpy as np
from numpy.typing import ArrayLike

from analytic.methods.batch_qbd.blocks import blocks_of, refusal
from simq.arrays import Array
from simq.errors import ModelError, Unsupported
from simq.model import chains
from simq.model.queue import Model
from simq.model.service import QBD
from simq.model.spec import parse_at
from simq.model.values import rate_matrix, vector, without_negatives


def as_qbd(model: Model) -> QBD:
    """The eight matrices of any model that `batch-qbd` covers, such as MAP/MAP/1 with phase-type batches."""
    if reason := refusal(model):
        raise Unsupported(f"this model is not a QBD queue: {reason}.")
    blocks = blocks_of(model)
    arrivals, services = blocks.arrivals, blocks.services
    XA, YA, XS, YS = (matrix.dense() for matrix in (arrivals.X, arrivals.Y, services.X, services.Y))
    return QBD(blocks.L0, blocks.L, blocks.F.dense(), blocks.B.dense(), XA=XA, YA=YA, XS=XS, YS=YS)


def modulated_geometric_batches(
    Q: ArrayLike, arrival_rates: ArrayLike, service_rates: ArrayLike, theta: ArrayLike, phi: ArrayLike
) -> QBD:
    """The MM CPP/GE/1 queue, in which a Markov chain with the generator `Q` sets all else.

    In phase i, batches arrive at `arrival_rates[i]` and are served at `service_rates[i]`. An arriving batch has one
    more customer with probability `theta[i]`, and a service batch one more slot with probability `phi[i]`.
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
