"""Quasi-birth-and-death processes with a tree structure: Section 2 of He (2000)."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analytic.chains import checks
from analytic.chains.tree_equations import accelerated_returns, published_returns
from analytic.distributions.matrix_geometric import MatrixGeometric
from analytic.numerics.radius import has_radius_below_one, spectral_radius
from analytic.numerics.rates import occupation_times
from simq.arrays import Array
from simq.errors import ModelError, NotConverged, unknown
from simq.model import chains, values
from simq.model.values import ROUNDING

TIMES = ("continuous", "discrete")
ALGORITHMS = {"accelerated": accelerated_returns, "paper": published_returns}


class TreeQbd:
    """A Markov chain on the nodes of a K-ary tree and m phases, with one more node, the soil, below the root.

    Children are numbered from 0, and a node is named by the children that lead to it from the root.

    Parameters
    ----------
    A0, A1, A2 : (K, m, m) array_like
        `A0[k]` leads to child k. From a node that is a child k, `A1[k]` stays there and `A2[k]` leads to the parent.
        One matrix as `A1` serves every node.
    B0, B1, B2 : array_like
        The matrices that lead from the soil to the root, within the soil, and from the root to the soil.
    A1_root : (m, m) array_like, optional
        The matrix within the root. It may be left out if `A1` is one matrix.
    time : {"continuous", "discrete"}, optional
        "continuous" if the blocks are rates, "discrete" if they are probabilities. By default their rows tell.
    algorithm : {"accelerated", "paper"}, default "accelerated"
        "paper" is the plain iteration of eq. (8) of He (2000).
    tolerance : float, default 1e-12
        The largest residual that is accepted.

    Examples
    --------
    One server at rate 4, and a stack of waiting customers of two kinds, which each arrive at rate 1:

    >>> stack = analytic.TreeQbd(A0=[[[1]], [[1]]], A1=[[-6]], A2=[[[4]], [[4]]], B0=[[2]], B1=[[-2]], B2=[[4]])
    >>> stack.soil.round(6), stack.node(0, 1).round(6)
    (array([0.5]), array([0.015625]))
    >>> round(stack.level().mean(), 6)
    1.0
    """

    def __init__(
        self,
        A0: ArrayLike,
        A1: ArrayLike,
        A2: ArrayLike,
        B0: ArrayLike,
        B1: ArrayLike,
        B2: ArrayLike,
        A1_root: ArrayLike | None = None,
        *,
        time: str | None = None,
        algorithm: str = "accelerated",
        tolerance: float = checks.TOLERANCE,
    ) -> None:
        if time is None:
            time = "continuous" if _numbers("A1", A1).diagonal(axis1=-2, axis2=-1).min() < 0 else "discrete"
        if time not in TIMES:
            raise ModelError(unknown("time", time, TIMES))
        if algorithm not in tuple(ALGORITHMS):
            raise ModelError(unknown("algorithm", algorithm, ALGORITHMS))
        self._algorithm, self._tolerance = algorithm, checks.checked_tolerance(tolerance)
        self._row_sum = float(time == "discrete")
        self._A0 = _blocks("A0", A0, (None, None, None))
        children, order = self._A0.shape[:2]
        _check_shape("A0", self._A0, (children, order, order))
        self._A2 = _blocks("A2", A2, self._A0.shape)
        soil_order = len(_numbers("B1", B1))
        self._B0, self._B2 = _blocks("B0", B0, (soil_order, order)), _blocks("B2", B2, (order, soil_order))
        rising = self._A0.sum(axis=(0, 2))
        if _numbers("A1", A1).ndim == 2:
            A1, A1_root = np.broadcast_to(A1, (children, *np.shape(A1))), A1 if A1_root is None else A1_root
        elif A1_root is None:
            raise ModelError("is needed when A1 has a matrix for each child.", ("A1_root",))
        self._A1 = self._local("A1", A1, rising + self._A2.sum(axis=2), "all of A0, A1 and A2")
        self._A1_root = self._local("A1_root", A1_root, rising + self._B2.sum(axis=1), "all of A0, A1_root and B2")
        self._B1 = self._local("B1", B1, self._B0.sum(axis=1), "B0 and B1")

    def _local(self, key: str, given: Any, leaving: Array, blocks: str) -> Array:
        """A block that stays at its node, checked and turned into rates whose rows balance without rounding."""
        order = leaving.shape[-1]
        local = _blocks(key, given, (*leaving.shape, order), free_diagonal=not self._row_sum)
        totals = local.sum(axis=-1) + leaving
        for at in np.argwhere(abs(totals - self._row_sum) > ROUNDING * max(abs(local).max(), leaving.max())):
            raise ModelError(
                f"row {at[-1] + 1} of {blocks} sums to {totals[tuple(at)]:.12g}, but must sum to {self._row_sum:g}.",
                (key, *at[:-1].tolist()),
            )
        rates = []
        for matrix, exits in zip(local.reshape(-1, order, order), leaving.reshape(-1, order), strict=True):
            for phase in np.flatnonzero(~chains.reachable(matrix.T > 0, exits > 0)):
                raise ModelError(f"the chain never leaves its node once it is in phase {phase + 1}.", (key,))
            rates.append(chains.balanced(matrix, exits))
        return np.reshape(rates, local.shape)

    @cached_property
    def _solved(self) -> tuple[Array, Array, int, float]:
        try:
            returns, steps = ALGORITHMS[self._algorithm](self._A0, self._A1, self._A2, self._tolerance)
            occupation = occupation_times(self._A1 + returns)
        except np.linalg.LinAlgError:
            raise NotConverged("some phases of the tree QBD never lead back to the parent node.") from None
        G = occupation @ self._A2
        left = abs(self._A2 + (self._A1 + (self._A0 @ G).sum(axis=0)) @ G).sum(axis=2)
        residual = (left / -self._A1.diagonal(axis1=1, axis2=2)).max()
        return returns, occupation, steps, checks.accepted(residual, self._tolerance, "G of the tree QBD")

    @property
    def _returns(self) -> Array:
        """Σ A0(k) G(k) = Σ R(k) A2(k): leaving for a child, and coming back."""
        return self._solved[0]

    @property
    def _occupation(self) -> Array:
        return self._solved[1]

    @property
    def iterations(self) -> int:
        """The steps that the algorithm took."""
        return self._solved[2]

    @property
    def residual(self) -> float:
        """What `G` leaves of eq. (4): the largest absolute row sum, relative to the rates of that row."""
        return self._solved[3]

    @property
    def U(self) -> Array:
        """`U[k]`: from a child k back to itself, before its parent is visited."""
        return self._A1 + self._returns + self._row_sum * np.eye(len(self._returns))

    @property
    def G(self) -> Array:
        """`G[k]`: the phase in which a child k first reaches its parent; the smallest solution of eq. (4)."""
        return self._occupation @ self._A2

    @property
    def R(self) -> Array:
        """`R[k]`: the time at child k for each unit of time at its parent; the smallest solution of eq. (3)."""
        return self._A0 @ self._occupation

    @property
    def decay_rate(self) -> float:
        """The spectral radius of Σ R(k)."""
        return spectral_radius(self.R.sum(axis=0))

    @cached_property
    def is_stable(self) -> bool:
        """Whether the chain has a stationary law."""
        # At zero drift the solution is a double root, which is only found to the square root of the rounding.
        mass_lost = abs(self.G.sum(axis=2) - 1).max()
        return bool(mass_lost < 1e-6) and has_radius_below_one(self.R.sum(axis=0) * (1 + 1e-7))

    @cached_property
    def _boundary(self) -> tuple[Array, Array]:
        """Eq. (7)."""
        if not self.is_stable:
            raise ModelError("the tree QBD has no stationary law: it does not drift toward the root.")
        censored = np.block([[self._B1, self._B0], [self._B2, self._A1_root + self._returns]])
        chains.check_irreducible(censored, "the chain on the soil and the root", "state", allow_transient=True)
        soil, root = np.split(chains.stationary(censored), [len(self._B1)])
        mass = soil.sum() + np.linalg.solve(np.eye(len(root)) - self.R.sum(axis=0).T, root).sum()
        return values.frozen(soil / mass), values.frozen(root / mass)

    @property
    def soil(self) -> Array:
        """The stationary probability of each phase of the soil."""
        return self._boundary[0]

    def node(self, *children: int) -> Array:
        """The stationary probability of each phase of a node.

        Parameters
        ----------
        *children : int
            The children that lead from the root to the node. With none, it is the root.
        """
        vector = self._boundary[1]
        for child in children:
            if values.whole(child, least=0) >= len(self._A0):
                raise ModelError(f"there is no child {child}: they are numbered from 0 to {len(self._A0) - 1}.")
            vector = vector @ self._A0[int(child)] @ self._occupation[int(child)]
        return vector

    def level(self) -> MatrixGeometric:
        """The stationary law of the level: 0 at the soil, 1 at the root, 2 at its children, and so on."""
        return MatrixGeometric([self.soil.sum()], self.node(), self.R.sum(axis=0))


def _numbers(key: str, given: Any) -> Array:
    try:
        array = np.asarray(given)
    except ValueError:
        raise ModelError("is ragged: its matrices, or their rows, differ in length.", (key,)) from None
    if array.dtype.kind not in "fiu" or array.ndim < 2 or not array.size or not np.isfinite(array).all():
        raise ModelError("must hold matrices of finite real numbers, each a list of rows.", (key,))
    return array.astype(float)


def _check_shape(key: str, array: Array, shape: tuple[int | None, ...]) -> None:
    if array.ndim != len(shape):
        raise ModelError("must be one matrix." if len(shape) == 2 else "must be a list of matrices.", (key,))
    if None not in shape and array.shape != shape:
        raise ModelError(f"has shape {array.shape}, but must have shape {shape}.", (key,))


def _blocks(key: str, given: Any, shape: tuple[int | None, ...], free_diagonal: bool = False) -> Array:
    array = _numbers(key, given)
    _check_shape(key, array, shape)
    for *child, row, column in np.argwhere(array < 0).tolist():
        if not (free_diagonal and row == column):
            where = f"row {row + 1}, column {column + 1}"
            raise ModelError(f"{where} is {array[(*child, row, column)]:g}, but must not be negative.", (key, *child))
    return array
