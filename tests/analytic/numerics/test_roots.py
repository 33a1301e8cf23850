import math

import pytest

import simq
from analytic.numerics.roots import find_root


@pytest.mark.parametrize(
    ("function", "root", "most_calls"),
    [
        (lambda x: math.exp(-x) - 0.01, math.log(100), 14),
        (lambda x: x - 1e-6, 1e-6, 14),
        (lambda x: 1.0 if x < math.pi else -1.0, math.pi, 50),
    ],
)
def test_a_root_is_found_to_its_last_digits_in_few_steps(function, root, most_calls):
    calls = []

    assert find_root(lambda x: calls.append(x) or function(x), 0, 10) == pytest.approx(root, rel=1e-12, abs=0)
    assert len(calls) <= most_calls


def test_an_interval_without_a_root_raises():
    with pytest.raises(simq.NotConverged):
        find_root(math.exp, 0, 1)
