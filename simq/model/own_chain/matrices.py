"""A finite chain's matrix, and the checks that it shares with blocks."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from simq.arrays import Array, frozen
from simq.errors import ModelError
from simq.model.own_chain.reading import shown
from simq.model.values import ROUNDING, square_matrix


def as_block(value: Any, name: str) -> Array:
    """A frozen copy of a matrix of any shape. A number stands for a matrix of one entry."""
    try:
        given = np.asarray(value.toarray() if sparse.issparse(value) else value)
        block = np.array(given, dtype=float) if given.dtype.kind in "biufO" else None
    except (TypeError, ValueError):
        block = None
    if block is None or block.ndim not in (0, 2) or not block.size:
        raise ModelError(f"{name} must be a matrix of numbers, written as a list of rows, but is {shown(value)}.")
    block = np.atleast_2d(block)
    for row, column in np.argwhere(~np.isfinite(block)):
        raise ModelError(f"entry [{row}, {column}] of {name} is {block[row, column]}, but must be a finite number.")
    return frozen(block)


def check_signs(block: Any, name: str, is_local: bool, discrete: bool) -> None:
    """Only a diagonal may be negative, and in discrete time only by rounding. The block is dense or sparse."""
    for row, column in zip(*(block < 0).nonzero(), strict=True):
        if not (is_local and row == column) or (discrete and block[row, column] < -ROUNDING):
            raise ModelError(f"entry [{row}, {column}] of {name} is {block[row, column]:g}, but must not be negative.")


def check_row_sums(blocks: Mapping[str, Any], discrete: bool, where: str = "", advice: str = "") -> None:
    """Each row is held to its own largest entries, so that a slow state's slip does not hide behind a fast state."""
    totals = sum(np.asarray(block.sum(axis=1)).ravel() for block in blocks.values())
    sizes = sum(np.asarray(abs(block).sum(axis=1)).ravel() for block in blocks.values())
    for row in np.flatnonzero(abs(totals - discrete) > ROUNDING * sizes):
        if not discrete and np.all(abs(totals - 1) + abs(sizes - 1) < ROUNDING):
            advice = " For probabilities, say discrete=True."
        raise ModelError(
            f"{where}row {row} of {' + '.join(blocks)} sums to {np.asarray(totals)[row]:.12g}, but must sum to "
            f"{int(discrete)}. Rows count from 0.{advice}"
        )


def checked_matrix(value: Any, discrete: bool) -> sparse.csr_array:
    """A generator or transition matrix, dense, sparse or in MATLAB's notation, as a frozen sparse copy."""
    if not sparse.issparse(value):
        value = square_matrix(value) if isinstance(value, str) else as_block(value, "the matrix")
    if value.ndim != 2 or value.shape[0] != value.shape[1] or not value.shape[0]:
        raise ModelError(f"the matrix must be square, but is {' by '.join(map(str, value.shape))}.")
    if value.dtype.kind not in "biuf":
        raise ModelError(f"the matrix must hold real numbers, but holds {value.dtype}.")
    matrix = sparse.csr_array(value, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    for at in np.flatnonzero(~np.isfinite(matrix.data)):
        row, column = np.searchsorted(matrix.indptr, at, side="right") - 1, matrix.indices[at]
        raise ModelError(f"entry [{row}, {column}] of the matrix is {matrix.data[at]}, but must be a finite number.")
    check_signs(matrix, "the matrix", is_local=True, discrete=discrete)
    is_transposed = (abs(matrix.sum(axis=0) - discrete) <= ROUNDING * abs(matrix).sum(axis=0)).all()
    advice = " The columns have that sum, so you may need the transpose." if is_transposed else ""
    check_row_sums({"the matrix": matrix}, discrete, advice=advice)
    for array in (matrix.data, matrix.indices, matrix.indptr):
        frozen(array)
    return matrix


def matrix_moves(matrix: sparse.csr_array, state: int) -> Iterator[tuple[int, float]]:
    row = slice(matrix.indptr[state], matrix.indptr[state + 1])
    moves = zip(matrix.indices[row].tolist(), matrix.data[row].tolist(), strict=True)
    return (move for move in moves if move[0] != state)
