"""The kinds of value that a model's keys take: numbers, vectors, matrices and names."""

import math
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Annotated, Any

import numpy as np

from simq.arrays import Array, frozen
from simq.errors import ModelError, unknown
from simq.model.files.matrices import is_matrix_file
from simq.model.unit_scope import of_rates, of_times
from simq.model.units import COUNTS_FROM_ZERO, DECIMAL, TIME_OF_DAY, TIME_UNITS, has_known_unit
from simq.names import RESERVED, name, text

MAX_PHASES = 10_000
ROUNDING = 1e-9
FRACTION = rf"([-+]?{DECIMAL})\s*/\s*({DECIMAL})"


def check_order(order: int, what: str) -> None:
    if order > MAX_PHASES:
        raise ModelError(f"{what} has {order:,} phases, but the limit is {MAX_PHASES:,}.")


def fraction(value: Any) -> float | None:
    """The value of text such as "1/3"; None for anything else."""
    parts = re.fullmatch(rf"\s*{FRACTION}\s*", value.replace("−", "-")) if isinstance(value, str) else None
    if parts and not float(parts[2]):
        raise ModelError(f"{value!r:.60} divides by 0.")
    return float(parts[1]) / float(parts[2]) if parts else None


def number(value: Any) -> float:
    if (ratio := fraction(value)) is not None:
        value = ratio
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if has_known_unit(value):
        raise ModelError(f"takes no unit of time, but is {str(value)!r}.")
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        hint = ' Only a fraction, such as "1/3", goes in quotes.' if isinstance(value, str) else ""
        if hint and re.fullmatch(TIME_OF_DAY, str(value)):
            hint = f" {COUNTS_FROM_ZERO}"
        raise ModelError(f"must be a number, but is {value!r:.60}.{hint}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    except ValueError:  # a signalling NaN
        result = math.nan
    if not math.isfinite(result):
        raise ModelError(f"must be a finite number, but is {'NaN' if math.isnan(result) else result}.")
    return result


def positive(value: Any) -> float:
    if (value := number(value)) <= 0:
        raise ModelError(f"must be positive, but is {value:g}.")
    return value


def non_negative(value: Any) -> float:
    if (value := number(value)) < 0:
        raise ModelError(f"must not be negative, but is {value:g}.")
    return value


def share(value: Any) -> float:
    if not 0 <= (value := number(value)) <= 1:
        raise ModelError(f"must be from 0 to 1, but is {value:g}.")
    return value


def one_of(what: str, *choices: str) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            raise ModelError(unknown(what, value, choices))
        return value

    return check


unit_of_time = one_of("unit of time", *TIME_UNITS)


def whole(value: Any, least: int = 1) -> int:
    if not number(value).is_integer() or number(value) < least:
        raise ModelError(f"must be a whole number from {least} up, but is {value}.")
    return int(number(value) if isinstance(value, str) else value)


def whole_up_to(most: int, least: int = 1) -> Callable[[Any], int]:
    def check(value: Any) -> int:
        if (count := whole(value, least)) > most:
            raise ModelError(f"is {count:,.15g}, but the limit is {most:,}.")
        return count

    return check


def flag(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ModelError(f"must be true or false, but is {value!r:.60}.")
    return bool(value)


def _matlab_number(text: str) -> float:
    top, slash, bottom = text.replace("−", "-").partition("/")
    try:
        return float(top) / float(bottom) if slash else float(top)
    except (ValueError, ZeroDivisionError):
        raise ModelError(f"{text!r} is not a number. Write a matrix as [[-2, 1], [0, -5]] or '[-2 1; 0 -5]'.") from None


def _matlab_rows(text: str) -> list[list[float]]:
    """Read MATLAB text such as ``[-2 1; 0 -5]``, with its comments and continuation lines."""
    if has_known_unit(text):
        raise ModelError(f"takes no unit of time, but is {text!r}.")
    if is_matrix_file(text):
        raise ModelError(f'to read a file, write {{ file = "{text}" }}, with a `name` for the variable if need be.')
    if re.search(r"^[^%\n]*\d%[ \t]*([\d,;\]]|$)", text, re.M):  # or else the rest would pass for a comment
        raise ModelError("has a percentage. Write it as a plain number, such as 0.8 for 80%.")
    body = re.sub(r"\.\.\..*\n", " ", re.sub(r"%.*", "", text)).strip().rstrip(";").strip()
    if re.fullmatch(r"(?s)\[\s*\[.*\]\s*\]", body):  # a list of rows, as Python prints it
        body = re.sub(r"\][\s,]*\[", ";", body[1:-1].strip().replace("\n", " "))
    if body.startswith("[") and body.endswith("]"):
        body = body[1:-1]
    rows = [re.sub(r"\s*/\s*", "/", row).replace(",", " ").split() for row in re.split(r"[;\n]", body)]
    return [[_matlab_number(cell) for cell in row] for row in rows if row]


def _is_list(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def _numbers(row: Any, where: str) -> Array:
    plain = row.dtype.kind in "fiu" and row.ndim == 1 if isinstance(row, np.ndarray) else set(map(type, row)) <= {float}
    if plain and np.isfinite(row).all():
        return np.array(row, dtype=float)
    numbers = np.empty(len(row))
    for index, entry in enumerate(row):
        try:
            numbers[index] = number(entry)
        except ModelError as error:
            raise ModelError(f"{where} {index + 1} {error.cause}") from None
    return numbers


def vector(value: Any) -> Array:
    if isinstance(value, str):
        rows = _matlab_rows(value)
        if len(rows) > 1 and max(map(len, rows)) > 1:
            raise ModelError("must be one row or one column, but is a matrix.")
        value = [entry for row in rows for entry in row]
    elif hasattr(value, "__array__"):
        value = np.asarray(value)
        value = value.ravel() if value.ndim == 2 and 1 in value.shape else value
    if not _is_list(value) or len(value) == 0:
        raise ModelError(f"must be a list of numbers, but is {value!r:.60}.")
    return frozen(_numbers(value, "entry"))


def square_matrix(value: Any) -> Array:
    if isinstance(value, str):
        value = _matlab_rows(value)
    elif hasattr(value, "__array__"):
        value = np.asarray(value)
    if not _is_list(value) or len(value) == 0 or not all(map(_is_list, value)):
        raise ModelError(f"must be a matrix, written as a list of rows such as [[-2, 1], [0, -5]], not {value!r:.60}.")
    check_order(len(value), "the matrix")
    for index, row in enumerate(value):
        if len(row) != len(value[0]):
            raise ModelError(f"the matrix is ragged: row {index + 1} has length {len(row)}, and row 1 {len(value[0])}.")
    if len(value[0]) != len(value):
        raise ModelError(f"must be square, but is {len(value)} by {len(value[0])}.")
    return frozen(np.array([_numbers(row, f"row {index + 1}, column") for index, row in enumerate(value)]))


def without_negatives(array: Array) -> Array:
    if (array < 0).any():
        at = np.argwhere(array < 0)[0]
        where = f"entry {at[0] + 1}" if array.ndim == 1 else f"row {at[0] + 1}, column {at[1] + 1}"
        raise ModelError(f"{where} is {array[tuple(at)]:g}, but must not be negative.")
    return array


def non_negative_vector(value: Any) -> Array:
    return without_negatives(vector(value))


def non_negative_matrix(value: Any) -> Array:
    return without_negatives(square_matrix(value))


def rate_matrix(value: Any) -> Array:
    """A square matrix with no negative entry off its diagonal."""
    matrix = square_matrix(value)
    without_negatives(matrix - np.diag(np.diag(matrix)))
    return matrix


def names(value: Any) -> tuple[str, ...]:
    if not _is_list(value) or len(value) == 0:
        raise ModelError(f'must be a list of one or more classes, such as ["long"], but is {value!r:.60}.')
    return tuple(map(name, value))


Number = Annotated[float, number]
Positive = Annotated[float, positive]
NonNegative = Annotated[float, non_negative]
Share = Annotated[float, share]
Count = Annotated[int, whole]
Text = Annotated[str, text]
ClassName = Annotated[str, name]
ClassNames = Annotated[tuple[str, ...], names]
BatchName = Annotated[str, lambda value: name(value, RESERVED.replace("+", ""))]
# The last entry is the number of dimensions, and lets the key be read from a matrix file.
NonNegativeVector = Annotated[Array, non_negative_vector, 1]
NonNegativeMatrix = Annotated[Array, non_negative_matrix, 2]
# These may carry units.
Time = Annotated[float, of_times(non_negative)]
PositiveTime = Annotated[float, of_times(positive)]
SignedTime = Annotated[float, of_times(number)]
Times = Annotated[Array, of_times(non_negative_vector), 1]
Rate = Annotated[float, of_rates(positive)]
Rates = Annotated[Array, of_rates(non_negative_vector), 1]
NonNegativeRateMatrix = Annotated[Array, of_rates(non_negative_matrix), 2]
RateMatrix = Annotated[Array, of_rates(rate_matrix), 2]
