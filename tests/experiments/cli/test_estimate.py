import html
import re
from pathlib import Path

import pytest

import simq
from tests.support.command import simq_command, simq_json

# The callers wait 0, 20 and 40 seconds, and the last one hangs up.
CALLS = """\
Queue;Queued;Answered;Ended
sales;2025-02-03 09:00:01;2025-02-03 09:00:01;2025-02-03 09:00:31
sales;2025-02-03 09:00:11;2025-02-03 09:00:31;2025-02-03 09:01:03
help;2025-02-03 09:00:23;2025-02-03 09:01:03;2025-02-03 09:02:01
help;2025-02-03 09:01:10;;2025-02-03 09:01:30
"""
COLUMNS = [f"--column={pair}" for pair in ("arrival=Queued", "start=answered", "departure=4", "class=Queue")]


def saved(tmp_path, text):
    (tmp_path / "records.csv").write_text(text)
    return tmp_path / "records.csv"


def estimates(*arguments):
    return [row["estimate"] for row in simq_json("estimate", *arguments)["results"]]


@pytest.mark.parametrize(("unit", "seconds"), [(None, 1), ("ms", 0.001), ("min", 60), ("h", 3600)])
def test_dates_are_converted_to_the_unit_and_a_wait_at_the_bound_counts_as_within_it(tmp_path, unit, seconds):
    measures = "waiting_time.mean", "waiting_time[help].mean", f"service_level({20 / seconds!r})", "throughput"
    flags = [f"--measure={name}" for name in measures] + [f"--time-unit={unit}"] * bool(unit)

    found = estimates(saved(tmp_path, CALLS), *COLUMNS, *flags)

    assert found == pytest.approx([20 / seconds, 40 / seconds, 2 / 4, 3 / 120 * seconds], rel=1e-9)


@pytest.mark.parametrize(
    ("header", "flags", "shown"),
    [
        ("arrival,start,departure", [], "2000"),
        ("arrival,start,departure", ["--time-unit=min"], "2000 min"),
        ("arrival (ms),start (ms),departure (ms)", [], "2000 ms"),
        ("arrival (ms),start (ms),departure (ms)", ["--time-unit=s"], "2 s"),
    ],
)
def test_numbers_are_converted_only_if_their_columns_name_a_unit(tmp_path, header, flags, shown):
    file = saved(tmp_path, f"{header}\n0,0,5000\n1000,5000,6000\n")

    row = simq_command("estimate", file, "-m", "waiting_time.mean", *flags).stdout.splitlines()[1].split()

    assert " ".join([row[1], *(word for word in row if word in ("ms", "s", "min"))]) == shown


def test_the_command_gives_what_the_function_gives_and_covers_the_exact_wait(tmp_path):
    simq.simulate(simq.Model(simq.Poisson(0.5), simq.Exponential(1)), customers=2**15, seed=1, records=tmp_path / "r")

    found = simq_json("estimate", tmp_path / "r", "--confidence", 0.99)

    assert found == simq.estimate(tmp_path / "r", confidence=0.99).to_dict()
    wait = next(row for row in found["results"] if row["measure"] == "waiting_time.mean")
    assert wait["low"] < 1 < wait["high"]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (CALLS, [], "--column arrival=NAME"),
        (CALLS, ["--column=arival=Queued"], "Did you mean 'arrival'?"),
        (CALLS, ["--column=arrival=Qeued"], "Did you mean 'Queued'?"),
        (CALLS, ["--column=Queued"], "must read ROLE=NAME"),
        (CALLS, ["--column=start=2", "--column=start=3"], "given twice"),
        (CALLS, [*COLUMNS, "--time-unit=mins"], "Did you mean 'min'?"),
        (CALLS, [*COLUMNS, "--encoding=latin-99"], "encoding: must name an encoding"),
        (CALLS, [*COLUMNS, "-m", "load"], "needs a model"),
        ("arrival (s),start (s),departure (ms)\n0,0,5\n", [], "seconds and milliseconds"),
        ("0,0,5\n1,5,6\n", ["--column=start=1"], "the numbers of all three"),
    ],
)
def test_bad_records_and_flags_are_refused_with_the_cause(tmp_path, text, flags, message):
    result = simq_command("estimate", saved(tmp_path, text), *flags)

    assert (result.exit_code, message in result.stderr) == (2, True), result.output


def test_the_page_shows_no_model_and_its_call_repeats_the_estimates(tmp_path, monkeypatch):
    found = simq_json("estimate", saved(tmp_path, CALLS), *COLUMNS, "--time-unit=min", "--out", tmp_path / "report")
    monkeypatch.chdir(tmp_path / "report")
    page, names = Path("index.html").read_text(encoding="utf-8"), {}

    exec(html.unescape(re.search(r"<pre>(import simq.*?)</pre>", page, re.S)[1]), names)

    assert names["result"].to_dict() == found
    assert "Poisson" not in page
