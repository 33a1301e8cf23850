"""`agree` means that everything asked or claimed was checked."""

import math

import pytest

import experiments
import simq
from experiments.calibration.hard_cases import HARD_CASES
from tests.support.command import simq_command, simq_json
from tests.support.queues import deterministic, poisson_queue

MM1 = poisson_queue(0.5)
SELDOM_FULL = poisson_queue(0.8, deterministic(1), capacity=46)  # it loses 7e-10
SMALL_ROOM = poisson_queue(0.5, capacity=6)
LOSS = 0.5**7 / (1 - 0.5**7)
SHORT = {"seed": 1, "max_customers": 2**21}


@pytest.mark.parametrize("claimed", [0.005, 7e-10, 0.0])
def test_a_claimed_probability_that_the_run_never_saw_is_not_agreed_to(claimed):
    report = experiments.compare(SELDOM_FULL, claims={"loss_probability": claimed}, **SHORT)

    assert report.verdict == "inconclusive"
    assert "never happened" in report.explanation


def test_the_default_rows_of_a_right_model_agree_though_one_is_too_rare_to_see():
    model = poisson_queue(0.5, capacity=40)

    assert experiments.compare(model, **SHORT).verdict == "agree"
    assert experiments.compare(model, "loss_probability", **SHORT).verdict == "inconclusive"


@pytest.mark.parametrize("measure", ["waiting_time.sf(14)", "waiting_time.cdf(14)", "waiting_time.moment(4)"])
def test_a_row_that_was_asked_for_agrees_only_within_a_tenth_of_itself(measure):
    assert experiments.compare(MM1, measure, seed=1, customers=2**20).verdict == "inconclusive"

    report = experiments.compare(MM1, ["waiting_time.mean", measure], seed=1)

    row = report[measure]
    assert report.verdict == "agree"
    assert max(row.high - row.exact, row.exact - row.low) <= 0.1001 * min(row.exact, abs(1 - row.exact))


def test_a_moment_that_is_claimed_far_too_low_disagrees_though_it_is_not_resolved():
    claims = {"waiting_time.mean": 1.0, "waiting_time.moment(12)": 1.0}

    assert experiments.compare(MM1, claims=claims, **SHORT).verdict == "disagree"


def test_a_right_moment_that_the_run_cannot_settle_bars_agreement():
    claims = {"waiting_time.mean": 1.0, "waiting_time.moment(12)": 0.5 * math.factorial(12) * 2**12}

    report = experiments.compare(MM1, claims=claims, **SHORT)

    assert report.verdict == "inconclusive"
    assert "waiting_time.moment(12)" in report.explanation


def test_a_row_that_was_asked_for_but_has_no_value_on_one_side_bars_agreement():
    report = experiments.compare(MM1, ["waiting_time.mean", "decay_rate"], **SHORT)

    assert report.verdict == "inconclusive"
    assert "decay_rate" in report.explanation


@pytest.mark.parametrize(
    ("model", "ruled_out", "only_unseen"),
    [
        (
            SMALL_ROOM,
            ["in_system.pmf(7)", "in_system.cdf(6)", "in_queue.sf(5)", "sojourn_time.sf(0)"],
            "waiting_time.sf(60)",
        ),
        (poisson_queue(0.5, deterministic(1)), ["sojourn_time.cdf(0.9)", "service_time.sf(1)"], "sojourn_time.sf(60)"),
        (poisson_queue(0.5, patience=deterministic(40)), ["waiting_time.sf(40)"], "waiting_time.sf(39)"),
        (
            poisson_queue(0.5, {"kind": "uniform", "low": 1, "high": 2}),
            ["service_time.cdf(1)", "service_time.sf(2)"],
            "service_time.sf(1.999999999)",
        ),
    ],
)
def test_only_a_probability_that_the_model_rules_out_is_settled_without_being_seen(model, ruled_out, only_unseen):
    run = simq.simulate(model, [*ruled_out, only_unseen], seed=1, customers=2**17)

    assert [name for name, found in run.items() if found.resolved] == ruled_out
    assert all(run[name].low == run[name].high in (0, 1) for name in ruled_out)


def test_a_run_that_misses_most_of_the_time_is_not_held_against_the_exact_values():
    gaps = simq.Discrete([2, 1e11], [1 - 1e-9, 1e-9])
    claims = {"idle_probability": 1 - 1 / gaps.mean()}

    assert (
        experiments.compare(simq.Model(simq.Renewal(gaps), MM1.service), claims=claims, **SHORT).verdict != "disagree"
    )
    assert experiments.compare(HARD_CASES["one gap in a million is long"]().model, **SHORT).verdict == "inconclusive"


def test_a_narrower_tolerance_makes_the_run_longer():
    usual = experiments.compare(SMALL_ROOM, "loss_probability", seed=1)
    narrow = experiments.compare(SMALL_ROOM, tolerance={"loss_probability": "3%"}, seed=1)

    assert (usual.verdict, narrow.verdict) == ("agree", "agree")
    assert narrow.simulation.customers > usual.simulation.customers
    assert 0.97 * LOSS <= narrow["loss_probability"].low < narrow["loss_probability"].high <= 1.03 * LOSS


@pytest.mark.parametrize(
    ("tolerance", "verdict"), [("40%", "agree"), (0.4, "agree"), ("+-0.004", "agree"), ("5%", "disagree")]
)
def test_a_difference_within_a_given_tolerance_is_no_disagreement(tolerance, verdict):
    name = "loss_probability"

    assert (
        experiments.compare(SMALL_ROOM, claims={name: 1.3 * LOSS}, tolerance={name: tolerance}, seed=1).verdict
        == verdict
    )


def test_a_table_of_points_can_be_judged_as_a_curve():
    claims = {f"waiting_time.sf({x})": 0.5 * math.exp(-x / 2) for x in (1, 10, 60)}

    assert experiments.compare(MM1, claims=claims, **SHORT).verdict == "inconclusive"
    assert experiments.compare(MM1, claims=claims, tolerance={"waiting_time.sf": "curve"}, **SHORT).verdict == "agree"


@pytest.mark.parametrize(
    ("tolerance", "cause"),
    [
        ("5%", "must map measures"),
        ({"loss_probability": 5}, "below 100%"),
        ({"loss_probability": "-1%"}, "below 100%"),
        ({"los_probability": "5%"}, "Did you mean"),
        ({"waiting_time.mean": "curve"}, "only a probability"),
        ({"sojourn_time.cdf": "5%"}, "no point of this curve"),
    ],
)
def test_a_bad_tolerance_is_named(tolerance, cause):
    with pytest.raises(simq.ModelError, match=cause):
        experiments.compare(SMALL_ROOM, tolerance=tolerance, **SHORT)


def test_the_command_takes_tolerances_and_its_report_repeats_them(tmp_path):
    SMALL_ROOM.save(path := tmp_path / "room.toml")
    flags = "--tolerance", "utilization=1%", "-m", "loss_probability", "--seed", 1

    found = simq_json("compare", path, *flags, "--out", tmp_path / "report")

    assert found["given_tolerances"] == {"utilization": "1%"}
    assert [row["measure"] for row in found["results"]] == ["loss_probability", "utilization"]
    assert "utilization 1%" in (tmp_path / "report" / "index.html").read_text(encoding="utf-8")
    assert "loss_probability=5%" in simq_command("compare", path, "--tolerance", "5%").output
