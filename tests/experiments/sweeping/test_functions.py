import pytest

import experiments
import simq
from tests.support.walked_chains import limited_room, single_queue


def test_a_function_builds_a_chain_at_each_point_and_a_bad_point_stops_nothing(tmp_path):
    table = experiments.sweep(
        single_queue, {"arrival_rate": [0.5, -1], "service_rate": [1, 2]}, seed=1, confidence=0.999
    )

    sound = table[:2]
    assert sound["exact"].tolist() == pytest.approx([1, 1 / 3])
    assert (sound["resolved"] & (sound["low"] < sound["exact"]) & (sound["exact"] < sound["high"])).all()
    assert "from state 0 to 1 is -1" in table["reason"][2]
    table.save(tmp_path)
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert "cut, at level" in page
    assert "experiments.sweep(single_queue, " in page


def test_a_function_may_build_models():
    def queue(load):
        return simq.Model(simq.Poisson(load), simq.Exponential(1))

    table = experiments.sweep(queue, {"load": [0.5, 0.75]}, "in_system.mean", seed=1, customers=2**14)

    assert table["exact"].tolist() == pytest.approx([1, 3])


def test_two_chains_get_a_paired_difference_that_a_checkpoint_keeps(tmp_path):
    def swept():
        vary = {"arrival_rate": [0.5, 1], "room": [1]}
        return experiments.sweep(limited_room, vary, seed=1, confidence=0.999, checkpoint=tmp_path).differences

    change = swept().iloc[0]

    assert change["exact"] == pytest.approx(1 / 6)
    assert change["paired"]
    assert change["low"] < 1 / 6 < change["high"]
    assert swept().iloc[0].equals(change)


def test_a_difference_needs_a_name_to_mean_the_same_on_both_sides():
    passage = limited_room(0.5, quantities={}, passages={"in_system": bool})
    with pytest.raises(simq.ModelError, match="against a chain"):
        experiments.difference(simq.Model(simq.Poisson(0.5), simq.Exponential(1)), limited_room(0.5))
    with pytest.raises(simq.ModelError, match="a passage in one chain"):
        experiments.difference(limited_room(0.5), passage)


@pytest.mark.parametrize(
    ("swept", "key", "words"),
    [
        (limited_room(0.5), "room", "Give a function"),
        (limited_room, "rate", "arrival_rate"),
        (lambda rate: None, "rate", "but returned None"),
        (lambda high: limited_room(high), "high", "is a column"),
    ],
)
def test_what_cannot_be_swept_is_refused(swept, key, words):
    with pytest.raises(simq.ModelError, match=words):
        experiments.sweep(swept, {key: [1, 2]})


def test_a_formula_that_misses_an_exact_zero_by_its_own_rounding_does_not_disagree():
    formulas = {"loss_probability": "0.1 + 0.2 - 0.3"}

    table = experiments.sweep("bank", {"servers": [3]}, formulas=formulas, exact_only=True)

    assert table.verdict.item() == "inconclusive"
