"""The measures of M/M/c+G, with or without a capacity."""

import math
from functools import cached_property

import numpy as np

from analytic.distributions.base import CountDistribution
from analytic.distributions.joint import AnyDistribution
from analytic.distributions.matrix_geometric import MatrixGeometric
from analytic.distributions.partial import PartialCount
from analytic.distributions.service import service_time_distribution
from analytic.methods.offered_wait.offer import Offer
from analytic.methods.offered_wait.patience import Patience
from analytic.methods.offered_wait.times import ServedSojourn, ServedWait
from analytic.methods.shared.base import Method, not_given
from analytic.methods.shared.one_law import finite_count, one_service_law
from analytic.methods.shared.periods import period
from analytic.methods.shared.subjects import Names, plainest
from analytic.numerics.mesh import Integrand
from analytic.transforms.law_integrals import split
from analytic.transforms.law_points import law_points
from simq.arrays import Array
from simq.errors import NotConverged, Unsupported
from simq.measures import Kind, Variable
from simq.model.features import Feature
from simq.model.queue import Model
from simq.model.support import Support

MAX_SERVERS = 1_000_000
MAX_VALUES = 200_000
RARE = 1e-4  # a smaller share of those who wait is not left to a difference


class OfferedWaitMethod(Method):
    """Poisson arrivals and exponential FCFS servers, at any load. Each class may have any law of patience, or none."""

    supports = Support(
        {
            Feature.SERVERS,
            Feature.CAPACITY,
            Feature.SERVICE_BY_CLASS,
            Feature.NON_EXPONENTIAL_PATIENCE,
            Feature.GENERAL_PATIENCE,
        },
        needs={Feature.PATIENCE},
    )
    algorithms = ("quadrature",)

    @classmethod
    def mismatch(cls, model: Model) -> str | None:
        if not (model.arrivals and model.arrivals.phases == 1):
            return "it needs Poisson arrivals"
        return None if one_service_law(model) else "it needs one exponential service law for all classes"

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        if model.capacity and model.capacity <= model.servers:
            return "it needs room to wait"
        if model.servers > MAX_SERVERS:
            return f"it takes up to {MAX_SERVERS:,} servers"
        laws = {id(law): law for law in map(model.patience_of, model.class_names) if law}
        if (values := sum(len(split(law)[0].values) for law in laws.values())) > MAX_VALUES:
            return f"the patience takes {values:,} different values, and its limit is {MAX_VALUES:,}"
        return None

    def __init__(self, model: Model, algorithm: str | None = None) -> None:
        super().__init__(model, algorithm)
        assert model.arrivals
        self._rates = model.arrivals.class_rates()
        self._service_rate = 1 / model.mean_service_time
        self._shortest = 1 / (sum(self._rates.values()) + model.servers * self._service_rate)

    @cached_property
    def _patiences(self) -> dict[str, Patience]:
        """Classes that share a law share its tables."""
        laws = {name: self.model.patience_of(name) for name in self._rates}
        distinct = {id(law): law for law in laws.values()}
        tables = {key: Patience(law, self._shortest) for key, law in distinct.items()}
        return {name: tables[id(law)] for name, law in laws.items()}

    def _rates_by_patience(self, names: Names) -> dict[Patience, float]:
        rates: dict[Patience, float] = {}
        for name in names:
            rates[self._patiences[name]] = rates.get(self._patiences[name], 0.0) + self._rates[name]
        return rates

    def _rate(self, names: Names) -> float:
        return math.fsum(self._rates[name] for name in names)

    def _lasts(self, names: Names) -> Integrand:
        rates, total = self._rates_by_patience(names), self._rate(names)
        return lambda x: sum((rate / total * patience.sf(x) for patience, rate in rates.items()), np.zeros(len(x)))

    @cached_property
    def _offer(self) -> Offer:
        model, everyone = self.model, self.model.class_names
        rates, places = self._rates_by_patience(everyone), model.capacity and model.capacity - model.servers
        offer = Offer(list(rates.values()), list(rates), model.servers, self._service_rate, places)
        starting = sum(rate * (offer.free.sum() + offer.served_later[patience]) for patience, rate in rates.items())
        ending = self._service_rate * _busy_servers(offer)
        if not math.isclose(starting, ending, rel_tol=1000 * offer.tolerance):
            raise NotConverged(f"services start at the rate {starting:.12g}, but end at {ending:.12g}.")
        return offer

    def served_share(self, subject: Names) -> float:
        rates = self._rates_by_patience(subject or self.model.class_names)
        later = sum(rate * self._offer.served_later[patience] for patience, rate in rates.items()) / sum(rates.values())
        return min(float(self._offer.free.sum()) + later, 1.0)

    def _abandoning(self, patience: Patience) -> float:
        """The chance that the offer outlasts the patience."""
        offer = self._offer
        if patience.law is None:
            return 0.0
        if (leaving := offer.waiting - offer.served_later[patience]) > RARE * offer.waiting:
            return leaving
        tail = ServedWait(offer, np.ones_like, 1.0)
        values, weights = law_points(patience.law, offer.density, self._shortest, offer.edges)
        is_near = values < offer.end
        return float(weights[is_near] @ tail.bounded_sf(values[is_near]).value)

    def number(self, variable: Variable) -> float:
        names = variable.subject or self.model.class_names
        match variable.quantity:
            case "idle_probability":
                return float(self._offer.free[0])
            case "utilization":
                return min(_busy_servers(self._offer) / self.model.servers, 1.0)
            case "loss_probability":
                return self._offer.lost
            case "abandon_probability":
                rates = self._rates_by_patience(names)
                return sum(rate * self._abandoning(patience) for patience, rate in rates.items()) / self._rate(names)
            case "throughput":
                return self._rate(names) * self.served_share(names)
            case "decay_rate" if all(map(self.model.patience_of, names)):
                return 0.0  # the rate of leaving grows without bound
        return super().number(variable)

    def distribution(self, variable: Variable) -> AnyDistribution:
        variable = plainest(variable, self.model)
        names = variable.subject or self.model.class_names
        if variable.kind is Kind.COUNT and not variable.is_joint:
            return self._left_behind(variable) if variable.epoch == "departure" else self._count(variable, names)
        match variable.quantity:
            case "service_time":
                return service_time_distribution(self.model, variable, self._rates)
            case "waiting_time" | "sojourn_time":
                noise = max(self._patiences[name].sf_error for name in names)
                wait = ServedWait(self._offer, self._lasts(names), self._share_that_counts(names), noise)
                return wait if variable.quantity == "waiting_time" else ServedSojourn(wait, self._service_rate)
            case "busy_period" | "idle_period":
                offer, rate = self._offer, np.array([[self._rate(names)]])
                busy = float(offer.free[1:].sum()) + offer.waiting + offer.lost
                return period(variable.quantity, offer.free[:1], -rate, rate, busy)
        raise not_given(variable)

    def _share_that_counts(self, names: Names) -> float:
        if (served := self.served_share(names)) < 1e-250:
            raise Unsupported("these customers get served too rarely for floating point")
        return served

    def _count(self, variable: Variable, names: Names) -> CountDistribution:
        """At a random time, and so also at arrivals. The means come from Little's law."""
        offer, quantity, servers = self._offer, variable.quantity, self.model.servers
        if quantity == "in_service" and not variable.subject:
            return MatrixGeometric(np.append(offer.free, offer.waiting + offer.lost))
        mean = 0.0 if quantity == "in_queue" else self._rate(names) * self.served_share(names) / self._service_rate
        if quantity != "in_service":
            mean += sum(rate * offer.mean_stay[patience] for patience, rate in self._rates_by_patience(names).items())
        return PartialCount(
            [mean], None if variable.subject else lambda: finite_count(offer.in_system, quantity, servers)
        )

    def _left_behind(self, variable: Variable) -> CountDistribution:
        if variable.subject or (variable.epoch_of and len(set(self._patiences.values())) > 1):
            raise not_given(variable)
        present, servers = self._offer.in_system, self.model.servers
        endings: Array = (present * np.minimum(np.arange(len(present)), servers))[1:]
        return finite_count(endings / endings.sum(), variable.quantity, servers - 1)  # the next has not started


def _busy_servers(offer: Offer) -> float:
    return float(offer.free @ np.arange(len(offer.free))) + len(offer.free) * (offer.waiting + offer.lost)
