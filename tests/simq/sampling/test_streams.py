import numpy as np
import pytest

import simq
from simq.encoding import Encoding
from simq.sampling.source import Source
from simq.sampling.streams import CHUNK, Seed

LAWS = [
    simq.Exponential(1), simq.Erlang(3, mean=1), simq.Hyperexponential([0.5, 0.5], [1, 2]), simq.Uniform(0, 2),
    simq.PhaseType([1, 0], [[-2, 1], [0, -1]]), simq.Discrete([1, 2], [0.5, 0.5]), simq.Empirical([1, 2, 4]),
    simq.Gamma(0.5, mean=1), simq.Weibull(2, mean=1), simq.Lognormal(mean=1, sd=1), simq.Pareto(3, mean=1),
    simq.Normal(1, 1), simq.Triangular(0, 1, 3), simq.Mixture([0.9, 0.1], [simq.Normal(1, 1), simq.Exponential(1)]),
]  # fmt: skip


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.kind)
def test_the_customers_do_not_depend_on_how_many_are_drawn_at_once(law):
    model = simq.Model(simq.Renewal(law, size=simq.GeometricSize(2)), law, capacity=5)
    whole, in_parts = (Source(model, Encoding.of(model), Seed(1)) for _ in range(2))

    parts = [in_parts.customers(count) for count in (1, CHUNK + 2, CHUNK - 3, CHUNK)]

    np.testing.assert_equal(list(map(np.concatenate, zip(*parts, strict=True))), list(whole.customers(3 * CHUNK)))
