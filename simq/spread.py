"""Runs independent tasks, here or on workers."""

from collections.abc import Iterator, Sequence
from typing import Any

from simq.options import RunOptions
from simq.progress import Report


def is_wanted(options: RunOptions) -> bool:
    """Whether even a single run must go through `each`."""
    return bool(options.scheduler or options.checkpoint)


def each(tasks: Sequence[Any], options: RunOptions, report: Report) -> Iterator[Any]:
    """The result of each task, in order."""
    done, total = 0, sum(task.customers for task in tasks)
    for task in tasks:
        yield task()
        done += task.customers
        report(done, total)
