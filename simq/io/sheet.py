"""A table whose columns have names and kinds."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError, unknown
from simq.io.column import JOINT, MISSING, Column
from simq.io.kinds import column_kind, column_kinds
from simq.io.limits import MOST_COLUMNS, check_count
from simq.io.names import name_key, name_keys
from simq.io.numbers import shown_decimal
from simq.io.options import how_to_set

HEAD_ROWS = 200

Row = list[Any]


class Sheet(ABC):
    """`names` is empty if there is no header. `head` holds the first cells of each column, as text."""

    line_word = "row"
    separator: str | None = None

    def __init__(self, names: Sequence[str], head: list[list[str]], date_format: str | None) -> None:
        check_count(len(head), MOST_COLUMNS, "columns")
        self.names, self.head = tuple(names), head
        self.kinds = column_kinds(self.names or [""] * len(head), head, date_format)
        self.form = ""  # what the user should know about the file's format
        self.notes: list[str] = []  # on what was skipped
        self._date_format = date_format

    @abstractmethod
    def rows(self) -> Iterator[tuple[int, Row]]:
        """Each row with its line. A cell is text, or a number if the source holds it as one."""

    @abstractmethod
    def last_row(self) -> tuple[int, Row]:
        """Known once columns have been read."""

    @abstractmethod
    def _cells(self, indices: Sequence[int], as_text: Collection[int]) -> tuple[Array, list[Array | tuple[str, ...]]]:
        """The lines of the rows, and each column as a typed array or as packed text."""

    def columns(self, indices: Sequence[int], as_text: Collection[int] = ()) -> dict[int, Column]:
        """Read some columns, in one pass. Those in `as_text` hold text even if the source has numbers or dates."""
        indices = list(dict.fromkeys(indices))
        lines, contents = self._cells(indices, as_text)
        numbers = (cells for cells, kind in zip(self.head, self.kinds, strict=True) if kind == "number")
        decimal = shown_decimal(cell for cells in numbers for cell in cells)
        columns = {}
        for index, cells in zip(indices, contents, strict=True):
            column = Column(self.name(index), self.title(index), self.kinds[index], lines, self.line_word)
            if isinstance(cells, tuple):
                kind = self._late_kind(column.name, cells) if column.kind == "empty" else column.kind
                columns[index] = replace(
                    column, kind=kind, packed=cells, separator=self.separator, table_decimal=decimal
                )
            else:
                zone = getattr(cells.dtype, "tz", None)
                columns[index] = replace(column, typed=np.asarray(cells, "datetime64[ns]" if zone else None), zone=zone)
        return columns

    def _late_kind(self, name: str, blocks: tuple[str, ...]) -> str:
        """Of a column whose first rows are empty."""
        for block in blocks:
            if filled := [cell for cell in block.split(JOINT) if cell.strip().lower() not in MISSING]:
                return column_kind(name, filled[:HEAD_ROWS], self._date_format)
        return "empty"

    def name(self, index: int) -> str:
        return self.names[index] if self.names else ""

    def title(self, index: int) -> str:
        return f"column {self.name(index)!r}" if self.name(index) else f"column {index + 1}"

    def of_kind(self, *kinds: str) -> list[int]:
        return [index for index, kind in enumerate(self.kinds) if kind in kinds]

    def named(self, *names: str) -> list[int]:
        """The columns that have one of these names."""
        keys = set(map(name_key, names))
        return [index for index, name in enumerate(self.names) if keys.intersection(name_keys(name))]

    def find(self, wanted: str | int, key: str | None = None) -> int:
        """The index of a column, given by its name or by its number from 1. `key` is the option that gave it."""
        names, width = self.names, len(self.kinds)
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
