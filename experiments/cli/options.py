"""The arguments and options that several commands share."""

import re
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from simq.running.options import ENGINES

F = TypeVar("F", bound=Callable[..., Any])


class _Length(click.ParamType):
    name = "N"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        text = re.sub(r"[,_](?=\d{3}(\D|$))", "", str(value))
        base, caret, exponent = text.partition("^")
        try:
            return float(base) ** float(exponent) if caret else float(text)
        except (ValueError, ArithmeticError):
            self.fail(f"{value!r} is not a number such as 2000000, 2e6 or 2^21.", param, ctx)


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
out_option = click.option(
    "--out", type=click.Path(file_okay=False, path_type=Path), metavar="DIR", help="Write tables and a page here."
)
rare_option = click.option(
    "--rare", is_flag=True, help="Estimate far tails of the wait and losses by importance sampling."
)

_RUN_OPTIONS = (
    click.option("--seed", type=int, metavar="N", help="Drawn and shown if not given."),
    click.option("--customers", type=_Length(), help="Fix the total length of the run, warm-up included."),
    click.option("--precision", type=float, metavar="P", help="The wanted half-width, relative to the estimate."),
    click.option("--max-customers", type=_Length(), help="The budget. [default: 2^28 compiled, 2^24 in SimPy]"),
    click.option("--confidence", type=float, metavar="C", help="[default: 0.95]"),
    click.option("--engine", type=click.Choice(ENGINES), help="[default: auto]"),
    click.option("--replications", type=int, metavar="N", help="Pool this many independent runs, or days."),
)
_PLACEMENT_OPTIONS = (
    click.option("--workers", type=int, metavar="N", help="Spread the work over this many processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Spread the work over a Dask cluster that you trust."),
    click.option("--checkpoint", metavar="DIR", help="Keep finished work here, and go on from it."),
)


def run_options(command: F) -> F:
    """The options of `simq.simulate`, passed on as keyword arguments; None where not given."""
    for option in reversed((*_RUN_OPTIONS, *_PLACEMENT_OPTIONS)):
        command = option(command)
    return command


def placement_options(command: F) -> F:
    """Only those that say where the work is done, which leave the numbers as they are."""
    for option in reversed(_PLACEMENT_OPTIONS):
        command = option(command)
    return command


def repeating_command(seed: int | None) -> str:
    """The command line that is running, with its seed."""
    has_seed = any(argument.startswith("--seed") for argument in sys.argv)
    return shlex.join(["simq", *sys.argv[1:], *([] if has_seed or seed is None else ["--seed", str(seed)])])
