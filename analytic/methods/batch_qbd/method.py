"""The method `batch-qbd`: which algorithm and which formula give each measure."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple

from analytic.distributions.base import TimeDistribution
from analytic.distributions.joint import AnyDistribution
from analytic.distributions.partial import PartialCount
from analytic.methods.batch_qbd import counts, passage, times
from analytic.methods.batch_qbd.age import AgeProcess
from analytic.methods.batch_qbd.blocks import Blocks, blocks_of, size_refusal
from analytic.methods.batch_qbd.stationary import SteadyState
from analytic.methods.shared.base import Method, not_given
from analytic.methods.shared.little import by_little, check_little
from analytic.methods.shared.periods import period
from analytic.methods.shared.subjects import of_everyone
from analytic.numerics.iteration import Iteration
from simq.errors import ModelError, NotConverged, Unsupported, unknown
from simq.measures import Measure, Variable
from simq.model.features import Feature
from simq.model.queue import Model, checked_model
from simq.model.support import Support


def _shortest(state: SteadyState) -> TimeDistribution:
    if state.blocks.processes:
        return times.independent_time(state, times.age_generator(state), waiting=False, of_batches=False)
    return times.GeneralSojourn(state)


def _theorem_6(state: SteadyState) -> TimeDistribution:
    return times.GeneralSojourn(state).explicit


def _age_process(state: SteadyState) -> AgeProcess:
    if not state.blocks.processes:
        raise Unsupported("this algorithm needs independent arrivals and services, not [qbd]")
    return AgeProcess(state.blocks)


def _algorithm_4(state: SteadyState) -> TimeDistribution:
    age = _age_process(state)
    return age.sojourn_time(age.iterated_generator(Iteration()))


def _equation_78(state: SteadyState) -> TimeDistribution:
    return _age_process(state).sojourn_time(times.age_generator(state))


def _as_published(state: SteadyState) -> TimeDistribution:
    return _equation_78(state) if state.blocks.processes else _theorem_6(state)


class Algorithm(NamedTuple):
    passage: str  # the algorithm that is named after its way to R, V and H
    sojourn_time: Callable[[SteadyState], TimeDistribution]


PASSAGES = {
    "doubling": passage.doubling,
    "algorithm-1": passage.functional_iteration,
    "algorithm-2": passage.newton_iteration,
    "algorithm-3": passage.expanded_qbd,
}
ALGORITHMS = {
    "doubling": Algorithm("doubling", _shortest),
    "paper": Algorithm("algorithm-2", _as_published),
    "algorithm-1": Algorithm("algorithm-1", _shortest),
    "algorithm-2": Algorithm("algorithm-2", _shortest),
    "algorithm-3": Algorithm("algorithm-3", _shortest),
    "algorithm-4": Algorithm("doubling", _algorithm_4),
    "equation-78": Algorithm("algorithm-2", _equation_78),
    "theorem-6": Algorithm("algorithm-2", _theorem_6),
}


def steady_state(model: Model, algorithm: str = "doubling") -> SteadyState:
    """The matrices and the laws by phase of a model that `batch-qbd` covers.

    Parameters
    ----------
    model : Model
        A stable model with one FCFS server, such as one given by `[qbd]` or `[service_process]`.
    algorithm : str
        One of the algorithms of `batch-qbd`: "doubling", "paper", "algorithm-1" to "algorithm-4", "equation-78" or
        "theorem-6".

    Returns
    -------
    SteadyState
        The solution in the notation of Horváth (2016): the matrices `R`, `V` and `H`, the probabilities by phase that
        the system is `empty`, and those of each level, such as `at_random_time(level)`.

    Raises
    ------
    ModelError
        If the model is unstable, or the algorithm is unknown.
    Unsupported
        If `batch-qbd` does not cover the model.

    Examples
    --------
    >>> import analytic, simq
    >>> state = analytic.steady_state(simq.Model(simq.Poisson(3), simq.Exponential(4)))
    >>> state.R.round(6), state.empty.round(6)
    (array([[0.75]]), array([0.25]))
    """
    if algorithm not in ALGORITHMS:
        raise ModelError(unknown("algorithm of batch-qbd", algorithm, ALGORITHMS))
    if instability := checked_model(model).instability:
        raise ModelError(instability)
    BatchQbdMethod.require("batch-qbd", model)
    return solved(blocks_of(model), algorithm)[0]


def solved(blocks: Blocks, algorithm: str) -> tuple[SteadyState, Iteration]:
    """The steady state, and the iteration that in the end gave its R, V and H."""

    def by(name: str) -> tuple[SteadyState, Iteration]:
        iteration = Iteration(name)
        return SteadyState(blocks, *PASSAGES[name](blocks, iteration)), iteration

    if algorithm != "doubling":
        return by(ALGORITHMS[algorithm].passage)
    with suppress(NotConverged):
        return by("doubling")
    return by("algorithm-3")  # it costs far more, but its shift keeps the digits that doubling loses near load 1


class BatchQbdMethod(Method):
    supports = Support({
        Feature.BATCHES, Feature.MATRIX_BATCHES, Feature.NON_EXPONENTIAL_SERVICE,
        Feature.SERVICE_PROCESS, Feature.SERVICE_BATCHES, Feature.QBD,
    })  # fmt: skip
    algorithms = tuple(ALGORITHMS)

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        return size_refusal(model)

    @cached_property
    def _solved(self) -> tuple[SteadyState, Iteration]:
        return solved(blocks_of(self.model), self.algorithm)

    @property
    def _state(self) -> SteadyState:
        return self._solved[0]

    def algorithm_of(self, measure: Measure) -> str | None:
        """Some algorithms are only ways to a customer's sojourn time. All else rests on R, V and H alone."""
        variable = measure.variable
        if variable.quantity != "decay_rate" and not super().algorithm_of(measure):
            return None
        is_sojourn = variable.quantity == "sojourn_time" and not of_everyone(variable, self.model).of_batches
        if self.algorithm == "paper" or (is_sojourn and self.algorithm not in PASSAGES):
            is_unpublished = variable.quantity in ("waiting_time", "sojourn_time", "service_level") and not is_sojourn
            return "algorithm-2" if is_unpublished else self.algorithm
        return self._solved[1].algorithm

    def number(self, variable: Variable) -> float:
        match variable.quantity:
            case "idle_probability":
                return float(self._state.empty.sum())
            case "utilization":
                return self._state.busy_probability
            case "throughput" if self.model.qbd:
                return self._state.arrival_rate
            case "decay_rate":
                return counts.decay_rate(self._state)
        return super().number(variable)

    def distribution(self, variable: Variable) -> AnyDistribution:
        plain = of_everyone(variable, self.model)
        match plain.quantity:
            case "in_system" if plain.epoch is None:
                return PartialCount([self._state.mean_in_system], lambda: counts.in_system(self._state, None))
            case "in_system":
                return counts.in_system(self._state, plain.epoch)
            case "in_queue":
                return counts.in_queue(self._state, plain.epoch)
            case "in_service":
                return counts.in_service(self._state, plain.epoch)
            case "sojourn_time" if not plain.of_batches:
                return self._sojourn_time()
            case "sojourn_time" | "waiting_time":
                return self._other_time(plain.quantity == "waiting_time", plain.of_batches)
            case "service_time" if not plain.of_batches:
                return times.service_time(self._state)
            case "idle_period" | "busy_period":
                state = self._state
                return period(
                    plain.quantity, state.empty, state.blocks.L0, state.blocks.F.dense(), state.busy_probability
                )
        raise not_given(variable)

    def _sojourn_time(self) -> TimeDistribution:
        state = self._state
        build = partial(ALGORITHMS[self.algorithm].sojourn_time, state)
        if self.algorithm == "doubling":
            return by_little(build, state.arrival_rate, state.mean_in_system)
        return check_little(build(), state.arrival_rate, state.mean_in_system)

    def _other_time(self, waiting: bool, of_batches: bool) -> TimeDistribution:
        state = self._state
        if state.blocks.processes:
            return times.independent_time(state, times.age_generator(state), waiting, of_batches)
        return times.GeneralSojourn(state, of_batches)
