"""The rows of a log that the keys `where` and `between` keep. A mask of None keeps all."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from simq.arrays import Array
from simq.errors import SHOWN_CHOICES, ModelError
from simq.io.column import MISSING, Column, read_labels, tidy
from simq.io.conversion import Length
from simq.io.date_text import MIDNIGHT
from simq.io.durations import duration_text, is_in_seconds
from simq.io.instants import Instants
from simq.io.numbers import plain_number
from simq.io.options import Cell, Condition


def _comparable(cell: Cell) -> str | Decimal:
    """200 and 200.0 are the same value, and so are true and TRUE, a date and its midnight, and null and empty."""
    text = MIDNIGHT.sub("", tidy(str(cell)))
    if text.lower() in ("true", "false"):
        return text.lower()
    if text.lower() in ("null", "nan"):
        return ""
    number = plain_number(text, "," if "." not in text else ".") if len(text) < 40 else None
    is_code = text.startswith("0") and text[1:2].isdigit()
    return text if number is None or is_code or "e" in text.lower() else Decimal(number)


def where(conditions: Sequence[Condition], columns: Sequence[Column]) -> tuple[Array | None, list[str]]:
    """The mask of the rows that meet all the conditions, and notes."""
    kept, notes = None, []
    for condition, column in zip(conditions, columns, strict=True):
        labels, indices = read_labels(column)
        found, wanted = list(map(_comparable, labels)), {_comparable(value): value for value in condition.values}
        meets = (np.array([cell in wanted for cell in found]) != condition.negated)[indices]
        absent = " or ".join(repr(value) for cell, value in wanted.items() if cell not in found and cell not in MISSING)
        if not meets.any() and not condition.negated:
            listed = ", ".join(map(repr, labels[:SHOWN_CHOICES])) + ", ..." * (len(labels) > SHOWN_CHOICES)
            raise ModelError(f"where: no row has {absent or 'that'} in {column.title}, which holds {listed:.600}.")
        if absent:
            notes.append(f"No row has {absent} in {column.title}.")
        kept = meets if kept is None else kept & meets
    return kept, notes + _left_out("where", kept)


def _left_out(key: str, kept: Array | None) -> list[str]:
    if kept is None:
        return []
    if not kept.any():
        raise ModelError(f"{key} leaves none of the {len(kept):,} rows.")
    return [f"{np.count_nonzero(~kept):,} of {len(kept):,} rows were left out by {key!r}."]


def as_cell(bound: str | float | Length, times: Column) -> str | float:
    """An end of the span as the column of times would spell it."""
    if not isinstance(bound, Length):
        return bound
    if times.kind in ("datetime", "date"):
        raise ModelError("between: the log has dates, so give dates too, such as '2024-01-31 13:45', not lengths.")
    return duration_text(round(bound.seconds * 10**9)) if is_in_seconds(times) else bound.number


def bounds_column(between: Sequence[str | float]) -> Column | None:
    """The two ends of the span as a column, so that they are read as the log's own times are."""
    cells = tuple(map(str, between))
    kind = "duration" if any(":" in cell for cell in cells) else "number"
    return Column("", "between", kind, np.array([1, 2]), "entry", cells) if cells else None


def between(arrivals: Instants, bounds: Instants, extent: str) -> tuple[Array, list[str]]:
    """The mask of the rows from the first bound up to, but not at, the second, and a note.

    `extent` tells when the rows do arrive, should none be left.
    """
    first, last = zip(*bounds, strict=True)
    if not bounds.steps()[1] > 0:
        raise ModelError("between: the first time must be earlier than the second.")
    kept = (arrivals.since(*first) >= 0) & (arrivals.since(*last) < 0)
    if not kept.any():
        raise ModelError(f"between leaves none of the {len(kept):,} rows. {extent}")
    return kept, _left_out("between", kept)


def narrowed(kept: Array | None, of_those: Array) -> Array:
    """The mask, over all rows, of those kept rows that a second mask keeps."""
    if kept is None:
        return of_those
    both = kept.copy()
    both[kept] = of_those
    return both
