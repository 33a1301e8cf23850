"""How a sweep is printed."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from experiments.cli.course_tables import REACH_NOTE, print_over_time, with_reach
from experiments.cli.output import BRACKETS_NOTE, figure, interval, print_table, say
from experiments.report.sweep_names import Names
from experiments.sweeping.findings import Findings, flat
from experiments.sweeping.grid import as_text, name_of
from experiments.sweeping.over_time import names_in, swept_courses
from experiments.sweeping.rows import is_unpaired
from experiments.wording import interval_name, with_unit
from simq.errors import REPLAY_PREFIX

MOST_DOUBTS = 4


def show_sweep(findings: Findings) -> None:

    _show_all(findings, findings.results)
    if findings.differences:
        say(f"\nDifferences from {name_of(findings.points[0])}:", "bold")
        _show_all(findings, findings.differences)
    for line in findings.conclusions():
        say(line, "bold")
    for line in (findings.headline(), *findings.notes):
        say(line)


def _show_all(findings: Findings, rows: Sequence[dict[str, Any]]) -> None:
    """A measure over time gets a table of its own, with a column for each point."""

    courses = swept_courses(findings)
    cells: dict[str, dict[str, str]] = {}
    for row in rows if courses else ():
        cells.setdefault(name_of(row["point"]), {})[row["measure"]] = _cell(flat(row))
    for course, names, _ in courses:
        say(with_unit(course.measure.text, Names(findings).words_and_unit(names[0])[1]), "bold")
        print_over_time(course.spans, {point: [own.get(name, "-") for name in names] for point, own in cells.items()})
    taken = names_in(courses)
    if inside := [row for row in rows if row["measure"] in taken]:
        if any(row["exact"] is None and row["low"] is not None for row in inside):
            say(f"{REACH_NOTE} {BRACKETS_NOTE}", "dim")
        if any(row["exact"] is not None for row in inside):
            say("A value with no ± is exact. --json and --out give all columns.", "dim")
        doubts = Counter(_note(row) for row in inside if row["exact"] is None and not row["resolved"])
        for note, count in doubts.most_common(MOST_DOUBTS):
            say(f"{count:,} of these values: {note}.")
    if rest := [row for row in rows if row["measure"] not in taken]:
        _show_rows(findings, rest)


def _cell(row: Mapping[str, Any]) -> str:
    if row["exact"] is not None:
        return figure(row["exact"])
    return with_reach(row["estimate"], row["low"], row["high"], row["resolved"])


def _show_rows(findings: Findings, rows: Sequence[dict[str, Any]]) -> None:
    """Reasons are long and repeat, so they go below the table, by number."""

    notes = [_note(row) for row in rows]
    is_common = len(set(notes)) == 1
    numbers = {note: f"[{number}]" for number, note in enumerate(filter(None, dict.fromkeys(notes)), start=1)}
    names = Names(findings)
    units = {name: names.words_and_unit(name)[1] for name in findings.measures}
    are_used = [any(row[key] is not None for row in rows) for key in ("exact", "estimate", "low")]
    lines = []
    for given, note in zip(rows, notes, strict=True):
        row = flat(given)
        values = figure(row["exact"]), figure(row["estimate"]), interval(row["low"], row["high"], row["resolved"])
        judged = (figure(row["formula"]), given["verdict"]) if given.get("verdict") else ("", "")
        marks = given.get("best") or "", "" if is_common else numbers.get(note, "")
        lines.append([
            *map(as_text, given["point"].values()), row["measure"],
            *(text * is_used for text, is_used in zip(values, are_used, strict=True)),
            units[row["measure"]], *judged, *marks,
        ])  # fmt: skip
    level = interval_name(findings.options.confidence)
    simulated = "value" if findings.is_replay else "estimate"
    print_table(
        (*map(names.key, findings.keys), "measure", "exact", simulated, level, "unit", "formula", "verdict", "", ""),
        lines,
    )
    for note, number in numbers.items():
        say(f"In every row, {note}." if is_common else f"{number} {note}.")
    if any(row["low"] is not None and not row["resolved"] for row in rows):
        say(BRACKETS_NOTE)


def _note(row: Mapping[str, Any]) -> str:
    if REPLAY_PREFIX in (reason := row["reason"] or ""):  # whichever part or side says so
        return reason[reason.index(REPLAY_PREFIX) :].removesuffix("; there is no exact value")
    unpaired = "not paired, so the interval is wide" if is_unpaired(row) else None
    return "; ".join(filter(None, [row["reason"], unpaired]))
