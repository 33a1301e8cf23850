"""The method `insensitive`: symmetric queues, after Kelly (1979), section 3.3, with Poisson arrivals or a population.

The number present is that of a birth-and-death process. Given that number, the customers are independent: each is of
a class in proportion to its load, and has the residual of that class's service time left.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from analytic.distributions.base import TimeDistribution
from analytic.distributions.joint import AnyDistribution
from analytic.distributions.law import LawDistribution
from analytic.distributions.matrix_exponential import exponential_time
from analytic.distributions.partial import PartialCount, PartialTime
from analytic.distributions.service import service_time_distribution
from analytic.methods.insensitive.counts import Multinomial, Table, poisson_levels
from analytic.methods.shared.base import Method, not_given
from analytic.methods.shared.periods import require_empty_at_times, require_services_take_time
from analytic.methods.shared.stiffness import LEAST_SLACK, TOO_NEAR_1
from analytic.methods.shared.subjects import Names, as_customers
from analytic.transforms.law_integrals import split
from simq.measures import Kind, Variable
from simq.model.features import ANY_PATIENCE, ANY_SERVICE_LAWS, EVERY_DISCIPLINE, Feature
from simq.model.laws.kinds import Deterministic
from simq.model.queue import Model
from simq.model.support import Support

MAX_LEVELS = 5_000_000


def _room(model: Model) -> float:
    return min(model.capacity or math.inf, model.population.size if model.population else math.inf)


def _nobody_waits(model: Model) -> bool:
    return _room(model) <= model.servers


def _is_symmetric(model: Model) -> bool:
    one_stack = model.discipline == "lcfs-resume" and model.servers == 1
    return _nobody_waits(model) or model.discipline == "sharing" or one_stack


def _offered(model: Model) -> dict[str, float]:
    """Each class's rate times its mean service time. A population's rate is that while all think."""
    assert model.arrivals
    return {name: rate * model.service_of(name).mean() for name, rate in model.arrivals.class_rates().items()}


def _levels(model: Model, offered: float) -> int:
    """The last level of the table. Unlimited room has a geometric tail from there, or one that underflows."""
    if model.servers == math.inf and not model.population:
        return int(min(_room(model), poisson_levels(offered)))
    return int(model.servers + 1 if _room(model) == math.inf else _room(model))


class InsensitiveMethod(Method):
    """M/G/∞, `sharing`, `lcfs-resume`, and the queues of a population that are like them, such as Engset's."""

    supports = Support(
        {Feature.SERVERS, Feature.CAPACITY, *ANY_SERVICE_LAWS, Feature.GENERAL_RULE_TIMES},
        needs={Feature.INFINITE_SERVERS, Feature.SHARING, Feature.LCFS_RESUME, Feature.POPULATION},
    )
    algorithms = ("birth-death",)
    leaves_laws_to_others = True

    @classmethod
    def support_for(cls, model: Model) -> Support:
        """Neither the discipline nor patience makes a difference where nobody waits."""
        return cls.supports | EVERY_DISCIPLINE | ANY_PATIENCE if _nobody_waits(model) else cls.supports

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        assert model.arrivals
        if not model.population and model.arrivals.phases != 1:
            return "it needs Poisson arrivals or a population"
        if model.population and len(split(model.population.think)[0].values):
            return "it needs think times without atoms, or members might keep in step for ever"
        if not _is_symmetric(model) and model.features & {Feature.NON_EXPONENTIAL_SERVICE, Feature.SERVICE_BY_CLASS}:
            return "where customers wait, it needs one exponential service law, or lcfs-resume with one server"
        if _room(model) == math.inf > model.servers and 1 - model.load < LEAST_SLACK:
            return f"the load {TOO_NEAR_1}"
        levels = _levels(model, sum(_offered(model).values()))
        return f"it needs {levels:,} levels, and the limit is {MAX_LEVELS:,}" if levels > MAX_LEVELS else None

    def __init__(self, model: Model, algorithm: str | None = None) -> None:
        super().__init__(model, algorithm)
        assert model.arrivals
        self._rates, self._loads = model.arrivals.class_rates(), _offered(model)
        self._offered = math.fsum(self._loads.values())
        self._is_poisson = model.servers == _room(model) == math.inf
        self._present = cache(self._table)

    def _table(self, epoch: str | None, offered: float) -> Table:
        """An arriving member finds the queue of the other members. A departure leaves what one who got in found."""
        model, top = self.model, _levels(self.model, offered)
        if epoch == "departure":
            top = int(min(top, _room(model) - 1))
        n = np.arange(top, dtype=float)
        steps = offered / np.minimum(n + 1, model.servers)
        if model.population:
            steps *= (model.population.size - bool(epoch) - n) / model.population.size
        return Table.of_steps(steps, offered / model.servers if _room(model) == math.inf else 0.0)

    def _share(self, names: Names) -> float:
        """Of the customers present."""
        return math.fsum(self._loads[name] for name in names) / self._offered

    def _total(self, quantity: str, epoch: str | None = None) -> Table:
        present = self._present(epoch, self._offered)
        serving = math.inf if self.model.discipline == "sharing" else self.model.servers - (epoch == "departure")
        if quantity == "in_system":
            return present
        return present.up_to(serving) if quantity == "in_service" else present.beyond(serving)

    def _mean(self, quantity: str, names: Names, epoch: str | None = None) -> float:
        return self._share(names) * self._total(quantity, epoch).distribution().mean()

    def _found_full(self, is_full: bool) -> float:
        """The chance that an arrival finds no room, or that it finds some."""
        found, room = self._total("in_system", "arrival").head, _room(self.model)
        if room >= len(found):
            return float(not is_full)
        return float(found[-1] if is_full else found[:-1].sum())

    def served_share(self, subject: Names) -> float:
        return self._found_full(False)

    def _arrival_rate(self, names: Names) -> float:
        if population := self.model.population:
            present = self._total("in_system").head
            return float(present @ (population.size - np.arange(len(present)))) / population.think.mean()
        return math.fsum(self._rates[name] for name in names)

    def _throughput(self, names: Names) -> float:
        return self._arrival_rate(names) * self.served_share(names)

    def number(self, variable: Variable) -> float:
        model, names = self.model, variable.subject or self.model.class_names
        match variable.quantity:
            case "idle_probability":
                return float(self._total("in_system").head[0])
            case "throughput":
                return self._throughput(names)
            case "loss_probability":
                return self._found_full(True)
            case "abandon_probability":
                return 0.0
            case "utilization":
                return min(self._total("in_system").up_to(model.servers).distribution().mean() / model.servers, 1.0)
            case "decay_rate":
                return model.load
        return super().number(variable)

    def distribution(self, variable: Variable) -> AnyDistribution:
        variable = as_customers(variable, self.model)
        names = variable.subject or self.model.class_names
        if variable.kind is Kind.COUNT:
            return self._count(variable, names)
        match variable.quantity:
            case "service_time":
                return self._service_time(variable)
            case "waiting_time" if _nobody_waits(self.model) or self.model.discipline_starts_all:
                return LawDistribution(Deterministic(0))
            case "sojourn_time" if _nobody_waits(self.model):
                return self._service_time(variable)
            case "waiting_time" | "sojourn_time":
                count = "in_queue" if variable.quantity == "waiting_time" else "in_system"
                return PartialTime([self._mean(count, names) / self._throughput(names)])
            case "workload":
                laws = {name: self.model.service_of(name) for name in names if self._loads[name]}
                left = sum(self._share((name,)) * law.moment(2) / (2 * law.mean()) for name, law in laws.items())
                return PartialTime([left * self._mean("in_system", self.model.class_names)])
            case "busy_period" | "idle_period":
                return self._period(variable.quantity)
        raise not_given(variable)

    def _service_time(self, variable: Variable) -> TimeDistribution:
        return service_time_distribution(self.model, replace(variable, quantity="service_time"), self._rates)

    def _count(self, variable: Variable, names: Names) -> AnyDistribution:
        quantity, epoch, share = variable.quantity, variable.epoch, self._share(names)
        others = tuple(name for name in self.model.class_names if name not in names)

        def pooled() -> Table:
            if self._is_poisson and quantity != "in_queue":
                return self._present(None, share * self._offered)
            return self._total(quantity, epoch).thinned(share, self._share(others))

        if variable.is_joint:
            shares = np.array([self._share((name,)) for name in names]) / (share or 1.0)
            return Multinomial(pooled().distribution(), shares, self._is_poisson)
        if not others:
            return pooled().distribution()
        return PartialCount([self._mean(quantity, names, epoch)], lambda: pooled().distribution())

    def _period(self, quantity: str) -> TimeDistribution:
        require_services_take_time(self.model)
        rate, present = math.fsum(self._rates.values()), self._total("in_system")
        if quantity == "idle_period" and self.model.population:
            return PartialTime([1 / rate])
        if quantity == "idle_period":
            return exponential_time(rate)
        require_empty_at_times(present.head[0])
        return PartialTime([present.mass_from(1) / (rate * present.head[0])])
