"""He (2012). Its states are those of eq. (11), all of them, where `age-process` shares some and drops others."""

import math
from collections import Counter
from functools import cache, cached_property

import numpy as np
from scipy.linalg import expm

from analytic.methods.age_process.batch_places import SeparatePlaces
from analytic.methods.age_process.idle import IdleTime
from analytic.methods.age_process.markov import MarkovAgeProcess
from analytic.methods.age_process.method import MAX_MARKOV_ORDER, MAX_SEMI_MARKOV_ORDER, AgeProcessMethod
from analytic.methods.age_process.process import AgeProcess
from analytic.methods.age_process.semi_markov import SemiMarkovAgeProcess
from analytic.numerics.iteration import Iteration
from analytic.numerics.sylvester import Sylvester
from analytic.transforms.law_integrals import matrix_transform
from analytic.workings.paper import NOT_IRREDUCIBLE, Entry, Paper, States, counts, one_of, residual
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model import chains, values
from simq.model.arrivals.base import Batch
from simq.model.queue import Model

MAX_SYLVESTER_SOLVES, MAX_HELD_NUMBERS = 100_000, 50_000_000


def _batches(model: Model) -> list[Batch]:
    assert model.arrivals
    return list(dict.fromkeys(flow.batch for flow in model.arrivals.flows))


def _phases(model: Model, batch: Batch) -> int:
    """m_J."""
    return sum(model.service_of(name).phases or 0 for name in batch.classes) * (batch.size.phases if batch.size else 1)


def _names(batches: list[Batch]) -> list[str]:
    """Batches that differ but share a name are numbered."""
    totals, seen, names = Counter(batch.name for batch in batches), Counter[str](), []
    for batch in batches:
        seen[batch.name] += 1
        names.append(batch.name if totals[batch.name] == 1 else f"{batch.name}#{seen[batch.name]}")
    return names


class He2012(Paper):
    title = "He (2012): the SM[K]/PH[K]/1/FCFS queue, by the age process"
    method, method_name = AgeProcessMethod, "age-process"

    def __init__(self, model: Model, algorithm: str | None) -> None:
        super().__init__(model, algorithm)
        assert model.arrivals
        self._arrivals, self._kernel, self._batches = model.arrivals, model.arrivals.kernel(), _batches(model)
        self._m_a = self._kernel.states if self._kernel else len(model.arrivals.marked_map().D0)
        self._m_tot = sum(_phases(model, batch) for batch in self._batches)
        self._transform = cache(lambda law: matrix_transform(law, self._T))
        self._L_of: dict[tuple[int, ...], Array] = {}

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        assert model.arrivals
        kernel = model.arrivals.kernel()
        phases = kernel.states if kernel else model.arrivals.phases or 1
        order = phases * sum(_phases(model, batch) for batch in _batches(model))
        if order > (limit := MAX_SEMI_MARKOV_ORDER if kernel else MAX_MARKOV_ORDER):
            return f"in the paper's form T has order {order:,}, and the limit is {limit:,}"
        return None if (kernel or model.arrivals.marked_map()).stationary.all() else NOT_IRREDUCIBLE

    def entries(self) -> list[Entry]:
        names, arrival = _names(self._batches), States.numbered("arrival phase", self._m_a)
        sizes = [_phases(self.model, batch) for batch in self._batches]
        labels = [(name, j + 1) for name, size in zip(names, sizes, strict=True) for j in range(size)]
        service = States(("batch", "service phase"), list(labels))
        state, J = arrival.times(service), {"J": one_of("batch", names)}
        square, only_markov = (state, state), "it is defined for a marked MAP" if self._kernel else None

        def entered() -> tuple[States, States]:
            kept = States(state.parts, [state.labels[at] for at in np.flatnonzero(self._theta_tot)])
            return kept, kept

        return [
            Entry("rho", "the load", "(7)", lambda: self.model.load),
            Entry("lambda", "the rate of batches", "(4)", self._arrivals.batch_rate),
            Entry("lambda_J", "the rate of batches of kind J", "Section 2", self._rate, (), J),
            Entry("theta", "the arrival phase at a random time", "Example 2.1",
                  lambda: self._arrivals.marked_map().stationary, (arrival,), obstacle=only_markov),
            Entry("theta_a", "the arrival phase just after an arrival", "Section 2", self._theta_a, (arrival,)),
            Entry("alpha(J)", "the first service phase of a batch J", "(12)", self._alpha, (service,), J),
            Entry("T_tot", "the moves among the service phases", "(12)", lambda: self._T_tot, (service, service)),
            Entry("T0_tot", "the rates at which a batch's service ends", "(12)", lambda: self._T0_tot, (service,)),
            Entry("theta_tot", "the state, given that the server is busy", "(18)", lambda: self._theta_tot, (state,)),
            Entry("T", "the exponent of the density of the age", "(21)", lambda: self._T, square),
            Entry("pi(x)", "the density of the age at x by state; x < 0 is idle", "(28)",
                  self._age_density, (state,), {"x": values.number}),
            Entry("Q", "the phase-type generator of waits and sojourns", "Theorem 4.3", self._Q, entered),
            Entry("R_J", "exp(Tt), integrated over the gap before a batch J", "(37)", self._R_J, square, J),
            Entry("R", "the sum of the R_J", "(38)", lambda: sum(map(self._R_J, range(len(names)))), square),
            Entry("L", "exp(Tt), integrated until the next arrival", "(30)", lambda: self._L, square,
                  obstacle=only_markov),
            Entry("L(n)", "gives the chance that n batches, by kind, wait", "(48)",
                  self._L_n, square, {"n": counts(names)}, only_markov),
        ]  # fmt: skip

    def iterations(self) -> dict[str, Iteration]:
        return {"T": self._process.iteration}

    def residuals(self) -> dict[str, float]:
        T, states, identity = self._T, self._process.states, np.eye(self._m_a)
        restarts = [np.kron(identity, np.outer(self._T0_tot, self._alpha(J))) for J in range(len(self._batches))]
        jumps = sum(np.kron(self._D_a(J), np.eye(self._m_tot)) @ again for J, again in enumerate(restarts))
        found = {
            "Lemma 3.1": residual(self._theta_tot @ states.S, self._theta_tot @ jumps),
            "(21)": residual(-T, states.S, sum(self._R_J(J) @ again for J, again in enumerate(restarts))),
        }
        if not self._kernel:
            found["(30)"] = residual(T @ self._L, self._L @ self._D0, np.eye(len(T)))
        return found

    @cached_property
    def _process(self) -> AgeProcess:
        """A kernel stays a kernel even if its gaps are phase-type, since those phases are not the paper's."""
        places = SeparatePlaces(self._batches, by_name=True)
        if self._kernel:
            algorithm = "paper" if self.algorithm == "paper" else "newton"
            return SemiMarkovAgeProcess(self.model, places, self._kernel, algorithm)
        return MarkovAgeProcess(self.model, places, self._arrivals.marked_map(), self.algorithm or "doubling")

    @property
    def _T(self) -> Array:
        return self._process.T

    @property
    def _T_tot(self) -> Array:
        return self._process.states.S[: self._m_tot, : self._m_tot]

    @property
    def _T0_tot(self) -> Array:
        return self._process.states.batch_exits[: self._m_tot]

    @property
    def _theta_tot(self) -> Array:
        return self._process.states.b / self._process.load

    def _alpha(self, J: int) -> Array:
        return self._process.states.starts[J, : self._m_tot]

    def _rate(self, J: int) -> float:
        return math.fsum(flow.rate for flow in self._arrivals.flows if flow.batch == self._batches[J])

    def _D(self, J: int) -> Array:
        return np.sum([D for batch, D in self._arrivals.marked_map().marks if batch == self._batches[J]], axis=0)

    def _D_a(self, J: int) -> Array:
        """Eq. (3)."""
        if not self._kernel:
            return np.linalg.solve(-self._arrivals.marked_map().D0, self._D(J))
        D = np.zeros((self._m_a, self._m_a))
        for step in self._kernel.steps:
            D[step.source, step.target] += step.probability * (step.batch == self._batches[J])
        return D

    def _theta_a(self) -> Array:
        return chains.stationary((self._kernel or self._arrivals.marked_map()).gap_matrix(0))

    def _Q(self) -> Array:
        """Δ has no inverse until the states that are never entered are deleted."""
        kept = np.flatnonzero(self._theta_tot)
        theta = self._theta_tot[kept]
        return self._T[np.ix_(kept, kept)].T * theta / theta[:, None]

    @cached_property
    def _D0(self) -> Array:
        return np.kron(self._arrivals.marked_map().D0, np.eye(self._m_tot))

    @cached_property
    def _sylvester(self) -> Sylvester:
        return Sylvester(self._T, self._D0)

    @cached_property
    def _L(self) -> Array:
        return np.maximum(self._sylvester.solve(-np.eye(len(self._T))), 0.0)

    def _R_J(self, J: int) -> Array:
        identity = np.eye(self._m_tot)
        if not self._kernel:
            return self._L @ np.kron(self._D(J), identity)  # Example 4.1
        R = np.zeros((len(self._T), self._m_a, self._m_tot))
        for step in self._kernel.steps:
            if step.batch == self._batches[J]:
                R[:, step.target] += step.probability * self._transform(step.time).reshape(R.shape)[:, step.source]
        return np.maximum(R.reshape(self._T.shape), 0.0)

    def _L_n(self, n: tuple[int, ...]) -> Array:
        cells = math.prod(count + 1 for count in n)
        if cells > MAX_SYLVESTER_SOLVES or cells * self._T.size > MAX_HELD_NUMBERS:
            raise Unsupported(f"it rests on {cells:,} matrices of order {len(self._T):,}, which is past its limit")
        if len(self._L_of) * self._T.size > MAX_HELD_NUMBERS:
            self._L_of.clear()
        for cell in np.ndindex(*(count + 1 for count in n)):
            if cell not in self._L_of:
                fewer = [(J, (*cell[:J], count - 1, *cell[J + 1 :])) for J, count in enumerate(cell) if count]
                terms = [self._L_of[before] @ np.kron(self._D(J), np.eye(self._m_tot)) for J, before in fewer]
                self._L_of[cell] = self._sylvester.solve(-np.sum(terms or [self._T], axis=0))
        return self._L_of[n]

    def _age_density(self, x: float) -> Array:
        """Below 0, eq. (28) is the rate at which batches leave with more than -x of the next gap still to come."""
        process, states = self._process, self._process.states
        if x >= 0:
            return np.maximum(process.openings @ expm(self._T * x), 0.0)
        if not self._kernel:
            phases = process.openings @ self._L @ states.U @ expm(-x * self._arrivals.marked_map().D0)
            coming = np.array([phases @ self._D_a(J) for J in range(len(self._batches))])
        else:
            coming = np.zeros((len(self._batches), self._m_a))
            for step in self._kernel.steps:
                rest = IdleTime(process, [(step.time, states.U[:, step.source])], at_random_time=True)
                density = float(rest.bounded_pdf(-x).value)
                coming[self._batches.index(step.batch), step.target] += step.probability * density
        return np.maximum(states.starting(coming[:, None])[0], 0.0)
