"""A progress bar on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

from simq.parallel.task import Report

QUIET_SECONDS = 1.0

_is_shown: ContextVar[bool] = ContextVar("is_shown", default=False)


@contextmanager
def progress_bar(what: str) -> Iterator[Report]:
    """A bar that appears in a terminal once the work has lasted a second. Inside another bar it stays hidden."""
    if _is_shown.get() or not (sys.stderr and sys.stderr.isatty()):
        yield lambda done, total: None
        return
    started, update = time.monotonic(), None
    with ExitStack() as stack:
        stack.callback(_is_shown.reset, _is_shown.set(True))

        def report(done: int, total: int) -> None:
            nonlocal update
            if update is None and time.monotonic() - started > QUIET_SECONDS:
                update = _open_bar(what, stack)
            if update:
                update(done, total)

        yield report


def _open_bar(what: str, stack: ExitStack) -> Report:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    counts = TextColumn("{task.completed:,.0f} of {task.total:,.0f} {task.description}", markup=False)
    bar = Progress(
        BarColumn(), counts, TimeRemainingColumn(), console=Console(stderr=True), transient=True, redirect_stdout=False
    )
    task = bar.add_task(what, total=1)
    stack.enter_context(bar)
    return lambda done, total: bar.update(task, completed=done, total=total)
