"""The decay rate of the count under FCFS, from the arrivals and the service laws alone."""

import numpy as np

from analytic.methods.marked_queue.blocks import Blocks
from analytic.numerics.qbd import spectral_radius
from analytic.numerics.rates import occupation_times, solve_rates
from simq.model.values import Array


def fcfs_decay_rate(blocks: Blocks) -> float:
    """The wait decays at the rate Nθ at which D0 + Σ D_k E[exp(θ service_k)] - NθI stops being stable.

    The count decays by the chance of one more arrival within such a wait. This spares an eigenvalue of the whole
    state space, which with many servers at a light load is very sensitive to rounding.
    """
    D0, laws = blocks.stream.D0, blocks.servers.laws

    def is_below_root(theta: float) -> bool:
        tilted = D0 - blocks.N * theta * blocks.identity
        for law, D in zip(laws, blocks.arrivals_of, strict=True):
            T = law.T + theta * np.eye(len(law.T))
            if not _is_stable(T):
                return False
            tilted = tilted + D * (law.alpha @ solve_rates(-T, law.exit_rates[:, None]))
        return _is_stable(tilted)

    low, high = 0.0, min(-law.T.diagonal().max() for law in laws)
    while high - low > 1e-15 * high and high > np.finfo(float).tiny:
        middle = (low + high) / 2
        low, high = (middle, high) if is_below_root(middle) else (low, middle)
    return spectral_radius(occupation_times(D0 - blocks.N * low * blocks.identity) @ blocks.stream.D1)


def _is_stable(A: Array) -> bool:
    """Whether all eigenvalues have negative real parts, where no entry off the diagonal is negative."""
    try:
        return bool(A.diagonal().max() < 0 and solve_rates(-A, np.ones((len(A), 1))).min() > 0)
    except np.linalg.LinAlgError:
        return False
