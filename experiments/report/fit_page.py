"""The report of `fit`."""

from typing import Any

from experiments.fitting.figure import fit_panels
from experiments.fitting.fit import Fit
from experiments.fitting.fitted_model import FittedModel
from experiments.fitting.table import CheckRow, check_rows
from experiments.report.answers import Report
from experiments.report.latex import Cell, Header, latex_table
from experiments.report.page import number
from experiments.report.repeating import Call
from simq.wording import time_unit_of

PLACEHOLDER = (
    "The log gave no service times, so the model's service law is a placeholder. Replace it before you use it."
)


def fit_report(fit: Fit) -> Report:
    rows = list(check_rows(fit))
    return Report(
        template="fit.html",
        title=fit.model.name or "A fitted model",
        answer=_answer(fit),
        warnings=[*fit.warnings, *[PLACEHOLDER] * fit.service_is_placeholder],
        notes=[fit.description, *fit.notes],
        model=fit.model,
        call=call_of(fit, {"order": fit.given_order, "method": fit.method, "seed": fit.seed}),
        rows=[row._asdict() for row in rows],
        json=fit.to_dict(),
        latex=_latex(rows),
        context={
            "waits": [row for row in rows if row.differs is not None],
            "others": [row for row in rows if row.differs is None],
        },
        figures=fit_panels(fit.trace, fit.arrivals, fit.checks, time_unit_of(fit.model)),
        seed=fit.seed,
    )


def _latex(rows: list[CheckRow]) -> str:
    def cells(row: CheckRow) -> list[Cell]:
        name = row.label if row.differs is None else row.check + ": differs" * row.differs
        return [name, row.trace, row.fit, row.low, row.high]

    headers: list[Header] = ["check", "log", "fit", ("drawn traces", "lowest"), ("drawn traces", "highest")]
    return latex_table(headers, map(cells, rows), notes=["Waits are in mean service times."], digits=3)


def _answer(fit: Fit) -> str:
    waits = fit.checks.waits
    rate = f"{number(fit.arrivals.customer_rate(), 3)} arrivals per {time_unit_of(fit.model) or 'unit of time'}"
    subject = f"The fitted model has the log's {rate}"
    if differing := sum(wait.differs for wait in waits):
        return f"{subject}, but its waits differ in {differing} of {len(waits)} checks, so size on the log itself."
    caveat = ", but read the warning below" if fit.warnings else ""
    return f"{subject} and waits as the log does in all {len(waits)} checks{caveat}."


def call_of(fit: FittedModel, options: dict[str, Any]) -> Call:
    keys: dict[str, Any] = {key: value for key, value in fit.trace.to_dict().items() if key not in ("kind", "data")}
    file = keys.pop("file", None)
    keys = {"class_" if key == "class" else key: value for key, value in keys.items()}
    keys |= options | {"time_unit": fit.model.time_unit}
    return Call("experiments.fit", None, (repr(file) if file else "data",), (fit.kind,), keys, fit.model)
