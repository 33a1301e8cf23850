"""The result of `sweep`."""

import os
from typing import TYPE_CHECKING, Any

import pandas as pd

from experiments.sweeping.findings import Findings, as_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Sweep(pd.DataFrame):
    """The result of `sweep`: a pandas DataFrame with a row for each point and measure.

    Its columns are the varied keys, then `measure`, `exact`, `method`, `estimate`, `low`, `high`, `resolved`,
    `reason`, `customers` and `engine`. For a chain, `customers` counts jumps. A selection of its rows is a `Sweep` too.

    Parameters
    ----------
    data, index, columns, dtype, copy
        As for a DataFrame. Only `sweep` and pandas itself need to build one.
    """

    _metadata = ["findings"]  # noqa: RUF012 (pandas wants a list)
    findings: Findings

    def __init__(
        self, data: Any = None, index: Any = None, columns: Any = None, dtype: Any = None, copy: bool | None = None
    ) -> None:
        super().__init__(data, index, columns, dtype, copy)

    @property
    def _constructor(self) -> type["Sweep"]:
        return Sweep

    @classmethod
    def of(cls, findings: Findings) -> "Sweep":
        table = cls(as_frame(findings.results))
        table.findings = findings
        return table

    @property
    def seed(self) -> int:
        """The seed that repeats the sweep."""
        return self.findings.options.seed

    @property
    def notes(self) -> tuple[str, ...]:
        """What else a reader should know, such as that a run stopped at its budget."""
        return tuple(self.findings.notes)

    @property
    def differences(self) -> pd.DataFrame | None:
        """Each later point minus the first, with paired intervals; None unless the sweep was `paired`."""
        return as_frame(self.findings.differences) if self.findings.differences else None

    def curves(self, x: str | None = None) -> "dict[str, Figure]":
        """A matplotlib figure for each measure in these rows: along the key `x`, with a curve and a band for each
        combination of the other keys. By default `x` is the numeric key with the most values.
        """
        from experiments.report.sweep_plots import sweep_figures

        return sweep_figures(pd.DataFrame(self), self.findings.keys, self.findings.options.confidence, x)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the whole sweep as CSV and JSON, its figures, and a self-contained HTML page."""
        from experiments.report.sweep_page import save_sweep

        save_sweep(self.findings, folder)
