"""Long steps meet closed forms within the error that they state."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.sparse import csr_array, diags_array, kronsum
from scipy.special import gammainc, gammaln

from analytic.numerics.elimination import without_diagonal
from analytic.numerics.krylov import LongSteps
from simq.errors import Unsupported


@pytest.mark.parametrize("time", [1e-3, 3.0, 120.0])
def test_a_poisson_count_beside_a_very_fast_switch(time):
    n = np.arange(250)
    rates = kronsum(csr_array([[0, 1e11], [3e11, 0]]), diags_array([np.ones(249)], offsets=[1]))

    found = LongSteps(csr_array(rates)).advance(np.kron(n == 0, [0.75, 0.25]), time)

    end, mean = np.exp(n * np.log(time) - time - gammaln(n + 1)), gammainc(n + 1, time) / time
    assert abs(found.end - np.kron(end, [0.75, 0.25])).sum() < found.error < 1e-10
    assert abs(found.mean - np.kron(mean, [0.75, 0.25])).sum() < found.error


@pytest.mark.parametrize("seed", range(8))
def test_a_random_chain_with_a_cycle_meets_the_dense_exponential(seed):
    lots = np.random.default_rng(seed)
    size, time = lots.integers(2, 60), 10 ** lots.uniform(-1, 2)
    rates = np.roll(np.eye(size), 1, 1) + (lots.random((size, size)) < 0.02) * 10 ** lots.uniform(-6, 0, (size, size))
    rates = without_diagonal(csr_array(rates))

    found = LongSteps(rates).advance(np.eye(size)[0], time)

    assert abs(found.end - expm(time * (rates - diags_array(rates.sum(axis=1))).toarray())[0]).sum() < found.error


def test_it_gives_up_on_a_front_that_needs_too_many_pieces():
    with pytest.raises(Unsupported, match="do not converge"):
        LongSteps(csr_array(diags_array([np.ones(599)], offsets=[1]))).advance(np.eye(600)[0], 500.0, max_pieces=1)
