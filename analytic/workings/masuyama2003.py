"""Masuyama and Takine (2003). Every class has a count of its own here, however many are alike."""

import math
from functools import cache, cached_property, lru_cache

import numpy as np

from analytic.methods.workload.method import EPSILON, WorkloadMethod
from analytic.methods.workload.paper import MAX_CELLS, PaperAlgorithm, Recursions
from analytic.methods.workload.paper_steps import MAX_TERMS, arrival_terms, batch_terms, size_law, untruncated
from analytic.methods.workload.process import Workload
from analytic.methods.workload.times import Times
from analytic.numerics.iteration import Iteration
from analytic.transforms.law_integrals import poisson_mixture
from analytic.workings.paper import NOT_IRREDUCIBLE, Entry, Paper, States, counts, one_of, residual, whole
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.queue import Model

Cell = tuple[int, ...]
ROOMY_BOX = 1024  # cells
MAX_POWER_WORK = 2e10
NOISE = 1e-13


def _without_noise(probabilities: Array) -> Array:
    """Convolutions by FFT leave the same rounding in every cell, which would pass for a tail that stops falling."""
    return np.where(probabilities < NOISE, 0.0, probabilities)


class _Box:
    """The recursions for all n within `shape` that have |n| <= `top`."""

    def __init__(self, steps: Recursions, shape: Cell, top: int) -> None:
        names = list(steps.workload.laws)
        self.axes = tuple(names.index(stream.sums.classes[0]) for stream in steps.workload.streams)
        self._steps, self._shape, self._top = steps, shape, top
        steps.check_size(shape)
        self.Gamma = cache(self._Gamma)

    @cached_property
    def terms(self) -> tuple[list[Array], list[Array], list[int]]:
        return arrival_terms(self._steps.workload, self._steps.plan, self.axes, self._shape, self._top)

    def _Gamma(self, stream: int) -> Array:
        steps = self._steps
        return batch_terms(steps.workload.streams[stream], self.terms[0][stream], steps.plan.epsilon, self._top)

    @property
    def departures(self) -> list[Array]:
        return self._steps.departures(self.axes, self._shape, self._top)

    @cached_property
    def p(self) -> Array:
        return self._steps.at_random_time(self.axes, self._shape, self._top)


class Masuyama2003(Paper):
    title = "Masuyama and Takine (2003): the joint queue length under batch Markovian arrival streams"
    method, method_name = WorkloadMethod, "workload"

    def __init__(self, model: Model, algorithm: str | None, epsilon: float = EPSILON) -> None:
        super().__init__(model, algorithm)
        self._workload, self._epsilon = Workload(model), epsilon
        self._names = list(self._workload.laws)
        self._box_of = lru_cache(maxsize=16)(self._new_box)

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        assert model.arrivals
        if reason := WorkloadMethod.obstacle(model):
            return reason
        if any(len(flow.batch.classes) > 1 for flow in model.arrivals.flows):
            return "the paper needs batches of one class, given by a size"
        return None if model.arrivals.marked_map().stationary.all() else NOT_IRREDUCIBLE

    def entries(self) -> list[Entry]:
        workload, phase = self._workload, States.numbered("arrival phase", self._workload.order)
        k, m, n = {"k": one_of("class", self._names)}, {"m": whole(0, MAX_TERMS)}, {"n": counts(self._names)}
        row, square = (phase,), (phase, phase)
        untruncated_only = None if self.algorithm == "paper" else "only the method 'workload:paper' truncates"

        def with_size_phases(k: int, _: Cell) -> tuple[States, States]:
            sizes = workload.streams[self._only_stream(k)].sums.sizes
            return (States.numbered("size phase", len(sizes.P)).times(phase),) * 2

        return [
            Entry("C", "the moves of the phase without an arrival", "Section II", lambda: workload.C, square),
            Entry("D_k", "the moves that bring a batch of class k", "Section II",
                  lambda k: sum(workload.streams[at].D for at in self._streams(k)), square, k),
            Entry("pi", "the phase at a random time", "Section II", lambda: workload.pi, row),
            Entry("lambda_k", "the rate of customers of class k", "Section II", self._rate, (), k),
            Entry("rho", "the load", "Section II", lambda: workload.load),
            Entry("Q", "the generator of the phase over idle time", "Section III", lambda: workload.Q, square),
            Entry("kappa", "the stationary vector of Q", "Section III", lambda: self._kappa, row),
            Entry("v(0)", "the chance of no work, by phase", "Theorem III.1", lambda: workload.idle, row),
            Entry("theta", "the rate of uniformization", "(19)", lambda: workload.theta),
            Entry("F_m(n)", "n arrivals in m uniformized steps", "(19), (23)", self._F, square, m | n),
            Entry("gamma_k(m)", "the chance of m steps in a service of class k", "(21)", self._gamma, (), k | m),
            Entry("A_k(n)", "n arrivals during a service of class k", "(16), (20)", self._A, square, k | n),
            Entry("v_k(n)", "n arrivals during the wait of a batch of class k", "(15)", self._v, row, k | n),
            Entry("Gamma_k(n)", "n arrivals during a run of services in a batch", "(17)",
                  self._Gamma, with_size_phases, k | n),
            Entry("q_k(n)", "a departure of class k leaves n, by phase", "Theorem IV.3", self._q, row, k | n),
            Entry("p(n)", "n in the system at a random time, by phase", "Corollary IV.1",
                  lambda n: _without_noise(self._box(n).p[n]), row, n),
            Entry("epsilon", "the bound on what each truncation leaves out", "(34), (35)",
                  lambda: self._epsilon, obstacle=untruncated_only),
            Entry("epsilon_F", "the same for each step of F_m", "(36)",
                  lambda: self._truncated.plan.epsilon_F, obstacle=untruncated_only),
            Entry("m_max", "the last m that is kept", "Section V",
                  lambda: self._truncated.plan.m_max, obstacle=untruncated_only),
        ]  # fmt: skip

    def iterations(self) -> dict[str, Iteration]:
        _ = self._workload.Q
        return {"Q": self._workload.iteration}

    def residuals(self) -> dict[str, float]:
        workload, Q = self._workload, self._workload.Q
        return {
            "Q = C + ∫ dD(x) exp(Qx)": residual(-Q, workload.C, workload.image(Q) - workload.C),
            "kappa Q = 0": residual(*(self._kappa[:, None] * Q)),
        }

    @property
    def _kappa(self) -> Array:
        return self._workload.idle / self._workload.idle.sum()

    def _streams(self, k: int) -> list[int]:
        """A class has several if its batch size depends on the phase."""
        return [at for at, stream in enumerate(self._workload.streams) if stream.sums.classes[0] == self._names[k]]

    def _only_stream(self, k: int) -> int:
        first, *others = self._streams(k)
        if others:
            raise Unsupported(f"Assumption IV.1 needs one mark for each class, and {self._names[k]!r} has several")
        return first

    def _rate(self, k: int) -> float:
        assert self.model.arrivals
        return self.model.arrivals.class_rates()[self._names[k]]

    def _gamma(self, k: int, m: int) -> float:
        return max(float(poisson_mixture(self._workload.laws[self._names[k]], self._workload.theta, m + 2)[m]), 0.0)

    def _F(self, m: int, n: Cell) -> Array:
        """Eqs. (22) and (23), with nothing cut off."""
        workload, shape = self._workload, [count + 1 for count in n]
        cells, order = math.prod(shape), workload.order
        if cells > MAX_CELLS or m * (sum(n) + 1) * (cells * order**3 + 10_000) > MAX_POWER_WORK:
            raise Unsupported(f"{m:,} steps over a box of {cells:,} counts are past its limit")
        streams = [(k, workload.streams[at]) for k, count in enumerate(n) if count for at in self._streams(k)]
        arrivals = [(k, stream.D / workload.theta, size_law(stream, shape[k])[0]) for k, stream in streams]
        F = np.zeros((*shape, order, order))
        F[(0,) * len(n)] = np.eye(order)
        for _ in range(m):
            before, F = F, F @ (np.eye(order) + workload.C / workload.theta)
            for k, D, g in arrivals:
                moved = np.moveaxis(before @ D, k, 0)
                for size in np.flatnonzero(g):
                    np.moveaxis(F, k, 0)[size:] += g[size] * moved[:-size]
        return F[n]

    @cached_property
    def _truncated(self) -> PaperAlgorithm:
        return PaperAlgorithm(Times(self._workload), self._epsilon)

    def _box(self, n: Cell) -> _Box:
        """A small box is rounded up, so that a loop over n shares a few. Step 3 needs all cells up to |n|."""
        least = (sum(n) + 1,) * len(n) if self.algorithm == "paper" else tuple(count + 1 for count in n)
        if (cells := math.prod(least)) > MAX_CELLS:
            raise Unsupported(f"it rests on a box of {cells:,} counts, and the limit is {MAX_CELLS:,}")
        rounded = tuple(max(1 << (size - 1).bit_length(), 4) for size in least)
        return self._box_of(rounded if math.prod(rounded) <= ROOMY_BOX else least)

    def _new_box(self, shape: Cell) -> _Box:
        if self.algorithm == "paper":
            return _Box(self._truncated, shape, shape[0] - 1)
        top = sum(shape) - len(shape)
        return _Box(Recursions(self._workload, untruncated(self._workload, top)), shape, top)

    def _A(self, k: int, n: Cell) -> Array:
        return np.maximum(self._box(n).terms[0][self._streams(k)[0]][n], 0.0)

    def _v(self, k: int, n: Cell) -> Array:
        return np.maximum(sum(self._box(n).terms[1][at][n][0] for at in self._streams(k)), 0.0)

    def _Gamma(self, k: int, n: Cell) -> Array:
        return np.maximum(self._box(n).Gamma(self._only_stream(k))[n], 0.0)

    def _q(self, k: int, n: Cell) -> Array:
        return _without_noise(np.sum([self._box(n).departures[at][n] for at in self._streams(k)], 0) / self._rate(k))
