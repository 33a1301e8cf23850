"""Verdicts and sweeps on probabilities that only importance sampling can reach."""

import pytest

import analytic
import experiments
import simq
from experiments.bundled import example
from tests.support.command import simq_json

HE, FAR_WAIT = "he2012-example-6-1", "waiting_time.sf(107)"
MD1K, ITS_LOSS = simq.Model(simq.Poisson(0.82), simq.Deterministic(1), capacity=48), 2.235859141e-09  # in 300 digits
MM1K = simq.Model(simq.Poisson(0.5), simq.Exponential(1), capacity=30)


def test_the_exact_tail_of_hes_example_agrees_near_1e_12():
    report = simq_json("compare", HE, "-m", FAR_WAIT, "--rare", "--seed", 1)

    assert report["verdict"] == "agree"
    assert report["results"][0]["exact"] == pytest.approx(1e-12, rel=0.1, abs=0)


def test_the_exact_loss_of_md1k_agrees_near_1e_9():
    report = experiments.compare(MD1K, "loss_probability", rare=True, seed=1)

    assert report.verdict == "agree"
    assert report["loss_probability"].estimate == pytest.approx(ITS_LOSS, rel=0.1, abs=0)


@pytest.mark.parametrize("factor", [0.75, 1.25])
def test_a_claim_that_is_a_quarter_off_disagrees(factor):
    wait = {FAR_WAIT: factor * analytic.solve(example(HE))[FAR_WAIT]}
    loss = {"loss_probability": factor * ITS_LOSS}

    assert experiments.compare(HE, claims=wait, rare=True, seed=1).verdict == "disagree"
    assert experiments.compare(MD1K, claims=loss, rare=True, seed=1).verdict == "disagree"


def test_a_default_row_is_judged_by_its_own_size():
    larger = MM1K.replace(capacity=31)

    assert experiments.compare(MM1K, rare=True, seed=1).verdict == "agree"
    report = experiments.compare(MM1K, against=larger, rare=True, seed=1)
    assert [row.measure for row in report.rows if row.verdict == "disagree"] == ["loss_probability"]


def test_a_plain_comparison_that_cannot_settle_a_row_points_to_it():
    report = experiments.compare(MM1K, "loss_probability", seed=1, customers=2**16)

    assert report.verdict == "inconclusive"
    assert "--rare" in report.explanation


def test_a_sweep_tilts_each_point_that_can_be():
    table = experiments.sweep(MM1K, {"capacity": [20, 40], "servers": [1, 2]}, "loss_probability", rare=True, seed=1)

    alone, several = table[table["servers"] == 1], table[table["servers"] == 2]
    assert alone["estimate"].tolist() == pytest.approx([2.0**-21, 2.0**-41], rel=0.1, abs=0)
    assert several["reason"].str.contains("cannot take several servers").all()
    with pytest.raises(simq.Unsupported, match="several servers"):
        experiments.sweep(MM1K, {"servers": [2, 3]}, rare=True)
