import numpy as np
import pytest

import analytic
import simq
from simq.measures import parse
from tests.support.batch_chain import BatchChain

SERVICE = {
    "a": {"service": {"kind": "ph", "alpha": [0.7, 0.3], "T": [[-3, 1], [0.5, -2]]}},
    "b": {"service": {"kind": "exponential", "rate": 4}},
}
ONE_OR_TWO = {"kind": "dph", "alpha": [1, 0], "P": [[0, 0.4], [0, 0]]}


def mixed_batches(scale, size=ONE_OR_TWO):
    marks = [
        {"batch": ["a", "b"], "D": scale * np.array([[1.0, 2], [0, 1]])},
        {"batch": ["b"], "size": size, "D": scale * np.array([[0.0, 1], [3, 0]])},
    ]
    D0 = np.array([[-1.0, 1], [2, -2]]) - 4 * scale * np.eye(2)
    return simq.from_dict({"arrivals": {"kind": "mmap", "D0": D0, "marks": marks}, "classes": SERVICE})


LIGHT = mixed_batches(0.005)
CUSTOMER_EPOCHS = ["", "@arrival", "@arrival:a", "@arrival:b", "@departure", "@departure:a", "@departure:b"]
BATCH_EPOCHS = ["", "@arrival", "@arrival:b", "@departure", "@departure:a+b"]
COUNTS = [
    *((f"{q}{e}", "a", "b") for q in ("in_system", "in_queue", "in_service") for e in CUSTOMER_EPOCHS),
    *((f"{q}{e}", "a+b", "b") for q in ("batches_in_system", "batches_in_queue") for e in BATCH_EPOCHS),
]


def with_subject(count, subject):
    quantity, at, epoch = count.partition("@")
    return f"{quantity}[{subject}]{at}{epoch}" if subject else count


@pytest.fixture(scope="module")
def chain():
    return BatchChain(LIGHT, room=6)


@pytest.fixture(scope="module")
def exact():
    return analytic.solve(LIGHT, "age-process")


@pytest.mark.parametrize(("count", "first", "second"), COUNTS)
def test_counts_match_a_chain_that_lists_every_customer(chain, exact, count, first, second):
    for subject in ("", first, second):
        name = with_subject(count, subject)
        law = chain.law(parse(name, LIGHT).variable)
        values, probabilities = np.ravel(list(law)), np.array(list(law.values()))

        assert exact[name].pmf(values) == pytest.approx(probabilities, abs=1e-8)
        assert exact[name].sf(1) == pytest.approx(probabilities[values > 1].sum(), abs=1e-8)
        assert exact[name].mean() == pytest.approx(probabilities @ values, abs=1e-7)
        assert exact[name].moment(3) == pytest.approx(probabilities @ values**3, abs=1e-5)

    name = with_subject(count, f"{first},{second}")
    law = chain.law(parse(name, LIGHT).variable)
    cells, probabilities = np.transpose(list(law)), list(law.values())

    assert exact[name].pmf(*cells) == pytest.approx(probabilities, abs=1e-8)
    assert exact[name].cov() == pytest.approx(np.cov(cells, aweights=probabilities, bias=True)[0, 1], abs=1e-7)


@pytest.mark.parametrize("epoch", BATCH_EPOCHS)
@pytest.mark.parametrize("quantity", ["queue_string", "system_string"])
def test_strings_match_a_chain_that_lists_every_batch(chain, exact, quantity, epoch):
    law = chain.law(parse(quantity + epoch, LIGHT).variable)

    for string in (string for string in law if len(string) < 3):
        assert exact[quantity + epoch].pmf(*string) == pytest.approx(law[string], rel=1e-5)


@pytest.mark.parametrize("load", [1e-4, 0.5, 0.999])
@pytest.mark.parametrize("epoch", ["", "@arrival", "@departure"])
def test_the_number_in_an_mm1_system_is_geometric(load, epoch):
    model = simq.Model({"kind": "poisson", "rate": load}, {"kind": "exponential", "rate": 1})
    count = analytic.solve(model, "age-process")[f"in_system{epoch}"]

    for n in (0, 3, 50, 100_000):
        assert count.pmf(n) == pytest.approx((1 - load) * load**n, rel=1e-8, abs=0)
        assert count.sf(n) == pytest.approx(load ** (n + 1), rel=1e-8, abs=0)
    assert count.var() == pytest.approx(load / (1 - load) ** 2, rel=1e-9)
    assert count.quantile(0.99995) == np.ceil(np.log(5e-5) / np.log(load)) - 1


def test_moments_by_recursion_are_sums_over_the_probabilities():
    exact = analytic.solve(mixed_batches(0.2, {"kind": "geometric", "mean": 3}), "age-process")
    a, b = np.mgrid[:60, :120]
    joint = exact["in_system[a,b]"].pmf(a, b)

    assert joint.sum() == pytest.approx(1, abs=1e-8)
    assert exact["in_system[b].mean"] == pytest.approx((b * joint).sum(), rel=1e-6)
    assert exact["in_system.moment(2)"] == pytest.approx(((a + b) ** 2 * joint).sum(), rel=1e-5)
    assert exact["in_system[b]"].pmf(np.arange(60)) == pytest.approx(joint.sum(axis=0)[:60], abs=1e-10)


def test_arrivals_find_what_departures_leave_also_with_long_batches():
    size = {"kind": "discrete", "values": [1, 7, 30], "probabilities": [0.6, 0.3, 0.1]}
    exact, n = analytic.solve(mixed_batches(0.1, size), "age-process"), np.arange(100)

    assert exact["in_system@arrival"].pmf(n) == pytest.approx(exact["in_system@departure"].pmf(n), rel=1e-9)


def test_the_phase_type_form_of_a_count_has_its_probabilities():
    count = analytic.solve(mixed_batches(0.2), "age-process")["in_system"]
    near = count.pmf([0, 3])

    alpha, P = count.phase_type()

    assert [1 - alpha.sum(), alpha @ P @ P @ (1 - P.sum(axis=1))] == pytest.approx(near)


@pytest.mark.parametrize("size", [ONE_OR_TWO, {"kind": "geometric", "mean": 3}])
def test_the_decay_rate_is_the_ratio_of_far_probabilities(size):
    exact = analytic.solve(mixed_batches(0.2, size), "age-process")

    assert exact["decay_rate"] == pytest.approx(exact["in_system.pmf(401)"] / exact["in_system.pmf(400)"], rel=1e-9)


def test_a_ratio_that_oscillates_has_no_decay_rate():
    arrivals = {"kind": "mmap", "D0": [[-1]], "marks": [{"batch": ["a", "b"], "D": [[1]]}]}
    exact = analytic.solve(simq.from_dict({"arrivals": arrivals, "classes": SERVICE}), "age-process")
    far = exact["in_system"].pmf([400, 401, 402])

    assert far[1] / far[0] != pytest.approx(far[2] / far[1], rel=0.1)
    with pytest.raises(simq.Unsupported, match="cycles of 2"):
        exact["decay_rate"]


def test_a_joint_probability_past_the_limit_is_refused(exact):
    with pytest.raises(simq.Unsupported, match="limit"):
        exact["in_system[a,b].pmf(5000,5000)"]


def test_a_count_that_is_always_0_has_a_phase_type_form_with_no_mass():
    exact = analytic.solve(simq.Model(simq.Poisson(1), simq.Exponential(2)), "age-process")

    assert exact["in_service@departure"].phase_type()[0].sum() == 0
