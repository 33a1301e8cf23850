"""The mean number waiting in M/D/c, by Spitzer's Σ E[max(A_k - kc, 0)] / k, with A_k arrivals in k services."""

import math

import numpy as np

DEPTH = 36.0  # the terms are summed until they have fallen by exp(-36)
MOST_TERMS, MOST_ARRIVALS = 3000, 100_000  # beyond these it is not quicker, or SciPy's Poisson tail loses digits
LEAST_MEAN = 1e-200


def mean_waiting(load: float, servers: int) -> float | None:
    """None in heavy traffic, where the series is too long, and near underflow."""
    decay = servers * (load - 1 - math.log(load))
    if decay * min(MOST_TERMS, MOST_ARRIVALS / servers) < DEPTH:
        return None
    from scipy.special import gammainc

    served = servers * np.arange(1.0, DEPTH / decay + 2)
    mean = servers * float(np.sum(load * gammainc(served, load * served) - gammainc(served + 1, load * served)))
    return mean if mean > LEAST_MEAN else None
