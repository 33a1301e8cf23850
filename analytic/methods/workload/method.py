"""The method `workload`: which models it covers, and which route gives each measure."""

from dataclasses import replace
from functools import cached_property, partial
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from analytic.distributions.age import Age
from analytic.distributions.joint import AnyDistribution, JointDistribution, StringDistribution
from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.distributions.matrix_geometric import MatrixGeometric
from analytic.distributions.partial import PartialTime
from analytic.distributions.service import service_time_distribution
from analytic.distributions.tabulated import TabulatedCount, TabulatedJoint
from analytic.methods.shared.base import Method
from analytic.methods.shared.decay import markov_decay_rate
from analytic.methods.shared.little import mean_work
from analytic.methods.shared.periods import period, require_services_take_time
from analytic.methods.workload.counts import Counts
from analytic.methods.workload.process import Workload
from analytic.methods.workload.times import Times
from analytic.numerics.bounded import ROUNDING, Bounded
from analytic.transforms.law_integrals import has_long_tail
from simq.arrays import Array
from simq.errors import ModelError, Unsupported
from simq.measures import Kind, Measure, Variable
from simq.model.features import ANY_SERVICE_LAWS, Feature
from simq.model.laws.sizes import PhaseTypeSize
from simq.model.queue import Model, checked_model
from simq.model.support import Support

if TYPE_CHECKING:
    from analytic.methods.workload.paper import PaperAlgorithm, PaperWork

EPSILON, LEAST_EPSILON = 1e-6, 1e-9
MAX_PHASES = 100
MAX_BOUNDED_SIZE = 2000
MAX_SIZE_PHASES = 30


class _Strings(StringDistribution):
    def __init__(self, names: tuple[str, ...], counts: Counts, variable: Variable) -> None:
        self.names, self._counts, self._variable = names, counts, variable

    def _pmf(self, string: tuple[str, ...]) -> Bounded:
        value = self._counts.string(self._variable, string)
        return Bounded(value, ROUNDING if value else 0.0)


class _AtMostOne(JointDistribution):
    """Counts of which one is 1, with the given `chances`, or none is."""

    def __init__(self, chances: Array) -> None:
        self.dimension, self._chances = len(chances), chances

    def _pmf(self, cells: Array) -> Array:
        totals = cells.sum(axis=1)
        return np.select([totals == 0, totals == 1], [1 - self._chances.sum(), cells @ self._chances])

    def _cov(self) -> float:
        return -float(self._chances.prod())


class WorkloadMethod(Method):
    """The batch marked MAP/G/1 queue under FCFS, with a service law for each class."""

    supports = Support({Feature.BATCHES, *ANY_SERVICE_LAWS})
    algorithms = ("fft", "paper")
    grows_with_classes = True

    def __init__(self, model: Model, algorithm: str | None = None, epsilon: float = EPSILON) -> None:
        super().__init__(model, algorithm)
        self._epsilon = epsilon

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        assert model.arrivals
        assert model.arrivals.phases
        if model.arrivals.phases > MAX_PHASES:
            return f"the arrivals have {model.arrivals.phases:,} phases, and its limit is {MAX_PHASES}"
        for size in (flow.batch.size for flow in model.arrivals.flows):
            if size and size.phases > (
                limit := MAX_SIZE_PHASES if isinstance(size, PhaseTypeSize) else MAX_BOUNDED_SIZE
            ):
                return f"a {size.kind} batch size has {size.phases:,} phases, and its limit is {limit:,}"
        return None

    @cached_property
    def _workload(self) -> Workload:
        return Workload(self.model)

    @cached_property
    def _times(self) -> Times:
        return Times(self._workload)

    @cached_property
    def _counts(self) -> Counts:
        return Counts(self._workload)

    @cached_property
    def _paper(self) -> "PaperAlgorithm":
        from analytic.methods.workload.paper import PaperAlgorithm

        return PaperAlgorithm(self._times, self._epsilon)

    def algorithm_of(self, measure: Measure) -> str | None:
        """The paper's steps give probabilities of `in_system`, and a moment only if it must be summed from them."""
        variable = measure.variable
        if not super().algorithm_of(measure) or (variable.quantity == "in_service" and variable.epoch != "arrival"):
            return None
        if self.algorithm != "paper" or variable.quantity != "in_system":
            return "fft"
        has_exact_moment = measure.order and (variable.is_joint or self._moment(variable, measure.order) is not None)
        return "fft" if has_exact_moment else "paper"

    def number(self, variable: Variable) -> float:
        return markov_decay_rate(self.model) if variable.quantity == "decay_rate" else super().number(variable)

    def distribution(self, variable: Variable) -> AnyDistribution:
        if self.algorithm == "paper" and not variable.is_time and variable.quantity != "in_system":
            raise Unsupported("of the counts, the paper's algorithm gives in_system alone")
        if variable.quantity == "in_service":
            return self._in_service(variable)
        if variable.is_count:
            return self._joint(variable) if variable.is_joint else self._count(variable)
        if variable.kind is Kind.STRING:
            return _Strings(self.model.batch_names, self._counts, variable)
        match variable.quantity:
            case "service_time":
                return service_time_distribution(self.model, variable)
            case "workload" if variable.subject:
                return self._class_workload(variable.subject[0])
            case "age":
                until_arrival = MatrixExponential(self._workload.idle, self._workload.C)
                gap = until_arrival.mean() / until_arrival.sf(0)
                return Age(self._times.distribution(Variable("workload")), lambda: until_arrival, gap)
            case "busy_period" | "idle_period":
                return self._period(variable)
        return self._times.distribution(variable)

    def _class_workload(self, name: str) -> AnyDistribution:
        """With several classes only the mean."""
        if len(self.model.class_names) == 1:
            return self._times.distribution(Variable("workload"))
        assert self.model.arrivals
        wait = self._times.distribution(Variable("waiting_time", (name,))).mean()
        return PartialTime([mean_work(self.model.arrivals.class_rates()[name], self.model.service_of(name), wait)])

    def _period(self, variable: Variable) -> AnyDistribution:
        workload = self._workload
        require_services_take_time(self.model)
        D1 = np.sum([stream.D for stream in workload.streams], axis=0)
        return period(variable.quantity, workload.idle, workload.C, D1, workload.load)

    def _count(self, variable: Variable, exact: bool = False) -> TabulatedCount:
        """The sum of the subjects. With `exact`, by the default algorithm whichever was asked for."""
        head = partial(self._simplex, variable, 1, exact=exact)
        far = self._counts.far(variable, 1) if exact or self.algorithm != "paper" else None
        return TabulatedCount(head, partial(self._moment, variable), self._decay_bound, far)

    def _decay_bound(self) -> float:
        try:
            return markov_decay_rate(self.model)
        except Unsupported:
            return 1.0

    def _joint(self, variable: Variable) -> TabulatedJoint:
        marginals = [self._count(replace(variable, subject=(name,)), exact=True) for name in variable.subject]
        simplex = partial(self._simplex, variable, len(marginals))
        far = None if self.algorithm == "paper" else self._counts.far(variable, len(marginals))
        return TabulatedJoint(simplex, partial(self._box, variable), marginals, self._count(variable, exact=True), far)

    def _simplex(self, variable: Variable, dimension: int, size: int, exact: bool = False) -> Bounded:
        inverted = self._counts.simplex(variable, dimension, size)
        if self.algorithm != "paper" or exact:
            return inverted
        # The paper bounds its truncation only in total. The other algorithm shows what each cell lacks.
        table = self._paper.table(variable, (size,) * dimension, size - 1)
        return Bounded(table, abs(table - inverted.value) + inverted.error)

    def _box(self, variable: Variable, shape: tuple[int, ...]) -> Array:
        if self.algorithm == "paper":
            return self._paper.table(variable, shape, sum(shape))
        return self._counts.box(variable, shape)

    def _in_service(self, variable: Variable) -> AnyDistribution:
        names = variable.subject or self.model.class_names
        if variable.epoch == "arrival":
            chances = np.array([self._counts.in_service(variable, name) for name in names])
        else:
            chances = np.array([0.0 if variable.epoch else self.model.class_loads[name] for name in names])
        if variable.is_joint:
            return _AtMostOne(chances)
        busy = float(chances.sum())
        return MatrixGeometric([1 - busy, busy])

    def _moment(self, variable: Variable, k: int) -> float | None:
        if k > 1 or variable.epoch or variable.of_batches:
            moment = self._counts.moment(variable, k)
            if moment is None and any(map(has_long_tail, self._workload.laws.values())):
                raise Unsupported(f"moment {k} of this count is too large a problem, and too heavy in the tail to sum")
            return moment
        assert self.model.arrivals
        rates, time = (
            self.model.arrivals.class_rates(),
            "waiting_time" if variable.quantity == "in_queue" else "sojourn_time",
        )
        if not variable.subject:
            return sum(rates.values()) * self._times.distribution(Variable(time)).mean()  # Little
        return sum(rates[name] * self._times.distribution(Variable(time, (name,))).mean() for name in variable.subject)


def checked_epsilon(epsilon: object) -> float:
    if not (isinstance(epsilon, Real) and LEAST_EPSILON <= float(epsilon) < 1):
        shown = f"{float(epsilon):g}" if isinstance(epsilon, Real) else repr(epsilon)
        raise ModelError(f"epsilon is {shown}, but must be at least 1e-9 and below 1.")
    return float(epsilon)


def work_counts(model: Model, epsilon: float = EPSILON) -> "PaperWork":
    """How many matrices the paper's algorithm needs for the whole joint law of all classes, and its errors.

    These are the figures of Tables 1 and 2 of Masuyama and Takine (2003). They are counted, not formed.

    Parameters
    ----------
    model : Model
        A stable model that the method `workload` covers. Each batch must be of one class.
    epsilon : float
        The paper's ε, which bounds the error of each truncation. It must be at least 1e-9 and below 1.

    Returns
    -------
    PaperWork
        `computed` and `straightforward` are columns A and B of Table 1, and `stored` is Table 2. `A_error`, `v_error`
        and `Gamma_error` are the largest errors that the truncations leave.

    Raises
    ------
    ModelError
        If the model is unstable, or `epsilon` is out of range.
    Unsupported
        If the paper's algorithm does not cover the model.

    Examples
    --------
    >>> import analytic, simq
    >>> model = simq.Model(simq.Poisson(rates={"a": 0.1, "b": 0.2}), simq.Deterministic(1))
    >>> work = analytic.work_counts(model)
    >>> work.computed < work.straightforward
    True
    """
    from analytic.methods.workload.paper import PaperAlgorithm

    if instability := checked_model(model).instability:
        raise ModelError(instability)
    epsilon = checked_epsilon(epsilon)
    WorkloadMethod.require("workload", model)
    return PaperAlgorithm(Times(Workload(model)), epsilon).work()
