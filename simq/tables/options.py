"""The options that settle what a file leaves open."""

from typing import NamedTuple

VALUES = ("timestamps", "gaps")
DECIMALS = (".", ",")
DATE_ORDERS = ("day-first", "month-first")


class ReadOptions(NamedTuple):
    decimal: str | None = None  # one of DECIMALS
    date_order: str | None = None  # one of DATE_ORDERS
    sheet: str | None = None  # of a workbook


def how_to_set(key: str, *choices: str) -> str:
    """The end of a message about an ambiguity."""
    values = " = " + " or ".join(f'"{choice}"' for choice in choices) if choices else ""
    return f"Settle it with {key}{values} (in `simq fit`, --{key.replace('_', '-')})."
