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
from experiments.report.comparison_rows import Points
from experiments.report.comparison_words import Words
from experiments.report.day_parts import OverTime
from experiments.report.latex import latex_table
from experiments.report.network_section import network_section
from experiments.report.page import split_notes
from experiments.report.repeating import Call
from experiments.solving import DIGITS, ExactTable
from simq.wording import in_words, label_of, unit_of


def solution_report(table: ExactTable, digits: int = DIGITS, courses: ExactTable | None = None) -> Report:
    """`courses` are drawn against time, though they are not among the results."""
    model, pairs = table.model, list(zip(table.measures, table.rows, strict=True))
    warnings, notes = split_notes(table.notes, model)
    over_time = _over_time(table, digits)
    drawn = _over_time(courses, digits).unasked() if courses else over_time
    values = {measure: row["exact"] for measure, row in pairs if row["exact"] is not None}
    candidates = [measure for measure in over_time.singles if measure in values] or list(values)
    clauses = [
        clause(measure, model, amount(values[measure], measure, model))
        for measure in leading(candidates, model, table.is_asked)
    ]
    return Report(
        template="solution.html",
        title=titled("exact results", model),
        answer=over_time.answer() or as_sentence(joined(clauses)),
        warnings=[*warnings, *table.reasons],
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
        context={
            "lines": over_time.single_lines,
            "over_time": drawn,
            "stations": network_section(table.utilizations()),
        },
        figures=drawn.figures(),
    )


def _over_time(table: ExactTable, digits: int) -> OverTime:
    model = table.model
    lines = [
        Line(
            in_words(measure, model), measure.text, shown(row["exact"], measure, model, digits), "", row["method"] or ""
        )
        for measure, row in zip(table.measures, table.rows, strict=True)
    ]
    return OverTime(table.measures, lines, Points.of_values(table.rows), Words("exact", "", model, ""))
