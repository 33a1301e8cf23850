"""What `solve` asks of a method for networks."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

from analytic.distributions.joint import AnyDistribution
from analytic.methods.shared.base import not_given
from analytic.numerics.bounded import Bounded
from simq.measures import UNSERVED_SHARES, Measure, Variable
from simq.model.network import Network
from simq.model.support import Support


class NetworkMethod(ABC):
    """An exact method, applied to one network that it does not refuse. Building one is cheap.

    A variable names its `station`, or has None there if it is of the whole network.
    """

    supports: ClassVar[Support]  # a network with any other feature is refused
    algorithms: ClassVar[tuple[str, ...]]  # the first is the default

    def __init__(self, network: Network, algorithm: str | None = None) -> None:
        self.network = network
        self.algorithm = algorithm or self.algorithms[0]
        self.must_be_quick = False  # whether it is only asked for what an earlier method does not give

    @classmethod
    def refusal(cls, network: Network) -> str | None:
        """Why the method does not cover the network, as a phrase such as "it needs no blocking"; None if it does."""
        return cls.supports.reason(network.features) or cls.obstacle(network)

    @classmethod
    @abstractmethod
    def obstacle(cls, network: Network) -> str | None:
        """What mathematics or a limit on size rules out, if all features are supported. It allocates nothing large."""

    def late_obstacle(self) -> str | None:
        """As `obstacle`, for what only the work itself can show. It raises `ModelError` if that is instability."""
        return None

    @abstractmethod
    def distribution(self, variable: Variable) -> AnyDistribution:
        """The law of a variable that the network defines. Raises `Unsupported` if the method does not give it."""

    def number(self, variable: Variable) -> float:
        """A plain number. This gives those that follow from the keys alone; a method adds what it knows."""
        network, station, quantity = self.network, variable.station, variable.quantity
        if quantity in UNSERVED_SHARES:
            if quantity not in network.unserved_shares(station):
                return 0.0
        elif quantity == "load" and station and network.has_exact_rates(station):
            queue = network.queues[station]
            return sum(queue.class_loads[name] for name in variable.subject or queue.class_names)
        raise not_given(variable)

    def service_level(self, variable: Variable, within: float, law_of: Callable[[Variable], Any]) -> Bounded:
        """The share of all who come whose service starts `within` a time. `law_of` is `distribution`, with a memory."""
        return self.served_share(variable) * law_of(replace(variable, quantity="waiting_time")).bounded_cdf(within)

    def served_share(self, variable: Variable) -> float:
        """The share of the variable's subject whose service at its station ever starts."""
        if self.network.unserved_shares(variable.station):
            raise not_given(variable)
        return 1.0

    def algorithm_of(self, measure: Measure) -> str | None:
        """The algorithm that computed a measure which this method has given, or None if a formula needed none."""
        return None if measure.variable.quantity in ("load", "service_time") else self.algorithm
