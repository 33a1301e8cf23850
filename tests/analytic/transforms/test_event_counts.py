import numpy as np
import pytest
from scipy import stats
from scipy.special import gammainc, gammaln, hyp1f1

import simq
from analytic.transforms.event_counts import event_counts

N = np.arange(60)


@pytest.mark.parametrize("shape", [0.02, 3, 50.5])
@pytest.mark.parametrize("mean", [1e-3, 1, 4e4])
def test_the_count_in_a_gamma_time_is_negative_binomial_in_both_tails(shape, mean):
    odds = mean / shape
    logs = gammaln(N + shape) - gammaln(shape) - gammaln(N + 1) + N * np.log(odds) - (N + shape) * np.log1p(odds)

    counts = event_counts(simq.Gamma(shape, mean=mean), 1.0, len(N))

    assert counts.pmf == pytest.approx(np.exp(logs), rel=1e-11, abs=1e-270)
    assert counts.sf == pytest.approx(stats.nbinom.sf(N, shape, 1 / (1 + odds)), rel=1e-8, abs=1e-270)
    assert counts.sf[0] + counts.excess[0] == pytest.approx(mean, rel=1e-12)


def test_poles_at_both_ends_and_jumps_of_a_density_are_followed():
    arcsine = simq.Model(simq.Poisson(0.1), stats.beta(0.5, 0.5, loc=1, scale=2)).service
    steps = simq.Model(simq.Poisson(0.1), stats.rv_histogram(([3, 1], [0, 0.7, 1.4]), density=False)).service
    first, second = gammainc(N + 1, 0.7), gammainc(N + 1, 1.4)

    assert event_counts(arcsine, 1.0, 3).pmf[0] == pytest.approx(np.exp(-1) * hyp1f1(0.5, 1, -2), rel=1e-9)
    assert event_counts(steps, 1.0, len(N)).pmf == pytest.approx((2 * first + second) / 2.8, rel=1e-9, abs=0)
