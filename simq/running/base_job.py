"""What the jobs of queues and networks share, whether they are one long run or many days."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

from simq.engines.choice import changes_service, has_own_rules
from simq.estimation.plan import Known
from simq.measures import Measure
from simq.model.network import Network
from simq.model.queue import Model
from simq.running.options import DEFAULT_BUDGETS, RunOptions

Simulated = TypeVar("Simulated", bound=Model | Network)
Keep = Callable[[Any], None]  # is given each block of records


def known_of(engine: str, station: type | None) -> Known:
    if engine == "compiled" or not has_own_rules(station):
        return Known.EVERYTHING
    return Known.DRAWS if changes_service(station) else Known.SERVICE_TIMES


@dataclass(frozen=True)
class BaseJob(ABC, Generic[Simulated]):
    """What to simulate, and how. Runs with another `attempt` are independent of this one."""

    model: Simulated
    measures: Sequence[Measure]
    options: RunOptions
    with_laws: bool = False
    attempt: int = 0
    extras: Sequence[Measure] = ()  # which a network tallies too, though they are no rows

    @cached_property
    @abstractmethod
    def engine(self) -> str: ...

    @property
    @abstractmethod
    def has_fixed_length(self) -> bool: ...

    @property
    @abstractmethod
    def budget(self) -> int:
        """The most customers, over all replications."""

    @abstractmethod
    def _layout(self) -> list[Any]:
        """What each sum means, and the clock."""

    @property
    def _default_budget(self) -> int:
        return DEFAULT_BUDGETS[self.engine]

    def may_end_at(self, customers: int) -> bool:
        return customers == self.budget or not self.has_fixed_length
