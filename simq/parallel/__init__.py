"""Runs independent tasks here, on local workers or on a cluster, and keeps their results in a checkpoint."""

from collections.abc import Generator, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any

from simq.parallel.checkpoint import Checkpoint
from simq.parallel.task import Finished, Result, Task
from simq.running.progress import Report

if TYPE_CHECKING:
    from simq.running.options import RunOptions


def is_wanted(options: "RunOptions") -> bool:
    """Whether even a single run must go through `each`."""
    return bool(options.scheduler or options.checkpoint)


def each(tasks: Sequence[Task], options: "RunOptions", report: Report) -> Generator[Result, None, None]:
    """The result of each task in order, whichever finishes first. Closing the iterator stops the work."""
    checkpoint = Checkpoint(options.checkpoint) if options.checkpoint else None
    kept = checkpoint.kept(tasks) if checkpoint else set()
    wanted = {index: task for index, task in enumerate(tasks) if index not in kept}
    done, total = sum(tasks[index].size for index in kept), sum(task.size for task in tasks)
    early: dict[int, Any] = {}
    with closing(_finished(wanted, options, lambda part, _: report(done + part, total))) as finished:
        for index, task in enumerate(tasks):
            while index in wanted and index not in early:
                arrived, result = next(finished)
                if checkpoint:
                    checkpoint.save(tasks[arrived], result)
                early[arrived] = result
                done += tasks[arrived].size
                report(done, total)
            yield checkpoint.load(task) if checkpoint and index in kept else early.pop(index)
        next(finished, None)  # local workers that are not cut short stay for the next round


def _finished(tasks: dict[int, Task], options: "RunOptions", report: Report) -> Finished:
    if options.scheduler and tasks:
        from simq.parallel.cluster import on_cluster

        yield from on_cluster(tasks, options.scheduler, options.station)
    elif options.workers > 1 and len(tasks) > 1:
        from simq.parallel.processes import on_processes

        yield from on_processes(tasks, options.workers, options.station)
    else:
        for index, task in tasks.items():
            yield index, task(report)
