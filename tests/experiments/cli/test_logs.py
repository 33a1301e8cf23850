"""Each key of a trace is a flag of `simq fit`, and every command says what it read."""

import json
import shlex

import click
import numpy as np
import pytest
from click.testing import CliRunner

import simq
from experiments.cli import main
from experiments.cli.trace_flags import trace_flags
from simq.model.spec import keys_of


@click.command()
@trace_flags
def show_keys(**keys):
    click.echo(json.dumps({key: value for key, value in keys.items() if value is not None}))


def test_every_key_of_a_trace_has_a_flag():
    flags = {parameter.name.rstrip("_") for parameter in show_keys.params}

    assert flags == set(keys_of(simq.Trace).values()) - {"file", "data"}


@pytest.mark.parametrize(
    ("flags", "keys"),
    [
        ("--column Date --column Time", {"column": ["Date", "Time"]}),
        ("""--end-column '["Date", "Left"]'""", {"end_column": ["Date", "Left"]}),
        ("--service-column 'Talk [s]'", {"service_column": "Talk [s]"}),
        ("--service-column talk --service-column wrap=2", {"service_column": {"talk": 1, "wrap": 2}}),
        ("--service-column a=2e-4,b=0.03", {"service_column": {"a": 0.0002, "b": 0.03}}),
        ("--service-column '{ a = 2 }'", {"service_column": {"a": 2}}),
        ("--where a=x,y --where a=z --where b!=", {"where": {"a": ["x", "y", "z"], "b": {"not": [""]}}}),
        ("""--where 'a=["x,y"]'""", {"where": {"a": ["x,y"]}}),
        ("--between 9:00 12:00", {"between": ["9:00", "12:00"]}),
    ],
)
def test_lists_and_tables_can_be_given_as_flags(flags, keys):
    assert json.loads(CliRunner().invoke(show_keys, shlex.split(flags)).stdout) == keys


@pytest.mark.parametrize(
    "line",
    [
        "fit log.csv --as ph --order 1 --where kind=a",
        "simulate replay.toml -m waiting_time.mean",
        "size replay.toml --target waiting_time.mean<=1",
        "sweep replay.toml --vary load=0.3,0.5 -m waiting_time.mean",
        "compare replay.toml --claims claims.csv",
        "solve sample.toml -m waiting_time.mean",
    ],
)
@pytest.mark.parametrize("as_json", [False, True])
def test_every_command_says_what_it_read(tmp_path, monkeypatch, line, as_json):
    monkeypatch.chdir(tmp_path)
    times = np.random.default_rng(1).exponential(size=(61, 2)).round(4)
    rows = "".join(f"{gap},{work / 2},{'ab'[at == 5]}\n" for at, (gap, work) in enumerate(times))
    (tmp_path / "log.csv").write_text(f"gap,work,kind\n{rows}")
    (tmp_path / "claims.csv").write_text("measure,value\nwaiting_time.mean,0.5\n")
    (tmp_path / "replay.toml").write_text(
        'arrivals = { kind = "trace", file = "log.csv", service_column = "work", where = { kind = "a" } }'
    )
    (tmp_path / "sample.toml").write_text(
        'arrivals = { kind = "poisson", rate = 1 }\nservice = { kind = "empirical", file = "log.csv", column = "work" }'
    )

    result = CliRunner().invoke(main, [*line.split(), *["--json"] * as_json])

    said = json.dumps(json.loads(result.stdout)) if as_json else result.stdout
    assert said.count(f"Read {'all' if line.startswith('solve') else '60 of'} 61 rows of log.csv") == 1
