"""`reproduce`: runs the scripts of papers, and gathers what they find."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments.papers.findings import Findings
from experiments.papers.parts import Chart, Claim, Part, Value
from experiments.papers.script import Paper, Run
from experiments.report.files import file_names
from experiments.report.layout import make_way_for_paper
from experiments.report.ownership import ReportFolder
from simq.errors import ModelError, unknown
from simq.running.options import RunOptions
from simq.running.progress import progress_bar
from simq.running.results import Tabular

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

PAPERS = ("he2012", "masuyama2003", "horvath2016", "chakravarthy2022", "he2000")


@dataclass(frozen=True, repr=False, eq=False)
class Reproduction(Tabular):
    """The result of `reproduce`. `to_frame()` has a row for each printed value and each claim.

    Parameters
    ----------
    papers : dict
        What was found in each paper, by its name.
    seed : int
        The seed that repeats the simulations.
    quick : bool
        Whether they were shortened.
    """

    papers: dict[str, Findings]
    seed: int
    quick: bool

    @property
    def problems(self) -> list[str]:
        """What neither matches nor is a listed erratum, errata that are none, and simulations that are far off."""
        return [f"{name}, {problem}" for name, found in self.papers.items() for problem in found.problems]

    @property
    def verdict(self) -> str:
        """``"agree"``, or ``"disagree"`` if there are `problems`."""
        return "disagree" if self.problems else "agree"

    def figures(self) -> "dict[str, Figure]":
        """Every figure by its paper and title, such as "he2000 Figure 3", to restyle and save."""
        from experiments.papers.charts import draw

        parts = ((name, part) for name, found in self.papers.items() for part in found.parts)
        return {f"{name} {part.title}": draw(part) for name, part in parts if isinstance(part, Chart)}

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {"paper": name, "part": title, **_without_keys(entry)}
            for name, found in self.papers.items()
            for title, entry in found.entries()
            if entry.status
        ]

    def _facts(self) -> dict[str, Any]:
        counts = {name: found.counts for name, found in self.papers.items()}
        return {key: getattr(self, key) for key in ("verdict", "seed", "quick", "problems")} | {"papers": counts}

    def _shown(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame([{"paper": name, **found.counts} for name, found in self.papers.items()])

    def headline(self) -> str:
        return " ".join([f"Verdict: {self.verdict}. Seed {self.seed}.", *self.problems])


def _without_keys(entry: Value | Claim) -> dict[str, Any]:
    """Tables differ in their keys, so in a table of all they go into the description."""
    if isinstance(entry, Claim):
        return entry.row()
    return {key: cell for key, cell in entry.row().items() if key not in entry.at} | {"what": entry.place}


def _found(paper: str | Paper) -> Paper:
    if isinstance(paper, Paper):
        return paper
    if paper not in PAPERS:
        raise ModelError(unknown("paper", paper, PAPERS))
    return import_module(f"experiments.papers.{paper}").PAPER


def _command(paper: str | Paper, seed: int, quick: bool) -> str:
    if isinstance(paper, Paper):
        return f"experiments.reproduce(PAPER, out=..., seed={seed}{', quick=True' if quick else ''})"
    return f"simq reproduce {paper} --seed {seed}{' --quick' if quick else ''}"


def reproduce(
    papers: str | Paper | Iterable[str | Paper] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    quick: bool = False,
) -> Reproduction:
    """Recompute the tables and figures of papers, and check them against the print and against simulation.

    Parameters
    ----------
    papers : str, Paper or a list of them, optional
        The names of bundled papers, or scripts of your own. The default is all the bundled ones.
    out : str or path, optional
        A folder in which each paper gets its tables, figures and page.
    seed : int, optional
        For the simulations. Without one, a seed is drawn and kept in the result.
    quick : bool
        Whether to shorten the simulations and thin the slow grids.

    Returns
    -------
    Reproduction
        What was found in each paper.

    Examples
    --------
    >>> import experiments
    >>> experiments.reproduce("horvath2016", seed=1, quick=True).verdict
    'agree'
    """
    asked = [papers] if isinstance(papers, str | Paper) else list(papers or PAPERS)
    scripts: dict[str, tuple[Paper, str | Paper]] = {}
    for given in asked:
        paper = _found(given)
        if scripts.setdefault(paper.name, (paper, given))[0] != paper:
            raise ModelError(f"two papers have the name {paper.name!r}.")
    seed = RunOptions.of(seed=seed).seed
    if out is not None:
        for folder in file_names(scripts):
            make_way_for_paper(Path(out, folder))
    findings, done, total = {}, 0, sum(len(paper.steps) + 1 for paper, _ in scripts.values())
    with progress_bar("steps") as report:
        for (paper, given), folder in zip(scripts.values(), file_names(scripts), strict=True):
            parts: list[Part] = []
            for index, step in enumerate(paper.steps):
                parts.extend(step(Run(f"{seed} {paper.name} {index}", quick)))
                report(done := done + 1, total)
            findings[paper.name] = Findings(paper, parts)
            if out is not None:
                from experiments.papers.folder import write_folder

                with ReportFolder(Path(out, folder)).draft() as draft:
                    write_folder(draft, findings[paper.name], _command(given, seed, quick), seed, quick)
            report(done := done + 1, total)
    return Reproduction(findings, seed, quick)
