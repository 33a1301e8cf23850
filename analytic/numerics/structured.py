"""Matrices that are multiplied without being formed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simq.arrays import Array

SPARSE_FROM = 64  # rows
THIN_FROM, THIN_SHARE = 300, 0.02
SMALL_INVERSE = 64


@dataclass(frozen=True, eq=False)
class Lifted:
    """I ⊗ `core` ⊗ I, with identities of the orders `before` and `after`. It multiplies arrays from either side."""

    core: Array
    before: int = 1
    after: int = 1

    __array_ufunc__ = None  # makes `array @ lifted` call `__rmatmul__`

    def __matmul__(self, other: Array) -> Array:
        if self.core.size == 1:
            return self.core.item() * other
        return (self.core @ other.reshape(self.before, len(self.core), -1)).reshape(other.shape)

    def __rmatmul__(self, other: Array) -> Array:
        if self.core.size == 1:
            return self.core.item() * other
        if self.after == 1:
            return (other.reshape(-1, len(self.core)) @ self.core).reshape(other.shape)
        return (self.core.T @ other.reshape(-1, len(self.core), self.after)).reshape(other.shape)

    def dense(self) -> Array:
        return self.add_to(np.zeros((self.before * len(self.core) * self.after,) * 2, dtype=self.core.dtype))

    def add_to(self, matrix: Array) -> Array:
        """The sum, which takes the memory of `matrix` if it can."""
        blocks = matrix.reshape((self.before, len(self.core), self.after) * 2)
        np.einsum("iajibj->ijab", blocks)[...] += self.core
        return blocks.reshape(matrix.shape)

    def lift(self, column: Array) -> Array:
        """1 ⊗ `column` ⊗ 1."""
        return np.tile(np.repeat(column, self.after), self.before)

    def row_sums(self) -> Array:
        return self.lift(self.core.sum(axis=1))


class BlockDiagonal:
    """Square `blocks` along a diagonal. Those of one order multiply together, so that many small ones stay cheap."""

    def __init__(self, blocks: Sequence[Array]) -> None:
        orders = np.array([len(block) for block in blocks])
        firsts = np.cumsum(orders) - orders
        self._stacks = []
        for order in set(orders.tolist()):
            chosen = orders == order
            stack = np.array([block for block in blocks if len(block) == order])
            self._stacks.append((firsts[chosen, None] + np.arange(order), stack))

    def __matmul__(self, other: Array) -> Array:
        product = np.empty(other.shape, dtype=np.result_type(other, self._stacks[0][1]))
        for rows, stack in self._stacks:
            product[rows] = stack @ other[rows]
        return product


def kron(left: Array, right: Array) -> Array:
    """`np.kron` of two matrices or stacks, without the overhead that would dominate over thousands of small ones."""
    blocks = left[..., :, None, :, None] * right[..., None, :, None, :]
    return blocks.reshape(*blocks.shape[:-4], left.shape[-2] * right.shape[-2], left.shape[-1] * right.shape[-1])


def kronecker_sum(A: Array, B: Array) -> Array:
    """A ⊗ I + I ⊗ B."""
    return Lifted(B, before=len(A)).add_to(Lifted(A.astype(np.result_type(A, B)), after=len(B)).dense())


def dominant_inverse(matrix: Array) -> Array:
    """The inverse of a matrix whose diagonal dominates its rows, such as I - P or minus a generator that loses mass.

    It needs no pivoting, which keeps the signs and the zeros of the inverse exact, and lets a large one be taken by
    halves, in fast matrix products.
    """
    if len(matrix) <= SMALL_INVERSE:
        return np.linalg.inv(matrix.T).T  # LAPACK swaps no rows of the transpose
    inverse = matrix.astype(np.result_type(matrix, 1.0), order="C")
    _invert_in_place(inverse)
    return inverse


def times_until_leaving(moves: Array, leaving: Array, out: Array | None = None) -> Array:
    """(-T)⁻¹, where T has these `moves` off its diagonal and rows that sum to -`leaving`."""
    matrix = np.negative(moves, out=out, dtype=float, order="C")
    np.fill_diagonal(matrix, 0.0)
    np.fill_diagonal(matrix, leaving - matrix.sum(axis=1))
    _invert_in_place(matrix)
    return matrix


def _invert_in_place(matrix: Array) -> None:
    """Fresh memory for each block would cost about as much as the products do."""
    if len(matrix) <= SMALL_INVERSE:
        matrix[...] = dominant_inverse(matrix)
        return
    half = len(matrix) // 2
    A, B, C, D = matrix[:half, :half], matrix[:half, half:], matrix[half:, :half], matrix[half:, half:]
    _invert_in_place(A)
    right, left = A @ B, C @ A
    right *= -1
    left *= -1
    D += C @ right
    _invert_in_place(D)
    np.matmul(right, D, out=B)
    np.matmul(D, left, out=C)
    A += right @ C


def sparse_if_large(matrix: Array) -> Any:
    """A matrix of mostly zeros, to multiply by. A small one stays as it is, which spares a slow import."""
    if len(matrix) < SPARSE_FROM:
        return matrix
    from scipy.sparse import csr_array

    places = np.flatnonzero(matrix != 0)  # several times as fast as SciPy's own search
    return csr_array((matrix.flat[places], np.divmod(places, matrix.shape[1])), matrix.shape)


def is_thin(matrix: Array) -> bool:
    """Whether it is so large, and has so few entries, that even one product repays making it sparse."""
    return len(matrix) >= THIN_FROM and int(np.count_nonzero(matrix != 0)) <= THIN_SHARE * matrix.size


def sparse_if_thin(matrix: Array) -> Any:
    return sparse_if_large(matrix) if is_thin(matrix) else matrix


def solve_dominant(matrix: Array, right_side: Array) -> Array:
    """`matrix`⁻¹ `right_side`, for a matrix as in `dominant_inverse`."""
    if is_thin(right_side):
        return dominant_inverse(matrix) @ sparse_if_large(right_side)
    return np.linalg.solve(matrix, right_side)


def divided_by_dominant(left_side: Array, matrix: Array) -> Array:
    """`left_side` `matrix`⁻¹. The transpose has dominant columns, so elimination swaps no rows and keeps the signs."""
    if is_thin(left_side):
        return sparse_if_large(left_side) @ dominant_inverse(matrix)
    return np.linalg.solve(matrix.T, left_side.T).T
