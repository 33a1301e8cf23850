"""Numbers with either decimal mark, with or without marks between thousands."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator

import numpy as np

from simq.arrays import Array
from simq.io.column import JOINT, MISSING, Column
from simq.io.options import DECIMALS, how_to_set

_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}([ '’]\d{3})+([.,]\d*)?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in DECIMALS}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_OTHER = {".": ",", ",": "."}


def plain_number(cell: str, decimal: str) -> str | None:
    """The cell as Python spells a number, or None if it is not a number with this decimal mark."""
    text = unicodedata.normalize("NFKC", cell).strip().replace("−", "-")
    if _SPACED.fullmatch(text):
        text = re.sub(r"[ '’]", "", text)
    whole, mark, fraction = text.partition(decimal)
    if _GROUPED[_OTHER[decimal]].fullmatch(whole):
        whole = whole.replace(_OTHER[decimal], "")
    elif _OTHER[decimal] in text:
        return None
    text = f"{whole}.{fraction}" if mark else whole
    return text if _PLAIN.fullmatch(text) else None


def is_number(cell: str) -> bool:
    return any(plain_number(cell, mark) for mark in DECIMALS)


def _marks(cell: str) -> list[str]:
    """The decimal marks with which a cell that has a point or a comma is a number; 1,234 and 1.234 allow both."""
    return [mark for mark in DECIMALS if plain_number(cell, mark)] if "." in cell or "," in cell else []


def shown_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark on which all those cells agree that can be read in only one way."""
    shown = {marks[0] for cell in cells if len(marks := _marks(cell)) == 1}
    return shown.pop() if len(shown) == 1 else None


def _decimal_mark(column: Column) -> str:
    """The mark shown by the first cell that can be read in only one way."""
    has_commas = any("," in block for block in column.packed)
    if not has_commas and column.separator in (",", None):
        return "."
    doubtful = None
    for first, block in column.blocks():
        for index, cell in enumerate(block.split(JOINT) if "." in block or "," in block else (), first):
            if len(marks := _marks(cell)) == 1:
                return marks[0]
            if marks and doubtful is None:
                doubtful = index
    if doubtful is None:
        return "."
    mark = "." if "." in column.cell(doubtful) else ","
    if decimal := _mark_by_context(column, mark):
        return decimal
    raise column.fault(
        doubtful, f"is ambiguous: {mark!r} may mark decimals or thousands. {how_to_set('decimal', *DECIMALS)}"
    )


def _mark_by_context(column: Column, mark: str) -> str | None:
    """For a column in which three digits follow every `mark`. None if that stays open."""
    cells = [cell.strip() for block in column.packed for cell in block.split(JOINT)]
    bare = [float(cell) for cell in cells if cell.isdecimal() and cell.strip("0")]
    # A program that drops the decimals of 950.000 also drops the zeros of 1.200, and thousands go with hundreds.
    has_zeros = any(mark in cell and cell.endswith("0") for cell in cells)
    like_thousands = bool(bare) and (has_zeros or np.median(bare) >= 100)
    if column.table_decimal == mark:
        return None if like_thousands else mark
    if column.table_decimal and (like_thousands or column.separator == mark):
        return column.table_decimal
    if column.separator == ";":
        return None if bare or (column.table_decimal and mark == ".") else mark
    return "." if mark == "." and not (like_thousands or column.table_decimal) else None


def plain_blocks(column: Column, decimal: str | None, may_be_empty: bool) -> Iterator[tuple[list[str], Array]]:
    """Block by block, the cells as Python spells them, and their values. An empty cell is NaN."""
    decimal = decimal or _decimal_mark(column)
    for first, block in column.blocks():
        cells = block.replace(decimal, ".").split(JOINT)
        values = None if _OTHER[decimal] in block or "_" in block else _all_finite(cells)
        if values is None:
            cells = block.split(JOINT)
            for index, cell in enumerate(cells):
                text = plain_number(cell, decimal)
                if text is None and may_be_empty and cell.strip().lower() in MISSING:
                    text = "nan"
                if text is None or math.isinf(float(text)):
                    hint = f" with the column's decimal mark {decimal!r}" if not text and is_number(cell) else ""
                    raise column.fault(first + index, f"is not a finite number{hint}.")
                cells[index] = text
            values = np.array(cells, dtype=float)
        yield cells, values


def _all_finite(cells: list[str]) -> Array | None:
    try:
        values = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def read_numbers(column: Column, decimal: str | None = None, may_be_empty: bool = False) -> Array:
    """The column's numbers, none of them negative."""
    if column.typed is None:
        values = np.concatenate([values for _, values in plain_blocks(column, decimal, may_be_empty)])
    elif column.typed.dtype.kind == "M":
        raise column.fault(0, "is a date, not a number.")
    else:
        values = column.typed / np.timedelta64(1, "s") if column.typed.dtype.kind == "m" else column.typed.astype(float)
        column.refuse(np.isinf(values) if may_be_empty else ~np.isfinite(values), "is not a finite number.")
    column.refuse(values < 0, "is negative.")
    return values
