"""What the chains of a queue, a day and a network share: kept results, and the turn to a chain that loses less."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import cached_property, partial
from typing import Any, ClassVar, Self, TypeVar

from analytic.chains.explored import TooLarge
from analytic.distributions.joint import AnyDistribution
from analytic.methods.chain.deepening import deepened, deepened_value
from analytic.methods.chain.size import FALLBACK_LIMIT, LIMIT, Size
from analytic.methods.chain.state import ABANDONED, BALKED, LOST
from analytic.numerics.bounded import Bounded
from simq.errors import Unsupported
from simq.measures import Variable

Result = TypeVar("Result")

SHARES = {"loss_probability": LOST, "abandon_probability": ABANDONED, "balk_probability": BALKED}


class CutChain(ABC):
    """The part of a method whose chain is cut, so that a small value may need a deeper one."""

    must_be_quick: bool
    _deepens_for_moments: ClassVar[bool] = True

    @abstractmethod
    def _law(self, variable: Variable) -> AnyDistribution:
        """The law as far as this method's own cuts show it."""

    @abstractmethod
    def _deeper(self, read: Callable[[Self], Result]) -> Result | None:
        """What `read` finds in the same method with higher cuts, if they can be had and can help."""

    @property
    def _limit(self) -> Size:
        return FALLBACK_LIMIT if self.must_be_quick else LIMIT

    @cached_property
    def _results(self) -> dict[Hashable, Any]:
        return {}

    def _once(self, key: Hashable, build: Callable[[], Result]) -> Result:
        """A refusal is kept too, since it may have taken seconds."""
        results = self._results
        if key not in results:
            try:
                results[key] = build()
            except TooLarge:
                results[key] = Unsupported(f"its chain turns out to pass the limit of {self._limit.states:,} states")
            except Unsupported as refusal:
                results[key] = refusal
        if isinstance(results[key], Unsupported):
            raise results[key]
        return results[key]

    def _sharp(self, read: Callable[[Self], Bounded]) -> Bounded:
        return deepened_value(self, self._deeper, read)

    def distribution(self, variable: Variable) -> AnyDistribution:
        def law_of(method: CutChain) -> AnyDistribution:
            return method._once(("law", variable), partial(method._law, variable))

        def deeper(read: Callable[[AnyDistribution], Result]) -> Result | None:
            return self._deeper(lambda method: read(law_of(method)))

        if variable.quantity == "service_time":
            return law_of(self)
        return deepened(law_of(self), deeper, self._deepens_for_moments)
