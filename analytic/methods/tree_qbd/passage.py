"""The passage from a node to its parent, which is the wait of the customer who came last.

A1 is the same at every node, so one matrix H serves all classes, with G(k) = H P(k). With the time of the passage
marked by s,

    H(s) = (-U(s))⁻¹ B,    U(s) = A1 - sI + Σ A0(k) H(s) P(k).
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from analytic.methods.shared.marked_queue.blocks import Blocks, on_arrival_phase
from analytic.methods.shared.marked_queue.steady import censored, first_completion, ordinary_passage, returns
from analytic.numerics.fixed_point import Map, anderson, linear_fixed_point, newton, polished, stochastic
from analytic.numerics.inversion.smooth import PointValues, ripples_of
from analytic.numerics.passage_decay import Decay, passage_decay, work_growth
from analytic.numerics.prediction import Predictor
from analytic.numerics.rates import occupation_times, solve_rates, tail_rate
from analytic.numerics.structured import SMALL_INVERSE, dominant_inverse, sparse_if_large
from simq.arrays import Array
from simq.errors import NotConverged, Unsupported
from simq.model.laws.base import PhaseForm

MAX_TRANSFORM_ORDER = 500
STACKED_ORDER = 32  # up to this order, all points s are solved for at once. Above it, each starts from a guess
TRANSFORM_RESIDUAL, ROUGH_RESIDUAL = 4e-15, 1e-7
MOMENT_RESIDUAL = 1e-10
STIFF = 100.0  # moves that may come before the next arrival or completion


class Passage:
    """H, and the moments and transforms of the time that it takes. All are computed once, for every class."""

    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks
        self._A0 = blocks.joining(blocks.stream.D1)
        self._series: list[Array] = []
        self._moments: dict[int, Array] = {}
        self._transforms = PointValues(self._transforms_at, self._A0.size)

    @cached_property
    def H(self) -> Array:
        """H(0). The smallest solution is stochastic in a stable queue, so no other stochastic matrix is one."""
        blocks = self.blocks
        if blocks.is_ordinary:
            return ordinary_passage(blocks)

        def step(H: Array) -> Array:
            return stochastic(first_completion(blocks, censored(blocks, H)))

        start = stochastic(np.ones_like(blocks.B))
        (H,), (converged,) = anderson(lambda stack, _: step(stack[0])[None], start[None], stochastic)
        if not converged:
            H = stochastic(self._from_zero(np.zeros(1)))
        return polished(H, step, 1e-11)

    @cached_property
    def is_stiff(self) -> bool:
        A1 = self.blocks.A1
        return bool(np.linalg.solve(A1, A1.diagonal()).max() > STIFF)

    @cached_property
    def _moves(self) -> tuple[Array, Array, Array, Array]:
        source, target = np.nonzero(self.blocks.A1)
        return source, target, self.blocks.A1[source, target], self.blocks.B.sum(axis=1) + self._A0.sum(axis=1)

    def _solve(self, others: Array, right_side: Array, guess: Array) -> Array:
        """X with -(A1 + others) X = right_side, for one matrix or a stack.

        Quick moves to and fro make a plain solve noisy, which an inversion would magnify. Then only a correction
        to `guess` is solved for, with A1 applied to differences of its rows, where those moves cancel exactly.
        """
        if not self.is_stiff:
            return solve_rates(-self.blocks.A1 - others, right_side)
        source, target, rates, leaving = self._moves
        changes = rates[:, None] * (guess[..., target, :] - guess[..., source, :])
        local = np.add.reduceat(changes, np.flatnonzero(np.diff(source, prepend=-1)), axis=-2)
        residual = right_side + local - leaving[:, None] * guess + others @ guess
        return guess + solve_rates(-self.blocks.A1 - others, residual)

    def _quick_step(self, H: Array, s: Array) -> Array:
        """(-U(s))⁻¹ B for one large H and Re s > 0, where the diagonal dominates and B is sparse."""
        lacking = self._beside_A1(H, s)
        lacking += self.blocks.A1
        return dominant_inverse(lacking) @ self._minus_B

    @cached_property
    def _minus_B(self) -> Any:
        return sparse_if_large(-self.blocks.B)

    def _beside_A1(self, H: Array, s: Array) -> Array:
        """U(s) - A1."""
        others, diagonal = returns(self.blocks, H), np.arange(len(self._A0))
        others[..., diagonal, diagonal] -= s
        return others

    def _from_zero(self, s: Array, scale: Array | float = 1.0) -> Array:
        """H(s) × `scale` by Newton's method: slower than extrapolation, but not put off by slow modes."""

        def linearize(scaled: Array) -> tuple[Array, Map]:
            H = scaled / scale
            others = self._beside_A1(H, s)
            image, occupation = self._solve(others, self.blocks.B, H), np.linalg.inv(-self.blocks.A1 - others)
            return image * scale, lambda change: occupation @ returns(self.blocks, change / scale) @ image * scale

        H = newton(linearize, np.zeros(self.blocks.B.shape, dtype=s.dtype))
        if not abs(H).sum(axis=1).max() <= 1 + 1e-6:
            raise NotConverged(f"the transform of the wait has the wrong root at s = {s.item():.6g}.")
        return H

    @cached_property
    def _U(self) -> Array:
        return censored(self.blocks, self.H)

    def moments(self, r: int) -> Array:
        """E[time^r], by the phase in which the passage starts."""
        if r not in self._moments:
            known = self._known_terms(r).sum(axis=1, keepdims=True)
            self._moments[r] = math.factorial(r) * solve_rates(-self._U - self._A0, known)[:, 0]
        return self._moments[r]

    def _known_terms(self, r: int) -> Array:
        """With H(s) = Σ M_r (-s)^r, the right side of  -U M_r - Σ A0(k) M_r P(k) H = M_(r-1) + products of lower M."""
        M = self._series
        while len(M) < r:
            M.append(self._coefficient(len(M)) if M else self.H)
        return sum((returns(self.blocks, M[i]) @ M[r - i] for i in range(1, r)), M[r - 1])

    def _coefficient(self, r: int) -> Array:
        """M_r. Its row sums are known, which takes out the one mode that is slow at high load."""
        known, occupation = self._known_terms(r), occupation_times(self._U)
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
        stream = self.blocks.stream
        return ripples_of(stream.D0 + stream.D1, self.blocks.servers.laws)

    def _drift(self, gamma: float) -> Array:
        """The rate at which exp(γ work) grows while all servers are busy, by arrival phase."""
        blocks = self.blocks
        growths = [law.alpha @ _growth(law, gamma) for law in blocks.servers.laws]
        arriving = np.tensordot(growths, np.array(blocks.arrivals_of), 1)
        return blocks.stream.D0 + arriving - blocks.N * gamma * blocks.identity

    @cached_property
    def decay(self) -> Decay:
        """H(s) is finite for Re s > -θ."""
        limit = min(tail_rate(law.T) for law in self.blocks.servers.laws)
        return passage_decay(self._drift, self.blocks.identity, limit)

    @cached_property
    def _tilted_scale(self) -> Array:
        """Factors for the entries of H(s) that bring it back into the unit ball for all Re s > -θ.

        Each is the mean of exp(γ work in service) after the passage, over that before, with factors for the phases.
        """
        (theta, gamma), blocks = self.decay, self.blocks
        by_phase = occupation_times(self._drift(gamma) + theta * blocks.identity).sum(axis=1)
        logs = np.log(np.concatenate([_growth(law, gamma) for law in blocks.servers.laws]))
        before, after = (
            np.add.outer(np.log(by_phase), blocks.servers.states(n) @ logs).ravel() for n in (blocks.N, blocks.N - 1)
        )
        return np.exp(np.clip(after - before[:, None], -300, 300))

    def check_has_transforms(self) -> None:
        if (order := len(self._A0)) > MAX_TRANSFORM_ORDER:
            raise Unsupported(
                f"it has {order:,} states with all servers busy; above {MAX_TRANSFORM_ORDER}, a time has only moments"
            )

    def transforms(self, s: Array) -> tuple[Array, Array]:
        """Those of the passage's tail and density, (e - H(s) e) / s and H(s) e, with a row for each s. Re s > -θ."""
        self.check_has_transforms()
        rows = self._transforms(s)
        return rows[:, 0], rows[:, 1]

    def occupation(self, s: complex) -> Array:
        """(-U(s))⁻¹ for Re s > 0, to about half of its digits."""
        point = np.array([s])
        (H,) = self._at(point, self.H[None].astype(point.dtype), 1.0, ROUGH_RESIDUAL)
        return dominant_inverse(-self.blocks.A1 - self._beside_A1(H, point))

    def _transforms_at(self, s: Array) -> Array:
        order, is_tilted = len(self._A0), bool(s.real.min() < 0)
        scale = self._tilted_scale if is_tilted else 1.0
        if order <= STACKED_ORDER:
            H = self._at(s, np.zeros((len(s), *self.blocks.B.shape), dtype=complex), scale) / scale
        else:
            predictor = self._predictors[is_tilted]
            return np.concatenate([self._rows(self._from_guess(at, predictor, scale) / scale, at) for at in s[:, None]])
        return self._rows(H, s)

    def _rows(self, H: Array, s: Array) -> Array:
        # Solving (-U(s) - A0) tail = e spares the subtraction from e, which would cancel at small s.
        others, ones = self._beside_A1(H, s[:, None]) + self._A0, np.ones((len(self._A0), 1))
        tails = solve_rates(-self.blocks.A1 - others, ones)
        if self.is_stiff:
            tails = self._solve(others, ones, tails)
        return np.stack([tails[..., 0], H.sum(axis=2)], 1)

    def _from_guess(self, point: Array, predictor: Predictor, scale: Array | float) -> Array:
        guess = _into_unit_ball(predictor.guess(point.item())[None])
        H = self._at(point, guess, scale)
        predictor.learn(point.item(), H[0], miss=abs(H - guess).max())
        return H

    @cached_property
    def _predictors(self) -> tuple[Predictor, Predictor]:
        """For the right of the imaginary axis, and for the left."""
        return Predictor(self.blocks.B.shape), Predictor(self.blocks.B.shape)

    def _at(self, s: Array, guess: Array, scale: Array | float, residual: float = TRANSFORM_RESIDUAL) -> Array:
        """H(s) × `scale`. The step maps the unit ball strictly into itself, so that is the only solution there."""
        is_quick = len(self._A0) > SMALL_INVERSE and isinstance(scale, float) and not self.is_stiff

        def step(scaled: Array, which: Array) -> Array:
            if is_quick:
                return self._quick_step(scaled[0], s)[None]
            H = scaled / scale
            return self._solve(self._beside_A1(H, s[which, None]), self.blocks.B, H) * scale

        H, converged = anderson(step, guess, _into_unit_ball, residual)
        for index in np.flatnonzero(~converged):
            H[index] = self._from_zero(s[[index]], scale)
        return H


def _growth(law: PhaseForm, gamma: float) -> Array:
    return work_growth(law.T, law.exit_rates[:, None], gamma)[:, 0]


def _into_unit_ball(H: Array) -> Array:
    sizes = abs(H).sum(axis=2, keepdims=True)
    return H if sizes.max() <= 1 else H / np.maximum(sizes, 1)
