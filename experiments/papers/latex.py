"""A paper's tables and claims as LaTeX."""

from experiments.papers.parts import Claims, Table, Value
from experiments.report.latex import Cell, latex_table, run_cell


def part_latex(part: Table | Claims) -> str:
    """A row for each value or claim. A column with nothing in it is left out."""
    if isinstance(part, Claims):
        return latex_table(
            ["claim", "finding", "evidence"], [(each.what, each.status, each.evidence) for each in part.entries]
        )
    values = part.entries
    keys = list(dict.fromkeys(key for value in values for key in value.at))
    columns: list[tuple[str, list[Cell]]] = [
        *((str(key), [_place(value, key) for value in values]) for key in keys),
        ("quantity", [value.what for value in values]),
        ("printed", [value.printed for value in values]),
        ("computed", [value.computed for value in values]),
        ("finding", [value.status for value in values]),
        ("simulated", [run_cell(value.simulated) if value.simulated else None for value in values]),
    ]
    filled = [(header, cells) for header, cells in columns if any(cell is not None for cell in cells)]
    rows = zip(*(cells for _, cells in filled), strict=True)
    return latex_table([header for header, _ in filled], rows, keys=len(keys) + 1)


def _place(value: Value, key: str) -> Cell:
    place = value.at.get(key)
    return place if isinstance(place, int | float | None) else str(place)
