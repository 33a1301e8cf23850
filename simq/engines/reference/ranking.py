"""A priority queue from which any item can be taken out."""

from heapq import heapify, heappop, heappush
from itertools import count
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")


class Ranking(Generic[Item]):
    """Items by key, and among equal keys in the order in which they were put."""

    def __init__(self) -> None:
        self._entries: dict[Item, tuple[Any, int, Item]] = {}
        self._heap: list[tuple[Any, int, Item]] = []  # it keeps entries that were taken out, until they come up
        self._turns = count()

    def __len__(self) -> int:
        return len(self._entries)

    def __contains__(self, item: Item) -> bool:
        return item in self._entries

    def put(self, item: Item, key: Any) -> None:
        """Add an item, or move it."""
        if len(self._heap) > 2 * len(self._entries) + 16:
            self._heap = list(self._entries.values())
            heapify(self._heap)
        self._entries[item] = entry = (key, next(self._turns), item)
        heappush(self._heap, entry)

    def discard(self, item: Item) -> None:
        self._entries.pop(item, None)

    def key_of(self, item: Item) -> Any:
        return self._entries[item][0]

    def first(self) -> Item:
        while self._entries.get(self._heap[0][-1]) is not self._heap[0]:
            heappop(self._heap)
        return self._heap[0][-1]

    def pop(self) -> Item:
        del self._entries[item := self.first()]
        return item
