"""Values that are computed on ever larger parts of a problem, until they no longer change."""

from collections.abc import Callable, Iterator
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from analytic.numerics.bounded import SHARP, UNDERFLOW, Bounded, Imprecise
from simq.errors import Unsupported

WANTED = 1e-10  # the relative error at which a value has settled
MODEST_SIZE = 30_000  # states. Beyond it, ROUGHER will do, and neither a 0 nor a whole curve is refined below FAINT
ROUGHER, FAINT = 1e-8, 1e-14
ZERO_SIZE = 150_000  # states. A 0 is followed further if its error is on course to underflow by then


class Part(Protocol):
    @property
    def size(self) -> int: ...

    @property
    def is_whole(self) -> bool:
        """Whether a larger part would change nothing that floating point can show."""


P = TypeVar("P", bound=Part)
Q = TypeVar("Q", bound=Part)


class Settling(Generic[P]):
    """`parts` yields ever larger ones. It ends with a whole one, or raises `Unsupported` at its limit."""

    def __init__(self, parts: Iterator[P]) -> None:
        self._coming, self._parts = parts, [next(parts)]
        self.limit = ""  # why no larger part can be had

    @property
    def last(self) -> P:
        return self._parts[-1]

    def grow(self) -> bool:
        """Whether there is a larger part, which then is the last."""
        if self.last.is_whole or self.limit:
            return False
        self.limit = "the work on a larger cut failed"  # which stays if another error comes through
        try:
            self._parts.append(next(self._coming))
        except Unsupported as limit:
            self.limit = str(limit)
            return False
        self.limit = ""
        return True

    def viewed(self, view: Callable[[P], Q]) -> "Settling[Q]":
        """The same for something that is derived from each part, from the last two on."""

        def views() -> Iterator[Q]:
            index = len(self._parts) - (1 if self.last.is_whole else min(2, len(self._parts)))
            while index < len(self._parts) or self.grow():
                yield view(self._parts[index])
                index += 1
            raise Unsupported(self.limit or "the rest of the chain is too unlikely for floating point")

        return Settling(views())

    def value(
        self,
        evaluate: Callable[[P], Bounded],
        enough: float = 0.0,
        is_patient: bool = False,
        is_last: Callable[[P], bool] = lambda _: False,
    ) -> Bounded:
        """What `evaluate` gives, with its change since the part before added to its error.

        An absolute error of `enough` will do. A value of exactly 0 is followed to the limit only if `is_patient`.
        `is_last` tells, of a part that has just been evaluated, that a larger one would do no better.
        """
        before = evaluate(self._parts[-2]) if len(self._parts) > 1 and not self.last.is_whole else None
        while True:
            found = evaluate(self.last)
            if self.last.is_whole or is_last(self.last):
                return found
            change = np.inf if before is None else abs(found.value - before.value)
            best = Bounded(found.value, found.error + change)
            if self._will_do(best, enough, is_patient) or not self.grow():
                return best
            before = found

    def _will_do(self, found: Bounded, enough: float, is_patient: bool) -> bool:
        is_large = self.last.size > MODEST_SIZE
        is_patient = is_patient or bool(np.max(found.error) < UNDERFLOW ** (self.last.size / ZERO_SIZE))
        if is_large and (np.size(found.value) > 1 or not (is_patient or np.any(found.value))):
            enough = max(enough, FAINT)
        return bool(
            np.all(found.error <= (ROUGHER if is_large else WANTED) * abs(found.value) + max(enough, UNDERFLOW))
        )

    def checked(self, found: Bounded, what: str, scale: Any = 0.0) -> float:
        """A moment. Raises `Imprecise` unless its error is small beside it, or beside the `scale` of its terms."""
        if found.error <= SHARP * max(abs(found.value), scale) + UNDERFLOW:
            return float(found.value)
        known = f"it is {found.value:.6g}, give or take {found.error:.1g}"
        if not self.limit:
            raise Imprecise(f"{what} is lost in the numerical error, or infinite: {known}", -np.inf)
        raise Imprecise(
            f"{what} does not settle as more of the chain is taken: on {self.last.size:,} states {known}, and "
            f"{self.limit}",
            -np.inf,
        )
