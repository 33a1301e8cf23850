import numpy as np
import pytest

from analytic.numerics.prediction import KEPT, Predictor

RATES = np.geomspace(0.1, 10, 30)
MIXING = np.random.default_rng(1).random((6, 5, len(RATES)))


def transform(s):
    return MIXING @ (1 / (s + RATES))


@pytest.mark.parametrize("count", [20, KEPT + 10])
def test_values_on_one_line_predict_a_transform_on_another_far_off(count):
    predictor = Predictor((6, 5))
    for s in 3 + 1j * np.arange(count)[::-1]:
        predictor.learn(s, transform(s))

    assert predictor.guess(9 + 40j) == pytest.approx(transform(9 + 40j), abs=1e-7)
