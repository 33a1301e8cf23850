"""The stationary law of a finite chain, from its whole matrix."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analytic.chains import checks
from analytic.chains.phases import closed_classes
from simq.arrays import Array
from simq.errors import ModelError
from simq.model.chains import balanced, stationary


@dataclass(frozen=True, eq=False)
class FiniteLaw:
    """What `gth` gives.

    Attributes
    ----------
    law : (n,) array
        The stationary probability of each state.
    time : {"continuous", "discrete"}
        Whether the matrix held rates or probabilities.
    iterations : int
        Always 1, because the elimination is direct.
    residual : float
        The largest difference between the flows into and out of a state, relative to the largest flow.
    """

    law: Array
    time: checks.Time
    iterations: int
    residual: float


def gth(Q: ArrayLike, *, tolerance: float = checks.TOLERANCE) -> FiniteLaw:
    """The stationary law of a finite chain, by the elimination of Grassmann, Taksar and Heyman (1985).

    It never subtracts, so the smallest probabilities are as accurate as the largest.

    Parameters
    ----------
    Q : (n, n) array_like
        A generator or a stochastic matrix. It may have transient states, but only one closed class.
    tolerance : float, default 1e-12
        The largest residual that is accepted.

    Returns
    -------
    FiniteLaw

    Examples
    --------
    >>> analytic.chains.gth([[-1, 1], [3, -3]]).law
    array([0.75, 0.25])
    """
    tolerance, moves = checks.checked_tolerance(tolerance), checks.block("Q", Q, is_local=True)
    time = checks.time_of([(moves, 0.0)]) if moves.any() else "continuous"
    checks.check_rows("Q", moves, np.zeros(len(moves)), time)
    if len(classes := closed_classes(moves > 0)) > 1:
        one, other = sorted(int(members.argmax()) + 1 for members in classes[:2])
        raise ModelError(f"the stationary law is not unique: states {one} and {other} cannot reach each other.")
    law, rates = stationary(moves), balanced(moves)
    residual = abs(law @ rates).max() / (abs(law * rates.diagonal()).max() or 1.0)
    return FiniteLaw(law, time, 1, checks.accepted(residual, tolerance, "the stationary law"))
