"""Text that must be whole in a figure: how wide it is, where its lines break, and a legend that makes its own room."""

import math
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

from matplotlib.figure import Figure, FigureBase
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextToPath

from experiments.report.style import SMALL_SIZE, legend

POINTS = 72  # in an inch
LINE = 1.25 * SMALL_SIZE / POINTS  # the height of a line of small text, in inches
HANDLE, HANDLE_GAP, COLUMN_GAP, ROW_GAP = 2.6, 0.5, 1.2, 0.35  # of a legend, in font sizes
MARGIN = 0.2  # inches
MOST_COLUMNS = 4


@cache
def _ems(character: str) -> float:
    with warnings.catch_warnings(action="ignore"):  # of a missing glyph
        return TextToPath().get_text_width_height_descent(character, FontProperties(size=100), False)[0] / 100


def text_width(text: str, size: float = SMALL_SIZE) -> float:
    """Of the longest line, in inches. It errs on the large side."""
    ems = max(sum(_ems(each) if each.isprintable() else 1 for each in line) for line in text.split("\n"))
    return 1.04 * ems * size / POINTS


def wrapped(text: str, width: float, size: float = SMALL_SIZE) -> str:
    """In lines of at most `width` inches. Only a word that is wider than that is broken."""
    lines = [""]
    for word in text.split():
        if text_width(joined := f"{lines[-1]} {word}".lstrip(), size) <= width:
            lines[-1] = joined
            continue
        lines += [""] if lines[-1] else []
        for character in word:
            lines += [""] if lines[-1] and text_width(lines[-1] + character, size) > width else []
            lines[-1] += character
    return "\n".join(lines)


def line_count(text: str) -> int:
    return text.count("\n") + 1


def room_in(figure: FigureBase) -> float:
    """The width of a figure, or of a part of one, in inches."""
    return figure.get_window_extent().width / figure.figure.dpi


def heighten(figure: Figure, inches: float) -> None:
    figure.set_figheight(figure.get_figheight() + inches)


def legend_below(figure: Figure, entries: dict[str, Any]) -> None:
    """In as many columns as fit. The figure grows by the legend's height, so the axes keep theirs."""
    if not entries:
        return
    em, room = SMALL_SIZE / POINTS, figure.get_figwidth() - MARGIN
    beside = (HANDLE + HANDLE_GAP) * em
    names: list[str] = []
    for name in (wrapped(name, room - beside) for name in entries):
        names.append(name + " " * sum(other.rstrip() == name for other in names))  # some differ only in their spaces
    for count in range(min(MOST_COLUMNS, len(names)), 0, -1):
        columns = _columns(names, count)
        if sum(max(map(text_width, column)) + beside for column in columns) + (count - 1) * COLUMN_GAP * em <= room:
            break
    heighten(figure, max(sum(LINE * line_count(name) + ROW_GAP * em for name in column) for column in columns) + 0.1)
    legend(
        figure, dict(zip(names, entries.values(), strict=True)), loc="outside lower center", ncols=len(columns),
        handlelength=HANDLE, handletextpad=HANDLE_GAP, columnspacing=COLUMN_GAP, labelspacing=ROW_GAP, borderpad=0.1,
    )  # fmt: skip


def _columns(names: Sequence[str], count: int) -> list[Sequence[str]]:
    """As matplotlib deals them out: the first columns take what is left over."""
    columns = []
    for left in range(count, 0, -1):
        size = math.ceil(len(names) / left)
        columns.append(names[:size])
        names = names[size:]
    return columns
