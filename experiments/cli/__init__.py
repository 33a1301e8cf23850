"""The `simq` command. Each subcommand is the object `command` in the module of its name."""

import os
import sys
import traceback
from importlib import import_module

import click

from simq.errors import ModelError, NotConverged, Unsupported, unknown
from simq.version import __version__

COMMANDS = ("solve", "simulate", "compare", "sweep", "size", "fit", "reproduce", "examples", "benchmark", "calibrate")
DISAGREE, REFUSED, INCONCLUSIVE, INTERNAL_ERROR, INTERRUPTED = 1, 2, 3, 70, 130


class _Commands(click.Group):
    """Imports only the command that is run, and turns errors into messages and exit codes."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            ctx.fail(unknown("command", cmd_name, COMMANDS))
        return import_module(f"experiments.cli.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit):
            raise
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (ModelError, Unsupported, NotConverged) as error:
            _stop(str(error), REFUSED)
        except OSError as error:
            _stop(f"{error.filename}: {error.strerror}." if error.filename else str(error), REFUSED)
        except KeyboardInterrupt:
            _stop("interrupted.", INTERRUPTED)
        except Exception:
            _stop(
                f"internal error. This is a fault in simq, not in your input.\n{traceback.format_exc()}", INTERNAL_ERROR
            )


def _stop(message: str, status: int) -> None:
    click.echo(f"simq: {message}", err=True)
    raise SystemExit(status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="simq")
def main() -> None:
    """Solve a queue exactly, simulate it, and see whether the two agree.

    MODEL is a TOML or JSON file, or one of the names that `simq examples` lists.
    """
