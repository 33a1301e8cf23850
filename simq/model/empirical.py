"""The law that draws from a sample of measured times."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from simq.model.data_source import DataSource
from simq.model.time_law import Atoms, TimeLaw
from simq.model.values import Array

if TYPE_CHECKING:
    from simq.tables.logs import Sample


class Empirical(DataSource, TimeLaw):
    """Each time in a `column` of a file, a DataFrame or an array is equally likely."""

    kind = "empirical"

    def _check(self) -> None:
        _ = self._sample  # so that a bad file is reported on loading
        super()._check()

    @cached_property
    def _sample(self) -> "Sample":
        from simq.tables.logs import read_sample

        return self._read(read_sample, column=self.column)

    @property
    def sample(self) -> Array:
        """The measured times, before any rescaling to `mean`."""
        return self._sample.times

    @property
    def notes(self) -> tuple[str, ...]:
        """What the reader wants the user to know, such as that it skipped a title."""
        return self._sample.notes

    def _base_moment(self, k: int) -> float:
        return float(np.mean(self.sample**k))

    def _base_atoms(self) -> Atoms:
        values, counts = np.unique(self.sample, return_counts=True)
        return Atoms(values, counts / len(self.sample))
