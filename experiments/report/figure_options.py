"""What a user may choose about figures. It can be checked before the work, and without matplotlib."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from simq.errors import ModelError, unknown

Width = str | float | None

ON_SCREEN = 4.8
NAMED_WIDTHS = {"column": 3.4, "page": 7.0}  # of a journal with two columns
NARROWEST, WIDEST = 3, 20
LOG_CHOICES = ("x", "y", "xy", "none")


def inches(width: Width) -> float:
    """Takes a name, a number of inches or its text, or None for a figure on a web page."""
    if width is None:
        return ON_SCREEN
    try:
        found = float(NAMED_WIDTHS.get(width, width) if isinstance(width, str) else width)
    except (TypeError, ValueError):
        found = 0
    if not NARROWEST <= found <= WIDEST:
        raise ModelError(
            f"must be 'column', 'page' or a number of inches from {NARROWEST} to {WIDEST}, but is {width!r:.60}.",
            ("width",),
        )
    return found


class FigureOptions(NamedTuple):
    """For the figures of a sweep. `Sweep.curves` says what each means."""

    width: Width = None
    x: str | None = None
    log: str | None = None
    labels: Mapping[str, str] | None = None

    def checked(self, keys: Sequence[str], measures: Sequence[str] | None) -> "FigureOptions":
        """`measures` is None if they are not known yet."""
        inches(self.width)
        if self.x is not None and self.x not in keys:
            raise ModelError(unknown("varied key", str(self.x), keys), ("x",))
        if self.log is not None and self.log not in LOG_CHOICES:
            raise ModelError(f"must be 'x', 'y', 'xy' or 'none', but is {self.log!r:.60}.", ("log",))
        labels = {} if self.labels is None else self.labels
        if not isinstance(labels, Mapping) or not all(isinstance(text, str) for text in labels.values()):
            raise ModelError("must give a text for each key or measure, as in {'servers': 'agents'}.", ("labels",))
        for name in (name for name in labels if measures is not None and name not in (*keys, *measures)):
            raise ModelError(unknown("key or measure", str(name), [*keys, *(measures or ())]), ("labels",))
        return self

    def wants_log(self, axis: str) -> bool | None:
        """None leaves it to the values."""
        return None if self.log is None else axis in self.log
