"""Plans for a day, held against a birth-death chain that is solved here, and against replays worked by hand."""

import csv
import json
import tomllib
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm

import analytic
import experiments
import simq
from experiments.staffing import proof
from tests.support.command import simq_command, simq_json

STEP, STATES = 4.0, 40
AT_ONCE = "service_level(0)>=70%"


def day(volumes, **keys):
    return simq.Model(simq.Poisson(volume=simq.Schedule(volumes, step=STEP)), simq.Exponential(mean=2), **keys)


@cache
def flow(volume, servers):
    """Over an interval, from each number present: the chances at its end, and their means."""
    Q = np.diag(np.full(STATES - 1, volume / STEP), 1) + np.diag(np.minimum(np.arange(1, STATES), servers) / 2, -1)
    Q -= np.diag(Q.sum(axis=1))
    both = expm(STEP * np.block([[Q, np.eye(STATES)], [np.zeros((STATES, 2 * STATES))]]))
    return both[:STATES, :STATES], both[:STATES, STATES:] / STEP


def served_at_once(volumes, plan, initial=0):
    """In each interval with arrivals, where services are handed over at the end of a shift."""
    chances, shares = np.eye(STATES)[initial], []
    for volume, servers in zip(volumes, plan, strict=True):
        at_end, mean = flow(volume, servers)
        shares += [(chances @ mean)[:servers].sum()] if volume else []
        chances = chances @ at_end
    return shares


def holds(volumes, plan, bound=0.7, initial=0):
    return plan[-1] > 0 and min(served_at_once(volumes, plan, initial)) >= bound


def with_one_fewer(plan):
    return {index: [*plan[:index], count - 1, *plan[index + 1 :]] for index, count in enumerate(plan) if count}


@pytest.mark.parametrize("seed", range(3))
def test_a_plan_holds_and_no_interval_can_lose_a_server(seed):
    dice = np.random.default_rng(seed)
    volumes, initial = dice.permutation([0, *dice.integers(1, 9, 3)]).tolist(), int(dice.integers(4))

    plan = experiments.size(day(volumes, shift_end="preempt", initial=initial), AT_ONCE, by=STEP)

    found = [row["exact"] for row in plan.to_dict()["results"]]
    assert found == pytest.approx(served_at_once(volumes, plan.servers, initial), abs=1e-7)
    assert holds(volumes, plan.servers, initial=initial)
    assert not any(holds(volumes, fewer, initial=initial) for fewer in with_one_fewer(plan.servers).values())
    assert (plan.holds, plan.is_minimal, plan.seed) == (True, True, None)


def test_a_small_plan_has_the_least_total_of_all():
    volumes = [3, 9, 2]

    plan = experiments.size(day(volumes, shift_end="preempt"), AT_ONCE, by=STEP)

    assert sum(plan.servers) == min(sum(each) for each in product(range(9), repeat=3) if holds(volumes, each))


@pytest.fixture
def by_simulation(monkeypatch):
    monkeypatch.setattr(proof, "MOST_EXACT_WORK", 0)


@pytest.mark.usefixtures("by_simulation")
@pytest.mark.parametrize("seed", range(3))
def test_all_that_a_simulated_plan_claims_is_true(seed):
    volumes = [3, 9, 0, 5]

    plan = experiments.size(day(volumes, shift_end="preempt"), AT_ONCE, by=STEP, seed=seed, replications=4096)

    result, exact = plan.to_dict(), served_at_once(volumes, plan.servers)
    assert plan.holds
    assert holds(volumes, plan.servers)
    assert all(row["low"] <= value <= row["high"] for row, value in zip(result["results"], exact, strict=True))
    needed = [fewer for index, fewer in with_one_fewer(plan.servers).items() if result["needed"][index]]
    assert needed
    assert not any(holds(volumes, fewer) for fewer in needed)


@pytest.mark.usefixtures("by_simulation")
def test_a_bound_that_lies_on_the_true_value_is_too_close_to_call():
    (value,) = served_at_once([6], [4])

    plan = experiments.size(day([6]), f"service_level(0)>={value}", by=STEP, seed=1, replications=1024)

    assert (plan.servers, plan.holds, plan.is_minimal) == ([5], True, False)
    assert plan.warnings[0].startswith("One server fewer may be enough in 0–4")


def log(times, **keys):
    columns = {"time": times, "work": [2.0] * len(times), "kind": ["a"] * (len(times) - 1) + ["b"]}
    return simq.Model(simq.Trace(columns, column="time", service_column="work", class_column="kind"), **keys)


@pytest.mark.parametrize(
    ("shift_end", "target", "servers"),
    [
        ("finish", "waiting_time.mean<=0", [3, 0, 1]),
        ("preempt", "sojourn_time.mean<=2", [3, 3, 1]),  # the three who start at 9 work until 11
        ("finish", "service_level[b](3)>=100%", [0, 0, 1]),  # the four who have waited are done at 28
    ],
)
def test_a_replay_is_planned_as_by_hand(shift_end, target, servers):
    model = log([0, 9, 9, 9, 25], horizon=30, shift_end=shift_end)

    plan = experiments.size(model, target, by=10)

    assert plan.servers == servers
    assert any("without any server" in warning for warning in plan.warnings) == (servers[0] == 0)


def test_work_after_the_end_of_a_shift_is_warned_of():
    plan = experiments.size(log([0, 1, 1, 1, 3.5]), "waiting_time.mean<=0", by=2)

    assert plan.servers == [4, 1]  # and the three who start at 1 work until 3
    assert plan.warnings[0].startswith("In 2–4, more servers are busy than the plan has on duty")


def test_a_target_with_an_epoch_is_warned_to_leave_the_rest_of_the_day_open():
    plan = experiments.size(log([0, 9, 9, 9, 25]), "waiting_time@during(0,10).mean<=0", by=10)

    assert (plan.servers, plan.warnings) == (
        [3, 0, 1],
        ("No target covers 20–30, so those who come then may be served badly.",),
    )


def test_a_day_ends_without_a_server_only_if_everybody_gives_up():
    patient, impatient = day([4, 0]), day([4, 0], patience=simq.Exponential(mean=1))

    assert [experiments.size(model, AT_ONCE, by=STEP).servers[-1] for model in (patient, impatient)] == [1, 0]


def test_the_schedule_of_a_plan_keeps_the_horizon_that_the_old_servers_set():
    model = simq.Model(simq.Poisson(1), simq.Exponential(mean=1), servers=simq.Schedule([1, 9], step=5), time_unit="s")
    targets = ["waiting_time.p90<=1", "in_system@time(10).mean<=1.1"]

    plan = experiments.size(model, targets, by="4 s")

    staffed = model.replace(**tomllib.loads(plan.schedule_text))
    exact = analytic.solve(staffed)
    assert (plan.intervals, staffed.horizon) == (((0, 4), (4, 8), (8, 10)), 10)
    assert plan.server_time == np.dot(plan.servers, [4, 4, 2])
    assert all(exact[f"waiting_time@during({a},{b}).p90"] <= 1 for a, b in plan.intervals)
    assert exact["in_system@time(10).mean"] <= 1.1


def test_without_by_one_number_serves_the_whole_day():
    volumes = [3, 9]
    model = day(volumes, servers=simq.Schedule([1, 2], step=STEP))

    sizing = experiments.size(model, AT_ONCE)

    whole_day = {n: np.average(served_at_once(volumes, [n, n]), weights=volumes) for n in range(1, 9)}
    assert sizing.servers == min(n for n, share in whole_day.items() if share >= 0.7)
    assert "takes the place of the model's own schedule" in sizing.headline()


@pytest.mark.parametrize(
    ("model", "target", "options", "message"),
    [
        ("bank", AT_ONCE, {}, "by: is for a day, but this model is in a steady state"),
        (day([4]), AT_ONCE, {"by": 0.001}, "4,000 intervals, but the limit is 700"),
        (day([4], discipline="sharing"), "sojourn_time.mean<=3", {}, "by: gives a schedule of servers"),
        (day([4]), "sojourn_time.mean<=1", {}, r"no plan was found that meets .* in 0–4: .* still 2\."),
        (day([4]), "sojourn_time.mean<=2", {}, "nearer to it, but never there"),
        (day([4]), "service_level(1)>=100%", {}, "nearer to it, but never there"),
        (day([4], capacity=2), "loss_probability<=1%", {}, "The capacity stays at 2"),
        (day([4]), [AT_ONCE, "utilization>=90%"], {}, "meets utilization>=0.9 in 0–4"),
        (day([4, 0]), "service_level(1)@during(4,8)>=80%", {}, "is about nobody"),
        (day([4]).replace(service=simq.Deterministic(2)), AT_ONCE, {"replications": 10}, "at least 32 days"),
        (day([4]).replace(service=simq.Deterministic(2)), AT_ONCE, {"precision": 0.1}, "precision: does not go"),
        (day([1e6] * 4).replace(service=simq.Deterministic(1e-4)), AT_ONCE, {"by": 1}, "confirming 16 intervals"),
    ],
)
def test_what_cannot_be_planned_is_refused(model, target, options, message):
    with pytest.raises((simq.ModelError, simq.Unsupported), match=message):
        experiments.size(model, target, **{"by": STEP} | options)


def test_the_command_writes_the_plan_as_json_csv_schedule_and_page(tmp_path):
    (tmp_path / "calls.csv").write_text("time,calls\n23:56,2\n00:00,4\n")
    (tmp_path / "day.toml").write_text(
        'name = "<script>$x$"\ntime_unit = "min"\nshift_end = "preempt"\n'
        'service = { kind = "exponential", mean = 2 }\n'
        'arrivals = { kind = "poisson", volume = { file = "calls.csv" } }\n'
    )
    arguments, out = ["size", tmp_path / "day.toml", "--target", AT_ONCE, "--by", 4, "--traffic", 2], tmp_path / "out"

    servers = simq_json(*arguments, "--out", out)["servers"]

    assert holds([4, 8], servers)
    assert not any(holds([4, 8], fewer) for fewer in with_one_fewer(servers).values())
    rows = list(csv.DictReader((out / "plan.csv").read_text(encoding="utf-8").splitlines()))
    assert [(row["label"], int(row["servers"])) for row in rows] == [
        ("from 23:56 to 00:00", servers[0]),
        ("from 00:00 to 00:04", servers[1]),
    ]
    assert tomllib.loads((out / "schedule.toml").read_text()) == {"servers": {"step": 4, "values": servers}}
    assert simq.Schedule(file=out / "plan.csv", column="servers").values.tolist() == servers
    assert json.loads((out / "results.json").read_text(encoding="utf-8"))["servers"] == servers
    page = (out / "index.html").read_text(encoding="utf-8")
    assert f"With 2 times the traffic, it takes from {servers[0]} to {servers[1]} servers" in page
    assert "<script>" not in page

    (out / "plan.csv").write_text("my own edits\n")
    assert "plan.csv is in the way" in simq_command(*arguments, "--out", out).output


def test_a_shorter_last_interval_is_named_in_the_answer():
    model = day([3, 3], shift_end="preempt")

    assert "2 intervals of 5 (the last of 3) add up" in experiments.size(model, AT_ONCE, by=5).answer
    assert "2 intervals of 4 add up" in experiments.size(model, AT_ONCE, by=4).answer
