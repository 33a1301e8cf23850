"""One column of a table, with the line that each cell came from."""

import unicodedata
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, compress
from typing import Any

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.io.writing import original_text
from simq.names import name

JOINT = "\0"
MISSING = frozenset(("", "-", "na", "n/a", "nan", "nat", "null", "none", "<na>", "unknown", "\\n"))


@dataclass(frozen=True, eq=False)
class Column:
    """Text is kept in `packed` blocks of cells joined by JOINT, a tenth of the memory that a list would take.

    A column of a DataFrame that already holds numbers or dates has them in `typed` instead.
    """

    name: str  # empty if the table has no header
    title: str  # as messages call it
    kind: str  # see `kinds`
    lines: Array
    line_word: str = "line"
    packed: tuple[str, ...] = ()
    typed: Array | None = None
    zone: Any = None  # the time zone of typed dates, which are held in UTC
    separator: str | None = None  # of the file's cells, which hints at its decimal mark
    table_decimal: str | None = None  # the decimal mark that the table's other numbers show

    @cached_property
    def _firsts(self) -> list[int]:
        return [0, *accumulate(block.count(JOINT) + 1 for block in self.packed[:-1])]

    def blocks(self) -> Iterator[tuple[int, str]]:
        """Each packed block, with the index of its first cell."""
        return zip(self._firsts, self.packed, strict=False)

    def cell(self, index: int) -> str:
        if self.typed is not None:
            return str(self.typed[index]).removesuffix(".000000000") + "Z" * bool(self.zone)
        at = bisect_right(self._firsts, index) - 1
        return self.packed[at].split(JOINT)[index - self._firsts[at]].strip()

    def rows(self, kept: Array | None) -> "Column":
        """The column with only the rows that the mask `kept` marks; None marks all."""
        if kept is None:
            return self
        if self.typed is not None:
            return replace(self, lines=self.lines[kept], typed=self.typed[kept])
        blocks = ((first, block.split(JOINT)) for first, block in self.blocks())
        parts = (list(compress(cells, kept[first : first + len(cells)].tolist())) for first, cells in blocks)
        return replace(self, lines=self.lines[kept], packed=tuple(JOINT.join(part) for part in parts if part))

    def fault(self, index: int, cause: str) -> ModelError:
        cell = self.cell(index)
        found = f"{cell[:60]!r} {cause}" if cell else "the cell is empty."
        if index and index == len(self.lines) - 1 and not any(map(str.isdigit, cell)):
            found += " If this last row holds totals or a remark, remove it."
        return ModelError(f"{self.line_word} {self.lines[index]}, {self.title}: {found}")

    def refuse(self, bad: Array, cause: str) -> None:
        """Raise for the first cell that the mask `bad` marks, if any."""
        if count := int(np.count_nonzero(bad)):
            others = f" So {'is 1 more' if count == 2 else f'are {count - 1:,} more'}." if count > 1 else ""
            raise self.fault(int(np.argmax(bad)), cause + others)


def pack(cells: Sequence[str], lines: Array, line_word: str) -> str:
    block = JOINT.join(cells)
    if block.count(JOINT) >= len(cells):
        line = next(line for line, cell in zip(lines, cells, strict=True) if JOINT in cell)
        raise ModelError(f"{line_word} {line} holds a zero byte, so the data are damaged.")
    return block


def tidy(cell: str) -> str:
    """Names that look the same are the same."""
    return original_text(unicodedata.normalize("NFC", cell).replace("\N{NO-BREAK SPACE}", " ").strip())


def read_labels(column: Column) -> tuple[tuple[str, ...], Array]:
    """The distinct texts in order of first appearance, and each row's index into them."""
    labels: dict[str, int] = {}
    by_cell: dict[str, int] = {}
    indices = np.empty(len(column.lines), dtype=np.int32)
    for first, block in column.blocks():
        cells = block.split(JOINT)
        for cell in dict.fromkeys(cells):
            if cell not in by_cell:
                by_cell[cell] = labels.setdefault(tidy(cell), len(labels))
        indices[first : first + len(cells)] = np.fromiter(map(by_cell.__getitem__, cells), np.int32, len(cells))
    return tuple(labels), indices


def read_classes(column: Column) -> tuple[tuple[str, ...], Array]:
    """`read_labels`, for texts that must be fit to name a class."""
    labels, indices = read_labels(column)
    for index, label in enumerate(labels):
        try:
            name(label)
        except ModelError as error:
            raise column.fault(int(np.argmax(indices == index)), f"cannot be a class: {error.cause}") from None
    return labels, indices
