"""The parts are means of correlated normal batches, so the truth is known and no queue has to run."""

import numpy as np
import pytest
from scipy import stats

from experiments.sweeping.goal import BEST, Entrant, longer_runs, marks
from experiments.sweeping.own_functions import NoValue
from experiments.sweeping.propagation import of_exact_values, propagated
from simq.estimation.intervals import StageEstimate

BATCHES = 30
T = stats.t.ppf(0.975, BATCHES - 1)


def mean_of(batches):
    mean, half = batches.mean(), T * stats.sem(batches)
    return StageEstimate(mean, mean - half, mean + half, True, batch_errors=(batches - mean) / BATCHES)


def close_pair(rng):
    shared, own = rng.standard_normal((2, BATCHES))
    return 5 + shared, 3 + shared + 0.05 * own


def test_a_difference_of_measures_gets_the_interval_of_its_own_batches():
    a, b = close_pair(np.random.default_rng(1))

    found = propagated(lambda m: m["a"] - m["b"], {"a": mean_of(a), "b": mean_of(b)}, 0.95)

    low, high = stats.ttest_rel(a, b).confidence_interval()
    assert found.low <= low < high <= found.high
    assert found.high - found.low < 1.15 * (high - low)
    assert found.batch_errors == pytest.approx(mean_of(a - b).batch_errors)


def test_a_rising_function_of_one_measure_maps_the_ends_of_its_interval():
    part = mean_of(close_pair(np.random.default_rng(1))[0])

    found = propagated(lambda m: np.exp(3 * m["a"]), {"a": part}, 0.95)

    assert (found.low, found.high) == pytest.approx(np.exp([3 * part.low, 3 * part.high]))


@pytest.mark.parametrize(
    ("function", "truth"),
    [
        (lambda m: max(0, m["a"] - m["b"] - 1.995), 0.005),  # the delta method often sees no slope at all
        (lambda m: (m["a"] - 5.1) ** 2 + m["a"] - m["b"], 2.01),
        (lambda m: 100 * (m["a"] > 4.95) + m["b"], 103),
    ],
    ids=["kink", "turning point", "step"],
)
def test_an_interval_covers_where_the_function_is_not_linear(function, truth):
    rng = np.random.default_rng(2)
    runs = (dict(zip("ab", map(mean_of, close_pair(rng)), strict=True)) for _ in range(30))

    found = [propagated(function, parts, 0.95) for parts in runs]

    # A share of 95% falls below 24 in 30 less than once in 1,000 times.
    assert sum(each.resolved and each.low <= truth <= each.high for each in found) >= 24


def test_the_greatest_of_several_equal_measures_allows_for_an_error_in_any_of_them():
    rng = np.random.default_rng(4)
    runs = (dict(zip("abcde", map(mean_of, rng.standard_normal((5, BATCHES))), strict=True)) for _ in range(20))

    found = [propagated(lambda m: max(m.values()), parts, 0.95) for parts in runs]

    # A share of 95% falls below 16 in 20 about three times in 1,000.
    assert sum(each.resolved and each.low <= 0 <= each.high for each in found) >= 16


def test_a_part_with_no_batches_counts_with_its_whole_interval():
    part, count = mean_of(close_pair(np.random.default_rng(1))[0]), StageEstimate(7.0, 6.0, 9.0, True)

    found = propagated(lambda m: m["a"] - m["n"], {"a": part, "n": count}, 0.95)

    assert (found.low, found.high) == pytest.approx((part.low - 9, part.high - 6))
    assert found.batch_errors is None


@pytest.mark.parametrize("share", np.linspace(0.01, 0.99, 15))
def test_a_pole_within_reach_is_not_resolved(share):
    part = mean_of(close_pair(np.random.default_rng(1))[0])
    pole = part.low + share * (part.high - part.low) + 1e-9

    found = propagated(lambda m: 1 / (m["a"] - pole), {"a": part}, 0.95)

    assert not found.resolved
    assert "divide by 0" in found.reason


def test_a_part_that_is_not_resolved_is_named():
    found = propagated(lambda m: 2 * m["a"], {"a": StageEstimate(1.0, 0.5, 3.0, False, "it is rare")}, 0.95)

    assert (found.estimate, found.resolved, found.reason) == (2, False, "for a, it is rare")


def test_an_exact_value_is_refused_if_rounding_decides_it():
    values = {"a": 0.1 + 0.2, "b": 0.3, "count": 6.0}

    assert of_exact_values(lambda m: m["a"] - m["b"] + (m["count"] <= 6), values) == pytest.approx(1)
    for function in (lambda m: 1 / (m["a"] - m["b"]), lambda m: float(m["a"] > 0.3)):
        with pytest.raises(NoValue, match="last digits of a"):
            of_exact_values(function, values)


def entrant(batches, customers=100):
    found = mean_of(batches)
    row = {"exact": None, "estimate": found.estimate, "low": found.low, "high": found.high, "resolved": True}
    return Entrant(row | {"customers": customers}, found.batch_errors.tolist())


def test_among_many_points_it_takes_a_wider_gap_to_rule_one_out():
    best, rival, *others = np.random.default_rng(3).standard_normal((50, BATCHES))
    rival += (best - rival).mean() + 3 * stats.sem(rival - best)  # Student's t is 2.05 for one pair, and 3.65 for 49
    two = {0: entrant(best), 1: entrant(rival)}

    assert marks(two, "least", 0.95) == {0: BEST}
    assert set(marks(two | {at: entrant(9 + each) for at, each in enumerate(others, 2)}, "least", 0.95)) == {0, 1}


def test_pairing_tells_apart_what_the_intervals_cannot_if_the_runs_are_equally_long():
    a, b = close_pair(np.random.default_rng(1))
    uneven = {0: entrant(a), 1: entrant(b + 1.9, customers=200)}

    assert marks({0: entrant(a), 1: entrant(b + 1.9)}, "greatest", 0.95) == {0: BEST}
    assert len(marked := marks(uneven, "greatest", 0.95)) == 2
    assert longer_runs(uneven, marked) == {0: 200}
