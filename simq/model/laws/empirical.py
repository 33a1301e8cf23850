"""The law that draws from a sample of measured times."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from simq.arrays import Array
from simq.io.account import rows_read
from simq.model.arguments import ColumnLike, DataLike, NumberLike, takes_keys
from simq.model.data_source import ColumnName, DataSource
from simq.model.laws.base import Atoms, TimeLaw

if TYPE_CHECKING:
    from simq.io.samples import Sample


class Empirical(DataSource, TimeLaw):
    """The law that draws each of a sample of measured times with equal probability.

    Parameters
    ----------
    file : path, DataFrame, Series, array, list or dict of columns, optional
        The sample: the name of a file, or the data themselves.
    data : DataFrame, Series, array, list or dict of columns, optional
        The same as `file`, under the key that a model file has for data written into it. Give one of the two.
    column : str or int, optional
        The column of times, by name or by number from 1. It is not needed if only one can be meant.
    mean : number, optional
        Rescales the law so that it has this mean.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it open.
    date_order : {"day-first", "month-first", "year-first"}, optional
        The order within a date, where the file leaves it open.
    date_format : str, optional
        The format of dates as in `strptime`, such as "%d/%m/%y %H:%M", in place of `date_order`.
    sheet : str, optional
        The sheet of a workbook.
    encoding : str, optional
        The encoding of a text file, such as "cp1251".

    Examples
    --------
    >>> simq.Empirical([2, 8, 2, 4]).mean()
    4.0
    >>> simq.Empirical({"job": [1, 2, 3], "minutes": [3, 9, 6]}, column="minutes").mean()
    6.0
    """

    kind = "empirical"
    _has_moments_of_any_order = True

    column: ColumnName | None = None

    @takes_keys
    def __init__(
        self,
        file: DataLike | None = None,
        *,
        data: DataLike | None = None,
        column: ColumnLike | None = None,
        mean: NumberLike | None = None,
        decimal: str | None = None,
        date_order: str | None = None,
        date_format: str | None = None,
        sheet: str | None = None,
        encoding: str | None = None,
    ) -> None: ...

    def _check(self) -> None:
        self._note_conversion(self._sample.origin.is_spelled_out)  # and a bad file is reported on loading
        super()._check()

    @cached_property
    def _sample(self) -> Sample:
        from simq.io.samples import read_sample

        return self._read(read_sample, self.column)

    @property
    def sample(self) -> Array:
        """The measured times, before any rescaling to `mean`."""
        return self._sample.times

    @property
    def notes(self) -> tuple[str, ...]:
        if self.given_mean or not (other := self._unit_name and self._sample.origin.other_unit(self._unit_name)):
            return self._sample.notes
        fix = f"mean = {other[1] * self.sample.mean():.9g} converts them"
        return (*self._sample.notes, f"Warning: the times of {self._source_name} {other[0]}. If so, {fix}.")

    @property
    def account(self) -> str:
        rows = rows_read(self._source_name, self._sample.form, len(self.sample), len(self.sample))
        origin = self._sample.origin.described(None, self._unit_name)
        return f"{rows} Times: {origin}, with a mean of {self.sample.mean():.4g}."

    def _base_moment(self, k: int) -> float:
        return float(np.mean(self.sample**k))

    def _base_atoms(self) -> Atoms:
        values, counts = np.unique(self.sample, return_counts=True)
        return Atoms(values, counts / len(self.sample))
