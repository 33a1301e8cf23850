"""What the tables and figures of a sweep call its keys, their values and its measures."""

from collections.abc import Mapping, Sequence
from typing import Any

from experiments.report.sweep_rows import is_numeric
from experiments.sweeping.findings import Findings
from experiments.sweeping.grid import as_cell, as_text
from experiments.sweeping.keys import unit_at
from experiments.wording import with_unit
from simq.errors import ModelError, Unsupported
from simq.wording import in_words, time_unit_of, unit_of

LONGEST_NAME = 44  # of a table or a list that is written out


class Names:
    """`labels` has the user's own text for any key or measure."""

    def __init__(self, findings: Findings, labels: Mapping[str, str] | None = None) -> None:
        self._findings, self._labels = findings, dict(labels or {})
        self._models = [model for model in findings.models if model is not None]
        self._has_one_unit = len(set(map(time_unit_of, self._models))) == 1
        self._units = {
            key: unit_at(key, self._models[0])
            if self._has_one_unit and key not in self._labels and is_numeric(values)
            else ""
            for key, values in findings.vary.items()
        }
        self._values = {key: _number_names(values) | _value_names(values) for key, values in findings.vary.items()}

    def key(self, key: str) -> str:
        """With its unit, for an axis or a column."""
        return with_unit(self._labels.get(key, key), self._units[key])

    def value(self, key: str, cell: Any) -> str:
        """Takes the value as the table of the sweep holds it."""
        return self._values[key].get(cell) or as_text(cell)

    def point(self, cells: Mapping[str, Any]) -> str:
        """A variant's name says enough by itself."""
        return ", ".join(
            self.value(key, cell)
            if key in self._findings.variants or key == "variant"
            else f"{self._labels.get(key, key)} = {self.value(key, cell)} {self._units[key]}".rstrip()
            for key, cell in cells.items()
        )

    def measure(self, measure: str) -> str:
        """In plain words and with its unit, for an axis or a column."""
        return self._labels[measure] if measure in self._labels else with_unit(*self.words_and_unit(measure))

    def words_and_unit(self, measure: str) -> tuple[str, str]:
        """A derived measure keeps its name."""
        for model in self._models if measure not in self._findings.derived else ():
            try:
                return in_words(measure, model), unit_of(measure, model) if self._has_one_unit else ""
            except (ModelError, Unsupported):  # this variant lacks it
                continue
        return measure, ""

    def definitions(self) -> list[tuple[str, Any]]:
        """The values whose names do not spell them out, each with what it stands for."""
        named = [
            (f"{key} = {name}", value) for key, each in self._findings.variants.items() for name, value in each.items()
        ]
        return named + [
            (f"{key} = {name}", value)
            for key, values in self._findings.vary.items()
            for value in values
            if isinstance(value, dict | list) and (name := self.value(key, as_cell(value))) != spelt_out(value)
        ]


def short_numbers(values: Sequence[float], fewest: int) -> list[str]:
    """A number that is short as it is stays whole. The others get `fewest` digits, or as many as tell them apart."""
    whole = [as_text(value) for value in values]
    for digits in range(fewest, 18):
        texts = [text if len(text) <= 9 else f"{value:.{digits}g}" for text, value in zip(whole, values, strict=True)]
        if len(set(texts)) == len(set(values)):
            return texts
    return list(map(repr, values))


def spelt_out(value: Any) -> str:
    """As in erlang(k = 2, mean = 1)."""
    if isinstance(value, list):
        return f"[{', '.join(map(spelt_out, value))}]"
    if not isinstance(value, dict):
        return f"{value:.6g}" if isinstance(value, float) else as_text(value)
    entries = ", ".join(f"{key} = {spelt_out(entry)}" for key, entry in value.items() if key != "kind")
    return f"{value.get('kind', '')}({entries})"


def _number_names(values: Sequence[Any]) -> dict[Any, str]:
    numbers = [value for value in values if isinstance(value, float)]
    return dict(zip(numbers, short_numbers(numbers, 6), strict=True))


def _value_names(values: Sequence[Any]) -> dict[Any, str]:
    """For tables and lists: all of each if that is short, or else what sets each apart, or else a number."""
    long = [value for value in values if isinstance(value, dict | list)]
    numbered = [
        f"{value.get('kind', 'table') if isinstance(value, dict) else 'list'} {n}" for n, value in enumerate(long, 1)
    ]
    for names in [spelt_out(value) for value in long], [_what_differs(value, long) for value in long]:
        names = [name if len(name) <= LONGEST_NAME else other for name, other in zip(names, numbered, strict=True)]
        if len(set(names)) == len(names) and not set(names) & set(numbered):
            break
    return dict(zip(map(as_cell, long), names if len(set(names)) == len(names) else numbered, strict=True))


def _what_differs(value: Any, values: Sequence[Any]) -> str:
    if not isinstance(value, dict) or "kind" not in value:
        return spelt_out(value)
    alike = [other for other in values if isinstance(other, dict) and other.get("kind") == value["kind"]]
    own = {key: entry for key, entry in value.items() if any(other.get(key) != entry for other in alike)}
    return spelt_out({"kind": value["kind"], **own}).removesuffix("()")
