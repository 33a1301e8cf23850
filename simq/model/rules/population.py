"""A finite population of customers, who come back after they have left."""

from __future__ import annotations

from typing import Annotated, Self

from simq.model.arguments import CountLike, NameLike, takes_keys
from simq.model.arrivals.base import DEFAULT_CLASS, Arrivals, Batch, Flow
from simq.model.laws.kinds import LawLike
from simq.model.rules.times import RepeatedTime
from simq.model.values import ClassName, whole_up_to

MAX_POPULATION = 1_000_000


class Population(Arrivals):
    """A fixed number of members. Each thinks, comes to the queue, and thinks again once it has left for good.

    The true arrival rate depends on the queue, and is a measure. `customer_rate()` is the rate while all are thinking.

    Parameters
    ----------
    size : int
        The number of members.
    think : law of a time
        The time from leaving to coming again. All members are thinking at time 0.
    class_ : str, optional
        The class of the customers; in a model file the key is `class`. The default is the model's only class, or else
        "customer".

    Examples
    --------
    >>> machines = simq.Population(6, simq.Exponential(mean=4))
    >>> simq.Model(machines, simq.Exponential(1), servers=2).has_load
    False
    """

    kind = "population"

    size: Annotated[int, whole_up_to(MAX_POPULATION)]
    think: RepeatedTime
    class_name: ClassName | None = None

    @takes_keys
    def __init__(self, size: CountLike, think: LawLike, *, class_: NameLike | None = None) -> None: ...

    @property
    def phases(self) -> None:
        return None

    def named_classes(self) -> tuple[str, ...]:
        return (self.class_name or DEFAULT_CLASS,)

    def with_default_class(self, name: str) -> Self:
        return self if self.class_name else self.replace(class_=name)

    def _flows(self) -> list[Flow]:
        return [Flow.of(Batch.of(self.named_classes()), self.size / self.think.mean())]
