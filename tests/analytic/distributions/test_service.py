import math

import numpy as np
import pytest
from scipy import stats

import simq
from analytic.distributions.service import service_time_distribution
from analytic.distributions.transform import TransformTime
from simq.measures import parse


def service_time(measure, marks, **services):
    marks = [{**mark, "D": [[0.01]]} for mark in marks]
    model = simq.Model(arrivals={"kind": "mmap", "D0": [[-0.01 * len(marks)]], "marks": marks}, classes=services)
    return service_time_distribution(model, parse(measure, model).variable)


def test_any_customer_mixes_the_classes_by_their_rates():
    time = service_time(
        "service_time", [{"batch": ["a", "a", "a", "b"]}], a=simq.Deterministic(1), b=simq.Uniform(2, 4)
    )

    assert time.mean() == pytest.approx(1.5)
    assert time.cdf([0.99, 1, 3]) == pytest.approx([0, 0.75, 0.875])
    assert time.quantile([0.5, 0.75]).tolist() == [1, 1]
    assert time.quantile(0.875) == pytest.approx(3)
    assert time.pdf(3) == pytest.approx(0.125)


def test_a_geometric_batch_of_constant_times_is_geometric_on_a_lattice():
    time = service_time(
        "service_time[batch]", [{"batch": ["a"], "size": simq.GeometricSize(4)}], a=simq.Deterministic(0.1)
    )

    assert time.sf([0.1, 0.29999, 0.3, 2]) == pytest.approx(0.75 ** np.array([1, 2, 3, 20]), abs=1e-9)
    assert time.var() == pytest.approx(0.12)
    assert time.quantile(0.5) == pytest.approx(0.3, rel=1e-14)


def test_a_batch_of_three_uniform_times_has_the_irwin_hall_law():
    time = service_time("service_time[batch]", [{"batch": ["a"], "size": simq.FixedSize(3)}], a=simq.Uniform(0, 1))

    assert time.cdf([0.5, 1, 1.5, 2]) == pytest.approx([1 / 48, 1 / 6, 1 / 2, 5 / 6], abs=1e-8)


def test_a_constant_shifts_a_density_with_a_pole():
    time = service_time("service_time[batch]", [{"batch": ["a", "b"]}], a=simq.Deterministic(2), b=simq.Gamma(0.3, 1))
    x = np.array([1.9, 2, 2.0001, 3])

    assert time.cdf(x) == pytest.approx(stats.gamma(0.3, loc=2).cdf(x), abs=1e-9)


def test_two_draws_from_a_rounded_sample_keep_their_atoms():
    sample = np.round(np.random.default_rng(1).lognormal(size=3000), 3)
    time = service_time("service_time[batch]", [{"batch": ["a", "a"]}], a=simq.Empirical(data=sample))

    assert time.cdf(1.5) == pytest.approx(np.mean(np.add.outer(sample, sample) < 1.5005), abs=1e-9)


def test_an_infinite_moment_of_one_customer_is_infinite_for_its_batch():
    time = service_time("service_time[batch]", [{"batch": ["a", "b"]}], a=simq.Pareto(1.5, 1), b=simq.Exponential(1))

    assert (time.mean(), time.var()) == (pytest.approx(4), math.inf)


def test_a_transform_alone_gives_the_mm1_wait_with_its_atom():
    wait = TransformTime(lambda s: 0.4 + 0.6 * 0.4 / (0.4 + s), lambda k: 0.6 * math.factorial(k) / 0.4**k)
    x = np.array([0, 0.1, 5, 30])

    assert wait.sf(x) == pytest.approx(0.6 * np.exp(-0.4 * x), abs=1e-9)
    assert wait.pdf(x) == pytest.approx(0.24 * np.exp(-0.4 * x), abs=1e-4)
    assert wait.quantile([0.3, 0.99]) == pytest.approx([0, math.log(60) / 0.4], rel=1e-8)


def test_a_jump_that_was_not_declared_is_an_error_nearby():
    constant = TransformTime(lambda s: np.exp(-s), lambda k: 1.0, at_zero=0)

    with pytest.raises(simq.NotConverged):
        constant.sf(1.0001)
