"""Which models the age process covers, and which formula gives each measure."""

from functools import cached_property

from analytic.distributions.base import TimeDistribution
from analytic.distributions.joint import AnyDistribution
from analytic.distributions.partial import PartialCount, PartialTime
from analytic.methods.age_process import times
from analytic.methods.age_process.batch_places import BatchPlaces
from analytic.methods.age_process.counts import MAX_EXPLICIT_ORDER, Count, JointCounts
from analytic.methods.age_process.markov import MarkovAgeProcess
from analytic.methods.age_process.process import AgeProcess
from analytic.methods.age_process.strings import Strings
from analytic.methods.age_process.tally import tally
from analytic.methods.shared.base import Method, is_offered_load, not_given
from analytic.methods.shared.decay import decay_rate, markov_decay_rate
from analytic.methods.shared.little import mean_work
from simq.errors import Unsupported
from simq.measures import Kind, Measure, Variable
from simq.model.arrivals.base import Arrivals
from simq.model.features import PHASE_TYPE_BY_CLASS, Feature
from simq.model.queue import Model
from simq.model.support import Support

# The order is the number of arrival phases or states, times the service phases of all places in a batch.
MAX_MARKOV_ORDER = 2_000
MAX_SEMI_MARKOV_ORDER = 400
COSTLY_ORDER, FEW_ARRIVAL_PHASES = 1_000, 10
MANY_CLASSES = 100


class AgeProcessMethod(Method):
    """One FCFS server with phase-type service by class, fed by a marked MAP or by semi-Markov arrivals.

    With no algorithm named, a marked MAP takes doubling and other arrivals take Newton's method.
    """

    supports = Support({Feature.BATCHES, Feature.SEMI_MARKOV, *PHASE_TYPE_BY_CLASS})
    algorithms = ("doubling", "newton", "reduced", "paper")
    grows_with_classes = True

    def __init__(self, model: Model, algorithm: str | None = None) -> None:
        super().__init__(model, algorithm)
        assert model.arrivals
        self._arrivals: Arrivals = model.arrivals
        self._chosen_algorithm = algorithm

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        assert model.arrivals
        longest = max(flow.batch.size.phases if flow.batch.size else 0 for flow in model.arrivals.flows)
        if longest > MAX_MARKOV_ORDER:
            return f"a batch size of {longest:,} phases is past its limit of {MAX_MARKOV_ORDER:,}"
        try:
            _pick_algorithm(model, _batch_places(model, by_name=False), None)
        except Unsupported as reason:
            return str(reason)
        return None

    def cheaper_method(self, measure: Measure) -> str | None:
        phases, classes = self._arrivals.phases or 0, len(self.model.class_names)
        order = phases * self._service_order
        if phases <= FEW_ARRIVAL_PHASES:
            # Its matrices have only the order of the arrivals, but its distributions have no phase-type form.
            is_costly = order > COSTLY_ORDER or classes > MANY_CLASSES
            return "workload" if is_costly and not measure.is_distribution else None
        needs_count_law = measure.variable.is_count and measure.statistic != "mean"
        if needs_count_law and classes == 1 and phases * order > MAX_EXPLICIT_ORDER:
            return "multi-server"  # a plain QBD, where the age process would step through every count
        return None

    @cached_property
    def _service_order(self) -> int:
        return _service_phases(self.model, _batch_places(self.model, by_name=False))

    @cached_property
    def _process(self) -> AgeProcess:
        return self._solve(_batch_places(self.model, by_name=False))

    @cached_property
    def _named_process(self) -> AgeProcess:
        """The process whose state tells the name of the batch in service."""
        batch_places = _batch_places(self.model, by_name=True)
        return (
            self._process if len(batch_places) == len(self._process.states.batch_places) else self._solve(batch_places)
        )

    def _solve(self, batch_places: BatchPlaces) -> AgeProcess:
        algorithm, by_kernel = _pick_algorithm(self.model, batch_places, self._chosen_algorithm)
        if by_kernel and (kernel := self._arrivals.kernel()):
            from analytic.methods.age_process.semi_markov import SemiMarkovAgeProcess

            return SemiMarkovAgeProcess(self.model, batch_places, kernel, algorithm)
        return MarkovAgeProcess(self.model, batch_places, self._arrivals.marked_map(), algorithm)

    def _process_for(self, variable: Variable) -> AgeProcess:
        names_batch_in_service = variable.of_batches and (
            variable.epoch_of
            or variable.quantity == "system_string"
            or (variable.subject and variable.quantity in ("sojourn_time", "batches_in_system"))
        )
        return self._named_process if names_batch_in_service else self._process

    @property
    def _has_decay_formula(self) -> bool:
        return bool(self._arrivals.phases and self._arrivals.phases <= MAX_SEMI_MARKOV_ORDER)

    def algorithm_of(self, measure: Measure) -> str | None:
        """Here the default depends on the arrivals, and even on the order that the measure needs."""
        needs_process = measure.variable.quantity == "decay_rate" and not self._has_decay_formula
        if is_offered_load(measure) or not (needs_process or super().algorithm_of(measure)):
            return None
        return self._process_for(measure.variable).iteration.algorithm

    def number(self, variable: Variable) -> float:
        if variable.quantity != "decay_rate":
            return super().number(variable)
        if self._has_decay_formula:
            return markov_decay_rate(self.model)
        process = self._process
        return decay_rate(self.model, process.states.batch_places.batches, process.gap_transforms, process.gap_error)

    def distribution(self, variable: Variable) -> AnyDistribution:
        if variable.is_time:
            return self._time(variable)
        if variable.kind is Kind.STRING:
            return Strings(self._process_for(variable), variable, self.model.batch_names)
        process = self._process_for(variable)
        if variable.is_joint:
            return JointCounts(process, tally(process.states, variable), len(variable.subject))
        means = [] if variable.epoch else [self._mean_by_littles_law(variable)]
        return PartialCount(means, lambda: Count(process, tally(process.states, variable)))

    def _time(self, variable: Variable) -> TimeDistribution:
        name = variable.subject[0] if variable.subject else None
        if variable.quantity == "service_time":
            from analytic.distributions.service import service_time_distribution

            return service_time_distribution(self.model, variable)
        process = self._process_for(variable)
        match variable.quantity:
            case "waiting_time":
                return (times.batch_wait if variable.of_batches else times.customer_wait)(process, name)
            case "sojourn_time":
                return (times.batch_sojourn if variable.of_batches else times.customer_sojourn)(process, name)
            case "workload" if name and len(self.model.class_names) > 1:
                wait = times.customer_wait(process, name).mean()
                return PartialTime([mean_work(self._arrivals.class_rates()[name], self.model.service_of(name), wait)])
            case "workload":
                return times.workload(process)
            case "age":
                return times.age(process)
            case "idle_period":
                return process.idle_period()
            case "busy_period":
                return process.busy_period()
        raise not_given(variable)

    def _mean_by_littles_law(self, variable: Variable) -> float:
        names = variable.subject
        rates = self._arrivals.batch_rates() if variable.of_batches else self._arrivals.class_rates()
        if variable.quantity == "in_service":
            return sum(self.model.class_loads[name] for name in names or rates)
        time = "waiting_time" if variable.quantity.endswith("in_queue") else "sojourn_time"
        return (
            sum(rates[name] for name in names or rates) * self._time(Variable(time, names, variable.of_batches)).mean()
        )


def _batch_places(model: Model, by_name: bool) -> BatchPlaces:
    assert model.arrivals
    return BatchPlaces(list(dict.fromkeys(flow.batch for flow in model.arrivals.flows)), by_name)


def _service_phases(model: Model, batch_places: BatchPlaces) -> int:
    return sum(model.service_of(name).phases or 0 for name in batch_places.classes)


def _pick_algorithm(model: Model, batch_places: BatchPlaces, asked: str | None) -> tuple[str, bool]:
    """The algorithm, and whether it works on the semi-Markov kernel rather than on the marked MAP."""
    assert model.arrivals
    kernel, phases = model.arrivals.kernel(), model.arrivals.phases
    service_phases = _service_phases(model, batch_places)
    if kernel is None or asked in ("doubling", "reduced"):
        by_kernel = False
    elif asked or not phases:
        by_kernel = True
    else:
        by_kernel = phases * service_phases > MAX_MARKOV_ORDER
    arrival_phases = kernel.states if kernel and by_kernel else phases
    if arrival_phases is None:
        raise Unsupported(f"the algorithm {asked} needs a marked MAP")
    order, limit = arrival_phases * service_phases, MAX_SEMI_MARKOV_ORDER if by_kernel else MAX_MARKOV_ORDER
    if order > limit:
        raise Unsupported(f"its matrices would have order {order:,}, and the limit is {limit:,}")
    return asked or ("newton" if by_kernel else "doubling"), by_kernel
