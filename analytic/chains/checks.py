"""The checks of a user's blocks. Each error names the block, and counts rows and columns from 1."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError, NotConverged
from simq.model import values

Time = Literal["continuous", "discrete"]

MAX_ORDER = 5_000
TOLERANCE = 1e-12
TOLERANCES = (1e-15, 1e-2)


def checked_tolerance(tolerance: Any) -> float:
    least, most = TOLERANCES
    if not (isinstance(tolerance, float | np.floating) and least <= tolerance <= most):
        raise ModelError(f"must be a number from {least:g} to {most:g}, not {tolerance!r}.", ("tolerance",))
    return float(tolerance)


def accepted(residual: float, tolerance: float, what: str) -> float:
    if not residual <= tolerance:
        raise NotConverged(f"{what} leaves a residual of {residual:.2g}, but the tolerance is {tolerance:g}.")
    return float(residual)


@contextmanager
def breakdowns() -> Iterator[None]:
    """Rates that differ by more than floating point can hold end in a singular matrix, or in a residual of NaN."""
    try:
        with np.errstate(all="ignore"):
            yield
    except np.linalg.LinAlgError:
        raise NotConverged("a matrix is singular within rounding. The rates may differ too much in size.") from None


def block(name: str, given: Any, shape: tuple[int, int] | None = None, *, is_local: bool = False) -> Array:
    """A matrix of rates or probabilities. Without `shape` it is any square one. A number is a matrix of order 1."""
    if shape is None and len(size := getattr(given, "shape", ())) == 2 and max(size) > MAX_ORDER:
        raise ModelError(f"has {max(size):,} phases, and the limit is {MAX_ORDER:,}.", (name,))
    try:
        matrix = np.asarray(given.toarray() if hasattr(given, "toarray") else given)
    except ValueError:
        raise ModelError("is ragged: its rows differ in length.", (name,)) from None
    if matrix.dtype.kind not in "fiu" or matrix.ndim not in (0, 2) or not matrix.size:
        raise ModelError("must be a matrix of real numbers, as a list of rows.", (name,))
    matrix = np.atleast_2d(matrix).astype(float)
    if shape is None and len(matrix) > MAX_ORDER:
        raise ModelError(f"has {len(matrix):,} phases, and the limit is {MAX_ORDER:,}.", (name,))
    rows, columns = shape or (len(matrix), len(matrix))
    if matrix.shape != (rows, columns):
        found = " by ".join(map(str, matrix.shape))
        raise ModelError(f"is {found}, but must be {f'{rows} by {columns}' if shape else 'square'}.", (name,))
    negative = matrix < 0
    if is_local:
        np.fill_diagonal(negative, False)
    for faulty, rule in ((~np.isfinite(matrix), "must be finite"), (negative, "must not be negative")):
        if faulty.any():
            row, column = np.argwhere(faulty)[0]
            raise ModelError(f"row {row + 1}, column {column + 1} is {matrix[row, column]:g}, but {rule}.", (name,))
    return matrix


def listed(name: str, given: Any, least: int) -> list[Any]:
    if not isinstance(given, list | tuple) and not (isinstance(given, np.ndarray) and given.ndim in (1, 3)):
        raise ModelError("must be a list of matrices.", (name,))
    if len(given) < least:
        raise ModelError(f"must hold at least {least} matrices, but holds {len(given)}.", (name,))
    return list(given)


def time_of(levels: Iterable[tuple[Array, Array | float]]) -> Time:
    """From each level's local block, and the total that leaves it.

    Rows that sum to 0 have a negative diagonal or are empty. Rows of probabilities have none, beyond the rounding of
    1 - p - q. So at most one of the two readings can pass `check_rows`, however large or small the rates are.
    """
    for local, leaving in levels:
        is_stochastic = abs(local.sum(axis=1) + leaving - 1) <= values.ROUNDING
        if (local.diagonal() < -values.ROUNDING * is_stochastic).any():
            return "continuous"
    return "discrete"


def check_rows(names: str, local: Array, leaving: Array, time: Time) -> None:
    """`local` and the total that is `leaving` the level must be the rows of a generator or a stochastic matrix."""
    totals, wanted = local.sum(axis=1) + leaving, float(time == "discrete")
    for row in np.flatnonzero(~(abs(totals - wanted) <= values.ROUNDING * (wanted or abs(local.diagonal())))):
        reading = (
            "No diagonal entry is negative, so the entries are read as probabilities, not rates."
            if wanted
            else "There is a negative diagonal entry, so the entries are read as rates, not probabilities."
        )
        raise ModelError(f"row {row + 1} of {names} sums to {totals[row]:.12g}, but must sum to {wanted:g}. {reading}")
