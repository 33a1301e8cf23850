"""The look of all figures. They are made without pyplot, so nothing global is kept or changed."""

import io
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure, FigureBase
from matplotlib.font_manager import fontManager
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator

from experiments.report.ownership import PDF_CREATOR

# Okabe and Ito's colours for the colour-blind. Each series also has its own dashes and marker, for print in grey.
INK, BLUE, RED, GREEN, PURPLE, ORANGE, SKY = "#1a1a1a", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
GREY, SHADE, FAINT = "#6b6b6b", "#dcdcdc", "#e6e6e6"
COLOURS = (BLUE, RED, GREEN, INK, PURPLE, ORANGE, SKY)
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
BAND_OPACITY = 0.25
TEXT_SIZE, SMALL_SIZE = 9, 8

# For the scripts that matplotlib's own font lacks.
_WIDE_FONTS = re.compile(
    r"Noto Sans( CJK \w+| Devanagari| Thai)?|Arial Unicode MS|Microsoft YaHei|Malgun Gothic|Droid Sans Fallback"
)
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Plot(Figure):
    """A matplotlib figure that shows in Jupyter without pyplot, finds fonts for other scripts, and suits a journal."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """Journals refuse Type 3 fonts, which are matplotlib's default."""
        # The fonts of a PdfPages are written when it is closed, and the text must match the settings of that time.
        is_page = hasattr(fname, "get_pagecount")
        with matplotlib.rc_context({} if is_page else {"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(fname, **options)

    def draw(self, renderer: RendererBase) -> None:
        for text in self.findobj(Text) if _wide_fonts() else ():
            if not text.get_text().isascii():
                text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *_wide_fonts()])))
        super().draw(renderer)

    def _repr_svg_(self) -> str:
        return to_svg(self)


@cache
def _wide_fonts() -> list[str]:
    return sorted(filter(_WIDE_FONTS.fullmatch, fontManager.get_font_names()))


def blank_figure(width: float, height: float) -> Figure:
    """A figure with no axes yet. Sizes are in inches."""
    return Plot(figsize=(width, height), dpi=150, facecolor="white", layout="constrained")


def new_figure(
    rows: int = 1, columns: int = 1, *, width: float = 4.4, height: float = 3.1, **grid: Any
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row. `width` and `height` are of one panel; `grid` goes to `Figure.subplots`."""
    figure = blank_figure(width * columns, height * rows)
    return figure, [styled(axes) for axes in figure.subplots(rows, columns, squeeze=False, **grid).flat]


def styled(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(which="both", labelsize=SMALL_SIZE, color=GREY)
    axes.grid(color=FAINT, linewidth=0.6)
    axes.set_axisbelow(True)
    for axis in axes.xaxis, axes.yaxis:
        axis.get_offset_text().set_fontsize(SMALL_SIZE)
    return axes


def series(index: int) -> dict[str, Any]:
    """The `color`, `linestyle` and `marker` of a plot's `index`-th curve."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": DASHES[index % len(DASHES)],
        "marker": MARKERS[index % len(MARKERS)],
    }


def plain(text: object) -> str:
    """Users' text, such that matplotlib reads no formula in it. `label` and `legend` apply this themselves."""
    return _CONTROL.sub("?", str(text)).replace("$", r"\$")


def shortened(text: str, most: int = 36) -> str:
    """With its middle left out, if it is too long for a label."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 2) + 1 :]}"


def label(axes: Axes, *, title: str | None = None, x: str | None = None, y: str | None = None) -> None:
    if title is not None:
        axes.set_title(plain(title), fontsize=TEXT_SIZE + 1, loc="left")
    if x is not None:
        axes.set_xlabel(plain(x), fontsize=TEXT_SIZE)
    if y is not None:
        axes.set_ylabel(plain(y), fontsize=TEXT_SIZE)


def legend(owner: Axes | FigureBase, entries: dict[str, Any], **options: Any) -> None:
    """A legend of names and their artists. A tuple of artists is drawn as one."""
    # The names go in afterwards, since matplotlib drops those that start with an underscore.
    options = {"frameon": False, "fontsize": SMALL_SIZE, **options}
    box = owner.legend(list(entries.values()), ["-"] * len(entries), **options)
    for text, name in zip(box.get_texts(), entries, strict=True):
        text.set_text(plain(name))


def log_scale(axes: Axes, which: str = "y") -> None:
    """Make the "x" or "y" axis logarithmic, once the data are drawn. Its labels avoid the slow formula typesetter."""
    axes.set(**{f"{which}scale": "log"})
    log_ticks(getattr(axes, f"{which}axis"), *sorted(getattr(axes, f"get_{which}lim")()))


def log_ticks(axis: Axis, low: float, high: float) -> None:
    axis.set_major_locator(LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5), numticks=8))
    axis.set_major_formatter(FuncFormatter(_power_of_ten))
    axis.set_minor_locator(NullLocator())
    axis.set_minor_formatter(NullFormatter())


def _power_of_ten(value: float, _position: int | None = None) -> str:
    power = math.floor(math.log10(value) + 1e-9)
    if -2 <= power <= 2:
        return f"{value:g}"
    return f"{value / 10**power:.3g}×10".removeprefix("1×") + str(power).translate(_RAISED)


@contextmanager
def _without_font_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def to_pdf(figure: Figure) -> bytes:
    """It holds no date, so equal figures give equal files."""
    drawing = io.BytesIO()
    with _without_font_warnings():
        figure.savefig(drawing, format="pdf", dpi=600, metadata={"CreationDate": None, "Creator": PDF_CREATOR})
    return drawing.getvalue()


def to_svg(figure: Figure) -> str:
    """Text stays text, so a browser can show scripts for which matplotlib has no font."""
    drawing = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "simq"}), _without_font_warnings():
        figure.savefig(drawing, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return drawing.getvalue()
