import shlex

import click
import pytest

from experiments.bundled import example_names
from experiments.cli import COMMANDS, main
from tests.support.command import simq_command


def examples_in_help(*command):
    _, _, lines = simq_command(*command, "--help").stdout.partition("  Example")
    return [shlex.split(line)[1:] for line in lines.splitlines() if line.strip().startswith("simq ")]


@pytest.mark.parametrize("command", [(), *zip(COMMANDS)], ids=lambda command: "".join(command) or "simq")
def test_every_help_has_an_example_that_its_command_accepts(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = examples_in_help(*command)

    assert any(tuple(words[: len(command)]) == command for words in examples)
    for name, *arguments in examples:
        given = main.get_command(click.Context(main), name).make_context(name, arguments).params
        assert "." in given.get("model", ".") or given["model"] in example_names()


def test_the_examples_of_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    assert [simq_command(*words).exit_code for words in examples_in_help("examples")] == [0, 0, 0]
