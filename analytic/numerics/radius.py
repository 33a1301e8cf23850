"""The spectral radius of a non-negative matrix."""

import numpy as np

from simq.arrays import Array

MAX_SQUARINGS = 64


def has_radius_below_one(R: Array) -> bool:
    """Whether the powers of a non-negative matrix have a finite sum, by a margin that rounding cannot explain."""
    try:
        column_sums = np.linalg.solve(np.eye(len(R)) - R.T, np.ones(len(R)))
    except np.linalg.LinAlgError:
        return False
    return bool(column_sums.min() > 0.5 and column_sums.max() < 1e15)


def spectral_radius(R: Array) -> float:
    """For a non-negative matrix, the limit of |R^n|^(1/n) by repeated squaring.

    That subtracts nothing, whereas an eigenvalue routine loses most digits of a nearly defective matrix.
    """
    if np.iscomplexobj(R) or R.min() < 0:
        return float(abs(np.linalg.eigvals(R)).max())
    logarithm, power = 0.0, R
    for squarings in range(MAX_SQUARINGS):
        while not (sums := power.sum(axis=1)).all():
            power = power[np.ix_(sums > 0, sums > 0)]
        if not len(power):
            return 0.0
        # The radius of a power lies between its least and its largest row sum.
        logarithm += np.log(sums.max()) / 2**squarings
        if np.log(sums.max()) - np.log(sums.min()) <= 1e-15 * 2**squarings:
            break
        # A similar matrix whose rows are more alike, so that no entry that matters underflows.
        scaled = power / sums[:, None] * (sums / sums.max())
        power = scaled @ scaled
    return float(np.exp(logarithm))
