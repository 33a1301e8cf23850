"""What `solve` asks of a method."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, final

from analytic.distributions.joint import AnyDistribution
from analytic.numerics.bounded import Bounded
from simq.errors import Unsupported
from simq.measures import Measure, Variable
from simq.model.fates import unserved_shares
from simq.model.features import ANY_RULES, Feature
from simq.model.queue import Model
from simq.model.support import Support, described, new_among, refusal

# Under any other rule, `load` is not the share of the time that the servers serve, or one may wait in an idle system.
LOAD_IS_WORK = Support(set(Feature) - ANY_RULES)


class Method(ABC):
    """An exact method, applied to one stable model that it does not refuse.

    Building one is cheap: matrices are computed when first needed, once, and checked then (`NotConverged`).
    """

    supports: ClassVar[Support]  # a model with any other feature is refused
    algorithms: ClassVar[tuple[str, ...]]  # the first is the default
    grows_with_classes: ClassVar[bool] = False  # even if they are alike, so that those are better lumped
    leaves_laws_to_others: ClassVar[bool] = False  # it gives mostly moments, so a later method is worth its full cost

    def __init__(self, model: Model, algorithm: str | None = None) -> None:
        self.model = model
        self.algorithm = algorithm or self.algorithms[0]
        self.is_fallback = False  # whether it is only asked for what an earlier method does not give
        self.must_be_quick = False  # whether such a method gives whole laws too
        self._from_model: set[Variable] = set()

    @classmethod
    def support_for(cls, model: Model) -> Support:
        """`supports`, and any further features that make no difference in this model."""
        return cls.supports

    @classmethod
    def mismatch(cls, model: Model) -> str | None:
        """Why a model whose features are all supported is still not of the method's kind, as a phrase; or None."""
        return None

    @final
    @classmethod
    def misfit(cls, model: Model) -> str | None:
        """Why the model is not of the method's kind, by its features or otherwise."""
        return cls.support_for(model).reason(model.features) or cls.mismatch(model)

    @classmethod
    @abstractmethod
    def obstacle(cls, model: Model) -> str | None:
        """What mathematics or a limit on size rules out, in a model whose features are all supported.

        It is a phrase such as "it needs 4,000 phases, and its limit is 3,000", or None. It allocates nothing large.
        """

    @final
    @classmethod
    def refusal(cls, model: Model) -> str | None:
        """Why the method does not cover the model, as a phrase such as "it needs one server"; None if it does."""
        return cls.misfit(model) or cls.obstacle(model)

    @final
    @classmethod
    def require(cls, name: str, model: Model, advice: str = "") -> None:
        """Raise `Unsupported` unless the method, which users know as `name`, covers the model."""
        if reason := cls.refusal(model):
            raise cls.refused(name, model, reason, advice)

    @final
    @classmethod
    def refused(cls, name: str, model: Model, reason: str, advice: str) -> Unsupported:
        lacking = cls.support_for(model).lacking(model.features)
        which = f", which has {described(new_among(lacking) or lacking)}" if lacking else ""
        return refusal(f"{name} does not cover this model{which}: {reason}.", lacking, {name: reason}, advice)

    def late_obstacle(self) -> str | None:
        """As `obstacle`, for what only the work itself can show. It raises `ModelError` if that is instability."""
        return None

    def cheaper_method(self, measure: Measure) -> str | None:
        """A later method that gives this measure at far less cost, and so is asked for it first."""
        return None

    @abstractmethod
    def distribution(self, variable: Variable) -> AnyDistribution:
        """The law of a variable that the model defines. Raises `Unsupported` if the method does not give it."""

    def algorithm_of(self, measure: Measure) -> str | None:
        """The algorithm that computed a measure which this method has given, or None if a formula needed none."""
        variable = measure.variable
        if variable in self._from_model or variable.quantity in ("service_time", "decay_rate"):
            return None
        return self.algorithm

    def number(self, variable: Variable) -> float:
        """A plain number. This gives those that follow from the model alone; a method adds what it knows."""
        value = self._number_from_model(variable)
        self._from_model.add(variable)
        return value

    def _number_from_model(self, variable: Variable) -> float:
        model = self.model
        if model.day:
            raise not_given(variable)
        names = variable.subject or model.class_names
        unserved = unserved_shares(model)
        all_load_is_served = not unserved and model.has_own_service_times and LOAD_IS_WORK.covers(model.features)
        match variable.quantity:
            case "load":
                return sum(model.class_loads[name] for name in names)
            case "throughput" if model.arrivals and not (unserved or model.population):
                return sum(map(model.arrivals.class_rates().__getitem__, names))
            case "loss_probability" | "abandon_probability" | "balk_probability" if variable.quantity not in unserved:
                return 0.0
            case "idle_probability" if model.servers == 1 and all_load_is_served:
                return 1 - model.load
            case "utilization" if all_load_is_served:
                return model.load
        raise not_given(variable)

    def service_level(self, variable: Variable, within: float, law_of: Callable[[Variable], Any]) -> Bounded:
        """The share of all who come whose service starts `within` a time. `law_of` is `distribution`, with a memory."""
        wait = law_of(Variable("waiting_time", variable.subject))
        return self.served_share(variable.subject) * wait.bounded_cdf(within)

    def served_share(self, subject: tuple[str, ...]) -> float:
        """The share of all who come, or of one class, whose service ever starts."""
        model = self.model
        if not unserved_shares(model):
            return 1.0
        if model.population:  # whose rate of arrivals is not known in advance
            raise not_given(Variable("service_level", subject))
        assert model.arrivals
        rates = model.arrivals.class_rates()
        coming = sum(rates[name] for name in subject or model.class_names)
        return min(self.number(Variable("throughput", subject)) / coming, 1.0)


def is_offered_load(measure: Measure) -> bool:
    """Whether it is the mean number in service at a random time, which the loads give if everyone is served."""
    return measure.variable.quantity == "in_service" and measure.variable.epoch is None and measure.order == 1


class NotGiven(Unsupported):
    """A method has no formula at all for a variable, which says less than any other reason."""


class Undefined(Unsupported):
    """A measure has no value in its span of the day, so a simulation would not give one either."""


def nobody_arrives() -> Unsupported:
    return Undefined("no such customer arrives in that time")


def not_given(variable: Variable) -> Unsupported:
    return NotGiven(f"it does not give {variable}")
