"""The sentences with which the page of a sweep opens."""

import numpy as np
import pandas as pd

from experiments.report.page import number
from experiments.report.sweep_names import Names
from experiments.report.sweep_rows import doubtful, replayed, shown_values
from experiments.sweeping.findings import Findings
from experiments.sweeping.grid import as_cell


def opening(table: pd.DataFrame, findings: Findings, names: Names) -> list[str]:
    """The sweep's conclusions, or else the range of its first measure. No point is called best unasked."""
    if conclusions := findings.conclusions():
        return [_with_names(sentence, findings, names) for sentence in conclusions]
    for measure, rows in table.groupby("measure", sort=False):
        sound = rows[~doubtful(rows) & np.isfinite(shown_values(rows))]
        if len(sound):
            return [_range(str(measure), sound, len(rows), findings, names)]
    return ["No point of this sweep has a finite value that is exact or resolved. The notes under the tables say why."]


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
        return f"{text}, leaving out {left:,} point{'s' * (left > 1)} with no finite, resolved value."
    return f"{text}."
