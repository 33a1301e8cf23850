"""The result of `compare`."""

import os
from typing import TYPE_CHECKING

from experiments.comparison.findings import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(Findings):
    """The result of `compare`. ``comparison[measure]`` gives the row of one measure.

    Parameters
    ----------
    verdict : str
        ``"agree"``, ``"disagree"`` or ``"inconclusive"``.
    explanation : str
        The reason for the verdict, which names the rows that are off or unsettled.
    rows : tuple of Row
        For each measure: `exact`, `method`, `estimate`, `low`, `high`, `resolved`, `verdict` and `reason`.
    checks : tuple of Row
        Ratios that should be 1: the laws that hold in every queue, where there is no exact value, and the ratios of
        rows that are checked in place of a wait too short to pin down.
    simulation : Simulation
        The run that was judged.
    against : Model, Chain or None
        The model that gave the exact values, if it was another one.
    request : Request
        What simq's own reports draw on. Its fields may change between releases.
    """

    def plot(self) -> "Figure":
        """The main panels in one matplotlib figure."""
        from experiments.report.comparison_plots import overview

        return overview(self)

    def figures(self, *, width: str | float | None = None) -> "dict[str, Figure]":
        """Every figure of the report by name, to restyle and save. `width` is "column", "page" or inches."""
        from experiments.report.comparison_plots import comparison_figures

        return comparison_figures(self, width)

    def save(self, folder: str | os.PathLike[str], *, width: str | float | None = None) -> None:
        """Write a self-contained HTML page, the table as CSV, JSON and LaTeX, the model and the figures.

        With a `width`, as for `figures`, each figure is also written as a PDF file.
        """
        from experiments.report.comparison_page import save_comparison

        save_comparison(self, folder, width)
