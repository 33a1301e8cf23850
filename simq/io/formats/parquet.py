"""Parquet files, through pyarrow. Only the columns that are used are loaded."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from simq.arrays import Array
from simq.errors import ModelError
from simq.io import limits
from simq.io.memory import ArraySheet, as_array
from simq.io.sheet import HEAD_ROWS, Row

ADVICE = "Save fewer rows or columns."


class ParquetSheet(ArraySheet):
    def __init__(self, path: Path, date_format: str | None) -> None:
        self._path, self._dictionaries = path, list[str]()
        with self._opened() as file:
            import pyarrow

            limits.check_count(file.metadata.num_rows, limits.MOST_ROWS, "rows")
            limits.check_count(file.metadata.num_columns, limits.MOST_COLUMNS, "columns")
            groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
            self._check_size(sum(group.total_byte_size for group in groups))
            # A list or a table in a cell is no time and no class.
            names = [field.name for field in file.schema_arrow if not pyarrow.types.is_nested(field.type)]
            size = file.metadata.num_rows
        self.names = tuple(names)
        self._dictionaries = names  # so that a text which many rows repeat is held once
        super().__init__(names, next(self._blocks(), []), size, date_format)
        self.form = "Parquet"

    def _check_size(self, unpacked: int) -> None:
        limits.ARCHIVE.check(self._path.stat().st_size, unpacked, ADVICE)

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            import pyarrow.parquet
        except ImportError:
            advice = 'Run `pip install "simq-lab[parquet]"`, or save it as CSV.'
            raise ModelError(f"a Parquet file needs pyarrow. {advice}") from None
        try:
            with pyarrow.parquet.ParquetFile(self._path, read_dictionary=self._dictionaries, pre_buffer=False) as file:
                yield file
        except pyarrow.ArrowMemoryError:
            raise MemoryError from None
        except pyarrow.ArrowException as error:
            raise ModelError(f"it is not a readable Parquet file ({error}).") from None

    def _checked(self, column: Any) -> Array:
        """The size that a file states counts a repeated text once."""
        from pyarrow import compute

        size = 0
        for part in getattr(column, "chunks", [column]):
            if hasattr(part, "dictionary") and len(part.dictionary):
                size += compute.sum(compute.binary_length(part.dictionary).take(part.indices)).as_py() or 0
        self._check_size(size)
        return as_array(column.to_pandas(use_threads=False))

    def _array(self, index: int) -> Array:
        with self._opened() as file:
            return self._checked(file.read([self.names[index]], use_threads=False).column(0))

    def _blocks(self) -> Iterator[list[Array]]:
        with self._opened() as file:
            for batch in file.iter_batches(HEAD_ROWS, columns=self.names, use_threads=False):
                yield [self._checked(column) for column in batch.columns]

    def last_row(self) -> tuple[int, Row]:
        """Programs write Parquet, and they add no row of totals."""
        return self._size, []
