"""What a paper declares: its letters, the states that they run over, and its equations."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analytic.methods.shared.base import Method
from analytic.numerics.iteration import Iteration
from simq.errors import ModelError, unknown
from simq.model import values
from simq.model.queue import Model

Parser = Callable[[Any], Any]
NOT_IRREDUCIBLE = "the paper assumes that the arrivals return to each of their phases, and these leave one for good"


class States(NamedTuple):
    """The rows or the columns of a matrix. Each label has one value for each of the `parts` of a state."""

    parts: tuple[str, ...]
    labels: list[tuple[int | str, ...]]

    @classmethod
    def numbered(cls, part: str, count: int) -> "States":
        """From 1, as in the papers."""
        return cls((part,), [(number,) for number in range(1, count + 1)])

    def times(self, inner: "States") -> "States":
        """The order of a Kronecker product."""
        return States(self.parts + inner.parts, [left + right for left, right in product(self.labels, inner.labels)])


@dataclass(frozen=True)
class Entry:
    """One of a paper's objects. With `arguments` it is a family, and `compute` takes them once they are parsed.

    `axes` has the states of each axis of the array, or is a function of the arguments that gives them.
    """

    letter: str
    meaning: str
    source: str
    compute: Callable[..., Any]
    axes: Sequence[States] | Callable[..., Sequence[States]] = ()
    arguments: Mapping[str, Parser] = field(default_factory=dict)
    obstacle: str | None = None  # why this model has no such object


class Paper(ABC):
    """A paper, applied to one stable model that it covers. Nothing is solved until an entry is computed."""

    title: ClassVar[str]
    method: ClassVar[type[Method]]
    method_name: ClassVar[str]

    def __init__(self, model: Model, algorithm: str | None) -> None:
        self.model, self.algorithm = model, algorithm

    @classmethod
    def refusal(cls, model: Model) -> str | None:
        return cls.method.support_for(model).reason(model.features) or cls.obstacle(model) or cls.method.obstacle(model)

    @classmethod
    @abstractmethod
    def obstacle(cls, model: Model) -> str | None:
        """What the method goes beyond the paper to solve, or what is too large in the paper's form."""

    @abstractmethod
    def entries(self) -> list[Entry]: ...

    @abstractmethod
    def iterations(self) -> dict[str, Iteration]:
        """By the letter that each one finds."""

    @abstractmethod
    def residuals(self) -> dict[str, float]:
        """By equation."""


def residual(*terms: ArrayLike) -> float:
    """The largest entry of a sum that should be 0, over the largest entry of any of its terms."""
    arrays = np.array(np.broadcast_arrays(*terms))
    return float(abs(arrays.sum(axis=0)).max() / (abs(arrays).max() or 1.0))


def one_of(what: str, names: Iterable[str]) -> Parser:
    """Gives the place of a name. The papers' names are numbers, so 2 stands for "2"."""
    places = {name: place for place, name in enumerate(names)}

    def parse(given: Any) -> int:
        if str(given) not in places:
            raise ModelError(unknown(what, given, places))
        return places[str(given)]

    return parse


def whole(least: int, most: int = 10**9) -> Parser:
    def parse(given: Any) -> int:
        if (number := values.whole(given, least)) > most:
            raise ModelError(f"is {number:,}, but must be at most {most:,}.")
        return number

    return parse


def counts(names: Sequence[str]) -> Parser:
    """A whole number for each name. With one name, the number may stand alone."""

    def parse(given: Any) -> tuple[int, ...]:
        cell = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        if len(cell) != len(names):
            raise ModelError(f"needs one count for each of {', '.join(names)}, but is {given!r}.")
        return tuple(values.whole(count, 0) for count in cell)

    return parse
