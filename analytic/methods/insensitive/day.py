"""The method `insensitive` for a model with a horizon: M(t)/G/∞."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from analytic.distributions.joint import AnyDistribution
from analytic.distributions.law import LawDistribution
from analytic.distributions.matrix_geometric import MatrixGeometric
from analytic.distributions.service import service_time_distribution
from analytic.methods.insensitive.day_counts import JointlyPresent, Presence, Present
from analytic.methods.shared.base import Method, nobody_arrives, not_given
from analytic.numerics.bounded import SHARP, Bounded
from simq.measures import Kind, Measure, Variable
from simq.model.features import ANY_PATIENCE, ANY_SERVICE_LAWS, EVERY_DISCIPLINE, Feature
from simq.model.laws.kinds import Deterministic
from simq.model.queue import Model
from simq.model.support import Support
from simq.spans import span_of


class InfiniteDayMethod(Method):
    """Nobody waits, so neither the discipline nor patience makes a difference."""

    supports = Support(
        {
            Feature.HORIZON, Feature.INITIAL, Feature.SCHEDULED_ARRIVALS, Feature.SERVERS, *ANY_SERVICE_LAWS,
            *EVERY_DISCIPLINE, *ANY_PATIENCE,
        },
        needs={Feature.INFINITE_SERVERS},
    )  # fmt: skip
    algorithms = ("birth-death",)

    @classmethod
    def mismatch(cls, model: Model) -> str | None:
        assert model.arrivals
        return None if model.arrivals.phases == 1 else "it needs Poisson arrivals"

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        return None

    def __init__(self, model: Model, algorithm: str | None = None) -> None:
        super().__init__(model, algorithm)
        assert model.day
        self._day = day = model.day
        rates = {name: np.zeros(len(day.starts)) for name in model.class_names}
        for arrivals, speeds in day.streams:
            for name, rate in arrivals.class_rates().items():
                rates[name] += rate * speeds
        self._classes = {
            name: Presence(day, rates[name], day.initial.get(name, 0), model.service_of(name)) for name in rates
        }

    def algorithm_of(self, measure: Measure) -> str | None:
        return None

    def _coming(self, variable: Variable) -> dict[str, float]:
        volumes = self._day.class_volumes(*span_of(variable, self.model))
        coming = {name: volumes.get(name, 0.0) for name in variable.subject or self.model.class_names}
        if not any(coming.values()):
            raise nobody_arrives()
        return coming

    def number(self, variable: Variable) -> float:
        begin, end = span = span_of(variable, self.model)
        classes = [self._classes[name] for name in variable.subject or self.model.class_names]
        match variable.quantity:
            case "idle_probability":
                return Present(classes, span).pmf(0)
            case "throughput":
                left = sum((each.departures(begin, end) for each in classes), Bounded(0.0, 0.0))
                return ((1 / (end - begin)) * left).checked("the throughput", SHARP)
            case "loss_probability" | "abandon_probability" | "balk_probability" if self._coming(variable):
                return 0.0
        raise not_given(variable)

    def service_level(self, variable: Variable, within: float, law_of: Callable[[Variable], Any]) -> Bounded:
        return law_of(replace(variable, quantity="waiting_time")).bounded_cdf(within)

    def distribution(self, variable: Variable) -> AnyDistribution:
        if variable.kind is Kind.COUNT:
            return self._count(variable)
        if variable.quantity in ("sojourn_time", "service_time"):
            return service_time_distribution(self.model, variable, self._coming(variable))
        if variable.quantity == "waiting_time" and self._coming(variable):
            return LawDistribution(Deterministic(0))
        raise not_given(variable)

    def _count(self, variable: Variable) -> AnyDistribution:
        span, names = span_of(variable, self.model), variable.subject or self.model.class_names
        classes = [self._classes[name] for name in names]
        if variable.quantity == "in_queue":
            if not variable.is_joint:
                return MatrixGeometric(np.ones(1))
            classes = [Presence(self._day, np.zeros(len(self._day.starts)), 0, Deterministic(0))] * len(names)
        return (
            JointlyPresent([Present([each], span) for each in classes]) if variable.is_joint else Present(classes, span)
        )
