"""Runs the `simq` command in this process."""

import json

from click.testing import CliRunner

from experiments.cli import main


def simq_command(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def simq_json(*arguments, status=0):
    result = simq_command(*arguments, "--json")
    assert result.exit_code == status, result.output
    return json.loads(result.stdout)
