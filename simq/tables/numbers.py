"""Numbers with either decimal mark, with or without marks between thousands."""

import math
import re
import unicodedata
from collections.abc import Iterator

import numpy as np

from simq.model.values import Array
from simq.tables.column import JOINT, MISSING, Column
from simq.tables.options import DECIMALS, how_to_set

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


def _decimal_mark(column: Column) -> str:
    """The mark shown by the first cell that can be read in only one way; 1,234 and 1.234 can be read in two."""
    doubtful: tuple[int, str] | None = None
    if column.separator != ";" and not any("," in block for block in column.packed):
        return "."
    for first, block in column.blocks():
        if "." not in block and "," not in block:
            continue
        for index, cell in enumerate(block.split(JOINT), first):
            if "." in cell or "," in cell:
                marks = [mark for mark in DECIMALS if plain_number(cell, mark)]
                if len(marks) == 1:
                    return marks[0]
                if marks and not doubtful:
                    doubtful = index, "." if "." in cell else ","
    if doubtful is None:
        return "."
    index, mark = doubtful
    # Three decimals in every cell are a fixed format. Beside bare whole numbers, they look like thousands.
    bare = any(cell.strip().lstrip("0").isdigit() for block in column.packed for cell in block.split(JOINT))
    if bare or mark == column.separator:
        raise column.fault(
            index, f"is ambiguous: {mark!r} may mark decimals or thousands. {how_to_set('decimal', *DECIMALS)}"
        )
    return mark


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
