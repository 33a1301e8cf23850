"""The options that settle what a file leaves open."""

from typing import NamedTuple

from simq.io.conversion import Length

VALUES = ("timestamps", "gaps")
DECIMALS = (".", ",")
DATE_ORDERS = ("day-first", "month-first", "year-first")
TIES = ("in-order", "batch")

Cell = str | int | float | bool


class ReadOptions(NamedTuple):
    """How to read any table."""

    decimal: str | None = None  # one of DECIMALS
    date_order: str | None = None  # one of DATE_ORDERS
    sheet: str | None = None  # of a workbook
    date_format: str | None = None
    encoding: str | None = None
    time_unit: str | None = None  # a key of SECONDS_IN, to which dates and durations are converted


class Condition(NamedTuple):
    """A row is kept if its cell in `column` is one of `values`, or with `negated` if it is none of them."""

    column: str
    values: tuple[Cell, ...]
    negated: bool = False


class LogKeys(NamedTuple):
    """What to take from a log. A column is a name or a number from 1; a moment in time may take several columns."""

    column: tuple[str, ...] = ()
    values: str | None = None  # one of VALUES
    class_column: str | None = None
    service_weights: tuple[tuple[str, float], ...] = ()
    start_column: tuple[str, ...] = ()
    end_column: tuple[str, ...] = ()
    where: tuple[Condition, ...] = ()
    between: tuple[str | float | Length, ...] = ()

    def columns(self) -> list[str]:
        """Every column that the keys name."""
        return [
            *self.column,
            *filter(None, [self.class_column]),
            *(name for name, _ in self.service_weights),
            *self.start_column,
            *self.end_column,
            *(condition.column for condition in self.where),
        ]


class IntervalKeys(NamedTuple):
    """What to take from a table of intervals. Lengths are in the model's unit."""

    column: str | None
    time_column: tuple[str, ...] | None  # empty to choose it, and None to read no times
    where: tuple[Condition, ...]
    step: float | None
    until: tuple[float, ...]
    fill: float | None  # the value of an interval that the table lacks
    most: int  # intervals


def how_to_set(key: str, *choices: str) -> str:
    """The end of a message about an ambiguity."""
    values = " = " + " or ".join(f'"{choice}"' for choice in choices) if choices else ""
    return f"Settle it with {key}{values} (in `simq fit`, --{key.replace('_', '-')})."
