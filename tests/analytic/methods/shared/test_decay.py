import pytest
from scipy.optimize import brentq

import analytic
import simq


@pytest.mark.parametrize("method", ["age-process", "multi-server", "workload", "group-service"])
@pytest.mark.parametrize("load", [1e-4, 0.02, 0.9])
def test_erlang_arrivals_and_service_decay_by_the_root_of_their_transforms(method, load):
    model = simq.Model(simq.Renewal(simq.Erlang(3, mean=1 / load)), simq.Erlang(25, mean=1))

    def gap_transform(eta):
        return (1 + eta / (3 * load)) ** -3

    eta = brentq(lambda eta: gap_transform(eta) - (1 - eta / 25) ** 25, 1e-3, 25, xtol=1e-15)

    assert analytic.solve(model, method)["decay_rate"] == pytest.approx(gap_transform(eta), rel=1e-9, abs=0)


@pytest.mark.parametrize("servers", [1, 2])
def test_unlike_customers_who_take_turns_have_no_decay_rate_by_any_method(servers):
    marks = [{"batch": ["a"], "D": [[0, 1], [0, 0]]}, {"batch": ["b"], "D": [[0, 0], [2, 0]]}]
    arrivals = {"kind": "mmap", "D0": [[-1, 0], [0, -2]], "marks": marks}
    classes = {"a": simq.Exponential(1), "b": simq.Exponential(9)}
    exact = analytic.solve(simq.Model(arrivals, classes=classes, servers=servers))
    first, second = (exact[f"in_system.pmf({n + 1})"] / exact[f"in_system.pmf({n})"] for n in (60, 61))

    assert abs(first / second - 1) > 1e-3
    with pytest.raises(simq.Unsupported, match="cycles of 2"):
        exact["decay_rate"]
