"""The rate at which the probabilities of the number in the system fall."""

import math

import numpy as np
from scipy.linalg import solve_triangular

from analytic.batches import customer_cycle
from analytic.methods.age_process.process import AgeProcess
from simq.errors import Unsupported
from simq.model import chains
from simq.model.arrival_process import Batch
from simq.model.queue import Model

LARGEST_LOG = 500.0
ALLOWED_ERROR = 1e-9


def decay_rate(model: Model, process: AgeProcess) -> float:
    """1 / z for the first pole z of the count's generating function.

    The age has a tail like exp(-eta x). At the pole, Σ_J E[z^size] ∫ exp(-eta x) D_J(dx) has the spectral radius 1.
    """
    from scipy.optimize import brentq

    batches = process.states.lineup.batches
    served_alike = len({model.service_of(name) for name in model.class_names}) == 1
    gaps = process.gap_transforms(-np.linalg.eigvals(process.T).real.max())
    if not served_alike and (period := customer_cycle(batches, gaps > 0)) > 1:
        raise Unsupported(f"customers come in cycles of {period}, so the ratio of probabilities need not have a limit")

    def room(log_z: float) -> float:
        """Positive before the pole, and -1 where the sum diverges."""
        with np.errstate(over="ignore", invalid="ignore"):
            matrix = np.tensordot([_size_transform(batch, np.exp(log_z)) for batch in batches], gaps, 1)
        return max(1 - abs(np.linalg.eigvals(matrix)).max(), -1.0) if np.isfinite(matrix).all() else -1.0

    past_pole = 2.0**-10
    while room(past_pole) > 0:
        if past_pole > LARGEST_LOG:
            return 0.0
        past_pole *= 2
    z = math.exp(brentq(room, 0.0, past_pole, xtol=1e-16, maxiter=300))
    if process.gap_error and z < 1 / ALLOWED_ERROR:
        with np.errstate(over="ignore"):
            error = process.gap_error * max(_size_transform(batch, np.float64(z)) for batch in batches) / z
        if error > ALLOWED_ERROR:
            raise Unsupported("the decay rate rests on gaps that are too rare for its quadrature")
    return 1 / z


def _size_transform(batch: Batch, z: float) -> float:
    """E[z^size], which is infinite past its pole or past the range of floating point."""
    if batch.size is None:
        return z ** len(batch.classes)
    form = batch.size.phase_type()
    used = chains.reachable(form.P > 0, form.alpha > 0)
    P, exits = form.P[np.ix_(used, used)], form.exits[used]
    if not np.triu(P).any():  # a countdown, whose powers of z may be too far apart for a solve with pivots
        by_phase = solve_triangular(np.eye(len(P)) - z * P, exits, lower=True, check_finite=False)
    elif z * abs(np.linalg.eigvals(P)).max() < 1:
        by_phase = np.linalg.solve(np.eye(len(P)) - z * P, exits)
    else:
        return math.inf
    return float(z * (form.alpha[used] @ by_phase))
