import math

import numpy as np
import pytest

import experiments
import simq
from tests.support.queues import poisson_queue

WAIT = "waiting_time.mean"
SURE = {"seed": 1, "confidence": 0.9999}


def mm1_quantile(load, p):
    """Of the wait, with a mean service of 1."""
    return math.log(load / (1 - p)) / (1 - load)


def test_a_fourth_server_saves_what_erlangs_formula_says():
    saved = 2 / 23 - 4 / 9  # the mean waits of M/M/4 and M/M/3 with an offered load of 2

    change = experiments.difference(poisson_queue(2, servers=3), poisson_queue(2, servers=4), WAIT, **SURE)[WAIT]

    assert change.exact == pytest.approx(saved)
    assert change.resolved
    assert change.paired
    assert change.low < saved < change.high < 0


def test_pairing_shows_a_change_far_smaller_than_either_interval():
    expected = {
        WAIT: 0.601 / 0.399 - 1.5,
        "waiting_time.quantile(0.9)": mm1_quantile(0.601, 0.9) - mm1_quantile(0.6, 0.9),
    }

    changes = experiments.difference(poisson_queue(0.6), poisson_queue(0.601), expected, customers=2**20, **SURE)

    alone = simq.simulate(poisson_queue(0.6), expected, customers=2**20, **SURE)
    for measure, value in expected.items():
        assert 0 < changes[measure].low < value < changes[measure].high
        assert changes[measure].high - changes[measure].low < (alone[measure].high - alone[measure].low) / 10


def test_paired_intervals_cover_about_as_often_as_they_claim():
    models = poisson_queue(0.5), poisson_queue(0.5, discipline="random")

    changes = [experiments.difference(*models, WAIT, seed=seed, customers=2**16)[WAIT] for seed in range(60)]

    paired = [change for change in changes if change.paired]
    assert len(paired) >= 50
    assert np.mean([change.low < 0 < change.high for change in paired]) >= 0.85  # the order leaves the mean as it is


def test_runs_that_never_part_do_not_claim_a_difference_of_exactly_0():
    models = poisson_queue(0.5, capacity=30), poisson_queue(0.5, capacity=31)

    change = experiments.difference(*models, WAIT, customers=2**17, **SURE)[WAIT]

    assert (change.estimate, change.paired) == (0, False)
    assert change.low < 0 < change.exact < change.high


def test_a_quantile_of_a_count_is_not_paired():
    measure = "in_system.quantile(0.9)"

    change = experiments.difference(poisson_queue(0.5), poisson_queue(0.7), measure, **SURE)[measure]

    assert not change.paired
    assert change.low <= 6 - 3 <= change.high


def test_models_on_different_engines_are_run_for_equally_long():
    models = poisson_queue(0.3), poisson_queue(0.3, discipline="sharing")

    change = experiments.difference(*models, "sojourn_time.mean", **SURE)["sojourn_time.mean"]

    assert change.paired
    assert change.low < 0 < change.high


def test_replays_of_a_trace_are_paired_replay_by_replay():
    trace = simq.Trace(np.random.default_rng(1).exponential(1.0, 2000), values="gaps")
    models = [simq.Model(trace, simq.Exponential(mean=mean)) for mean in (0.5, 0.501)]

    change = experiments.difference(*models, "service_time.mean", replications=20, **SURE)["service_time.mean"]

    assert change.paired
    assert 0.0009 < change.low < 0.001 < change.high < 0.0011


def test_a_run_too_short_for_one_model_resolves_no_difference():
    change = experiments.difference(poisson_queue(0.3), poisson_queue(0.99), WAIT, seed=1, customers=50_000)[WAIT]

    assert not change.resolved
    assert "in the second model" in change.reason


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (poisson_queue(1.5), "second: the model is unstable"),
        (simq.Model(simq.Trace([1.0, 2.0], values="gaps"), simq.Exponential(1)), "only be set against a trace"),
    ],
)
def test_models_without_a_common_steady_state_are_refused(second, cause):
    with pytest.raises(simq.ModelError, match=cause):
        experiments.difference(poisson_queue(0.5), second, WAIT)


def test_models_in_different_units_are_not_set_side_by_side():
    minutes, seconds = (simq.Model(simq.Poisson(0.5), simq.Exponential(1), time_unit=unit) for unit in ("min", "s"))

    with pytest.raises(simq.ModelError, match=r"different units of time \(min, s\)"):
        experiments.difference(minutes, seconds)
    with pytest.raises(simq.ModelError, match=r"different units of time \(min, s\)"):
        experiments.compare(minutes, against=seconds)
