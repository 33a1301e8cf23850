"""What can be reached in a graph, such as that of the routes."""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

T = TypeVar("T", bound=Hashable)


def closure(starts: Iterable[T], neighbours: Callable[[T], Iterable[T]]) -> frozenset[T]:
    """The starts, and all that any number of steps leads to."""
    found = set(starts)
    pending = list(found)
    while pending:
        fresh = set(neighbours(pending.pop())) - found
        found |= fresh
        pending += fresh
    return frozenset(found)
