"""Tables of claimed values: `measure`, `value` and optionally `tolerance`."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

from simq.errors import ModelError
from simq.io.numbers import plain_number
from simq.io.opening import open_sheet
from simq.io.options import ReadOptions
from simq.io.writing import original_text

COLUMNS = ("measure", "value", "tolerance")


class Claim(NamedTuple):
    measure: str
    value: float
    tolerance: float  # the row's own; else one unit in the last digit of a text, and 0 for a number
    text: str | None  # the value as written, or None if it was given as a number
    place: str  # "line 3", for messages


def _value_and_unit(cell: Any, what: str) -> tuple[float, float]:
    """A claim's mark is always its decimal mark: 2,879 is not in the thousands."""
    if isinstance(cell, Real) and not isinstance(cell, bool) and not math.isnan(cell):
        return float(cell), 0.0
    text = original_text(str(cell).strip())
    if text.lower().lstrip("+") in ("inf", "infinity", "∞"):
        return math.inf, 0.0
    digits = text.removesuffix("%")
    plain = plain_number(digits, "," if re.search(r",[^.]*$", digits) else ".")
    if plain is None or not 0 <= abs(Decimal(plain).adjusted()) < 300:
        raise ModelError(f"the {what} {text!r:.60} is not a number." if text else f"the {what} is empty.")
    number = Decimal(plain).scaleb(-2 if digits != text else 0)
    return float(number), float(f"1e{number.as_tuple().exponent}")


def _claim(place: str, measure: Any, cell: Any, own_tolerance: Any = "") -> Claim:
    try:
        if not str(measure).strip():
            raise ModelError("the measure is empty.")
        value, tolerance = _value_and_unit(cell, "value")
        if str(own_tolerance).strip():
            tolerance = _value_and_unit(own_tolerance, "tolerance")[0]
            if tolerance < 0:
                raise ModelError(f"the tolerance {own_tolerance} is negative.")
            if str(own_tolerance).strip().endswith("%") and not str(cell).strip().endswith("%"):
                tolerance *= abs(value)
    except ModelError as error:
        raise ModelError(f"{place}: {error}") from None
    text = None if isinstance(cell, Real) else str(cell).strip()
    return Claim(original_text(str(measure).strip()), value, tolerance, text, place)


def read_claims(source: Any) -> list[Claim]:
    """The claims in a file, a DataFrame, or a dict from measure to value. The measures are not parsed here."""
    if isinstance(source, Mapping) and "measure" not in source:
        return [_claim(f"claim {measure!r}", measure, value) for measure, value in source.items()]
    with open_sheet(source, COLUMNS, ReadOptions(), brackets=True) as sheet:
        if sheet.names:
            indices = [sheet.find("measure"), sheet.find("value"), *sheet.named("tolerance")[:1]]
        elif len(sheet.kinds) in (2, 3):
            indices = list(range(len(sheet.kinds)))
        else:
            raise ModelError(f"it needs the columns {', '.join(COLUMNS)}, of which the last is optional.")
        return [
            _claim(f"{sheet.line_word} {line}", *(row[index] for index in indices))
            for line, row in sheet.rows()
            if any(str(cell).strip() for cell in row)
        ]
