"""The sentences and the warnings with which the page of a sweep opens."""

import re

import numpy as np
import pandas as pd

from experiments.report.page import number, split_notes
from experiments.report.sweep_names import Names
from experiments.report.sweep_rows import doubtful, replayed, shown_values
from experiments.sweeping.findings import Findings
from experiments.sweeping.grid import as_cell, name_of
from experiments.sweeping.over_time import swept_courses
from experiments.wording import counted
from simq.running.results import INTERRUPTED_NOTE


def opening(table: pd.DataFrame, findings: Findings, names: Names) -> list[str]:
    """The sweep's conclusions, or else the range of its first measure. No point is called best unasked."""
    if conclusions := findings.conclusions():
        return [_with_names(sentence, findings, names) for sentence in conclusions]
    for measure, rows in _most_telling_first(table, findings):
        sound = rows[~doubtful(rows) & np.isfinite(shown_values(rows))]
        if len(sound):
            return [_range(str(measure), sound, len(rows), findings, names)]
    return ["No point of this sweep has a finite value that is exact or resolved. The notes under the tables say why."]


def _most_telling_first(table: pd.DataFrame, findings: Findings) -> list[tuple[object, pd.DataFrame]]:
    """Single measures keep their order. After them, a course starts with the interval where the points differ most."""
    places = {name: place for place, swept in enumerate(swept_courses(findings)) for name in swept.names}

    def rank(group: tuple[object, pd.DataFrame]) -> tuple[int, float]:
        values = shown_values(group[1])[~doubtful(group[1])]
        values, name = values[np.isfinite(values)], str(group[0])
        return (places[name], -float(np.ptp(values)) if len(values) else 0.0) if name in places else (-1, 0.0)

    return sorted(table.groupby("measure", sort=False), key=rank)


def warnings_and_notes(table: pd.DataFrame, findings: Findings, names: Names) -> tuple[list[str], list[str]]:
    """What several points say alike, such as that the run stopped at its budget, is said once."""
    warnings, notes = split_notes(findings.notes, *findings.models)
    starts = {f"At {name_of(point)}, ": name_of(point) for point in findings.points}
    points_by_text: dict[str, list[str]] = {}
    general: list[str] = []
    for note in notes:
        ends = (comma.end() for comma in re.finditer(", ", note))
        if start := next((note[:end] for end in ends if note[:end] in starts), None):
            points_by_text.setdefault(note.removeprefix(start), []).append(starts[start])
        else:
            (warnings if note == INTERRUPTED_NOTE else general).append(note)
    for text, points in points_by_text.items():
        where = "every point" if len(points) == len(starts) > 1 else "; ".join(points)
        warnings.append(_with_names(f"At {where}, {text}", findings, names))
    has_estimate = table["estimate"].notna().to_numpy()
    for count, state in (
        ((doubtful(table) & has_estimate).sum(), "not resolved"),
        ((table["exact"].isna().to_numpy() & ~has_estimate).sum(), "missing"),
    ):
        if count:
            warnings.append(
                f"{count:,} of {len(table):,} values {'is' if count == 1 else 'are'} {state}. The notes say why."
            )
    return warnings, general


def _with_names(sentence: str, findings: Findings, names: Names) -> str:
    """An unnamed law reads as it does in the legends, and not as JSON."""
    for key, values in findings.vary.items():
        for cell in (as_cell(value) for value in values if isinstance(value, dict | list)):
            sentence = sentence.replace(f"{key} = {cell}", f"{key} = {names.value(key, cell)}")
    return sentence


def _range(measure: str, rows: pd.DataFrame, points: int, findings: Findings, names: Names) -> str:
    values, (words, unit) = shown_values(rows), names.words_and_unit(measure)
    keys = [key for key in findings.keys if len(findings.vary[key]) > 1] or findings.keys

    is_replay = replayed(rows).any()
    start = f"In the replay, the {words}" if is_replay else f"The {words}"

    def amount(index: int) -> str:
        about = "about " * bool(rows["exact"].isna().iloc[index] and not is_replay)
        return f"{about}{number(values[index], 3)} {unit}".rstrip()

    def place(index: int) -> str:
        return names.point({key: rows[key].iloc[index] for key in keys})

    least, most = int(values.argmin()), int(values.argmax())
    if amount(least) == amount(most):
        text = f"{start} is {amount(least)} " + (f"at all {len(rows):,} points" if len(rows) > 1 else f"for {place(0)}")
    else:
        text = f"{start} ranges from {amount(least)} for {place(least)} to {amount(most)} for {place(most)}"
    if left := points - len(rows):
        return f"{text}, leaving out {counted(left, 'point')} with no finite, resolved value."
    return f"{text}."
