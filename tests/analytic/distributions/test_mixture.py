import numpy as np
import pytest

import analytic
import simq
from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.distributions.mixture import mixture


def test_a_mixture_of_exponential_times_is_hyperexponential():
    rates, shares = np.array([1.0, 4.0]), np.array([0.25, 0.75])

    time = mixture([1, 3], [MatrixExponential(np.ones(1), np.array([[-rate]])) for rate in rates])

    assert time.moment(2) == pytest.approx(2 * shares @ rates**-2)
    assert time.sf(0.5) == pytest.approx(shares @ np.exp(-rates / 2))
    assert time.pdf(0.5) == pytest.approx(shares * rates @ np.exp(-rates / 2))
    assert MatrixExponential(*time.phase_type()).sf(0.5) == pytest.approx(time.sf(0.5))


@pytest.mark.parametrize(
    ("first", "second", "quantiles"),
    [
        (simq.Deterministic(1), simq.Deterministic(2), [1, 1, 2]),
        (simq.Discrete([1, 7], [0.5, 0.5]), simq.Deterministic(1000), [1, 7, 1000]),
        (simq.Uniform(0, 1), simq.Uniform(2, 3), [0.5, 1, 2.5]),
    ],
)
def test_a_quantile_is_the_least_value_where_the_law_is_flat_at_its_level(first, second, quantiles):
    nodes = {name: simq.Node(simq.Poisson(1), law, servers="inf") for name, law in (("a", first), ("b", second))}
    queue = simq.Model(simq.Poisson(1), simq.Mixture([0.5, 0.5], [first, second]), servers="inf")

    for model in (simq.Network(nodes), queue):
        found = analytic.solve(model)["sojourn_time"].quantile([0.25, 0.5, 0.75])
        assert found == pytest.approx(quantiles, rel=1e-11)


def test_the_same_holds_for_the_time_of_a_batch_and_for_an_idle_period():
    pairs = {"kind": "poisson", "rate": 0.1, "size": simq.DiscreteSize([1, 3], [0.5, 0.5])}
    batches = analytic.solve(simq.Model(pairs, simq.Uniform(1, 1.2)))
    rare = analytic.solve(simq.Model(simq.Renewal(simq.Discrete([10, 1000], [0.5, 0.5])), simq.Exponential(100)))

    assert batches["service_time[batch].p50"] == pytest.approx(1.2, rel=1e-6)
    assert rare["idle_period.p50"] == pytest.approx(10, rel=1e-9)
