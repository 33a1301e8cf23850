"""The measures of a model with a horizon, from the Markov chain that its rules make."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from analytic.distributions.base import TimeDistribution
from analytic.distributions.joint import AnyDistribution
from analytic.distributions.matrix_exponential import no_time
from analytic.distributions.service import service_time_distribution
from analytic.methods.chain.base import SHARES, CutChain, Result
from analytic.methods.chain.day.counts import View
from analytic.methods.chain.day.course import Course
from analytic.methods.chain.day.followed import Followed
from analytic.methods.chain.day.limits import obstacle_in_size
from analytic.methods.chain.day.regions import DEEP, WANTED
from analytic.methods.chain.day.times import Cohort, WaitAndService
from analytic.methods.chain.day.work import Work
from analytic.methods.chain.method import ChainMethod
from analytic.methods.chain.piles import sends_back
from analytic.methods.chain.size import obstacle_in_laws
from analytic.methods.chain.state import ABANDONED, BALKED, LOST, SERVED, serving
from analytic.methods.shared.base import Method, Undefined, not_given
from analytic.methods.shared.subjects import Names
from analytic.numerics.bounded import SHARP, Bounded, Imprecise
from simq.errors import Unsupported
from simq.measures import Kind, Variable
from simq.model.features import ANY_DAY, ANY_PATIENCE, PHASE_TYPE_BY_CLASS, WITHOUT_PREEMPTION, Feature
from simq.model.queue import Model
from simq.model.support import Support
from simq.spans import Span, span_of

# With no other feature, a customer who has started leaves after just its own service time.
UNBROKEN_SERVICE = Support({
    Feature.SERVERS, Feature.CAPACITY, *WITHOUT_PREEMPTION, Feature.BATCHES, Feature.MATRIX_BATCHES,
    *PHASE_TYPE_BY_CLASS, *ANY_PATIENCE, Feature.POPULATION, Feature.BALKING, Feature.RETRIAL, Feature.VACATION,
    Feature.SETUP, Feature.HORIZON, Feature.INITIAL, Feature.SCHEDULED_ARRIVALS, Feature.SCHEDULED_SERVERS,
})  # fmt: skip


class DayChainMethod(CutChain, Method):
    """The method `chain` for a model with a horizon."""

    supports = Support(ChainMethod.supports.features | ANY_DAY, needs={Feature.HORIZON})
    algorithms = ChainMethod.algorithms

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        return obstacle_in_laws(model) or obstacle_in_size(model)

    def __init__(self, model: Model, algorithm: str | None = None, wanted: float = WANTED) -> None:
        """`wanted` is the probability that each span of the day may lose."""
        super().__init__(model, algorithm)
        assert model.day
        self._day, self._wanted = model.day, wanted
        self._may_deepen = True

    def _course(self, apart: Names = ()) -> Course:
        """That of a chain in which it is known who is of the classes to be kept `apart`."""
        if apart and all(self._course().work.station.kinds.shares([name]) for name in apart):
            apart = ()
        return self._once(("course", apart), lambda: Course(self._day, Work.of(self.model, apart, self._wanted)))

    def view(self, variable: Variable) -> View:
        course, span = self._course(tuple(sorted(variable.subject))), span_of(variable, self.model)
        return self._once((course, span), lambda: View(course, self.model, *span))

    def cohort(self, subject: Names, span: Span, to_departure: bool = False) -> Cohort:
        model, names = self.model, subject or self.model.class_names
        may_be_stuck = (model.group_service and model.group_service.wanted_size > 1) or (
            model.setup and model.setup.threshold > 1
        )
        is_sure = not (may_be_stuck or model.retrial or any(map(model.patience_of, names)))
        return self._once(
            (names, span, to_departure), lambda: Cohort(Followed(self._course(), names, to_departure, *span), is_sure)
        )

    @cached_property
    def _deep(self) -> "DayChainMethod":
        return DayChainMethod(self.model, wanted=DEEP)

    def _deeper(self, read: Callable[["DayChainMethod"], Result]) -> Result | None:
        if self._may_deepen and not self._course().work.queue.has_settled_for_less:
            try:
                return read(self._deep)
            except Unsupported as refusal:
                self._may_deepen = isinstance(refusal, Imprecise)  # and not a limit, which takes long to reach
        return None

    def number(self, variable: Variable) -> float:
        span = span_of(variable, self.model)
        match variable.quantity:
            case "throughput":
                return self._sharp(lambda method: method.throughput(variable)).checked("the throughput", SHARP)
            case "idle_probability":
                law: Any = self.distribution(replace(variable, quantity="in_system"))
                return law.pmf(0)
            case "utilization":
                if not (scheduled := self._day.mean_servers(*span)):
                    raise Undefined("no server is scheduled in that time")
                busy = self._sharp(lambda method: method.view(variable).mean(partial(serving, most=self.model.servers)))
                return ((1 / scheduled) * busy).checked("the utilization")
            case quantity if quantity in SHARES:
                return self._share(variable.subject, span, SHARES[quantity])
        raise not_given(variable)

    def throughput(self, variable: Variable) -> Bounded:
        kinds = self._course(variable.subject).work.station.kinds
        shares = kinds.shares(variable.subject or self.model.class_names)
        assert shares
        return self.view(variable).throughput(shares)

    def _share(self, subject: Names, span: Span, fate: str) -> float:
        model = self.model
        can_happen = {
            LOST: model.capacity,
            BALKED: Feature.BALKING in model.features,
            ABANDONED: any(map(model.patience_of, subject or model.class_names)) and not self._nobody_waits,
        }
        self.cohort(subject, span).if_any_come()
        if not can_happen[fate]:
            return 0.0
        at_once = fate == BALKED or (fate == LOST and not model.retrial)
        return self._sharp(lambda method: method.cohort(subject, span).share(fate, at_once)).checked("this share")

    @property
    def _nobody_waits(self) -> bool:
        model = self.model
        is_ready = not (
            model.server_schedule or model.vacation or model.setup or model.breakdown or model.group_service
        )
        if model.discipline == "lcfs-resume" and model.server_schedule and not model.has_batches:
            return bool(self._day.servers.all() and (sends_back(model) or (np.diff(self._day.servers) >= 0).all()))
        return model.starts_on_arrival or (is_ready and (model.capacity or float("inf")) <= model.servers)

    def service_level(self, variable: Variable, within: float, law_of: Callable[[Variable], Any]) -> Bounded:
        span = span_of(variable, self.model)
        return self._sharp(lambda method: method.cohort(variable.subject, span).share_within(within))

    def _law(self, variable: Variable) -> AnyDistribution:
        if variable.kind in (Kind.COUNT, Kind.SERVER_COUNT):
            return self.view(variable).count(variable)
        if variable.quantity == "service_time":
            return self._service_time(variable)
        if variable.quantity == "waiting_time":
            return self._waiting_time(variable)
        if variable.quantity == "sojourn_time":
            return self._sojourn_time(variable)
        raise not_given(variable)

    def _waiting_time(self, variable: Variable) -> TimeDistribution:
        groups = self.model.group_service
        if self.model.feedback and groups and groups.wanted_size > 1:
            # A wait is followed only to the first start, but counts only if the customer leaves served.
            raise Unsupported("it gives no waits where one who is fed back may be left in a group that never fills")
        cohort = self.cohort(variable.subject, span_of(variable, self.model)).if_any_come()
        return no_time() if self._nobody_waits and not self.model.retrial else cohort

    def _sojourn_time(self, variable: Variable) -> TimeDistribution:
        span = span_of(variable, self.model)
        cohort = self.cohort(variable.subject, span, to_departure=True)
        if self._nobody_waits or not UNBROKEN_SERVICE.covers(self.model.features):
            return cohort.if_any_come()
        wait = self.cohort(variable.subject, span).if_any_come()
        return WaitAndService(cohort, lambda: wait.mean() + self._service_time(variable).mean())

    def _service_time(self, variable: Variable) -> TimeDistribution:
        model, span = self.model, span_of(variable, self.model)
        if model.group_service:
            raise not_given(variable)
        names, served = variable.subject or model.class_names, {}
        self.cohort(variable.subject, span).if_any_come()
        if Feature.SERVICE_BY_CLASS in model.features and len(names) > 1:
            volumes = self._day.class_volumes(*span)
            served = {name: self.cohort((name,), span).meeting(SERVED).value for name in names if volumes.get(name)}
            if not any(served.values()):
                raise Undefined("nobody who arrives in that time gets served")
        weights = {name: served.get(name, 0.0) for name in names} if served else dict.fromkeys(names, 1.0)
        return service_time_distribution(model, variable, weights)
