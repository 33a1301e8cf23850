"""The truncated recursions of Masuyama and Takine (2003), Section V: Steps 1 to 4, and the appendix.

An array over counts has one axis for each count, and then those of its matrix. A stream's `axis` says which count
its customers add to, or is None if they are not counted. With one axis for all, these are the appendix's steps.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from analytic.methods.workload.process import Stream, Workload
from analytic.transforms.law_integrals import poisson_mixture
from simq.arrays import Array
from simq.errors import Unsupported

MAX_TERMS = 2**14
VANISHED = 1e-25
NEGLIGIBLE = 1e-13

Axes = Sequence[int | None]


def size_law(stream: Stream, terms: int) -> tuple[Array, Array]:
    """P(G = n) and P(G > n) for n < `terms`, eq. (13)."""
    phase, P = stream.sums.sizes
    beyond = np.empty(terms)
    for n in range(terms):
        beyond[n], phase = phase.sum(), phase @ P
    return -np.diff(beyond, prepend=1.0), beyond


def _batch_weights(stream: Stream, gamma: Array) -> Array:
    """d^(m) e, by eqs. (32) and (33). Lemma IV.5 divides by γ^(0), which can underflow."""
    alpha, P = stream.sums.sizes
    resolvent = np.linalg.inv(np.eye(len(P)) - gamma[0] * P)
    d = np.zeros((len(gamma), len(P)))
    for m in range(len(gamma)):
        d[m] = (gamma[m] * (alpha - alpha @ P) + gamma[m:0:-1] @ d[:m] @ P) @ resolvent
    return d.sum(axis=1)


def workload_weights(workload: Workload, gammas: Sequence[Array]) -> Array:
    """v^(m), for half as many m as `gammas` have, from the chain of M/G/1 type below eq. (27).

    That chain's matrix G is I + Q / θ, so it needs no iteration of its own.
    """
    terms, order, streams = len(gammas[0]), workload.order, workload.streams
    weights = np.column_stack([_batch_weights(stream, gamma) for stream, gamma in zip(streams, gammas, strict=True)])
    matrices = np.array([stream.D for stream in streams]) / workload.theta
    G = np.eye(order) + workload.Q / workload.theta
    # S_m = Σ_{l >= m} B_l G^(l - m). For the l that are cut off, G^(l - m) has all but reached its limit e κ.
    S = np.tensordot(weights, matrices, 1)
    later = np.outer((1 - weights.sum(axis=0)) @ matrices.sum(axis=2), workload.idle / workload.idle.sum())
    for m in range(terms - 1, 0, -1):
        later = S[m] = S[m] + later @ G
    resolvent = np.linalg.inv(np.eye(order) - S[1])
    backwards = S[::-1].reshape(-1, order)
    v = np.zeros((terms // 2, order))
    v[0] = workload.idle @ resolvent
    for m in range(1, len(v)):
        v[m] = v[:m].ravel() @ backwards[(terms - m - 2) * order : (terms - 2) * order] @ resolvent
    return v


@dataclass(frozen=True, eq=False)
class Truncation:
    """What Steps 1 and 2 choose, with ε_F and ε_g as in Section VI.1. The lists are by stream."""

    epsilon: float
    epsilon_F: float
    gammas: list[Array]  # γ_k^(m) for m <= m_γ(k)
    starts: list[Array]  # v^(m) D_k for m <= m_v(k)
    sizes: list[Array]  # g_k(n) for n <= n_g(k)

    @property
    def m_max(self) -> int:
        return max(map(len, [*self.gammas, *self.starts])) - 1


def _until(terms: Array, masses: Array, epsilon: float, epsilon_F: float) -> Array | None:
    enough = np.cumsum(masses * (1 - epsilon_F) ** np.arange(len(masses))) > 1 - epsilon  # (37), (38)
    return terms[: enough.argmax() + 1] if enough.any() else None


def _cut_sizes(workload: Workload, stream: Stream, epsilon_g: float) -> Array:
    for power in range(5, 21):
        exactly, beyond = size_law(stream, 2**power)
        small = beyond * stream.arrival_rates.max() / workload.theta < epsilon_g / len(workload.streams)  # (39)
        if small.any():
            return exactly[: max(small.argmax(), 1) + 1]
    raise Unsupported("the paper's algorithm would need batches of more than a million customers")


def choose_truncation(workload: Workload, mean_workload: Array, epsilon: float) -> Truncation:
    """Steps 1 and 2. The v^(1) of eq. (36) is `mean_workload`, by phase, and not v^(m) at m = 1."""
    streams, theta = workload.streams, workload.theta
    laws = [workload.laws[stream.sums.classes[0]] for stream in streams]
    means = [law.mean() for law in laws] + [mean_workload @ s.arrival_rates / s.rate for s in streams]
    epsilon_F = epsilon / 2 / max(theta * max(means), 1.0)  # (36)
    terms = 128
    while terms <= MAX_TERMS:
        gammas = [poisson_mixture(law, theta, 2 * terms) for law in laws]
        v = workload_weights(workload, gammas)
        kept = [_until(gamma, gamma, epsilon, epsilon_F) for gamma in gammas]
        kept += [_until(v @ s.D, v @ s.arrival_rates / s.rate, epsilon, epsilon_F) for s in streams]
        if len(found := [part for part in kept if part is not None]) == len(kept):
            sizes = [_cut_sizes(workload, stream, epsilon_F / 10) for stream in streams]
            return Truncation(epsilon, epsilon_F, found[: len(streams)], found[len(streams) :], sizes)
        terms *= 2
    raise Unsupported(f"the paper's algorithm would need more than {MAX_TERMS:,} terms")


def untruncated(workload: Workload, top: int) -> Truncation:
    """A plan that leaves out next to nothing for |n| <= `top`. No recursion looks at a larger n, so it needs no ε.

    What the sums over m lack is at most the weight of the later terms, times the mass that F_m still has there.
    """
    streams, terms = workload.streams, 64
    sizes = [size_law(stream, top + 2)[0] for stream in streams]
    while terms <= MAX_TERMS:
        gammas = [poisson_mixture(workload.laws[s.sums.classes[0]], workload.theta, 2 * terms) for s in streams]
        v = workload_weights(workload, gammas)
        plan = Truncation(0.0, 0.0, [gamma[:terms] for gamma in gammas], [v @ s.D for s in streams], sizes)
        ((last, _),) = deque(powers(workload, plan, [0] * len(streams), [top + 1], top), maxlen=1)
        later = 1 - min(v.sum(), *(gamma.sum() for gamma in plan.gammas))
        if later * last.sum(axis=(0, 2)).max() < NEGLIGIBLE:
            return plan
        terms *= 2
    raise Unsupported(f"the paper's recursions would need more than {MAX_TERMS:,} terms")


def along(array: Array, weights: Array, axis: int, size: int) -> Array:
    """The convolution of `array` with `weights` along an axis, for its first `size` places."""
    from scipy.fft import irfft, next_fast_len, rfft

    weights = weights[:size]
    length = next_fast_len(max(array.shape[axis] + len(weights), size), real=True)
    spectrum = rfft(np.moveaxis(array, axis, -1), length) * rfft(weights, length)
    return np.moveaxis(irfft(spectrum, length)[..., :size], -1, axis)


def corner(array: Array, dimension: int) -> tuple[slice, ...]:
    """The index of the cells that `array` has, in a larger array."""
    return tuple(map(slice, array.shape[:dimension]))


def uncounted_generator(workload: Workload, axes: Axes) -> Array:
    """C, and the streams that are not counted."""
    return sum((stream.D for stream, axis in zip(workload.streams, axes, strict=True) if axis is None), workload.C)


def powers(
    workload: Workload, plan: Truncation, axes: Axes, shape: Sequence[int], top: int
) -> Iterator[tuple[Array, int]]:
    """Step 3: F_m(n) and n_F^(m) for m = 0, ..., m_max, within `shape` and |n| <= `top` (Remark V.2)."""
    dimension, order = len(shape), workload.order
    stay = np.eye(order) + uncounted_generator(workload, axes) / workload.theta
    largest_batch = max(map(len, plan.sizes)) - 1
    F, n_F = np.eye(order).reshape(*[1] * dimension, order, order), 0
    yield F, n_F
    for m in range(1, plan.m_max + 1):
        n_F = min(n_F + largest_batch, top)
        grown = np.zeros((*(min(size, n_F + 1) for size in shape), order, order))
        grown[corner(F, dimension)] = np.tensordot(F, stay, 1)
        for stream, sizes, axis in zip(workload.streams, plan.sizes, axes, strict=True):
            if axis is not None:
                moved = along(np.tensordot(F, stream.D / workload.theta, 1), sizes, axis, grown.shape[axis])
                grown[corner(moved, dimension)] += moved  # (41)
        levels = np.indices(grown.shape[:dimension]).sum(axis=0)
        rows = grown.sum(axis=-1).reshape(-1, order).T
        masses = np.cumsum([np.bincount(levels.ravel(), row) for row in rows], axis=1)
        enough = (masses > (1 - plan.epsilon_F) ** m).all(axis=0)
        if m > 1 and enough.any():
            n_F = min(n_F, int(enough.argmax()))
        F = (grown * (levels <= n_F)[..., None, None])[(slice(n_F + 1),) * dimension]
        yield F, n_F
        if masses.max() < VANISHED:
            return


def arrival_terms(
    workload: Workload, plan: Truncation, axes: Axes, shape: Sequence[int], top: int
) -> tuple[list[Array], list[Array], list[int]]:
    """Step 3: A_k(n) and v_k(n), the latter as a matrix of one row, for each stream; and the n_F^(m)."""
    order = workload.order
    A = [np.zeros((*shape, order, order)) for _ in workload.streams]
    v = [np.zeros((*shape, 1, order)) for _ in workload.streams]
    levels = []
    for m, (F, n_F) in enumerate(powers(workload, plan, axes, shape, top)):
        levels.append(n_F)
        for k, (gamma, starts) in enumerate(zip(plan.gammas, plan.starts, strict=True)):
            if m < len(gamma):
                A[k][corner(F, len(shape))] += gamma[m] * F
            if m < len(starts):
                v[k][corner(F, len(shape))] += np.tensordot(F, starts[m], (-2, 0))[..., None, :]
    return A, v, levels


def cells_by_level(shape: Sequence[int], top: int) -> Iterator[list[tuple[int, ...]]]:
    levels = np.indices(shape).sum(axis=0)
    for level in range(min(top, levels.max()) + 1):
        yield [tuple(cell) for cell in np.argwhere(levels == level)]


def batch_terms(stream: Stream, A: Array, epsilon: float, top: int) -> Array:
    """Step 4: Γ_k(n), by eqs. (54) and (55), until eq. (56) holds or |n| = `top`.

    Eq. (56) prints a strict inequality, which a bounded batch never meets, and Remark V.2 leaves out the stop at `top`.
    """
    P, shape, order = stream.sums.sizes.P, A.shape[:-2], A.shape[-1]
    size = len(P) * order
    reach = np.argwhere(A.any(axis=(-2, -1))).max(axis=0, initial=0) + 1
    steps = np.einsum("ij,...ab->...iajb", P, A[tuple(map(slice, reach))]).reshape(*reach, size, size)
    first = np.linalg.inv(np.eye(size) - steps[(0,) * len(shape)])
    means = np.linalg.solve(np.eye(len(P)) - P, np.ones(len(P)))
    needed = np.repeat(means - epsilon * np.linalg.solve(np.eye(len(P)) - P, P @ means), order)
    Gamma, mass, summed = np.zeros((*shape, size, size)), np.zeros(size), list(range(len(shape)))
    for cells in cells_by_level(shape, top):
        for cell in cells:
            spans = np.minimum(np.add(cell, 1), reach)
            earlier = Gamma[tuple(slice(n, None, -1) for n in cell)][tuple(map(slice, spans))]
            total = np.tensordot(earlier, steps[tuple(map(slice, spans))], ([*summed, -1], [*summed, -2]))
            Gamma[cell] = total @ first if any(cell) else first
            mass += Gamma[cell].sum(axis=1)
        if (mass >= needed * (1 - 1e-14)).all():
            break
    return Gamma


def work_of(levels: Sequence[int], plan: Truncation, dimension: int) -> tuple[int, int, int]:
    """The F_m(n) that are computed, those of the straightforward recursion (57), and the most stored at once.

    The paper's column B cuts batches at ε_g, not at the ε_F that it states, and counts whole rectangles.
    """
    cells = [math.comb(n_F + dimension, dimension) for n_F in levels]
    rectangles = sum(math.prod(m * (len(sizes) - 1) + 1 for sizes in plan.sizes) for m in range(len(levels)))
    return sum(cells), rectangles, max(map(sum, zip(cells, [0, *cells], strict=False)))
