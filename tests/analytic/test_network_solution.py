"""How `solve` takes a network: stations that are single queues, the choice of a method, and refusals."""

import math

import pytest

import analytic
import simq
from tests.support.networks import network, source, station

BURSTS = {"kind": "mmpp", "Q": [[-0.5, 0.5], [1, -1]], "rates": [0.5, 2]}
LOGNORMAL = {"kind": "lognormal", "mean": 0.5, "scv": 2}


@pytest.mark.parametrize(
    ("keys", "measures"),
    [
        (station(0.4, arrivals=BURSTS), ["sojourn_time.p90", "in_system.pmf(2)", "throughput"]),
        (source(3, 1, servers=2, capacity=4), ["loss_probability", "in_system.var"]),
        (source(3, 1, servers="inf", horizon=2), ["in_system@time(1).mean"]),
    ],
)
def test_a_network_of_one_station_gives_the_answers_of_its_queue(keys, measures):
    queue = analytic.solve(simq.from_dict(keys))
    own = {key: value for key, value in keys.items() if key != "horizon"}
    exact = analytic.solve(network(a=own, horizon=keys.get("horizon")))

    assert isinstance(exact, analytic.Solution)
    for measure in measures:
        for text in (measure, f"a/{measure}"):
            assert (exact[text], exact.method(text)) == (queue[measure], queue.method(measure))
            assert exact.algorithm(text) == queue.algorithm(measure)


def test_the_first_station_of_any_tandem_is_a_single_queue():
    exact = analytic.solve(network(a=source(1, 0.5, service=LOGNORMAL, next="b"), b={"service": LOGNORMAL}))

    assert exact["a/waiting_time.mean"] == pytest.approx(0.75)  # Pollaczek and Khinchine
    assert "b/waiting_time.mean" not in exact
    with pytest.raises(simq.Unsupported, match=r"no exact value of sojourn_time\.mean.*simq simulate"):
        exact["sojourn_time.mean"]


def test_an_unstable_network_and_a_misspelt_method_are_errors():
    with pytest.raises(simq.ModelError, match="'b'"):
        analytic.solve(network(a=source(1, 0.5, next="b"), b=station(2)))
    with pytest.raises(simq.ModelError, match="Did you mean 'workload'"):
        analytic.solve(network(a=source(1, 0.5)), "worklod")


def test_a_method_for_queues_refuses_a_network_without_one():
    with pytest.raises(simq.Unsupported, match="mg1 does not cover this network: it needs a single queue"):
        analytic.solve(network(a=source(1, 0.2, next="b"), b=station(0.2, next={"a": 0.5})), "mg1")


def test_a_station_after_a_jackson_network_or_a_random_dispatcher_gets_poisson_arrivals():
    first = source(2, 0.1, next={"a": 0.5, "b": 0.5})
    exact = analytic.solve(network(a=first, b={"service": LOGNORMAL, "copies": 2}))

    assert exact["b/waiting_time.mean"] == pytest.approx(0.75)
    assert exact["b/in_queue.mean"] == pytest.approx(1.5)
    assert exact["b/throughput"] == pytest.approx(2)
    assert "b/in_queue.var" not in exact


def test_a_station_whose_customers_come_back_is_no_single_queue():
    with pytest.raises(simq.Unsupported, match=r"no method covers this network.*'b' has service times that are not"):
        analytic.solve(network(a=source(1, 0.1, next="b"), b={"service": LOGNORMAL, "next": {"a": 0.1}}))


def test_a_whole_law_comes_from_the_chain_where_the_product_form_has_only_the_mean_of_one_way_in():
    nodes = {each: simq.Node(simq.Poisson(0.01), simq.Exponential(2), discipline=each) for each in ("sharing", "fcfs")}

    exact = analytic.solve(simq.Network(nodes))

    assert (exact.method("sojourn_time.mean"), exact.method("sojourn_time")) == ("product-form", "chain")
    assert exact["sojourn_time"].sf(1) == pytest.approx(math.exp(-1.99), rel=1e-3)
