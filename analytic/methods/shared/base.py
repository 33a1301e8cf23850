"""What `solve` asks of a method."""

from abc import ABC, abstractmethod
from typing import ClassVar

from analytic.distributions.joint import AnyDistribution
from simq.errors import Unsupported
from simq.measures import Variable
from simq.model.queue import Model


class Method(ABC):
    """An exact method, applied to one stable model that it does not refuse.

    Building one is cheap: matrices are computed when first needed, once, and checked then (`NotConverged`).
    """

    algorithms: ClassVar[tuple[str, ...]]  # the first is the default
    grows_with_classes: ClassVar[bool] = False  # even if they are alike, so that those are better lumped

    def __init__(self, model: Model, algorithm: str | None = None) -> None:
        self.model = model
        self.algorithm = algorithm or self.algorithms[0]

    @classmethod
    @abstractmethod
    def refusal(cls, model: Model) -> str | None:
        """Why the method does not cover the model, as a phrase such as "it needs one server"; None if it does.

        This includes limits on size, and allocates nothing large.
        """

    def cheaper_method(self) -> str | None:
        """A later method that gives numbers for this model at far less cost, and so is asked for them first."""
        return None

    @abstractmethod
    def distribution(self, variable: Variable) -> AnyDistribution:
        """The law of a variable that the model defines. Raises `Unsupported` if the method does not give it."""

    def number(self, variable: Variable) -> float:
        """A plain number. This gives those that follow from the model alone; a method adds what it knows."""
        model = self.model
        names = variable.subject or model.class_names
        everyone_is_served = not (model.capacity or model.has_patience)
        match variable.quantity:
            case "load":
                return sum(model.class_loads[name] for name in names)
            case "throughput" if model.arrivals and everyone_is_served:
                return sum(map(model.arrivals.class_rates().__getitem__, names))
            case "loss_probability" if not model.capacity:
                return 0.0
            case "abandon_probability" if not model.has_patience:
                return 0.0
            case "idle_probability" if model.servers == 1 and model.has_own_service_times and everyone_is_served:
                return 1 - model.load
            case "utilization" if model.has_own_service_times and everyone_is_served:
                return model.load
        raise not_given(variable)

    def served_share(self, subject: tuple[str, ...]) -> float:
        """The share of all who come, or of one class, whose service ever starts."""
        model = self.model
        if not (model.capacity or model.has_patience):
            return 1.0
        assert model.arrivals
        rates = model.arrivals.class_rates()
        coming = sum(rates[name] for name in subject or model.class_names)
        return min(self.number(Variable("throughput", subject)) / coming, 1.0)


def not_given(variable: Variable) -> Unsupported:
    return Unsupported(f"it does not give {variable}")


def plain_queue_refusal(model: Model, *disciplines: str) -> str | None:
    """Why the model is not a queue under one of `disciplines` that everyone joins and nobody leaves unserved."""
    if model.trace:
        return "it needs an arrival process, not a trace"
    if model.discipline not in disciplines:
        return f"it needs the discipline {' or '.join(disciplines)}"
    if model.capacity:
        return "it needs unlimited room"
    if model.has_patience:
        return "it needs customers who never give up"
    return None


def single_arrivals_refusal(model: Model) -> str | None:
    """Why customers do not come one by one from a marked MAP, each with a service time."""
    if not model.has_own_service_times:
        return "it needs a service time for each customer"
    if model.has_batches:
        return "it needs customers who arrive one at a time"
    if model.arrivals is None or model.arrivals.phases is None:
        return "it needs Markovian arrivals"
    return None
