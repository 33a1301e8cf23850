import math

import pytest

import experiments
import simq
from tests.support.walked_chains import limited_room, single_queue, switch

MODEL = simq.Model(simq.Poisson(0.8), simq.Exponential(1), capacity=6)


def test_a_right_chain_agrees_with_its_model_on_the_names_that_both_have():
    quantities = {"in_system": int, "loss_probability": lambda n: n == 6, "odd": lambda n: n % 2}

    result = experiments.compare(MODEL, against=limited_room(0.8, quantities=quantities), seed=1)

    assert result.verdict == "agree"
    assert result["loss_probability"].exact == pytest.approx(0.2 * 0.8**6 / (1 - 0.8**7))
    assert result["in_system.pmf(6)"].verdict == "agree"
    assert "only one side has it: odd" in result.headline()


@pytest.mark.parametrize("slip", [limited_room(0.8, room=7), limited_room(0.82)], ids=["room", "rate"])
def test_a_planted_slip_disagrees(slip):
    assert experiments.compare(MODEL, against=slip, seed=1).verdict == "disagree"


def test_a_chain_can_be_simulated_against_a_solved_model():
    verdicts = [experiments.compare(limited_room(rate), against=MODEL, seed=1).verdict for rate in (0.8, 0.85)]
    assert verdicts == ["agree", "disagree"]


def test_a_function_of_the_state_stands_only_for_the_mean_of_a_time():
    chain = limited_room(0.8, quantities={"workload": int})
    result = experiments.compare(MODEL, against=chain, seed=1)
    assert (result.verdict, [row.measure for row in result.rows]) == ("agree", ["workload.mean"])


def test_nothing_agrees_where_nothing_is_checked():
    with pytest.raises(simq.ModelError, match="no name in common"):
        experiments.compare(MODEL, against=switch())
    lacking = experiments.compare(MODEL, ["in_system.mean", "in_queue.mean"], against=limited_room(0.8), seed=1)
    unseen = limited_room(0.01, quantities={"full": lambda n: n == 6})

    assert lacking.verdict == experiments.compare(unseen, seed=1, customers=2**20).verdict == "inconclusive"


def test_a_fault_in_the_chain_is_raised_with_its_state():
    chain = simq.Chain(0, lambda n: [(n + 1, 2.5 - n)], quantities={"in_system": int})
    with pytest.raises(simq.ModelError, match=r"against.*from state 3"):
        experiments.compare(MODEL, against=chain)


def test_a_quantity_is_judged_on_its_own_scale_and_may_be_negative():
    chain = switch(quantities={"centred": lambda state: state - 0.25, "tiny": lambda state: 1e-9 * state})
    other = switch(quantities={"tiny": lambda state: 2e-9 * state})

    assert experiments.compare(chain, seed=1).verdict == "agree"
    assert experiments.compare(chain, against=other, seed=1)["tiny.mean"].verdict == "disagree"


def test_an_absorbing_chain_is_compared_on_its_passages(tmp_path):
    chain = simq.Chain.from_matrix([[-2, 1, 1], [0, 0, 0], [0, 0, 0]], passages={"end": bool})

    result = experiments.compare(chain, seed=1)

    assert (result.verdict, result["end.mean"].exact) == ("agree", pytest.approx(0.5))
    assert "not unique" in result.headline()
    assert result.plot().axes


@pytest.mark.parametrize(("factor", "verdict"), [(1, "agree"), (1.03, "disagree")])
def test_a_claim_about_a_time_is_judged_by_a_given_number_of_walks(factor, verdict):
    claims = {"state@time(1).mean": factor * (1 - math.exp(-4)) / 4}
    assert experiments.compare(switch(), claims=claims, seed=1, replications=600_000).verdict == verdict


def test_a_claimed_law_is_compared_along_its_curve():
    result = experiments.compare(limited_room(1.0), claims={"in_system.pmf": lambda _: 1 / 7}, seed=1)
    assert (result.verdict, len(result.rows)) == ("agree", 7)


def test_the_page_shows_the_cut_and_keeps_names_as_text(tmp_path):
    chain = single_queue(0.5, name="<b>mine</b>")

    experiments.compare(chain, "in_system.mean", seed=1).save(tmp_path)

    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert "is cut at level" in page
    assert "The probability beyond is at most" in page
    assert "&lt;b&gt;mine" in page
    assert "<b>mine" not in page
    assert "customers" not in page


def test_a_fractional_quantity_agrees_at_points_that_are_free_of_rounding():
    chain = limited_room(1.0, quantities={"cost": lambda n: 0.3 if n == 4 else 0.1 * n})

    result = experiments.compare(chain, seed=1)

    assert result.verdict == "agree"
    assert result["cost.sf(0.6)"].exact == 0
    assert result["cost.sf(0.3)"].exact == pytest.approx(2 / 7)


def test_a_count_that_a_slip_has_made_negative_disagrees():
    slip = limited_room(0.8, quantities={"in_queue": lambda n: n - 1})
    assert experiments.compare(MODEL, against=slip, seed=1).verdict == "disagree"


def test_a_chain_of_zeros_and_ones_does_not_agree_by_its_mean_alone():
    model = simq.Model(simq.Poisson(1), simq.Exponential(3))  # whose mean is 1/2 too
    result = experiments.compare(model, against=switch(1, 1, quantities={"in_system": int}), seed=1)
    assert result.verdict == result["in_system.pmf(1)"].verdict == "disagree"


def test_a_second_moment_that_is_not_pinned_down_does_not_read_agree():
    result = experiments.compare(single_queue(0.8, repeats_from=1), seed=1, customers=2**20)

    row = result["in_system.moment(2)"]
    assert row.resolved
    assert max(row.high - row.exact, row.exact - row.low) > 0.1 * row.exact
    assert row.verdict == "inconclusive"


def test_an_infinite_chain_without_a_level_is_told_so(monkeypatch):
    monkeypatch.setattr("analytic.chains.explored.space.MAX_MOVES", 1000)
    chain = simq.Chain(0, single_queue(0.8).moves, quantities={"in_system": int})

    assert "give it a `level`" in experiments.compare(MODEL, against=chain, seed=1, customers=2**14).explanation
