import math
from collections import Counter

import numpy as np
import pytest
from scipy.linalg import expm, null_space

import simq
from simq.walks import table
from tests.support.walked_chains import limited_room, single_queue, switch

SURE = 0.9999


def assert_covers(chain, truths, **options):
    run = simq.simulate(chain, list(truths), seed=1, confidence=SURE, **options)
    for name, truth in truths.items():
        assert run[name].resolved, (name, run[name])
        assert run[name].low <= truth <= run[name].high, (name, run[name])


def test_a_single_queue_has_its_geometric_law():
    truths = {"mean": 1.5, "var": 3.75, "moment(2)": 6, "sf(3)": 0.6**4, "pmf(1)": 0.24, "quantile(0.9)": 4}
    assert_covers(single_queue(0.6), {f"in_system.{name}": value for name, value in truths.items()})


def test_a_walk_in_discrete_time_counts_the_steps_that_stay():
    chain = single_queue(0.2, 0.4, discrete=True, passages={"first": lambda n: n == 1})
    truths = {"in_system.mean": 1, "in_system@time(1).mean": 0.2, "in_system@during(0,2).mean": 0.1}
    assert_covers(chain, truths | {"first.mean": 5, "first.pmf(2)": 0.16, "first.quantile(0.5)": 4})


@pytest.mark.parametrize("seed", range(5))
def test_a_random_chain_meets_its_linear_algebra(seed):
    random = np.random.default_rng(seed)
    Q = random.exponential(size=(5, 5)) * (random.random((5, 5)) < 0.6) + np.roll(np.eye(5), 1, axis=1)
    Q -= np.diag(Q.sum(axis=1))
    values = random.normal(size=5)
    chain = simq.Chain.from_matrix(Q, quantities={"x": values.__getitem__}, passages={"last": lambda state: state == 4})
    steady = null_space(Q.T)[:, 0]
    over_a_span = expm(np.block([[Q, np.eye(5)], [np.zeros((5, 10))]]))[:5, 5:]
    truths = {
        "x.mean": steady @ values / steady.sum(),
        "x@time(0.7).mean": expm(0.7 * Q)[0] @ values,
        "x@during(0.5,1.5).mean": expm(0.5 * Q)[0] @ over_a_span @ values,
        "last.mean": np.linalg.solve(-Q[:4, :4], np.ones(4))[0],
        "last.sf(1)": expm(Q[:4, :4])[0].sum(),
    }
    assert_covers(chain, truths, customers=2**19)


def test_intervals_cover_about_as_often_as_they_say():
    chain = switch(passages={"on": bool})
    truths = {"state.mean": 0.25, "state@time(0.5).mean": (1 - math.exp(-2)) / 4, "on.quantile(0.5)": math.log(2)}
    covered = Counter()
    for seed in range(60):
        run = simq.simulate(chain, list(truths), seed=seed, customers=50_000, confidence=0.8)
        covered.update(name for name, truth in truths.items() if run[name].low <= truth <= run[name].high)
    assert all(39 <= covered[name] <= 58 for name in truths), covered


def test_a_large_constant_does_not_swamp_the_variance():
    assert_covers(switch(quantities={"x": lambda state: 1e9 + state}), {"x.var": 3 / 16})


def test_a_quantity_that_is_the_same_in_every_state_is_certain():
    assert simq.simulate(switch(quantities={"x": lambda _: 7}), seed=1)["x.mean"] == simq.Estimate(7, 7, 7, True)


def reason_of(chain, measure, **options):
    found = simq.simulate(chain, measure, seed=1, **options)[measure]
    assert not found.resolved
    return found.reason


def test_a_chain_that_drifts_off_is_not_resolved():
    assert "drift off" in reason_of(single_queue(1.1), "in_system.mean")


def test_a_null_recurrent_chain_is_not_resolved():
    assert reason_of(single_queue(1.0), "in_system.mean", customers=2**20)


def test_a_chain_with_two_ends_has_values_over_time_but_no_steady_state():
    chain = simq.Chain.from_matrix([[-1, 1 - 1e-9, 1e-9], [0, 0, 0], [0, 0, 0]])
    assert "absorbed in state 1" in reason_of(chain, "state.mean")
    assert_covers(chain, {"state@time(1).pmf(0)": math.exp(-1)})


def test_a_chain_with_one_end_is_there_in_the_steady_state():
    truths = {"mean": 2, "var": 0, "moment(3)": 8, "cdf(2)": 1, "sf(2)": 0, "pmf(1)": 0, "quantile(0.5)": 2}
    chain = simq.Chain.from_matrix([[-1, 1, 0], [1, -2, 1], [0, 0, 0]])
    assert_covers(chain, {f"state.{name}": value for name, value in truths.items()}, replications=2)


@pytest.mark.parametrize("dimensions", [1, 4])
def test_two_closed_classes_are_not_resolved(dimensions):
    """With four queues in a class, the other class is too large to be seen by looking ahead."""

    def moves(state):
        if state == "start":
            yield from [((rate, *[0] * dimensions), 1.0) for rate in (0.6, 0.7)]
            return
        for at in range(1, dimensions + 1):
            yield (*state[:at], state[at] + 1, *state[at + 1 :]), state[0]
            yield (*state[:at], state[at] - 1, *state[at + 1 :]), min(state[at], 1)

    chain = simq.Chain("start", moves, quantities={"n": lambda state: 0 if state == "start" else state[1]})
    assert "may not be unique" in reason_of(chain, "n.mean", customers=2**18)


def test_a_start_that_is_left_for_good_does_no_harm():
    chain = simq.Chain.from_matrix([[-2, 1, 1], [0, -1, 1], [0, 3, -3]])
    assert_covers(chain, {"state.mean": 1.25})


@pytest.mark.parametrize("rate", [1e-5, 1e-9])
def test_a_half_of_the_chain_that_is_seldom_or_never_entered_withholds_the_interval(rate):
    Q = np.array([[0, 1, 0, 0], [1, 0, rate, 0], [0, rate, 0, 1], [0, 0, 1, 0]])
    assert reason_of(simq.Chain.from_matrix(Q - np.diag(Q.sum(axis=1))), "state.mean", customers=2**18)


def test_a_rare_state_with_a_huge_value_withholds_the_interval():
    chain = limited_room(0.1, 9, quantities={"cost": lambda n: n + 1e12 * (n == 9)})
    assert "never entered" in reason_of(chain, "cost.mean", customers=2**18)


def test_a_passage_that_may_never_end_has_probabilities_but_no_mean():
    chain = simq.Chain.from_matrix([[-2, 1, 1], [0, 0, 0], [0, 0, 0]], passages={"win": lambda state: state == 2})
    found = simq.simulate(chain, "win.mean", seed=1)["win.mean"]
    assert (found.estimate, found.resolved) == (math.inf, False)
    assert_covers(chain, {"win.cdf(1)": (1 - math.exp(-2)) / 2, "win.quantile(0.25)": math.log(2) / 2})


def test_a_passage_that_outlasts_the_budget_gives_no_value():
    chain = single_queue(0.1, passages={"far": lambda n: n == 30})
    found = simq.simulate(chain, "far.mean", seed=1, max_customers=10**5)["far.mean"]
    assert found.estimate is None
    assert "unfinished at the limit of 100,000 jumps" in found.reason


def test_replications_are_the_number_of_walks_from_the_start():
    run = simq.simulate(switch(), "state@time(1).mean", seed=1, replications=1000)
    assert run.replications == 1000
    assert run["state@time(1).mean"].estimate * 1000 == pytest.approx(round(run["state@time(1).mean"].estimate * 1000))
    assert "100 walks" in reason_of(switch(), "state@time(1).mean", replications=20)


def test_a_seed_gives_the_same_numbers_on_workers_and_from_a_checkpoint(tmp_path):
    def run(rate=0.5, seed=1, **options):
        return dict(simq.simulate(limited_room(rate), seed=seed, replications=2, customers=2**16, **options))

    assert run() == run(workers=2, checkpoint=tmp_path) == run(checkpoint=tmp_path) != run(seed=2)
    with pytest.raises(simq.ModelError, match="model"):
        run(0.6, checkpoint=tmp_path)


def test_a_fault_names_its_state():
    with pytest.raises(simq.ModelError, match=r"rate from state 3 to 4 is -0\.5"):
        simq.simulate(simq.Chain(0, lambda n: [(n + 1, 2.5 - n)], quantities={"n": int}))


def test_a_fault_in_a_state_that_was_not_met_is_a_warning():
    chain = limited_room(0.01, 20, quantities={"x": lambda n: 1 / (20 - n)})
    assert "failed in state 20" in simq.simulate(chain, seed=1, customers=2**16).notes[0]


def test_too_many_states_are_refused(monkeypatch):
    monkeypatch.setattr(table, "MOST_STATES", 500)
    with pytest.raises(simq.Unsupported, match="now in state 500"):
        simq.simulate(simq.Chain(1, lambda n: [(n + 1, n * n)], quantities={"n": int}), "n@time(50).mean", seed=1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"records": True}, "records"),
        ({"station": simq.Station}, "station"),
        ({"engine": "simpy"}, "engine"),
        ({"replications": 5, "measures": ["state.mean", "state@time(1).mean"]}, "separately"),
        ({"replications": 5, "precision": 0.1, "measures": "state@time(1).mean"}, "not both"),
    ],
)
def test_an_option_that_means_nothing_for_a_chain_is_refused_by_name(options, words):
    with pytest.raises(simq.ModelError, match=words):
        simq.simulate(switch(), **options)


def test_values_that_differ_only_by_rounding_are_one_value():
    chain = limited_room(1.0, quantities={"cost": lambda n: 0.1 * n})  # which is uniform, and 0.1 * 3 > 0.3

    truths = {"cost.pmf(0.3)": 1 / 7, "cost.cdf(0.3)": 4 / 7, "cost.sf(0.3)": 3 / 7, f"cost.sf({0.1 * 3})": 3 / 7}
    assert_covers(chain, truths, customers=2**17)


def test_a_short_walk_on_an_unstable_chain_names_the_drift():
    found = simq.simulate(single_queue(1.2), "in_system.mean", seed=1, customers=2**15)["in_system.mean"]

    assert not found.resolved
    assert "drift off" in found.reason
