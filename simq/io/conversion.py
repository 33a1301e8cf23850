"""Dates and durations, which are read in seconds, in a model's unit. Plain numbers are never converted."""

import math
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.io.names import SECONDS_IN


class Length(NamedTuple):
    """A time that was written with a unit, for a column that is not yet known to hold numbers or durations."""

    seconds: float
    number: float  # in the unit of the log's plain numbers


def from_seconds(seconds: Array, unit: str | None) -> Array:
    """`unit` is a key of SECONDS_IN. Only whole factors are used, so that each result is rounded once."""
    if (length := SECONDS_IN[unit or "seconds"]) == 1:
        return seconds
    with np.errstate(over="raise"):
        try:
            return seconds / length if length > 1 else seconds * round(1 / length)
        except FloatingPointError:
            raise ModelError(f"a time is too large for a number in {unit}.") from None


def is_conversion(factor: float) -> bool:
    """Whether it turns one unit of time into another."""
    ratios = (a / b for a in SECONDS_IN.values() for b in SECONDS_IN.values() if a != b)
    return any(math.isclose(ratio, factor, rel_tol=0.01) for ratio in ratios)


def refuse_second_conversion(factor: float | None, unit: str | None, what: str, place: tuple[str, ...] = ()) -> None:
    """Raise if `factor` would turn seconds into `unit`, as was done already."""
    if not factor or (length := SECONDS_IN[unit or "seconds"]) == 1:
        return
    is_typed = float(f"{factor:.5g}") == factor  # as 0.017 is, unlike a factor that a sweep has worked out
    if math.isclose(factor * length, 1, rel_tol=0.05 if is_typed else 1e-5):
        raise ModelError(
            f"{factor:g} turns seconds into {unit}, but time_unit has done so already for {what} "
            "which would be converted twice. Leave the factor out.",
            place,
        )
