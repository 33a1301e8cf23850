import numpy as np
import pytest

from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.distributions.mixture import mixture


def test_a_mixture_of_exponential_times_is_hyperexponential():
    rates, shares = np.array([1.0, 4.0]), np.array([0.25, 0.75])

    time = mixture([1, 3], [MatrixExponential(np.ones(1), np.array([[-rate]])) for rate in rates])

    assert time.moment(2) == pytest.approx(2 * shares @ rates**-2)
    assert time.sf(0.5) == pytest.approx(shares @ np.exp(-rates / 2))
    assert time.pdf(0.5) == pytest.approx(shares * rates @ np.exp(-rates / 2))
    assert MatrixExponential(*time.phase_type()).sf(0.5) == pytest.approx(time.sf(0.5))
