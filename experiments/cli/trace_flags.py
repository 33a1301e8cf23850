"""The keys of a trace as flags. A list or a table may also be written as in a model file."""

import re
import tomllib
from contextlib import suppress
from typing import Any

import click

from experiments.cli.options import together
from simq.io.options import DATE_ORDERS, DECIMALS, TIES, VALUES
from simq.model.values import fraction

_WEIGHT = r"\s*([^=,]+?)\s*=\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?(?: ?(?:us|ms|s|min|h|d))?)\s*"


def _as_in_toml(text: str) -> Any:
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"] if text.startswith(("[", "{")) else None
    return None


def _moment(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> Any:
    return (_as_in_toml(given[0]) or given[0]) if len(given) == 1 else given or None


def _weights(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> Any:
    weights: dict[str, Any] = {}
    for text in given:
        if isinstance(table := _as_in_toml(text), dict):
            weights |= table
        elif re.fullmatch(rf"{_WEIGHT}(,{_WEIGHT})*", text):
            weights |= {name: x if x[-1].isalpha() else click.FLOAT(x) for name, x in re.findall(_WEIGHT, text)}
        elif len(given) == 1:
            return text
        else:
            weights[text] = 1
    return weights or None


def _conditions(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> Any:
    tables: dict[str, Any] = {}
    listed: dict[tuple[str, str], list[Any]] = {}
    for text in given:
        if isinstance(table := _as_in_toml(text), dict):
            tables |= table
        elif parts := re.fullmatch(r"\s*(.+?)\s*(!?)==?\s*(.*)", text):
            values = _as_in_toml(parts[3])
            listed.setdefault((parts[1], parts[2]), []).extend(
                values if isinstance(values, list) else parts[3].split(",")
            )
        else:
            raise click.BadParameter(f"{text!r} is not NAME=VALUE or NAME!=VALUE.")
    for (name, negated), values in listed.items():
        if name in tables:
            raise click.BadParameter(f"the column {name!r} has two kinds of condition.")
        tables[name] = {"not": values} if negated else values
    return tables or None


def _scale(text: str) -> float:
    return fraction(text) or float(text)


def _repeated(flag: str, metavar: str, callback: Any, text: str) -> Any:
    return click.option(flag, metavar=metavar, multiple=True, callback=callback, help=text)


# These say how to read any table.
reading_flags = together(
    click.option("--decimal", type=click.Choice(DECIMALS), help="The decimal mark, where it is ambiguous."),
    click.option("--date-order", type=click.Choice(DATE_ORDERS), help="Where dates are ambiguous."),
    click.option("--date-format", metavar="FORMAT", help="As in strptime, such as '%d/%m/%y %H:%M'."),
    click.option("--encoding", metavar="NAME", help="Of the file's text, such as cp1251."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
)
trace_flags = together(
    _repeated("--column", "NAME", _moment, "The column of times, by name or number. Twice for a date and a time."),
    click.option("--values", type=click.Choice(VALUES), help="What that column holds."),
    click.option("--class-column", metavar="NAME", help="The column of classes, for --as mmap or profile."),
    click.option("--class", "class_", metavar="NAME", help="One class for all rows."),
    _repeated("--service-column", "NAME[=WEIGHT]", _weights, "The column of service times. Repeat it for a sum."),
    _repeated("--end-column", "NAME", _moment, "The column of the times at which service ends."),
    _repeated("--start-column", "NAME", _moment, "And of those at which it starts. [default: the arrival]"),
    _repeated("--where", "NAME=VALUE", _conditions, "Read only these rows. Also NAME=A,B and NAME!=VALUE."),
    click.option("--between", nargs=2, metavar="FROM TO", help="Read only the rows that arrive in this span."),
    click.option("--ties", type=click.Choice(TIES), help="How rows with equal times arrive. [default: in-order]"),
    click.option("--service-scale", type=_scale, metavar="X", help="Multiply the service times by this."),
    click.option("--time-scale", type=_scale, metavar="X", help="Multiply the gaps by this."),
    reading_flags,
)
