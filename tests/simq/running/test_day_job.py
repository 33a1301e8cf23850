"""How many days are run, where, and what a replay with a horizon shows."""

import pytest

import experiments
import simq
from experiments.comparison.references import Exact
from simq import Deterministic, Exponential, Model, Poisson, Schedule
from simq.engines import choice
from simq.running import day_job
from tests.support.command import simq_json

DAY = Model(Poisson(Schedule([1, 3], step=5)), Exponential(1), servers=Schedule([2, 3], step=5), initial=5)  # of 25
MEASURES = ["waiting_time.mean", "sojourn_time@during(5,10).p90", "in_system@time(5).mean"]
LOG = Model(simq.Trace([0, 1, 2, 10, 10.5, 27], values="timestamps"), Deterministic(2))  # waits: 0, 1, 2, 0, 1.5, 0


def values(run):
    return {name: found.estimate for name, found in run.items()}


def test_an_automatic_run_goes_on_until_the_precision_is_met():
    rough, fine = (simq.simulate(DAY, MEASURES, seed=1, precision=precision) for precision in (0.2, 0.02))

    assert rough.replications < fine.replications
    assert all((found.high - found.low) / 2 <= 0.02 * found.estimate for found in fine.values())
    assert fine.headline().startswith(f"{fine.replications:,} days with {fine.customers:,} customers")


def test_the_days_of_an_automatic_run_repeat_it():
    run = simq.simulate(DAY, MEASURES, seed=1)

    assert simq.simulate(DAY, MEASURES, seed=1, replications=run.replications).to_dict() == run.to_dict()


def test_customers_and_their_limit_count_a_day_as_its_expected_customers():
    fixed = simq.simulate(DAY, seed=1, customers=2500)
    stopped = simq.simulate(DAY, MEASURES, seed=1, precision=0.001, max_customers=5020)

    assert (fixed.replications, stopped.replications) == (100, 200)
    assert "Stopped at max-customers" in stopped.notes[0]


def test_one_day_is_what_happened_and_has_no_interval():
    run = simq.simulate(DAY, "sojourn_time.p90", seed=1, replications=1, records=True)

    found, times = run["sojourn_time.p90"], run.records.sojourn_time[5:]
    assert (run.replications, found.low, found.resolved) == (1, None, False)
    assert (abs(times - found.estimate) < 1e-9).any()
    assert 0.9 <= (times <= found.estimate + 1e-9).mean() < 0.9 + 1 / len(times)


def test_few_days_give_an_interval_that_is_not_resolved():
    found = simq.simulate(DAY, "throughput", seed=1, replications=10)["throughput"]

    assert found.low < found.estimate < found.high
    assert (found.resolved, found.reason) == (False, "it takes 30 days to trust an interval")


def test_engines_workers_and_other_measures_change_no_number():
    def run(measures=MEASURES, **options):
        found = simq.simulate(DAY, measures, seed=1, replications=150, **options)
        return [found[name] for name in MEASURES]

    assert run() == run(engine="simpy") == run(workers=2) == run([*MEASURES, "in_queue@during(1,2).mean"])


def test_a_checkpoint_runs_only_the_days_that_it_lacks_and_none_twice(tmp_path, monkeypatch):
    firsts = []

    def noted(model, encoding, seed, *rest):
        firsts.append(seed.path[-1])
        return choice.day_engine(model, encoding, seed, *rest)

    monkeypatch.setattr(day_job, "day_engine", noted)
    first = simq.simulate(DAY, MEASURES, seed=1, precision=0.04, checkpoint=tmp_path)
    files = sorted(tmp_path.glob("days-*.npz"))
    assert len(files) == len(firsts) == len(set(firsts)) > 5
    files[0].unlink()

    again = simq.simulate(DAY, MEASURES, precision=0.04, checkpoint=tmp_path)

    assert again.to_dict() == first.to_dict()
    assert len(firsts) == len(files) + 1


def test_by_gives_the_rows_that_could_be_asked_for_one_at_a_time():
    run = simq.simulate(DAY, ["service_level(1)", "in_system@time(5).mean"], by=4, seed=1, replications=50)

    spans = [f"service_level(1)@during({span})" for span in ("0,4", "4,8", "8,10")]
    assert list(run) == [*spans, "in_system@time(5).mean"]
    assert run[spans[1]] == simq.simulate(DAY, spans[1], seed=1, replications=50)[spans[1]]


def test_the_command_takes_a_step_with_a_unit(tmp_path):
    DAY.replace(time_unit="min").save(tmp_path / "day.toml")

    rows = simq_json("simulate", tmp_path / "day.toml", "--by", "300s", "--seed", 1)["results"]

    assert {"utilization@during(0,5)", "waiting_time@during(5,10).mean"} < {row["measure"] for row in rows}
    assert all(row["resolved"] for row in rows)


def test_a_trace_is_replayed_whole_by_intervals():
    run = simq.simulate(LOG, "waiting_time.mean", by=10)

    assert list(values(run).values()) == [1, 0.75, 0]
    assert (run.model.horizon, run.customers) == (30, 6)
    assert run.headline().startswith("This is what happened in one replay")


def test_a_trace_takes_timed_epochs_without_a_horizon():
    run = simq.simulate(LOG, ["in_system@time(2).mean", "in_system@time(28).mean", "waiting_time.mean"])

    assert list(values(run).values()) == [2, 1, 0.75]


def test_a_trace_meets_a_schedule_of_servers():
    run = simq.simulate(LOG.replace(servers=Schedule([2, 0, 1], step=10)), "waiting_time.mean", by=10)

    assert list(values(run).values()) == [0, (10 + 11.5) / 2, 0]


def test_a_horizon_that_cuts_rows_off_says_so():
    run = simq.simulate(LOG.replace(horizon=5), "waiting_time.mean")

    assert run["waiting_time.mean"].estimate == 1
    assert "leaves out the last 3 of the trace's 6 customers" in run.notes[-1]


def test_those_who_wait_for_ever_count_against_the_service_level():
    model = Model(
        simq.Trace([0, 1, 2], values="timestamps"),
        group_service=simq.GroupService([Deterministic(1)], min_size=2),
        horizon=5,
    )

    run = simq.simulate(model, ["service_level(9)", "waiting_time.mean", "utilization"], records=True)

    assert list(values(run).values()) == pytest.approx([2 / 3, 0.5, 0.2])
    assert list(run.records.outcome) == ["served", "served", "unserved"]
    assert "1 still waiting" in run.notes[-1]


def test_a_difference_of_two_plans_is_paired_day_by_day():
    more = DAY.replace(servers=Schedule([2, 4], step=5))

    change = experiments.difference(DAY, more, "in_system.mean", seed=1, replications=500, confidence=0.999)

    row, alone = change["in_system.mean"], simq.simulate(DAY, "in_system.mean", seed=1, replications=500)
    assert row.paired
    assert row.low < row.exact < row.high < 0
    assert row.high - row.low < alone["in_system.mean"].high - alone["in_system.mean"].low


def test_a_day_without_exact_values_is_held_to_its_laws():
    model = DAY.replace(service=simq.Lognormal(mean=1, scv=1))
    assert Exact(model).refusal

    checks = experiments.compare(model, "waiting_time.mean", seed=1).checks

    names = ["Little's law", "flow balance", "work conservation"]
    assert {row.measure: row.verdict for row in checks} == dict.fromkeys(names, "consistent")


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (DAY, {"replications": 50, "precision": 0.1}, "replications or precision, not both"),
        (DAY, {"replications": 50, "max_customers": 1000}, "50 days have about 1,250 customers"),
        (DAY, {"rare": True, "measures": "waiting_time.sf(9)"}, "a horizon"),
        (DAY, {"measures": "own[age].mean"}, "not simulated in a model with a horizon"),
        (DAY, {"by": 0}, "by: "),
        (
            DAY,
            {"measures": [f"waiting_time@during(0,{x / 60}).sf({x})" for x in range(1, 600)]},
            "but the limit is 67,108,864",
        ),
        (LOG, {"by": -1}, "by: "),
        (LOG, {"by": 10, "customers": 3}, "cannot cut a trace"),
        (Model(Poisson(1), Exponential(2)), {"by": 1}, "needs a model with a horizon"),
    ],
)
def test_what_cannot_be_run_is_refused_by_name(model, options, message):
    with pytest.raises((simq.ModelError, simq.Unsupported), match=message):
        simq.simulate(model, **options)


@pytest.mark.parametrize("horizon", [None, 10])
def test_a_replay_counts_those_who_started_in_time_and_were_then_left(horizon, monkeypatch):
    monkeypatch.setattr("simq.running.job.CHUNK", 1)
    groups = simq.GroupService(times=[Deterministic(1)], min_size=2)
    pair = Model(simq.Trace([0, 3], values="timestamps"), group_service=groups, feedback=0.5, horizon=horizon)
    levels = ["service_level(1)", "service_level(3)"]  # both start at time 3

    runs = [simq.simulate(pair, levels, seed=seed) for seed in range(6)]

    assert any("still waiting" in note for run in runs for note in run.notes)
    assert {tuple(values(run).values()) for run in runs} == {(0.5, 1.0)}


def test_blocks_shrink_for_days_that_go_on_long_after_their_horizon(monkeypatch):
    monkeypatch.setattr("simq.engines.contract.SPARE_ROWS", 2**17)
    monkeypatch.setattr(day_job, "ROWS_IN_A_BLOCK", 2**14)
    breakdown = simq.Breakdown(Exponential(1), Exponential(3), when="always")
    model = Model(Poisson(1), Exponential(mean=100), servers=2, initial=20, horizon=2, breakdown=breakdown)

    assert simq.simulate(model, "in_system.mean", seed=1, replications=128)["in_system.mean"].estimate > 20


def test_a_mean_that_hardly_ever_varies_gets_no_interval_to_wait_for():
    crowd = Model(Poisson(0.05), Deterministic(5), servers="inf", initial=5000, horizon=1)

    found = simq.simulate(crowd, "in_system@time(1).mean", seed=1, replications=64)["in_system@time(1).mean"]

    assert 5000 < found.estimate < 5001
    assert (found.low, found.resolved) == (None, False)
