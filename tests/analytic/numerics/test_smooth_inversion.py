import math

import numpy as np
import pytest
from scipy.special import gammaincc

import simq
from analytic.numerics.inversion.smooth import SmoothInverse


def inverted(transform, t):
    return SmoothInverse(transform, t, np.empty(0))(t, 1e-10, 1e-8).value


@pytest.mark.parametrize("t", [1e-6, 1, 30])
def test_an_exponential_tail_is_recovered(t):
    assert inverted(lambda s: 1 / (1 + s), t) == pytest.approx(math.exp(-t), abs=1e-9)


def test_a_steep_tail_takes_more_terms_and_is_as_accurate():
    stages = 5000

    tail = inverted(lambda s: -np.expm1(-stages * np.log1p(s / stages)) / s, 1.01)

    assert tail == pytest.approx(gammaincc(stages, 1.01 * stages), abs=1e-7)


def test_a_jump_nearby_raises():
    with pytest.raises(simq.NotConverged):
        inverted(lambda s: -np.expm1(-s) / s, 1.001)
