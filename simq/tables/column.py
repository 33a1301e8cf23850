"""One column of a table, with the line that each cell came from."""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simq.errors import ModelError
from simq.model.values import Array, name
from simq.tables.writing import original_text

JOINT = "\0"
MISSING = frozenset(("", "-", "na", "n/a", "nan", "nat", "null", "none", "<na>"))


@dataclass(frozen=True, eq=False)
class Column:
    """Text is kept in `packed` blocks of cells joined by JOINT, a tenth of the memory that a list would take.

    A column of a DataFrame that already holds numbers or dates has them in `typed` instead.
    """

    title: str  # as messages call it
    lines: Array
    line_word: str = "line"
    packed: tuple[str, ...] = ()
    typed: Array | None = None
    separator: str | None = None  # of the file's cells, which hints at its decimal mark

    def blocks(self) -> Iterator[tuple[int, str]]:
        """Each packed block, with the index of its first cell."""
        first = 0
        for block in self.packed:
            yield first, block
            first += block.count(JOINT) + 1

    def cell(self, index: int) -> str:
        if self.typed is not None:
            return str(self.typed[index])
        first, block = max(pair for pair in self.blocks() if pair[0] <= index)
        return block.split(JOINT)[index - first].strip()

    def fault(self, index: int, cause: str) -> ModelError:
        cell = self.cell(index)
        found = f"{cell[:60]!r} {cause}" if cell else "the cell is empty."
        return ModelError(f"{self.line_word} {self.lines[index]}, {self.title}: {found}")

    def refuse(self, bad: Array, cause: str) -> None:
        """Raise for the first cell that the mask `bad` marks, if any."""
        if count := int(np.count_nonzero(bad)):
            others = f" So {'is 1 more' if count == 2 else f'are {count - 1:,} more'}." if count > 1 else ""
            raise self.fault(int(np.argmax(bad)), cause + others)


def pack(cells: list[str], lines: Array, line_word: str) -> str:
    block = JOINT.join(cells)
    if block.count(JOINT) >= len(cells):
        line = next(line for line, cell in zip(lines, cells, strict=True) if JOINT in cell)
        raise ModelError(f"{line_word} {line} holds a zero byte, so the data are damaged.")
    return block


def _tidy(cell: str) -> str:
    """Names that look the same are the same."""
    return original_text(unicodedata.normalize("NFC", cell).replace("\N{NO-BREAK SPACE}", " ").strip())


def read_classes(column: Column) -> tuple[tuple[str, ...], Array]:
    """The names of the classes in order of first appearance, and each row's index into them."""
    names: dict[str, int] = {}
    by_cell: dict[str, int] = {}
    indices = np.empty(len(column.lines), dtype=np.int32)
    for first, block in column.blocks():
        cells = block.split(JOINT)
        for cell in dict.fromkeys(cells):
            if cell not in by_cell:
                try:
                    by_cell[cell] = names.setdefault(name(_tidy(cell)), len(names))
                except ModelError as error:
                    raise column.fault(first + cells.index(cell), f"cannot be a class: {error.cause}") from None
        indices[first : first + len(cells)] = [by_cell[cell] for cell in cells]
    return tuple(names), indices
