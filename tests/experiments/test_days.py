"""Every command on a model with a horizon."""

import json
import math

import pytest

import analytic
import experiments
import simq
from analytic.methods.chain.day import limits
from experiments.bundled import find_model
from experiments.comparison.compare import default_questions
from experiments.comparison.default_rows import default_rows
from experiments.comparison.references import Exact
from experiments.comparison.thin_rows import with_thin_rows_marked
from experiments.courses import default_spans, split_courses
from experiments.solving import exact_table
from experiments.staffing.proof import MOST_EFFORT
from simq import Exponential, Model, Poisson, Schedule
from simq.measures import parse_numbers
from simq.running.options import RunOptions
from tests.support.command import simq_command, simq_json

SHIFTS = Model(
    Poisson(Schedule([1.5, 2.5, 1], step=10)), Exponential(mean=2), servers=Schedule([4, 6, 2], step=10),
    patience=Exponential(mean=3),
)  # fmt: skip
NO_WAITS = Model(Poisson(2), Exponential(1), servers="inf", horizon=3)


def mean_count(start, end, rate=2):
    """Of M/M/inf from empty, where the mean at time t is rate (1 - exp(-t))."""
    return rate * (1 - (math.exp(-start) - math.exp(-end)) / (end - start))


def test_a_day_agrees_with_itself_and_not_with_the_other_end_of_a_shift():
    measures = ["in_queue.mean", "abandon_probability"]

    same = experiments.compare(SHIFTS, measures, by=10, seed=1)
    other = experiments.compare(SHIFTS, measures, by=10, against=SHIFTS.replace(shift_end="preempt"), seed=1)

    assert (same.verdict, len(same.rows)) == ("agree", 6)
    assert other["in_queue@during(20,30).mean"].verdict == "disagree"
    assert other["in_queue@during(0,10).mean"].verdict != "disagree"


def test_a_thin_interval_holds_up_no_verdict_unless_it_is_named():
    model = Model(Poisson(Schedule([1e-7, 0, 3, 3], step=5)), Exponential(1), servers=3, capacity=6)
    options = {"seed": 1, "customers": 2**20}

    cut = experiments.compare(model, "waiting_time.mean", by=5, **options)
    named = experiments.compare(model, "waiting_time@during(0,5).mean", **options)

    assert [row.verdict for row in cut.rows] == [None, None, "agree", "agree"]
    assert (cut.verdict, named.verdict) == ("agree", "inconclusive")


def test_the_waits_of_an_overstaffed_day_are_thin_but_can_disagree():
    roomy = Model(Poisson(2), Exponential(1), servers=8, capacity=10, horizon=20)
    questions = default_questions(roomy, Exact(roomy), RunOptions(1), by=20)

    marked = {each.measure.text: each.is_thin for each in with_thin_rows_marked(questions, roomy, ())}
    crowded = experiments.compare(roomy.replace(servers=3), against=roomy, by=20, seed=1)

    assert [marked[f"{name}.mean"] for name in ("waiting_time", "in_queue", "in_system")] == [True, True, False]
    assert crowded["waiting_time.mean"].verdict == "disagree"


def test_a_large_day_leaves_out_the_dear_rows_unless_they_are_asked_for(monkeypatch):
    centre = find_model("call-centre-day")
    slow = centre.replace(service=simq.Erlang(2, mean=6))
    assert (limits.is_large(centre), limits.is_large(slow)) == (False, True)
    assert limits.effort(centre) < MOST_EFFORT < limits.effort(slow)
    monkeypatch.setattr(limits, "LARGE_EFFORT", 0)
    model = Model(Poisson(1), Exponential(1), capacity=3, horizon=2)

    table = exact_table(analytic.solve(model), [])
    asked = exact_table(analytic.solve(model), parse_numbers("waiting_time.p10", model))
    rows = default_rows(model, Exact(model), RunOptions(1))

    assert "quantile" not in [measure.statistic for measure in table.measures]
    assert "quantiles are left out" in table.notes[0]
    assert asked.rows[0]["exact"] == 0
    assert [row.text for row in rows if row.statistic in ("sf", "moment")] == ["waiting_time.sf(0)"]


@pytest.mark.parametrize("command", [["solve"], ["simulate", "--seed", 1]])
def test_a_page_draws_the_day_unasked_and_keeps_its_results(command, tmp_path):
    NO_WAITS.save(file := tmp_path / "day.toml")

    shown = simq_json(*command, file, "--out", tmp_path / "page")

    assert (tmp_path / "page" / "figures" / "in_system-mean-by-interval.svg").exists()
    assert not [row for row in shown["results"] if "@" in row["measure"]]


def test_a_thin_interval_that_is_off_still_disagrees():
    def day(first):
        return Model(Poisson(Schedule([first, 5, 5], step=10)), Exponential(1), servers="inf")

    found = experiments.compare(day(0.1), "in_system.mean", by=10, against=day(0.2), seed=1)

    assert found.request.questions[0].is_thin
    assert found.rows[0].verdict == "disagree"


def test_the_default_rows_follow_the_day_and_its_page_draws_them(tmp_path):
    found = experiments.compare(NO_WAITS, seed=1)

    found.save(tmp_path)

    assert found.verdict == "agree"
    assert found["in_system@time(3).mean"].exact == pytest.approx(2 * (1 - math.exp(-3)))
    assert (tmp_path / "figures" / "in_system-mean-by-interval.svg").exists()
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert not [words for words in ("warm-up", "steady state", "forget its start") if words in page]


@pytest.mark.parametrize("intervals", [1, 3, 24, 96, 1000])
def test_the_default_spans_tile_the_day(intervals):
    spans = default_spans(Model(Poisson(Schedule(range(1, intervals + 1), step=0.7)), Exponential(1)))

    assert 8 <= len(spans) <= 48
    assert [start for start, _ in spans] == [0, *(end for _, end in spans[:-1])]
    assert spans[-1][1] == pytest.approx(0.7 * intervals)


def test_spans_from_one_start_make_no_course():
    names = [f"throughput@during(0,{end})" for end in (1, 2, 3)] + [f"in_system@time({t}).sf(1)" for t in (3, 1, 2)]

    singles, (course,) = split_courses(parse_numbers(names, NO_WAITS))

    assert (singles, course.indices, course.measure.text) == ([0, 1, 2], [4, 5, 3], "in_system.sf(1)")


def test_solve_gives_a_row_for_each_interval(tmp_path):
    NO_WAITS.save(path := tmp_path / "day.toml")

    rows = json.loads(simq_command("solve", path, "-m", "in_system.mean", "--by", 2, "--json").stdout)["results"]
    table = simq_command("solve", path, "--by", 0.125).output

    assert {row["measure"]: row["exact"] for row in rows} == pytest.approx(
        {"in_system@during(0,2).mean": mean_count(0, 2), "in_system@during(2,3).mean": mean_count(2, 3)}
    )
    assert sum(line.startswith("@during(") for line in table.splitlines()) == 24


@pytest.mark.parametrize("command", [("solve",), ("compare",), ("sweep", "--vary", "servers=4,5")])
def test_by_needs_a_horizon(command):
    result = simq_command(command[0], "three-servers", *command[1:], "--by", 5)

    assert result.exit_code == 2
    assert "needs a model with a horizon" in result.output


def test_a_sweep_by_interval_draws_one_figure_for_a_measure(tmp_path):
    table = experiments.sweep(NO_WAITS, {"traffic": [1, 2]}, "in_system.mean", by=1, exact_only=True)

    assert table["exact"].tolist() == pytest.approx([mean_count(t, t + 1, rate) for rate in (2, 4) for t in range(3)])
    assert list(table.curves()) == ["in_system.mean by interval"]
    table.save(tmp_path)
    assert "from time 2 to 3 ranges from" in (tmp_path / "index.html").read_text(encoding="utf-8")


def test_a_sweep_changes_one_interval_of_a_schedule():
    table = experiments.sweep(SHIFTS, {"servers.values.2": [3]}, "abandon_probability", exact_only=True)

    changed = SHIFTS.replace(servers=Schedule([4, 6, 3], step=10))
    assert table["exact"].tolist() == pytest.approx([analytic.solve(changed)["abandon_probability"]])


def test_the_difference_of_two_days_is_paired_in_each_interval():
    changes = experiments.difference(NO_WAITS, NO_WAITS.replace(initial=5), "in_system.mean", by=1, seed=1)

    for start, change in enumerate(changes.rows):
        assert change.exact == pytest.approx(5 * (math.exp(-start) - math.exp(-start - 1)))
        assert abs(change.estimate - change.exact) < change.high - change.low
    assert [change.paired for change in changes.rows] == [True] * 3


def test_a_study_takes_by(tmp_path):
    NO_WAITS.save(tmp_path / "day.toml")
    text = (
        'model = "day.toml"\nmeasures = ["throughput"]\nby = 2\n[vary]\ninitial = [1]\n[options]\nexact_only = true\n'
    )
    (tmp_path / "study.toml").write_text(text)

    rows = json.loads(simq_command("run", tmp_path / "study.toml", "--json").stdout)["results"]

    assert [row["measure"] for row in rows] == ["throughput@during(0,2)", "throughput@during(2,3)"]


def test_the_page_of_a_replay_names_its_worst_interval(tmp_path):
    trace = simq.Trace(
        {"arrival": [0, 10, 10, 20, 29], "service": [1, 4, 1, 1, 1]}, column="arrival", service_column="service"
    )

    experiments.save_report(simq.simulate(Model(trace), "waiting_time.mean", by=10), tmp_path)

    assert "the mean wait was highest from 10 to 20 (2 units" in (tmp_path / "index.html").read_text(encoding="utf-8")
    assert (tmp_path / "figures" / "schedules.svg").exists()


def test_compare_takes_a_replay_by_interval():
    model = Model(simq.Trace({"arrival": [0, 10, 10, 29]}), simq.Deterministic(4))

    found = experiments.compare(model, by=10, seed=1)

    assert (found.verdict, found["waiting_time@during(10,20).mean"].estimate) == ("inconclusive", 2)


def test_many_rows_with_one_reason_take_one_short_line(tmp_path):
    Model(Poisson(Schedule([0, 1], step=20)), Exponential(1), servers=2).save(path := tmp_path / "day.toml")

    result = simq_command("simulate", path, "-m", "sojourn_time.mean", "--by", 1, "--replications", 64, "--seed", 1)

    assert "and 18 more, up to sojourn_time@during(19,20).mean" in result.output
