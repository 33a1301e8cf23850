"""A number that is known exactly, or only within bounds."""

import math
from collections.abc import Iterable
from typing import NamedTuple


class Bounds(NamedTuple):
    low: float
    high: float

    @classmethod
    def exact(cls, value: float) -> "Bounds":
        return cls(value, value)

    @classmethod
    def total(cls, terms: Iterable["Bounds"]) -> "Bounds":
        listed = list(terms)
        return cls(math.fsum(term.low for term in listed), math.fsum(term.high for term in listed))

    def times(self, factor: float) -> "Bounds":
        return Bounds(self.low * factor, self.high * factor) if factor else Bounds.exact(0.0)


ANYTHING = Bounds(0.0, math.inf)


class Drift(NamedTuple):
    """What comes to a backlog over what leaves it, while it is large. It stays finite if that is below 1."""

    load: Bounds
    name: str  # such as "its load"
