"""Workers on this machine."""

import os
import signal
import threading
import time
import warnings
from concurrent.futures import BrokenExecutor

from joblib import Parallel, cpu_count, delayed

from simq.parallel.task import Finished, OwnStation, Result, Task, ignore, packed, unpacked

WATCH_SECONDS = 0.5


def on_processes(tasks: dict[int, Task], workers: int, station: OwnStation) -> Finished:
    """More workers than cores would only cost memory. On any error, or Ctrl-C, joblib ends them."""
    parallel = Parallel(
        min(workers, len(tasks), max(cpu_count(), 2)), backend="loky", return_as="generator_unordered", batch_size=1,
        initializer=_start_worker, initargs=(os.getpid(),),
    )  # fmt: skip
    results = parallel(delayed(_run)(index, packed(task, station)) for index, task in tasks.items())
    try:
        for result in results:  # noqa: UP028 (`yield from` would close it before the warning is silenced)
            yield result
    except BrokenExecutor:
        raise ChildProcessError("a worker process died. If memory ran out, try fewer workers.") from None
    finally:
        with warnings.catch_warnings(action="ignore"):  # that some tasks were cancelled
            results.close()


def _run(index: int, parcel: bytes) -> tuple[int, Result]:
    return index, unpacked(parcel)(ignore)


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group, and is the parent's to handle
    if os.name == "posix":  # elsewhere an orphan keeps the number of its parent
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A parent that is killed cannot end its workers."""
    while os.getppid() == parent:
        time.sleep(WATCH_SECONDS)
    os._exit(1)
