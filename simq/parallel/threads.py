"""Lets one step of a run go ahead of the next, in a thread. Compiled loops release Python's lock, so both then work."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import copy_context
from queue import SimpleQueue
from threading import Event, Thread
from typing import Any, TypeVar

T = TypeVar("T")
_END = object()


def has_second_core() -> bool:
    return (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1) > 1


@contextmanager
def made_ahead(items: Iterable[T], lead: int) -> Iterator[Iterator[T]]:
    """The same items, and any error in its place among them. The thread that makes them ends with the `with` block.

    It works on none that comes more than `lead` after the one that was taken last.
    """
    made: SimpleQueue[Any] = SimpleQueue()
    room: SimpleQueue[None] = SimpleQueue()  # a semaphore, but far cheaper than that of `threading`
    is_unwanted = Event()

    def make() -> None:
        try:
            for item in items:
                made.put(item)
                room.get()
                if is_unwanted.is_set():
                    break
            made.put(_END)
        except BaseException as error:
            made.put(error)

    def take() -> Iterator[T]:
        while (item := made.get()) is not _END:
            if isinstance(item, BaseException):
                raise item
            room.put(None)
            yield item

    for _ in range(lead - 1):
        room.put(None)
    thread = Thread(target=copy_context().run, args=(make,), name="simq-ahead", daemon=True)
    try:
        thread.start()
        yield take()
    finally:
        is_unwanted.set()
        room.put(None)
        if thread.is_alive():
            thread.join()
