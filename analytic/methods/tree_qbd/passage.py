"""The passage from a node to its parent, which is the wait of the customer who came last.

A1 is the same at every node, so one matrix H serves all classes, with G(k) = H P(k). With the time of the passage
marked by s,

    H(s) = (-U(s))⁻¹ B,    U(s) = A1 - sI + Σ A0(k) H(s) P(k).
"""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from analytic.methods.marked_queue.blocks import Blocks, on_arrival_phase
from analytic.methods.marked_queue.steady import censored, ordinary_passage, returns
from analytic.numerics.fixed_point import Map, anderson, linear_fixed_point, newton, stochastic
from simq.errors import NotConverged, Unsupported
from simq.model.values import Array

ACCELERATED_STEPS = 300
MAX_TRANSFORM_ORDER = 500
STACK_ENTRIES = 50_000  # matrices are solved together, up to this many entries
MOMENT_RESIDUAL = 1e-10


class Passage:
    """H, and the moments and transforms of the time that it takes. All are computed once, for every class."""

    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks
        self._series: list[Array] = []
        self._known: dict[complex, Array] = {}

    @cached_property
    def H(self) -> Array:
        """H(0). The smallest solution is stochastic in a stable queue, so no other stochastic matrix is one."""
        blocks = self.blocks
        if blocks.is_ordinary:
            return ordinary_passage(blocks)

        def step(H: Array, _: Array) -> Array:
            return stochastic(np.linalg.solve(-censored(blocks, H[0]), blocks.B))[None]

        (H,), (converged,) = anderson(step, stochastic(np.ones_like(blocks.B))[None], stochastic, ACCELERATED_STEPS)
        return H if converged else stochastic(self._from_zero(np.zeros(1)))

    def _local(self, X: Array) -> Array:
        """A1 X for a matrix or a stack, from differences of rows, so that quick moves to and fro cancel exactly."""
        source, target, rates, leaving = self._moves
        changes = rates[:, None] * (X[..., target, :] - X[..., source, :])
        return np.add.reduceat(changes, np.flatnonzero(np.diff(source, prepend=-1)), axis=-2) - leaving[:, None] * X

    @cached_property
    def _moves(self) -> tuple[Array, Array, Array, Array]:
        source, target = np.nonzero(self.blocks.A1)
        return source, target, self.blocks.A1[source, target], self.blocks.B.sum(axis=1) + self._joining.sum(axis=1)

    def _step(self, H: Array, s: Array) -> tuple[Array, Array]:
        """The next H(s), and -U(s). As a correction to H, it is as accurate as its residual, however stiff U is."""
        coming_back = returns(self.blocks, H)
        minus_U = s * np.eye(len(self.blocks.A1)) - self.blocks.A1 - coming_back
        return H + np.linalg.solve(minus_U, self.blocks.B + self._local(H) + coming_back @ H - s * H), minus_U

    def _from_zero(self, s: Array) -> Array:
        """H(s) by Newton's method: slower than extrapolation, but not put off by slow modes."""

        def linearize(H: Array) -> tuple[Array, Map]:
            image, minus_U = self._step(H, s)
            occupation = np.linalg.inv(minus_U)
            return image, lambda change: occupation @ returns(self.blocks, change) @ image

        H = newton(linearize, np.zeros(self.blocks.B.shape, dtype=s.dtype))
        if not abs(H).sum(axis=1).max() <= 1 + 1e-6:
            raise NotConverged(f"the transform of the wait has the wrong root at s = {s.item():.6g}.")
        return H

    @cached_property
    def _joining(self) -> Array:
        return self.blocks.joining(self.blocks.stream.D1)

    @cached_property
    def _U(self) -> Array:
        return censored(self.blocks, self.H)

    @cached_property
    def _row_sum_factors(self) -> tuple[Array, Array]:
        return lu_factor(-self._U - self._joining)

    def moments(self, r: int) -> Array:
        """E[time^r], by the phase in which the passage starts."""
        return math.factorial(r) * lu_solve(self._row_sum_factors, self._known_terms(r).sum(axis=1))

    def _known_terms(self, r: int) -> Array:
        """With H(s) = Σ M_r (-s)^r, the right side of  -U M_r - Σ A0(k) M_r P(k) H = M_(r-1) + products of lower M."""
        M = self._series
        while len(M) < r:
            M.append(self._coefficient(len(M)) if M else self.H)
        return sum((returns(self.blocks, M[i]) @ M[r - i] for i in range(1, r)), M[r - 1])

    def _coefficient(self, r: int) -> Array:
        """M_r. Its row sums are known, which takes out the one mode that is slow at high load."""
        known, occupation = self._known_terms(r), np.linalg.inv(-self._U)
        shift = self.H.mean(axis=0)
        rising = on_arrival_phase(self.blocks.stream.D1, self.moments(r)[:, None] / math.factorial(r))
        M, residual = linear_fixed_point(
            lambda M: occupation @ (returns(self.blocks, M) @ (self.H - shift)),
            occupation @ (known + rising * shift),
            tolerance=1e-14,
        )
        if not residual <= MOMENT_RESIDUAL:
            raise NotConverged(f"moment {r + 1} of the wait leaves a residual of {residual:.1e}.")
        return M

    @cached_property
    def ripples(self) -> Array:
        """The eigenvalues of the arrivals and of each law served over and over: their rhythm shows in the passage."""
        stream, laws = self.blocks.stream, self.blocks.servers.laws
        cycles = [stream.D0 + stream.D1, *(law.T + np.outer(law.exit_rates, law.alpha) for law in laws)]
        return np.concatenate([np.linalg.eigvals(cycle) for cycle in cycles])

    def transforms(self, s: Array) -> tuple[Array, Array]:
        """Those of the passage's tail and density, (e - H(s) e) / s and H(s) e, with a row for each s. Re s > 0."""
        if (order := len(self.blocks.A1)) > MAX_TRANSFORM_ORDER:
            raise Unsupported(
                f"it has {order:,} states with all servers busy, and above {MAX_TRANSFORM_ORDER} a time has only moments"
            )
        missing = np.array([point for point in s.tolist() if point not in self._known], dtype=complex)
        stack = max(STACK_ENTRIES // order**2, 1)
        for first in range(0, len(missing), stack):
            points = missing[first : first + stack]
            self._known.update(zip(points.tolist(), self._transforms(points), strict=True))
        rows = np.array([self._known[point] for point in s.tolist()])
        return rows[:, 0], rows[:, 1]

    def _transforms(self, s: Array) -> Array:
        """The step maps the matrices of norm at most 1 strictly into themselves, so H(s) is the only solution there."""
        s = s[:, None, None]
        start = np.zeros((len(s), *self.blocks.B.shape), dtype=complex)
        H, converged = anderson(lambda H, which: self._step(H, s[which])[0], start, _into_unit_ball, ACCELERATED_STEPS)
        for index in np.flatnonzero(~converged):
            H[index] = self._from_zero(s[index])
        # The tail solves (-U(s) - A0) tail = e, which spares the subtraction from e that would cancel at small s.
        others = returns(self.blocks, H) + self._joining - s * np.eye(len(self.blocks.A1))
        tails = np.zeros((*H.shape[:2], 1), dtype=complex)
        for _ in range(2):
            tails += np.linalg.solve(-self.blocks.A1 - others, 1 + self._local(tails) + others @ tails)
        return np.stack([tails[..., 0], H.sum(axis=2)], axis=1)


def _into_unit_ball(H: Array) -> Array:
    return H / np.maximum(abs(H).sum(axis=2, keepdims=True), 1)
