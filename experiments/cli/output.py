"""What commands print. Users' text is never read as markup."""

import json
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from experiments.wording import WARNING, fit_warnings, interval_text
from simq.measures import Measure
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.running.results import Interrupted, for_json
from simq.wording import in_words

if TYPE_CHECKING:
    from rich.console import Console

T = TypeVar("T")
BRACKETS_NOTE = "An interval in brackets is not resolved: it may be too narrow."
SCREEN_WIDTH = 80  # taken for output that goes to a file or a pipe
STYLES = {"agree": "green", "consistent": "green", "disagree": "bold red", "inconclusive": "yellow"}


def print_json(result: dict[str, Any]) -> None:
    click.echo(json.dumps(for_json(result), allow_nan=False))


def figure(value: float | None, digits: int = 5) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def interval(low: float | None, high: float | None, resolved: bool) -> str:
    return "-" if low is None or high is None else interval_text(low, high, resolved, figure)


def meaning(measure: Measure, model: Model | Network | Chain) -> str:
    """Its name in plain words, unless that says nothing more."""
    return "" if (words := in_words(measure, model)) == measure.text else words


def _console() -> "Console":
    from rich.console import Console

    console = Console(markup=False, emoji=False, highlight=False)
    console.width = console.width if console.is_terminal else 200
    return console


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def say(text: str, style: str | None = None) -> None:
    _console().print(_printable(text), style=STYLES.get(style or "", style), soft_wrap=True)


def say_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(WARNING + warning, "yellow")


def warn_of_fits(*models: Model | Network | Chain | None) -> None:
    """On standard error, for the commands whose results have no warnings of their own."""
    for warning in fit_warnings(*models):
        click.echo(f"simq: warning: {_printable(warning)}", err=True)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], *, extra: str | None = None) -> None:
    """A column with no entry is left out. So is the one whose header is `extra`, if the screen has no room for it."""
    from rich.cells import cell_len
    from rich.table import Table
    from rich.text import Text

    console, rows = _console(), list(rows)
    columns = [column for column in zip(headers, *rows, strict=True) if any(column[1:]) or not rows]

    def is_wider_than(room: int) -> bool:
        return sum(max(map(cell_len, column)) + 2 for column in columns) - 2 > room

    if is_wider_than(console.width if console.is_terminal else SCREEN_WIDTH):
        columns = [column for column in columns if column[0] != extra]
    gaps = (0, 1, 0, 0) if is_wider_than(console.width) else (0, 1, 0, 1)
    table = Table(box=None, padding=gaps, pad_edge=False, header_style="bold")
    for column in columns:
        # A name that is folded cannot be copied, so the other columns give way first.
        is_name = column[0] == "measure" and 2 * max(map(cell_len, column)) <= console.width
        table.add_column(Text(_printable(column[0])), overflow="fold", no_wrap=is_name)
    for row in zip(*(column[1:] for column in columns), strict=True):
        table.add_row(*(Text(_printable(cell), style=STYLES.get(cell, "")) for cell in row))
    console.print(table)


def save_then_show(out: Path | None, save: Callable[[Path], None], show: Callable[[], None], as_json: bool) -> None:
    """The files come first, since printing may block. The results are shown even if they cannot be saved."""
    try:
        if out:
            save(out)
    finally:
        show()
    if out:
        click.echo(f"The report is in {out / 'index.html'}", err=as_json)


def shown_even_if_interrupted(work: Callable[[], T], show: Callable[[T], None]) -> T:
    try:
        result = work()
    except Interrupted as stop:
        if stop.result is not None:
            show(stop.result)
        raise
    show(result)
    return result
