"""The result of `sweep`."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from experiments.report.figure_options import FigureOptions
from experiments.sweeping.findings import Findings, as_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Sweep(pd.DataFrame):
    """The result of `sweep`: a pandas DataFrame with a row for each point and measure.

    Its columns are the varied keys, then `measure`, `exact`, `method`, `estimate`, `low`, `high`, `resolved`,
    `reason`, `customers` and `engine`. Formulas add `formula` and `verdict`, and a goal adds `best`. For a chain,
    `customers` counts jumps. A selection of its rows is a `Sweep` too.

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
    def conclusions(self) -> tuple[str, ...]:
        """The best points and the verdicts on the formulas, in plain sentences."""
        return tuple(self.findings.conclusions())

    @property
    def differences(self) -> pd.DataFrame | None:
        """Each later point minus the first, with paired intervals; None unless the sweep was `paired`."""
        return as_frame(self.findings.differences) if self.findings.differences else None

    def curves(
        self,
        x: str | None = None,
        *,
        width: str | float | None = None,
        log: str | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> "dict[str, Figure]":
        """A matplotlib figure for each measure in these rows, with a curve for each combination of the other keys.

        Parameters
        ----------
        x : str, optional
            The key along the axis. The default is the numeric key with the most values.
        width : "column", "page" or float, optional
            3.4 inches, 7 inches, or a number of inches. The text keeps its size.
        log : "x", "y", "xy" or "none", optional
            Which axes are logarithmic, unless they hold a value of 0 or less. By default the values decide.
        labels : dict, optional
            Your own plain text for any key or measure.

        Examples
        --------
        >>> import experiments
        >>> table = experiments.sweep("bank", {"servers": [4, 5]}, "in_queue.mean", exact_only=True)
        >>> figure = table.curves(width="column", labels={"servers": "tellers"})["in_queue.mean"]
        >>> figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()
        ('tellers', 'mean number waiting')
        """
        from experiments.report.sweep_plots import sweep_figures

        return sweep_figures(pd.DataFrame(self), self.findings, self._checked(width, x, log, labels))

    def heat_maps(
        self,
        x: str | None = None,
        *,
        width: str | float | None = None,
        log: str | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> "dict[str, Figure]":
        """A heat map for each measure in these rows, in which exactly two keys must vary.

        The arguments are those of `curves`. A "y" in `log` stands for the scale of the shades.
        """
        from experiments.report.sweep_heat_maps import heat_maps

        return heat_maps(pd.DataFrame(self), self.findings, self._checked(width, x, log, labels))

    def latex(self, *, labels: Mapping[str, str] | None = None) -> str:
        """These rows as a table that needs only booktabs, with a row for each point and columns for each measure."""
        from experiments.report.ownership import LATEX_MARK
        from experiments.report.sweep_names import Names
        from experiments.report.sweep_tables import sweep_latex

        names = Names(self.findings, self._checked(None, None, None, labels).labels)
        return sweep_latex(pd.DataFrame(self), self.findings, names).removeprefix(LATEX_MARK)

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        x: str | None = None,
        width: str | float | None = None,
        log: str | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> None:
        """Write the whole sweep as CSV, JSON and LaTeX, its figures as SVG and PDF, and a self-contained HTML page.

        The other arguments are those of `curves`.
        """
        from experiments.report.sweep_page import save_sweep

        save_sweep(self.findings, folder, width=width, x=x, log=log, labels=labels)

    def _checked(self, *options: Any) -> FigureOptions:
        return FigureOptions(*options).checked(self.findings.keys, self.findings.measures)
