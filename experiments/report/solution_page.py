"""The report of `solve`."""

from experiments.report.answers import (
    Line,
    Report,
    amount,
    as_sentence,
    cautions,
    clause,
    joined,
    leading,
    shown,
    titled,
)
from experiments.report.latex import latex_table
from experiments.report.page import split_notes
from experiments.report.repeating import Call
from experiments.solving import DIGITS, ExactTable
from simq.wording import in_words, label_of, unit_of


def solution_report(table: ExactTable, digits: int = DIGITS) -> Report:
    model, pairs = table.model, list(zip(table.measures, table.rows, strict=True))
    values = {measure: row["exact"] for measure, row in pairs if row["exact"] is not None}
    clauses = [
        clause(measure, model, amount(values[measure], measure, model))
        for measure in leading(list(values), model, table.is_asked)
    ]
    warnings, notes = split_notes(table.notes, model)
    lines = [
        Line(
            in_words(measure, model), measure.text, shown(row["exact"], measure, model, digits), "", row["method"] or ""
        )
        for measure, row in pairs
    ]
    return Report(
        template="solution.html",
        title=titled("exact results", model),
        answer=as_sentence(joined(clauses)),
        warnings=[*warnings, *(row["reason"] for row in table.rows if "reason" in row)],
        notes=[*cautions(table.measures, model), *notes],
        model=model,
        call=Call("analytic.solve", model, keywords=table.options),
        rows=[{**row, "unit": unit_of(measure, model)} for measure, row in pairs],
        json=table.to_dict(),
        latex=latex_table(
            ("measure", "exact", "method"),
            [(label_of(measure, model), row["exact"], row["method"]) for measure, row in pairs],
            digits=digits,
        ),
        context={"lines": lines},
    )
