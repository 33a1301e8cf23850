"""The names that each kind of report needs, so that a file in its way is found before the work starts."""

import os
from collections.abc import Sequence

from experiments.report.files import file_names
from experiments.report.ownership import CLAIMS_FILE, PAGE, ReportFolder
from simq.errors import ModelError
from simq.measures import QUANTITIES, STATISTICS, Kind

DIFFERENCES_TABLE = "differences.tex"
DIFFERENCES_FILE = "differences.csv"
TABLE_FILE = "results.tex"
RUN_FIGURES = ("warm-up",)
FIT_FIGURES = ("gaps", "correlation", "burstiness", "rate", "mean-wait", "long-wait")
PROFILE_FIGURES = ("profile", "totals")
PLAN_FIGURES = ("plan", "utilization", "unserved")
PLAN_FILE, SCHEDULE_FILE = "plan.csv", "schedule.toml"
SCHEDULES = "schedules"
HEAT_MAP = "heat-map"  # stands before the measure in the name of such a figure

_ALWAYS = (PAGE, "results.csv", "results.json", TABLE_FILE, "figures/")
_QUANTITY = "|".join(QUANTITIES)
_NUMBER = "|".join(name for name, kind in QUANTITIES.items() if kind is Kind.NUMBER)
_VARIABLE = f"(.*-)?({_QUANTITY})(-.*)?"  # with a station before it, and classes after it
_COMPARISON_FIGURES = rf"figures/(deviations|checks|warm-up|convergence|{_VARIABLE}-(sf|cdf|pmf)(-\d+)?)\."
_DAY_FIGURES = rf"figures/({SCHEDULES}|{_VARIABLE}-(by-interval|at-times)(-\d+)?)\."
_DEFAULT_MEASURES = rf"(({_NUMBER})(-.*)?|({_QUANTITY})(-.*)?-({'|'.join(STATISTICS)})(-[\d-]+)?)"
_PAPER_PARTS = (
    r"(table|example|figure|claims-on-example)(-\d+[a-z]?)+\.(csv|svg|pdf|tex)|the-five-arrival-processes\.(csv|tex)"
)


def make_way_for_comparison(
    path: str | os.PathLike[str], has_claims: bool, has_pdf: bool = False, is_a_day: bool = False
) -> None:
    folder = ReportFolder(path)
    kinds = f"({_COMPARISON_FIGURES}|{_DAY_FIGURES})" if is_a_day else _COMPARISON_FIGURES
    figures = folder.names_like(kinds + ("(svg|pdf)" if has_pdf else "svg"))
    folder.make_way([*_ALWAYS, *[CLAIMS_FILE] * has_claims, *figures])


def make_way_for_sweep(
    path: str | os.PathLike[str], measures: Sequence[str], is_paired: bool, is_by: bool = False
) -> None:
    folder = ReportFolder(path)
    names = file_names([*measures, *(f"{HEAT_MAP} {measure}" for measure in measures)])
    figures = [f"figures/{name}.{suffix}" for name in names for suffix in ("svg", "pdf")]
    figures = figures or folder.names_like(rf"figures/({HEAT_MAP}-)?{_DEFAULT_MEASURES}\.(svg|pdf)")
    figures += folder.names_like(_DAY_FIGURES + "(svg|pdf)") if is_by else []
    folder.make_way([*_ALWAYS, *[DIFFERENCES_FILE, DIFFERENCES_TABLE] * is_paired, *figures])


def make_way_for_paper(path: str | os.PathLike[str]) -> None:
    folder = ReportFolder(path)
    folder.make_way([PAGE, *folder.names_like(_PAPER_PARTS)])


def target_figures(targets: int) -> list[str]:
    return [f"target-{place}" for place in range(1, targets + 1)]


def make_way_for_plan(path: str | os.PathLike[str], targets: int) -> None:
    make_way_for_answer(path, [*PLAN_FIGURES, *target_figures(targets)])
    ReportFolder(path).make_way([PLAN_FILE, SCHEDULE_FILE])


def make_way_for_answer(
    path: str | os.PathLike[str],
    figures: Sequence[str] = (),
    others: Sequence[str | os.PathLike[str] | None] = (),
    is_a_day: bool = False,
) -> None:
    """For `solve`, `simulate`, `size` and `fit`. `others` are the files that the command writes apart from these."""
    folder = ReportFolder(path)
    names = [PAGE, "results.csv", "results.json", TABLE_FILE, *(f"figures/{name}.svg" for name in figures)]
    names += folder.names_like(_DAY_FIGURES + "svg") if is_a_day else []
    for other in filter(None, others):
        if os.path.realpath(other) in [os.path.realpath(folder.path / name) for name in names]:
            raise ModelError(f"{other} is a file of the report. Give it another name.")
    folder.make_way(names)
