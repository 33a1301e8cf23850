"""Sequences kept as runs of equal items, so that equal customers and equal servers are counted and not labelled.

A row is sorted by a key. Items with one key keep the order in which they came, so the key says which order matters.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

Item = TypeVar("Item")
Row = tuple[tuple[Item, int], ...]
Key = Callable[[Any], Any]


def total(row: Row[Item]) -> int:
    return sum([count for _, count in row])


def row_of(runs: Iterable[tuple[Item, int]]) -> Row[Item]:
    """The runs in the order given, with equal neighbours merged and empty ones left out."""
    merged: list[tuple[Item, int]] = []
    for item, count in runs:
        if merged and merged[-1][0] == item:
            merged[-1] = item, merged[-1][1] + count
        elif count:
            merged.append((item, count))
    return tuple(merged)


def resized(row: Row[Item], run: int, change: int) -> Row[Item]:
    """With `change` more items in one run."""
    item, count = row[run]
    if count + change:
        return (*row[:run], (item, count + change), *row[run + 1 :])
    rest = row[:run] + row[run + 1 :]
    return row_of(rest) if 0 < run < len(rest) else rest


def appended(row: Row[Item], item: Item, key: Key) -> Row[Item]:
    """With `item` as the last of those who have its key."""
    place, own = len(row), key(item)
    while place and key(row[place - 1][0]) > own:
        place -= 1
    if place and row[place - 1][0] == item:
        return resized(row, place - 1, 1)
    return (*row[:place], (item, 1), *row[place:])


def prepended(row: Row[Item], item: Item, key: Key) -> Row[Item]:
    """With `item` as the first of those who have its key."""
    place, own = 0, key(item)
    while place < len(row) and key(row[place][0]) < own:
        place += 1
    if place < len(row) and row[place][0] == item:
        return resized(row, place, 1)
    return (*row[:place], (item, 1), *row[place:])


def changed(row: Row[Item], run: int, item: Item, key: Key) -> Iterator[tuple[int, Row[Item]]]:
    """Each row in which one member of a run has become `item`, and for how many members it stands."""
    old, count = row[run]
    if item == old:
        yield count, row
    elif key(item) != key(old):
        yield count, appended(resized(row, run, -1), item, key)
    else:
        for before in range(count):
            yield 1, row_of((*row[:run], (old, before), (item, 1), (old, count - before - 1), *row[run + 1 :]))
