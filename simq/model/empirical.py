"""The law that draws from a sample of measured times."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from simq.arrays import Array
from simq.io.account import rows_read
from simq.model.data_source import ColumnName, DataSource
from simq.model.time_law import Atoms, TimeLaw

if TYPE_CHECKING:
    from simq.io.samples import Sample


class Empirical(DataSource, TimeLaw):
    """Each time in a `column` of a file, a DataFrame or an array is equally likely."""

    kind = "empirical"

    column: ColumnName | None = None

    def _check(self) -> None:
        _ = self._sample  # so that a bad file is reported on loading
        super()._check()

    @cached_property
    def _sample(self) -> "Sample":
        from simq.io.samples import read_sample

        return self._read(read_sample, self.column)

    @property
    def sample(self) -> Array:
        """The measured times, before any rescaling to `mean`."""
        return self._sample.times

    @property
    def notes(self) -> tuple[str, ...]:
        return self._sample.notes

    @property
    def account(self) -> str:
        rows = rows_read(self._source_name, self._sample.form, len(self.sample), len(self.sample))
        return f"{rows} Times: {self._sample.origin.described(None)}, with a mean of {self.sample.mean():.4g}."

    def _base_moment(self, k: int) -> float:
        return float(np.mean(self.sample**k))

    def _base_atoms(self) -> Atoms:
        values, counts = np.unique(self.sample, return_counts=True)
        return Atoms(values, counts / len(self.sample))
