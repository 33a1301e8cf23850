"""The `simq` command. Each subcommand is the object `command` in the module of its name.

Nothing slow is imported before `main` runs, so that Ctrl-C during start-up ends as it does later.
"""

import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any, NoReturn

COMMANDS = (
    "solve", "simulate", "compare", "sweep", "run", "size", "fit", "estimate", "reproduce", "examples",
    "benchmark", "calibrate",
)  # fmt: skip
DISAGREE, REFUSED, INCONCLUSIVE, INTERNAL_ERROR, INTERRUPTED = 1, 2, 3, 70, 130


def _stop(message: str, status: int) -> NoReturn:
    if sys.stderr:
        print(f"simq: {message}", file=sys.stderr, flush=True)
    raise SystemExit(status)


try:
    import click

    from experiments.cli.streams import make_streams_forgiving
except KeyboardInterrupt:
    _stop("interrupted.", INTERRUPTED)


@contextmanager
def _interruptible() -> Iterator[None]:
    """A library that is interrupted while it loads may raise some other error, which still means Ctrl-C."""
    signals: list[int] = []

    def note(number: int, _: object) -> None:
        signals.append(number)
        raise KeyboardInterrupt

    is_ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if is_ours:
        signal.signal(signal.SIGINT, note)
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        if signals or isinstance(error, KeyboardInterrupt):
            _stop("interrupted.", INTERRUPTED)
        raise
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def _errors_as_statuses() -> Iterator[None]:
    with _interruptible():
        from simq.errors import ModelError, NotConverged, Unsupported
    try:
        with _interruptible():
            yield
    except (click.ClickException, click.exceptions.Exit):
        raise
    except BrokenPipeError:  # the records went to a reader, such as `head`, that has seen enough
        raise SystemExit(0) from None
    except (ModelError, Unsupported, NotConverged) as error:
        _stop(str(error), REFUSED)
    except OSError as error:
        _stop(f"{error.filename}: {error.strerror}." if error.filename else str(error), REFUSED)
    except MemoryError:
        _stop("there is not enough memory for this.", REFUSED)
    except Exception:
        _stop(f"internal error. This is a fault in simq, not in your input.\n{traceback.format_exc()}", INTERNAL_ERROR)


def _warn_once() -> Callable[..., None]:
    """Shows a warning as a plain line. A sweep may raise the same one for each of its points."""
    show = cache(lambda message: click.echo(f"simq: warning: {message}", err=True))
    return lambda message, *_, **__: show(str(message))


class _Commands(click.Group):
    """Imports only the command that is run, and turns errors into messages and exit codes."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        from simq.errors import unknown

        if cmd_name not in COMMANDS:
            ctx.fail(unknown("command", cmd_name, COMMANDS))
        return import_module(f"experiments.cli.{cmd_name}").command

    def make_context(self, *arguments: Any, **keywords: Any) -> click.Context:
        make_streams_forgiving()
        with _errors_as_statuses():
            return super().make_context(*arguments, **keywords)

    def invoke(self, ctx: click.Context) -> None:
        with _errors_as_statuses(), warnings.catch_warnings():
            warnings.showwarning = _warn_once()
            super().invoke(ctx)


def _show_version(ctx: click.Context, _: click.Parameter, is_asked: bool) -> None:
    if is_asked:
        from simq.version import __version__

        click.echo(f"simq, version {__version__}")
        ctx.exit()


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version", is_flag=True, is_eager=True, expose_value=False, callback=_show_version,
    help="Show the version and exit.",
)  # fmt: skip
def main() -> None:
    """Solve a queue exactly, simulate it, and see whether the two agree.

    MODEL is a TOML or JSON file, or one of the names that `simq examples` lists.

    \b
    Examples:
      simq solve bank
      simq compare bank --out report
    """
