import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import gammaincc

from analytic.distributions.matrix_exponential import MatrixExponential
from simq.errors import Unsupported


@pytest.mark.parametrize("stages", [1, 3, 40])
@pytest.mark.parametrize("x", [0.0, 0.3, 30.0, 500.0])
def test_an_erlang_tail_keeps_its_relative_accuracy(stages, x):
    law = MatrixExponential(np.eye(stages)[0], np.eye(stages, k=1) - np.eye(stages))

    assert law.sf(x) == pytest.approx(gammaincc(stages, x), rel=1e-10, abs=0)


def test_a_slow_phase_survives_beside_a_fast_one():
    law = MatrixExponential(np.array([1.0, 0.0]), np.array([[-1e8, 1e8], [0, -1e-6]]))

    assert law.sf([1e6, 5e6, 1e300]) == pytest.approx([math.exp(-1), math.exp(-5), 0], rel=1e-12)


def test_a_matrix_with_negative_entries_gives_its_tail_but_no_phase_type_form():
    b, T, times = np.array([1.0, 0, 0.1]), np.array([[-1.0, 0, 0], [0, -1, 3], [0, -3, -1]]), [0.1, 2.0, 9.0]
    law = MatrixExponential(b / 1.1, T)

    assert law.sf(times) == pytest.approx([b @ expm(T * t).sum(axis=1) / 1.1 for t in times], rel=1e-11)
    with pytest.raises(Unsupported):
        law.phase_type()


def test_an_mm1_wait_plus_a_service_is_exponential():
    sojourn = MatrixExponential(np.array([0.6]), np.array([[-0.4]])).plus(np.ones(1), -np.eye(1))

    for law in (sojourn, MatrixExponential(*sojourn.phase_type())):
        assert law.sf(3) == pytest.approx(math.exp(-1.2))
        assert law.pdf(3) == pytest.approx(0.4 * math.exp(-1.2))
        assert law.moment(3) == pytest.approx(6 / 0.4**3)
        assert law.quantile(0.9) == pytest.approx(math.log(10) / 0.4)
