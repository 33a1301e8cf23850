"""Progress on standard error: a bar for work of a known length, and a line for other work."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from simq.parallel.task import Report

QUIET_SECONDS = 1.0


@dataclass
class _Line:
    step: str = ""
    count: str = ""  # what a bar within the step would show


_is_shown: ContextVar[bool] = ContextVar("is_shown", default=False)
_line: ContextVar[_Line | None] = ContextVar("line", default=None)


@contextmanager
def progress_bar(what: str) -> Iterator[Report]:
    """A bar that appears in a terminal once the work has lasted a second. Inside another bar it stays hidden."""
    if line := _line.get():
        yield lambda done, total: setattr(line, "count", f": {done:,} of {total:,} {what}")
        return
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


@contextmanager
def activity() -> Iterator[None]:
    """A line that says what is being done, and for how long. It appears as a bar does, and takes in any bars."""
    if _is_shown.get() or not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    line, started = _Line(), time.monotonic()

    def text() -> Text:
        seconds = time.monotonic() - started
        words = f"{line.step}{line.count} ({seconds:.0f} s so far)" if seconds > QUIET_SECONDS else ""
        return Text(words, no_wrap=True, overflow="ellipsis")

    with ExitStack() as stack:
        stack.callback(_is_shown.reset, _is_shown.set(True))
        stack.callback(_line.reset, _line.set(line))
        with Live(get_renderable=text, console=Console(stderr=True), transient=True, redirect_stdout=False):
            yield


def doing(step: str) -> None:
    """Name the step that the `activity` has reached, if one is shown."""
    if line := _line.get():
        line.step, line.count = step, ""
