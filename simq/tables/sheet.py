"""A table with named columns, and how the rows of a file become one."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import numpy as np

from simq.errors import ModelError, unknown
from simq.tables.column import Column, pack
from simq.tables.layout import Layout, name_key, name_keys
from simq.tables.options import how_to_set
from simq.tables.splitting import SPACES, Block, Row

_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean):?", re.I)


class Sheet(ABC):
    layout: Layout
    line_word = "row"

    @abstractmethod
    def rows(self) -> Iterator[tuple[int, Row]]:
        """Each row with its line. A cell is text, or a number if the source holds it as one."""

    @abstractmethod
    def columns(self, indices: Sequence[int], as_text: Collection[int] = ()) -> list[Column]: ...

    def title(self, index: int) -> str:
        names = self.layout.names
        return f"column {names[index]!r}" if names and names[index] else f"column {index + 1}"

    def named(self, *names: str) -> list[int]:
        """The columns that have one of these names."""
        keys = set(map(name_key, names))
        return [index for index, name in enumerate(self.layout.names) if keys.intersection(name_keys(name))]

    def find(self, wanted: str | int, key: str | None = None) -> int:
        """The index of a column, given by its name or by its number from 1. `key` is the option that gave it."""
        names, width = self.layout.names, len(self.layout.kinds)
        if isinstance(wanted, str):
            found = [index for index, name in enumerate(names) if name == wanted] or self.named(wanted)
            if len(found) > 1:
                numbers = " and ".join(str(index + 1) for index in found)
                advice = f"Give its number. {how_to_set(key)}" if key else "Rename one."
                raise ModelError(f"{wanted!r} is ambiguous: it names columns {numbers}. {advice}")
            if found:
                return found[0]
            if not wanted.isdecimal():
                if names:
                    raise ModelError(unknown("column", wanted, filter(None, names)))
                if width == 1:
                    return 0
                advice = f" Give its number, from 1 to {width}. {how_to_set(key)}" if key else ""
                raise ModelError(f"there is no header, so no column is called {wanted!r}.{advice}")
        if not 1 <= int(wanted) <= width:
            raise ModelError(f"there is no column {wanted}: the table has {width}.")
        return int(wanted) - 1


def _workbook_text(cell: Any) -> str:
    """A number gets a fourth decimal where three could pass for thousands."""
    return f"{cell}0" if isinstance(cell, float) and str(cell)[-4:-3] == "." and "e" not in str(cell) else str(cell)


class FileSheet(Sheet):
    """`blocks` gives the rows below the header. `separator` is None for a workbook."""

    def __init__(self, layout: Layout, blocks: Callable[[], Iterator[Block]], separator: str | None) -> None:
        self.layout, self._blocks, self._separator = layout, blocks, separator
        self.line_word = "line" if separator else "row"

    def _even_blocks(self, may_end_early: bool) -> Iterator[Block]:
        """Without the empty rows, and with every row as wide as the table."""
        width, last = len(self.layout.kinds), None
        for lines, rows in self._blocks():
            if not self._separator or set(map(len, rows)) != {width} or not all(row[0].strip() for row in rows):
                kept = [at for at, row in enumerate(rows) if any(str(cell).strip() for cell in row)]
                lines, rows = lines[kept], [self._even(rows[at], lines[at], width, may_end_early) for at in kept]
            if rows:
                yield (last := (lines, rows))
        if last is None:
            raise ModelError("there are no rows of data.")
        lines, (*others, final) = last
        at, label = next((at, str(cell).strip()) for at, cell in enumerate(final) if str(cell).strip())
        if _TOTAL.fullmatch(label) and all(row[at] != final[at] for row in others):
            raise ModelError(f"{self.line_word} {lines[-1]}: {label!r} starts a row of totals, not of data. Remove it.")

    def _even(self, row: Row, line: int, width: int, may_end_early: bool) -> Row:
        if any(str(cell).strip() for cell in row[width:]) or (len(row) < width and not may_end_early):
            hint = " A number with a decimal comma needs quotation marks here." if self._separator == "," else ""
            shown = (self._separator or ", ").join(map(str, row))[:60]
            raise ModelError(
                f"{self.line_word} {line}: {shown!r} has {len(row)} cells, but the table has {width}.{hint}"
            )
        return row[:width] + [""] * (width - len(row))

    def rows(self) -> Iterator[tuple[int, Row]]:
        for lines, rows in self._even_blocks(may_end_early=True):
            yield from zip(lines.tolist(), rows, strict=True)

    def columns(self, indices: Sequence[int], as_text: Collection[int] = ()) -> list[Column]:
        packed: list[list[str]] = [[] for _ in indices]
        numbers = []
        # Between spaces, nothing shows which cell of a short row is the missing one.
        for lines, rows in self._even_blocks(may_end_early=self._separator != SPACES):
            numbers.append(lines)
            for blocks, index in zip(packed, indices, strict=True):
                cells = [row[index] for row in rows]
                if not self._separator:
                    cells = list(map(str if index in as_text else _workbook_text, cells))
                blocks.append(pack(cells, lines, self.line_word))
        lines = np.concatenate(numbers)
        separator = self._separator or ";"  # text in a workbook may have either decimal mark, as between semicolons
        return [
            Column(self.title(index), lines, self.line_word, tuple(blocks), separator=separator)
            for blocks, index in zip(packed, indices, strict=True)
        ]
