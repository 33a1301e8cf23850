"""The workload and the arrival phase in steady state: Masuyama and Takine (2003), Sections II and III."""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from analytic.methods.shared.servers import group_laws
from analytic.numerics.fixed_point import Map, newton
from analytic.numerics.inversion.tilt import just_before
from analytic.numerics.iteration import Iteration
from analytic.numerics.rates import is_stable
from analytic.numerics.structured import kron
from analytic.transforms.batches import BatchSums
from analytic.transforms.law_integrals import LawStack, matrix_transform, tilt_limit
from simq.arrays import Array
from simq.errors import NotConverged, Unsupported
from simq.model import chains
from simq.model.queue import Model

MAX_ITERATIONS = 5000
PLAIN_ITERATIONS = 300
MEMORY = 6  # plain steps before each extrapolated one
MAX_BLOCK_ORDER = 1300
MOST_AMPLIFICATION = 1e2  # of rounding by the solve in eq. (1), beyond what the load alone causes
ENTRIES_AT_ONCE = 2**19


class Stream(NamedTuple):
    """A mark of the arrival process: what it brings, its matrix, and its batches per unit time."""

    sums: BatchSums
    D: Array
    rate: float

    @property
    def name(self) -> str:
        return self.sums.batch.name

    @property
    def arrival_rates(self) -> Array:
        return self.D.sum(axis=1)


class NullBasis:
    """The basis whose first vector is the column of ones, for each of `blocks` blocks of `order` phases.

    In it a generator has a first column of exact zeros. Its eigenvalue 0 then stays exact however often an
    exponential is squared, which heavy tails need.
    """

    def __init__(self, order: int, blocks: int = 1) -> None:
        shear = np.zeros((order, order))
        shear[1:, 0] = 1.0
        self._forward, self._back = (np.kron(np.eye(blocks), np.eye(order) + sign * shear) for sign in (1, -1))
        self._firsts = [slice(start, start + order) for start in range(0, order * blocks, order)]

    def into(self, matrix: Array) -> Array:
        """A matrix whose diagonal blocks are generators, in this basis."""
        changed = self._back @ matrix @ self._forward
        for block in self._firsts:
            changed[..., block, block.start] = 0.0
        return changed

    def eigen(self, generator: Array, loss: Array) -> tuple[Array, Array]:
        """The eigenvalues and vectors of `generator` - `loss`. Fast phases do not drown a small loss in rounding."""
        values, vectors = np.linalg.eig(self.into(generator) - self._back @ loss @ self._forward)
        return values, self._forward @ vectors

    def out_of(self, matrix: Array) -> Array:
        return self._forward @ matrix @ self._back


class Workload:
    """v(x) = P(workload <= x, phase), with the paper's C, Q and π."""

    def __init__(self, model: Model) -> None:
        assert model.arrivals
        form = model.arrivals.marked_map()
        kept = chains.closed_class(form.D0 + form.D1 > 0)
        block = np.ix_(kept, kept)
        self.C, self.pi = form.D0[block], form.stationary[kept]
        self.generator = chains.balanced((form.D0 + form.D1)[block])
        self.streams = [
            Stream(BatchSums(batch), D[block], float(self.pi @ D[block].sum(axis=1)))
            for batch, D in form.marks
            if D[block].any()
        ]
        self.laws = {name: model.service_of(name) for name in model.class_names}
        self.iteration = Iteration("extrapolated")  # of Q
        self.load, self.order = model.load, len(self.C)
        self.theta = float(abs(self.C.diagonal()).max())
        self.unit = max(law.mean() for law in self.laws.values())
        self.tail_index = min(law.tail_index for law in self.laws.values())
        self.size_phases = max(1 if stream.sums.is_bounded else len(stream.sums.sizes.P) for stream in self.streams)

    def _lost(self, T: Array, order: int = 0) -> list[Array]:
        """For each stream, I - E[exp(T × the work of a batch)]."""
        laws, places = self._distinct_laws
        lost = [np.eye(T.shape[-1]) - matrix_transform(law, T, order) for law in laws.laws]
        by_class = {name: lost[place] for name, place in places.items()}
        return [stream.sums.complement(by_class) for stream in self.streams]

    @cached_property
    def _basis(self) -> NullBasis:
        return NullBasis(self.order)

    def image(self, Q: Array) -> Array:
        """C + ∫ dD(x) exp(Qx), for a generator Q."""
        lost = zip(self.streams, self._lost(self._basis.into(Q)), strict=True)
        return self.generator - sum(stream.D @ self._basis.out_of(part) for stream, part in lost)

    @cached_property
    def Q(self) -> Array:
        """The generator of the phase over idle time: Q = C + ∫ dD(x) exp(Qx).

        Starting from C + D keeps every iterate a generator, so the load hardly slows the iteration. Only one
        generator solves the equation, so an accelerated step is safe as long as it is one too.
        """
        if self.order == 1:
            return np.zeros((1, 1))
        scale = abs(self.C.diagonal())[:, None]
        Q, best, least, stalled = self.generator, self.generator, math.inf, 0
        history: list[tuple[Array, Array]] = []
        for iteration in self.iteration.up_to(MAX_ITERATIONS):
            if iteration == PLAIN_ITERATIONS:
                with suppress(NotConverged):
                    Q, history = self._by_newton(), []
                    self.iteration.algorithm = "extrapolated, with a restart by Newton's method"
            image = chains.balanced(np.maximum(self.image(Q), 0.0))
            residual = (image - Q) / scale
            size = abs(residual).max()
            best, least, stalled = (image, size, 0) if size < least else (best, least, stalled + 1)
            if least < 1e-15 or (least < 1e-11 and stalled > 3 * MEMORY):
                return best
            history = [*history[-MEMORY:], (image, residual)]
            Q = image
            # While the steps still grow, extrapolation would lead back to the solution that they are leaving.
            if len(history) > MEMORY and (np.diff([abs(step).max() for _, step in history]) < 0).all():
                Q, history = _accelerated(history), []
        raise NotConverged(f"the matrix Q of the workload still moves by {least:.1e} after {MAX_ITERATIONS} steps.")

    def _by_newton(self) -> Array:
        """Q, where slow changes of phase in heavy traffic make plain steps crawl.

        From C, Newton's method rises to it surely. The last digits come from steps among generators alone.
        """
        n, identity = self.order, np.eye(self.order)

        def arriving(T: Array, order: int) -> Array:
            lost = zip(self.streams, self._lost(self.theta * T, order), strict=True)
            return np.sum([stream.D @ part[:n, -n:] for stream, part in lost], axis=0) / self.theta

        def linearize(X: Array, shaped: Map) -> tuple[Array, Map]:
            Q = shaped(X - identity)
            image = identity + shaped(self.generator / self.theta - arriving(Q, 0))
            return image, lambda E: shaped(-arriving(np.block([[Q, shaped(E)], [0 * Q, Q]]), 1))

        X = newton(partial(linearize, shaped=np.asarray), identity + self.C / self.theta)
        X = newton(partial(linearize, shaped=lambda M: M - np.diag(M.sum(axis=1))), X)
        return chains.balanced(np.maximum(self.theta * X, 0.0))

    @cached_property
    def idle(self) -> Array:
        """v(0) = (1 - ρ) κ, by Theorem III.1. It is checked by v(∞) = π."""
        idle = (1 - self.load) * chains.stationary(self.Q)
        error = abs(self._of_matrix(idle, np.zeros((1, 1)), 1)[:, 0, 0] - self.pi).sum()
        if not error < 1e-7:
            raise NotConverged(f"the law of the workload misses the law of the phase by {error:.1e}.")
        return idle

    @cached_property
    def decay(self) -> float:
        """Just under the η for which the workload's tail falls like exp(-ηx). It is 0 if a law's tail is not light."""
        laws, places = self._distinct_laws
        if not (limit := tilt_limit(laws.laws)):
            return 0.0

        def is_past(eta: float) -> bool:
            growth = 1 - laws.complements(np.array([-eta + 0j]))[:, 0].real
            factors = {name: growth[place] for name, place in places.items()}
            return self._outgrows([stream.sums.mean_product(factors) for stream in self.streams], eta)

        return just_before(lambda eta: eta >= limit or is_past(eta), 1 / self.unit)

    def reach(self, names: Collection[str], of_batches: bool) -> float:
        """Just under the z at which the generating function of the count of these classes or batches has its pole."""

        def is_past(log_z: float) -> bool:
            z = {name: math.exp(log_z) if name in names else 1.0 for name in self.laws}
            factors = [
                math.exp(log_z * (stream.name in names)) if of_batches else stream.sums.mean_product(z)
                for stream in self.streams
            ]
            return self._outgrows(factors, self.decay)

        return math.exp(just_before(lambda log_z: log_z > 100 or is_past(log_z), 1.0)) if self.decay else 1.0

    def _outgrows(self, factors: list[float], rate: float) -> bool:
        """Whether the product of the `factors` of the arrivals up to t has a mean that outgrows exp(`rate` t)."""
        arriving = np.tensordot(factors, np.array([stream.D for stream in self.streams]), 1)
        return not is_stable(self.C + arriving - rate * np.eye(self.order))

    def complements(self, s: Array) -> dict[str, Array]:
        """1 - H(s) for each class, as 1 × 1 matrices."""
        laws, places = self._distinct_laws
        values = laws.complements(s)[..., None, None]
        return {name: values[place] for name, place in places.items()}

    @cached_property
    def _distinct_laws(self) -> tuple[LawStack, dict[str, int]]:
        laws, places = group_laws(list(self.laws.values()))
        return LawStack(laws), dict(zip(self.laws, places, strict=True))

    def transform(self, s: Array, complements: Mapping[str, Array] | None = None) -> Array:
        """v*(s) = s v(0) [sI + C + D*(s)]⁻¹, eq. (1), for a flat array of s with real parts above -`decay`."""
        complements = complements or self.complements(s)
        rows = max(ENTRIES_AT_ONCE // max(self.order, self.size_phases) ** 2, 1)
        blocks = [slice(start, start + rows) for start in range(0, len(s), rows)]
        return np.concatenate([self._transform(s[at], {k: c[at] for k, c in complements.items()}) for at in blocks])

    def _transform(self, s: Array, complements: Mapping[str, Array]) -> Array:
        lost = np.column_stack([stream.sums.complement(complements)[:, 0, 0] for stream in self.streams])
        arriving = np.tensordot(lost, np.array([stream.D for stream in self.streams]), 1)
        shift = s[:, None, None] * np.eye(self.order)
        system, sizes = shift + self.generator - arriving, abs(shift) + abs(self.generator) + abs(arriving)
        # The sum of all the equations stands in for the first: in it C + D cancels exactly, which small s needs.
        system[:, :, 0] = s[:, None] - arriving.sum(axis=2)
        sizes[:, :, 0] = abs(s[:, None]) + abs(arriving).sum(axis=2)
        try:
            inverse = np.linalg.inv(system)
        except np.linalg.LinAlgError:
            return self.of_matrix(-s[:, None, None])[..., 0, 0]
        values = s[:, None] * (np.append(self.idle.sum(), self.idle[1:]) @ inverse)
        amplification = np.einsum("pj,pj->p", np.einsum("pi,pij->pj", abs(values), sizes), abs(inverse).sum(axis=2))
        # At an eigenvalue of -Q, eq. (1) reads 0 = 0.
        near_root = amplification * (1 - self.load) > MOST_AMPLIFICATION
        near_root &= (abs(s) > 1e-3 * self._smallest_root) & (s.real >= 0)
        for start in range(0, near_root.sum(), rows := max(ENTRIES_AT_ONCE // (80 * self.order**2), 1)):
            at = np.flatnonzero(near_root)[start : start + rows]
            values[at] = self.of_matrix(-s[at, None, None])[..., 0, 0]
        return values

    @cached_property
    def _smallest_root(self) -> float:
        return float(np.sort(abs(np.linalg.eigvals(self.Q)))[1:].min(initial=math.inf))

    def fits(self, order: int) -> bool:
        """Whether `of_matrix` takes a matrix of this order."""
        return 2 * self.order * order * self.size_phases <= MAX_BLOCK_ORDER

    def of_matrix(self, X: Array, growth: int = 0) -> Array:
        """∫ exp(Xx) dv_j(x) for each phase j, at index [..., j, :, :], where exp(Xx) grows like x^`growth`.

        This is not in the paper. Eq. (1) factors as sI + C + D*(s) = (I - R(s)) (sI + Q), which leaves
        v*(s) = v(0) (I - R(s))⁻¹ with R(s) = ∫ dD(y) ∫_0^y exp(-sx) exp(Q(y - x)) dx. Nothing in that cancels, so it
        holds at the roots of eq. (1), for a defective X in place of -s, and for high moments at light load.
        """
        if not self.fits(X.shape[-1]):
            raise Unsupported(f"it would need matrices of an order above its limit of {MAX_BLOCK_ORDER:,}")
        return self._of_matrix(self.idle, X, growth + 1)

    def _of_matrix(self, idle: Array, X: Array, order: int) -> Array:
        blocks, size = X.shape[-1], X.shape[-1] * self.order
        basis = NullBasis(self.order, blocks)
        T = np.zeros((*X.shape[:-2], 2 * size, 2 * size), dtype=X.dtype)
        T[..., :size, :size] = basis.into(np.kron(np.eye(blocks), self.Q))
        T[..., :size, size:] = np.eye(size) / self.unit
        T[..., size:, size:] = kron(X, np.eye(self.order))
        system = np.eye(size) + self.unit * sum(
            np.kron(np.eye(blocks), stream.D) @ basis.out_of(lost[..., :size, size:])
            for stream, lost in zip(self.streams, self._lost(T, order), strict=True)
        )
        inverse = np.linalg.inv(system).reshape(*X.shape[:-2], blocks, self.order, blocks, self.order)
        return np.einsum("i,...aibj->...jab", idle, inverse)


def _accelerated(history: list[tuple[Array, Array]]) -> Array:
    """Anderson's combination of the last images, if it is a generator; else the last image."""
    images, residuals = (np.array(part) for part in zip(*history, strict=True))
    changes = np.diff(residuals, axis=0).reshape(len(history) - 1, -1)
    weights = np.linalg.lstsq(changes.T, residuals[-1].ravel(), rcond=1e-10)[0]
    guess = images[-1] - np.tensordot(weights, np.diff(images, axis=0), 1)
    moves = guess - np.diag(guess.diagonal())
    return chains.balanced(np.maximum(moves, 0.0)) if (moves >= -1e-12 * abs(guess).max()).all() else images[-1]
