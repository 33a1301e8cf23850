"""The files of a report. Each is written whole or not at all, and users' text stays text."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simq.io.writing import safe_cell
from simq.model.files.saving import write_atomically
from simq.running.results import for_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LONGEST_NAME = 60  # characters, so at most 240 bytes
_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)  # names that Windows keeps for itself


def write_text(path: Path, text: str) -> None:
    """The folder is made if it is missing."""
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, text.encode(errors="replace"))


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(for_json(content), indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    """A column for each key of any row. Numbers keep all their digits; None and NaN leave the cell empty."""
    rows = list(rows)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    text = io.StringIO()
    lines: list[list[Any]] = [columns, *([row.get(column) for column in columns] for row in rows)]
    csv.writer(text).writerows([_cell(value) for value in line] for line in lines)
    write_text(path, text.getvalue())


def _cell(value: Any) -> Any:
    return safe_cell(value) if isinstance(value, str) else None if value != value else value


def file_names(texts: Iterable[str]) -> list[str]:
    """A name for each text that is safe on any system, with no suffix. They differ even where case is ignored."""
    names: dict[str, str] = {}
    for text in texts:
        stem = re.sub(r"\W+", "-", text)[:LONGEST_NAME].strip("-") or "unnamed"
        name, copies = stem, 1
        while name.casefold() in names or _DEVICE.fullmatch(name):
            copies += 1
            name = f"{stem}-{copies}"
        names[name.casefold()] = name
    return list(names.values())


def write_figures(folder: Path, figures: "Mapping[str, Figure]", *, pdf: bool = False) -> dict[str, str]:
    """Save each figure as an SVG file, and as a PDF file if asked. Returns the SVG drawings by the same keys."""
    from experiments.report.style import to_pdf, to_svg

    drawings = {key: to_svg(figure) for key, figure in figures.items()}
    for name, key in zip(file_names(figures), figures, strict=True):
        write_text(folder / f"{name}.svg", drawings[key])
        if pdf:
            write_atomically(folder / f"{name}.pdf", to_pdf(figures[key]))
    return drawings
