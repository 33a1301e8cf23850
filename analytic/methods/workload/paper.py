"""The joint queue length by the algorithm of Masuyama and Takine (2003): Theorem IV.3 and Corollary IV.1."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from analytic.methods.workload.paper_steps import (
    Axes,
    Truncation,
    along,
    arrival_terms,
    batch_terms,
    cells_by_level,
    choose_truncation,
    powers,
    size_law,
    uncounted_generator,
    work_of,
)
from analytic.methods.workload.process import Stream, Workload
from analytic.methods.workload.times import Times
from simq.arrays import Array
from simq.errors import NotConverged, Unsupported
from simq.measures import Variable

MAX_CELLS = 30_000
MAX_ENTRIES = 2e7  # of Γ_k over a box
MAX_OPERATIONS = 2e11


@dataclass(frozen=True)
class PaperWork:
    """What the paper's algorithm costs on a model, and the largest errors that it leaves, over all streams."""

    computed: int  # matrices F_m(n): Table 1, column A
    straightforward: int  # Table 1, column B
    stored: int  # Table 2
    m_max: int
    epsilon_F: float
    A_error: float  # the mass that A_k lacks, which eq. (34) bounds by ε
    v_error: float  # the share that v_k lacks, which eq. (35) bounds by ε
    Gamma_error: float  # what Γ_k lacks of E[G], over E[G (G - 1)] / 2, which Remark V.3 bounds by ε


def _convolved(left: Array, right: Array) -> Array:
    """The product of two power series with matrix coefficients, in their common box."""
    shape, axes = left.shape[:-2], tuple(range(left.ndim - 2))
    padded = [2 * size for size in shape]
    spectrum = np.fft.rfftn(left, padded, axes) @ np.fft.rfftn(right, padded, axes)
    return np.fft.irfftn(spectrum, padded, axes)[tuple(map(slice, shape))]


class Recursions:
    """Steps 3 and 4 for one queue, cut off as `plan` says."""

    def __init__(self, workload: Workload, plan: Truncation) -> None:
        self.workload, self.plan = workload, plan
        self.departures = cache(self._departure_rates)

    def check_size(self, shape: tuple[int, ...]) -> None:
        cells, order = math.prod(shape), self.workload.order
        size = order * max(len(stream.sums.sizes.P) for stream in self.workload.streams)
        operations = cells * (cells * size**3 / 4 + 100 * self.plan.m_max * order**2)
        if cells > MAX_CELLS or cells * size**2 > MAX_ENTRIES or operations > MAX_OPERATIONS:
            raise Unsupported(f"a box of {cells:,} counts is too large for the paper's algorithm")

    def _departure_rates(self, axes: Axes, shape: tuple[int, ...], top: int) -> list[Array]:
        """λ_k q_k(n) for each stream, by Theorem IV.3."""
        self.check_size(shape)
        rates = []
        A, v, _ = arrival_terms(self.workload, self.plan, axes, shape, top)
        for stream, axis, A_k, v_k in zip(self.workload.streams, axes, A, v, strict=True):
            alpha, P = stream.sums.sizes
            served = np.einsum("i,...ab->...aib", alpha, _convolved(v_k, A_k)).reshape(*shape, 1, -1)
            served = _convolved(served, batch_terms(stream, A_k, self.plan.epsilon, top)).reshape(*shape, len(P), -1)
            if axis is None:
                rates.append(served.sum(axis=-2))
                continue
            rests = [stream.sums.sizes.exits]
            for _ in range(1, shape[axis]):
                rests.append(P @ rests[-1])
            by_phase = zip(np.moveaxis(served, -2, 0), np.transpose(rests), strict=True)
            rates.append(np.sum([along(part, rest, axis, shape[axis]) for part, rest in by_phase], axis=0))
        return rates

    def at_random_time(self, axes: Axes, shape: tuple[int, ...], top: int) -> Array:
        """p(n), by Corollary IV.1."""
        streams = zip(self.workload.streams, axes, self.departures(axes, shape, top), strict=True)
        counted = [(stream, axis, rates) for stream, axis, rates in streams if axis is not None]
        sizes = [size_law(stream, shape[axis])[0] for stream, axis, _ in counted]
        resolvent = np.linalg.inv(-uncounted_generator(self.workload, axes))
        p = np.sum([np.diff(rates, axis=axis, prepend=0.0) for _, axis, rates in counted], axis=0)
        for cells in cells_by_level(shape, top):
            for cell in cells:
                for (stream, axis, _), g in zip(counted, sizes, strict=True):
                    fewer = p[(*cell[:axis], slice(cell[axis]), *cell[axis + 1 :])]
                    p[cell] += g[cell[axis] : 0 : -1] @ fewer @ stream.D
                p[cell] = p[cell] @ resolvent
        return p


class PaperAlgorithm(Recursions):
    """Steps 1 to 4 for one queue, with the stopping criterion `epsilon`."""

    def __init__(self, times: Times, epsilon: float) -> None:
        workload = times.workload
        if any(len(stream.sums.batch.classes) > 1 for stream in workload.streams):
            raise Unsupported("the paper's algorithm needs batches of one class, given by a size")
        if workload.tail_index <= 2:
            raise Unsupported("the paper's algorithm needs a finite mean workload")
        mean_workload = times.moment_matrices(1)[:, 0, 1] * workload.unit
        super().__init__(workload, choose_truncation(workload, mean_workload, epsilon))

    def table(self, variable: Variable, shape: tuple[int, ...], top: int) -> Array:
        """P(in_system = n) within `shape`, for |n| <= `top`. With one axis, the subjects are added up."""
        streams = self.workload.streams
        names = variable.subject or tuple(self.workload.laws)
        places = {name: min(place, len(shape) - 1) for place, name in enumerate(names)}
        axes = tuple(places.get(stream.sums.classes[0]) for stream in streams)
        seen = [k for k, stream in enumerate(streams) if variable.epoch_of in (None, *stream.sums.classes)]
        rate = sum(streams[k].rate * streams[k].sums.sizes.moment(1) for k in seen)
        if variable.epoch == "departure":
            table = np.sum([self.departures(axes, shape, top)[k] for k in seen], axis=(0, -1)) / rate
        elif variable.epoch == "arrival":
            p = self.at_random_time(axes, shape, top)
            table = (
                np.sum([_with_those_ahead(p @ streams[k].arrival_rates, streams[k], axes[k]) for k in seen], 0) / rate
            )
        else:
            table = self.at_random_time(axes, shape, top).sum(axis=-1)
        return np.where(np.indices(shape).sum(axis=0) <= top, table, 0.0)

    def work(self) -> PaperWork:
        """The n_F^(m) depend on |n| alone, so the appendix's recursion for the total finds them."""
        workload, plan = self.workload, self.plan
        axes, unbounded = [0] * len(workload.streams), plan.m_max * max(map(len, plan.sizes))
        top = max(n_F for _, n_F in powers(workload, plan, axes, [unbounded], unbounded))
        A, v, levels = arrival_terms(workload, plan, axes, [top + 1], top)
        work = PaperWork(
            *work_of(levels, plan, len(workload.laws)),
            m_max=plan.m_max,
            epsilon_F=float(plan.epsilon_F),
            A_error=max(float(1 - A_k.sum(axis=(0, 2)).min()) for A_k in A),
            v_error=max(float(1 - v_k.sum() / stream.rate) for stream, v_k in zip(workload.streams, v, strict=True)),
            Gamma_error=max(self._Gamma_error(stream, A_k) for stream, A_k in zip(workload.streams, A, strict=True)),
        )
        if not max(work.A_error, work.v_error, work.Gamma_error) <= plan.epsilon * (1 + 1e-4):
            raise NotConverged(f"the paper's algorithm misses its own error bounds: {work}.")
        return work

    def _Gamma_error(self, stream: Stream, A: Array) -> float:
        sizes = stream.sums.sizes
        if stream.sums.batch.size is None:
            return 0.0
        top = 4 * len(A)
        Gamma = batch_terms(stream, np.concatenate([A, np.zeros((top, *A.shape[1:]))]), self.plan.epsilon, top)
        mass = np.kron(sizes.alpha, self.workload.pi) @ Gamma.sum(axis=(0, 2))
        return float(2 * (sizes.moment(1) - mass) / (sizes.moment(2) - sizes.moment(1)))


def _with_those_ahead(found: Array, stream: Stream, axis: int | None) -> Array:
    """From what a batch finds to the sum of what its customers find."""
    if axis is None:
        return found * stream.sums.sizes.moment(1)
    return along(found, size_law(stream, found.shape[axis])[1], axis, found.shape[axis])
