import math

import pytest
from scipy import stats

import experiments
import simq
from tests.support.queues import deterministic, exponential, poisson_queue

HE = experiments.example("he2012-example-6-1")
THREE_SERVERS = experiments.example("three-servers")
ME5 = poisson_queue(1, {"kind": "erlang", "stages": 5, "mean": 0.5})


def verdicts(report, quantity):
    return {row.verdict for row in report.rows if row.measure.startswith(quantity)}


@pytest.mark.parametrize(
    "model",
    [
        "he2012-example-6-1", "he2012-example-6-2", "he2012-example-6-3", "masuyama2003-example-1-n-gd-2",
        "he2000-example-5-1", "he2000-example-5-2", "he2000-example-5-3",
        THREE_SERVERS.replace(discipline="lcfs"), THREE_SERVERS.replace(discipline="fcfs"),
    ],
    ids=lambda model: getattr(model, "discipline", model),
)  # fmt: skip
def test_models_of_several_classes_agree_down_to_their_joint_counts(model):
    report = experiments.compare(model, seed=1)

    assert report.verdict == "agree", report
    assert verdicts(report, "waiting_time.sf") == {"agree"}
    assert any(row.measure.endswith(".cov") for row in report.rows)


@pytest.mark.parametrize(
    "name",
    [
        "horvath2016-example-7-1", "horvath2016-example-7-2", "chakravarthy2022-example-1-pca",
        "chakravarthy2022-example-1-nca", "three-priorities", "bursty-finite-room", "bursty-impatience", "call-centre",
    ],
)  # fmt: skip
def test_batch_group_priority_and_loss_models_agree(name):
    report = experiments.compare(name, seed=1)

    assert report.verdict == "agree", report


def test_preemptive_priority_agrees():
    report = experiments.compare(experiments.example("three-priorities").replace(discipline="priority-resume"), seed=1)

    assert (report.verdict, report.simulation.engine) == ("agree", "compiled"), report


def test_lcfs_disagrees_with_fcfs_in_the_distribution_but_not_in_the_count():
    report = experiments.compare(poisson_queue(0.8, discipline="lcfs"), against=poisson_queue(0.8), seed=1)

    assert report.verdict == "disagree"
    assert "disagree" in verdicts(report, "waiting_time.sf")
    assert "disagree" not in verdicts(report, "in_system")


def test_service_that_is_one_percent_slower_disagrees():
    slower = HE.replace(classes={name: HE.service_of(name).scaled(1.01) for name in HE.class_names})

    assert experiments.compare(slower, against=HE, seed=1).verdict == "disagree"


def test_two_million_customers_at_load_0_999_are_inconclusive():
    report = experiments.compare(poisson_queue(0.999), seed=1, customers=2_000_000)

    assert report.verdict == "inconclusive"
    assert not report["waiting_time.mean"].resolved


def test_a_short_run_cannot_agree():
    report = experiments.compare(poisson_queue(0.3), ["idle_probability"], seed=1, customers=200_000)

    assert report.verdict == "inconclusive"
    assert "1,048,576" in report.explanation


@pytest.mark.parametrize(
    ("claims", "verdict"),
    [
        ({"waiting_time.mean": "0.3447"}, "disagree"),
        ({"waiting_time.mean": "0.3000"}, "agree"),
        ({"waiting_time.mean": "0.31"}, "agree"),
        ({"waiting_time.mean": "0.3000", "waiting_time.sf(0)": 0}, "disagree"),
        ({"waiting_time.mean": math.inf}, "disagree"),
    ],
)
def test_claims_are_judged_to_their_last_digit(claims, verdict):
    assert experiments.compare(ME5, claims=claims, seed=1).verdict == verdict


@pytest.mark.parametrize(
    ("claims", "verdict"),
    [
        ({"waiting_time.sf": lambda x: 0.5 * math.exp(-0.5 * x)}, "agree"),
        ({"waiting_time.sf": lambda x: math.exp(-x)}, "disagree"),
        ({"sojourn_time": stats.expon(scale=2), "in_system.pmf": lambda n: 0.5 ** (n + 1)}, "agree"),
    ],
)
def test_a_claimed_function_is_checked_along_its_whole_curve(claims, verdict):
    report = experiments.compare(poisson_queue(0.5), claims=claims, seed=1)

    assert report.verdict == verdict
    assert len(report.rows) > 10


def test_with_no_exact_value_it_is_only_a_consistency_check():
    model = poisson_queue(2, {"kind": "lognormal", "mean": 1, "scv": 2}, servers=2, patience=deterministic(1))

    report = experiments.compare(model, seed=1)

    assert report.verdict == "inconclusive"
    assert "consistency check" in report.explanation
    assert [row.verdict for row in report.checks] == ["consistent"] * 4
    assert all(row.verdict is None and row.estimate is not None for row in report.rows)


def test_a_broken_law_disagrees(monkeypatch):
    monkeypatch.setattr(simq.Poisson, "customer_rate", lambda self: 1.1 * self.rate)

    report = experiments.compare(poisson_queue(1, deterministic(1), servers=2, discipline="random"), seed=1)

    assert report.verdict == "disagree"
    assert "flow balance" in report.explanation


def test_a_station_of_ones_own_is_not_held_against_the_solvers():
    class Plain(simq.Station):
        pass

    report = experiments.compare(poisson_queue(0.3), station=Plain, seed=1, customers=30_000)

    assert report.verdict == "inconclusive"
    assert all(row.exact is None for row in report.rows)


def test_a_mean_with_an_infinite_variance_is_never_agreed_on():
    report = experiments.compare(
        poisson_queue(0.3, {"kind": "pareto", "shape": 3, "mean": 1}), "waiting_time.mean", seed=1
    )

    assert report.verdict == "inconclusive"
    assert "variance of this estimate is infinite" in report.explanation


def test_an_unstable_model_is_refused_even_for_a_fixed_length():
    with pytest.raises(simq.ModelError, match=r"load is 1\.5"):
        experiments.compare(poisson_queue(1, exponential(1.5)), customers=1000)


def test_a_claim_that_no_run_can_check_is_not_agreed_to():
    report = experiments.compare(poisson_queue(0.5), claims={"waiting_time.mean": 1, "decay_rate": 0.9}, seed=1)

    assert [row.verdict for row in report.rows] == ["agree", None]
    assert report.verdict == "inconclusive"
    assert "decay_rate is exact only" in report.explanation


def test_laws_that_a_short_run_leaves_open_do_not_read_as_broken():
    unsolved = simq.Model(simq.Poisson(1), simq.Lognormal(mean=1, scv=1), servers=2)

    report = experiments.compare(unsolved, "waiting_time.sf(1)", seed=1, customers=100)

    assert "0 of 4 laws hold, and the run could not settle 4" in report.explanation
