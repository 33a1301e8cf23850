"""The arguments and options that several commands share."""

import math
import re
import shlex
import sys
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any, TypeVar

import click

from simq.model.units import TIME_UNITS
from simq.running.options import ENGINES

F = TypeVar("F", bound=Callable[..., Any])
FOLDER = click.Path(file_okay=False, path_type=Path)


class _Length(click.ParamType):
    name = "N"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        text = re.sub(r"[,_](?=\d{3}(\D|$))", "", str(value))
        base, caret, exponent = text.partition("^")
        try:
            return math.pow(float(base), float(exponent)) if caret else float(text)
        except (ValueError, ArithmeticError):
            self.fail(f"{value!r} is not a number such as 2000000, 2e6 or 2^21.", param, ctx)


class _Share(click.ParamType):
    name = "share"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        text = str(value)
        try:
            return float(f"{text[:-1]}e-2" if text.endswith("%") else text)
        except ValueError:
            self.fail(f"{value!r} is not a share such as 0.05 or 5%.", param, ctx)


def help_examples(*commands: str) -> str:
    """The `epilog` of a command: whole command lines, which click leaves unwrapped. A test runs or parses each."""
    return "\n".join(["\b", "Examples:" if len(commands) > 1 else "Example:", *(f"  {line}" for line in commands)])


model_argument = click.argument("model")
measures_option = click.option(
    "-m", "--measure", "measures", multiple=True, metavar="MEASURE", help="Such as 'waiting_time.quantile(0.99)'."
)
by_option = click.option(
    "--by", metavar="STEP", help="Give each measure for each interval of this length, as in 30min."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
method_option = click.option("--method", metavar="NAME[:ALGORITHM]", help="Use this exact method and no other.")
out_option = click.option("--out", type=FOLDER, metavar="DIR", help="Write tables and a page here.")
rare_option = click.option(
    "--rare", is_flag=True, help="Estimate far tails of the wait and losses by importance sampling."
)
width_option = click.option(
    "--width", metavar="column|page|INCHES", help="With --out, write the figures so wide, as SVG and PDF."
)
seed_option = click.option("--seed", type=int, metavar="N", help="Makes it repeatable. Drawn and shown if not given.")
confidence_option = click.option(
    "--confidence", type=_Share(), metavar="C", help="The level of the intervals. [default: 0.95]"
)
time_unit_option = click.option(
    "--time-unit", metavar=f"[{'|'.join(TIME_UNITS)}]",
    help="Dates are converted to it, and plain numbers are taken to be in it. [default: s for dates]",
)  # fmt: skip


def together(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    """One decorator for several options, which the help lists in this order."""
    return lambda command: reduce(lambda inner, option: option(inner), reversed(options), command)


# These say where the work is done, and leave the numbers as they are.
placement_options = together(
    click.option("--workers", type=int, metavar="N", help="Spread the work over this many cores."),
    click.option("--scheduler", metavar="ADDRESS", help="Spread the work over a Dask cluster that you trust."),
    click.option("--checkpoint", metavar="DIR", help="Keep finished work here, and go on from it."),
)
# Those of `simq.simulate`. They are passed on as keyword arguments, with None where they are not given.
run_options = together(
    seed_option,
    click.option("--customers", type=_Length(), help="Fix the total length of the run, warm-up included."),
    click.option("--precision", type=_Share(), metavar="P", help="The wanted half-width over the estimate, as in 1%."),
    click.option("--max-customers", type=_Length(), help="The budget. [default: 2^28 compiled, 2^24 in SimPy]"),
    confidence_option,
    click.option("--engine", type=click.Choice(ENGINES), help="What runs the simulation. [default: auto]"),
    click.option("--replications", type=int, metavar="N", help="Pool this many independent runs, or days."),
    placement_options,
)


def check_width(width: str | None, out: Path | None) -> None:
    if width is not None and not out:
        raise click.UsageError("--width is for the figures that --out writes.")


def repeating_command(seed: int | None) -> str:
    """The command line that is running, with its seed."""
    has_seed = any(argument.startswith("--seed") for argument in sys.argv)
    return shlex.join(["simq", *sys.argv[1:], *([] if has_seed or seed is None else ["--seed", str(seed)])])
