"""Runs independent tasks here, on local workers or on a cluster, and keeps their results in a checkpoint."""

from collections.abc import Generator, Sequence
from contextlib import closing
from typing import Any, NamedTuple

from simq.parallel.checkpoint import Checkpoint
from simq.parallel.task import Finished, OwnStation, Report, Result, Task


class Placement(NamedTuple):
    """Where tasks run, where their results are kept, and the user's station that must travel with them."""

    workers: int
    scheduler: str | None
    checkpoint: str | None
    station: OwnStation

    @property
    def is_elsewhere(self) -> bool:
        """Whether even a single run must go through `each`."""
        return bool(self.scheduler or self.checkpoint)


def each(tasks: Sequence[Task], placement: Placement, report: Report) -> Generator[Result, None, None]:
    """The result of each task in order, whichever finishes first. Closing the iterator stops the work."""
    checkpoint = Checkpoint(placement.checkpoint) if placement.checkpoint else None
    kept = checkpoint.kept(tasks) if checkpoint else set()
    wanted = {index: task for index, task in enumerate(tasks) if index not in kept}
    done, total = sum(tasks[index].size for index in kept), sum(task.size for task in tasks)
    early: dict[int, Any] = {}
    with closing(_finished(wanted, placement, lambda part, _: report(done + part, total))) as finished:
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


def _finished(tasks: dict[int, Task], placement: Placement, report: Report) -> Finished:
    if placement.scheduler and tasks:
        from simq.parallel.cluster import on_cluster

        yield from on_cluster(tasks, placement.scheduler, placement.station)
    elif placement.workers > 1 and len(tasks) > 1:
        from simq.parallel.processes import on_processes

        yield from on_processes(tasks, placement.workers, placement.station)
    else:
        for index, task in tasks.items():
            yield index, task(report)
