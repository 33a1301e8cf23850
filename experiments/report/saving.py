"""`save_report`: the page of any result."""

import os
from collections.abc import Iterable

import analytic
from experiments.comparison.result import Comparison
from experiments.fitting.fit import Fit
from experiments.fitting.profile.fit import ProfileFit
from experiments.report.fit_page import fit_report
from experiments.report.plan_page import plan_report
from experiments.report.profile_page import profile_report
from experiments.report.simulation_page import simulation_report
from experiments.report.sizing_page import sizing_report
from experiments.report.solution_page import solution_report
from experiments.sizing.size import Sizing
from experiments.solving import exact_table
from experiments.staffing.plan import Plan
from experiments.sweeping.table import Sweep
from simq.errors import ModelError
from simq.keywords import with_spelling_help
from simq.measures import parse_numbers
from simq.running.results import Simulation


@with_spelling_help
def save_report(
    result: analytic.Solution
    | analytic.ChainSolution
    | Simulation
    | Sizing
    | Plan
    | Fit
    | ProfileFit
    | Comparison
    | Sweep,
    folder: str | os.PathLike[str],
    measures: str | Iterable[str] | None = None,
) -> None:
    """Write a result as a page, `index.html`, with its table beside it as CSV, JSON and LaTeX.

    A file of your own is never replaced: if one is in the way, `ModelError` is raised and nothing is written.

    Parameters
    ----------
    result : Solution, Simulation, Sizing, Plan, Fit, Comparison or Sweep
        What `analytic.solve`, `simq.simulate`, `size`, `fit`, `compare` or `sweep` gave.
    folder : str or path
        Where the files go. It is made if it is missing.
    measures : str or list of str, optional
        For a solution, the measures to show. The default is those that ``simq solve`` shows.

    Examples
    --------
    >>> import analytic, experiments, os, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     experiments.save_report(analytic.solve(experiments.example("bank")), folder)
    ...     sorted(os.listdir(folder))
    ['index.html', 'model.toml', 'results.csv', 'results.json', 'results.tex']
    """
    if not isinstance(folder, str | os.PathLike):
        raise ModelError(f"must be the name of a folder, but is {folder!r:.60}.", ("folder",))
    if isinstance(result, analytic.Solution | analytic.ChainSolution):
        solution_report(exact_table(result, parse_numbers(measures, result.model))).save(folder)
    elif measures is not None:
        raise ModelError("are only for a solution. Any other result has its measures already.", ("measures",))
    elif isinstance(result, Simulation):
        simulation_report(result).save(folder)
    elif isinstance(result, Sizing):
        sizing_report(result).save(folder)
    elif isinstance(result, Plan):
        plan_report(result).save(folder)
    elif isinstance(result, Fit):
        fit_report(result).save(folder)
    elif isinstance(result, ProfileFit):
        profile_report(result).save(folder)
    elif isinstance(result, Comparison | Sweep):
        result.save(folder)
    else:
        raise ModelError(
            "a report is of what solve, simulate, size, fit, compare or sweep gave, "
            f"but this is a {type(result).__name__}."
        )
