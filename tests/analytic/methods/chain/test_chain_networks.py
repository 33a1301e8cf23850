"""The chain of a network, against closed forms, product form and chains written out by hand."""

import math

import numpy as np
import pytest

import analytic
import simq
from analytic.methods.chain.network import journey
from simq.errors import Deadlock, ModelError, Unsupported
from tests.support.networks import network, poisson, source, station
from tests.support.phase_type_networks import phase_type_network
from tests.support.queues import exponential

ERLANG = {"kind": "erlang", "stages": 2, "mean": 0.5}
NINES = {"min_size": 9, "times": [exponential(1)]}
BLOCKS = {"capacity": 1, "when_full": "block"}


def chain(**stations):
    return by_chain(network(**stations))


def by_chain(model):
    """The network's own chain, also where a station is a single queue."""
    solution = analytic.solve(model, method="chain")
    assert solution._network_method("chain")
    solution._candidates = ["chain"]
    return solution


def close(value):
    return pytest.approx(value, rel=1e-9, abs=0)


def stationary(moves):
    """From {(state, next state): rate}."""
    states = sorted({state for pair in moves for state in pair})
    Q = np.zeros((len(states), len(states)))
    for (state, after), rate in moves.items():
        Q[states.index(state), states.index(after)] = rate
    Q -= np.diag(Q.sum(axis=1))
    Q[:, 0] = 1
    return dict(zip(states, np.linalg.solve(Q.T, np.eye(len(states))[0]), strict=True))


def test_a_tandem_has_independent_exponential_sojourn_times():
    exact = chain(a=source(1, 0.2, next="b"), b=station(0.25))

    assert exact["sojourn_time.sf(1)"] == close(4 * math.exp(-3) - 3 * math.exp(-4))
    assert exact["b/waiting_time.sf(1)"] == close(0.25 * math.exp(-3))
    assert exact["b/in_system@arrival.pmf(2)"] == close(0.75 / 16)
    assert exact["b/in_system@departure.pmf(2)"] == close(0.75 / 16)
    assert exact["in_system.pmf(1)"] == close(0.8 * 0.75 * 0.45)


def test_a_route_to_the_same_station_gives_the_time_of_feedback():
    exact = chain(a=source(0.1, 0.3, next={"a": 0.4}))
    queue = analytic.solve(simq.Model(simq.Poisson(0.1), simq.Exponential(mean=0.3), feedback=0.4))

    assert exact["sojourn_time.sf(1)"] == close(queue["sojourn_time.sf(1)"])
    assert exact["a/sojourn_time.sf(1)"] == close(math.exp(0.1 / 0.6 - 1 / 0.3))


def test_a_mixed_network_with_changes_of_class_has_its_product_form():
    classes = {"x": station(0.1, next={"b:y": 0.5}), "c": station(0.3, next="b")}
    model = network(
        a={
            "arrivals": poisson(0.2) | {"class": "x"},
            "discipline": "sharing",
            "classes": classes,
            "population": {"c": 2},
        },
        b={"servers": "inf", "classes": {"y": station(0.1), "c": {"service": ERLANG, "next": "a"}}},
    )
    exact, product = by_chain(model), analytic.solve(model, method="product-form")

    for measure in ("a/in_system[c].pmf(1)", "a/throughput[c]", "a/sojourn_time[x].mean", "b/in_system[y].mean",
                    "sojourn_time.mean", "in_system[x].mean", "a/utilization"):  # fmt: skip
        assert exact[measure] == close(product[measure]), measure


def test_blocking_with_no_room_to_wait_is_the_chain_of_five_states():
    rate, first, second = 1, 2, 1.25
    law = stationary({
        ("00", "10"): rate, ("10", "01"): first, ("01", "00"): second, ("01", "11"): rate,
        ("11", "b1"): first, ("11", "10"): second, ("b1", "01"): second,
    })  # fmt: skip
    exact = chain(a=source(rate, 1 / first, capacity=1, next="b"), b=station(1 / second, **BLOCKS))

    assert exact["loss_probability"] == close(law["10"] + law["11"] + law["b1"])
    assert exact["a/utilization"] == close(law["10"] + law["11"])
    assert exact["a/in_service.mean"] == close(law["10"] + law["11"] + law["b1"])
    finds_b_busy = law["01"] / (law["00"] + law["01"])  # and then stays for the longer of two services
    assert exact["a/sojourn_time.cdf(1)"] == close((1 - math.exp(-first)) * (1 - finds_b_busy * math.exp(-second)))


def test_the_first_to_be_blocked_is_the_first_to_get_room():
    """A state lists the customer at c, and then those who are blocked, in order."""
    a, b, c = 1.0, 2.0, 1.5
    exact = chain(
        a=station(1 / a, population={"x": 1}, next="c"),
        b=station(1 / b, population={"y": 1}, next="c"),
        d=station(1 / a, population={"z": 1}, next="c"),
        c=station(1 / c, classes={"x": {"next": "a"}, "y": {"next": "b"}, "z": {"next": "d"}}, **BLOCKS),
    )
    lines, moves = [""], {}
    for line in lines:
        for name in set("xyz") - set(line):
            moves[line, line + name] = b if name == "y" else a
            lines.append(line + name)
        moves |= {(line, line[1:]): c} if line else {}
    law = stationary(moves)

    assert exact["b/throughput"] == close(c * sum(share for line, share in law.items() if line[:1] == "y"))
    assert exact["b/utilization"] == close(sum(share for line, share in law.items() if "y" not in line))


def test_round_robin_gives_each_copy_erlang_gaps():
    exact = chain(web=source(0.5, 1, copies=2, dispatch="round-robin"))

    root = 1 - math.sqrt(3) / 2  # of s = (0.5 / (0.5 + 1 - s))²
    assert exact["web/waiting_time.sf(1)"] == close(root * math.exp(root - 1))


@pytest.mark.parametrize(("dispatch", "copies"), [("shortest-queue", 4), ("power-of-two", 2)])
def test_the_shortest_of_queues_without_room_to_wait_loses_as_erlang_b(dispatch, copies):
    exact = chain(web=source(3, 0.5, service=ERLANG, capacity=1, copies=copies, dispatch=dispatch))

    terms = [1.5**busy / math.factorial(busy) for busy in range(copies + 1)]
    assert exact["loss_probability"] == close(terms[-1] / sum(terms))


def test_the_power_of_two_loses_a_customer_only_if_both_copies_are_busy():
    exact = chain(web=source(2, 1, capacity=1, copies=4, dispatch="power-of-two"))

    both_busy = [math.comb(busy, 2) / 6 for busy in range(5)]
    weights = np.cumprod([1, *(2 * (1 - both_busy[busy]) / (busy + 1) for busy in range(4))])
    assert exact["loss_probability"] == close(weights @ both_busy / weights.sum())


def test_a_batch_is_dealt_to_the_copies_one_by_one():
    pairs = poisson(1) | {"size": {"kind": "fixed", "value": 2}}
    exact = chain(web=station(1, arrivals=pairs, capacity=1, copies=2, dispatch="shortest-queue"))

    law = stationary({(0, 2): 1, (1, 2): 1, (2, 1): 2, (1, 0): 1})
    assert exact["loss_probability"] == close(law[1] / 2 + law[2])


def test_members_of_a_population_think_again_once_they_leave_the_network():
    members = {"kind": "population", "size": 3, "think": exponential(2)}
    exact = chain(a=station(0.5, arrivals=members, next="b"), b=station(0.7))
    ring = network(
        t=station(2, servers="inf", population=3, next="a"), a=station(0.5, next="b"), b=station(0.7, next="t")
    )

    product = analytic.solve(ring, method="product-form")
    assert exact["throughput"] == close(product["t/throughput"])
    assert exact["b/waiting_time.sf(1)"] == close(product["b/waiting_time.sf(1)"])


def test_a_threshold_behind_a_poisson_stream_adds_half_of_it_to_the_line():
    exact = chain(a=source(1, 0.05, next="b"), b=station(0.1, setup={"threshold": 3}))

    assert exact["b/in_system.mean"] == close(1 / 9 + (3 - 1) / 2)


def test_a_customer_who_lies_at_the_bottom_of_a_stack_counts_in_no_wait():
    exact = chain(a=station(1, population=2, discipline="lcfs", next="a"))

    assert exact["a/in_queue.mean"] == 1
    assert exact["a/waiting_time.mean"] == 0


def test_blocking_lowers_the_highest_rate_to_two_thirds():
    """Hunt (1956), for two equal exponential servers with no room between them."""

    def tandem(rate):
        return chain(a=source(rate, 1, next="b"), b=station(1, **BLOCKS))

    assert tandem(0.6)["b/utilization"] == close(0.6)
    with pytest.raises(ModelError, match=r"'a' is unstable.* 0\.67 and leave at 0\.666667"):
        tandem(0.67)
    with pytest.raises(Unsupported, match="grows as fast as it shrinks"):
        tandem(2 / 3)


def test_a_station_behind_a_loss_is_judged_by_those_who_get_through():
    def line(mean):
        bursts = {"kind": "renewal", "time": {"kind": "erlang", "stages": 2, "mean": 0.5}}
        return chain(a=station(1, arrivals=bursts, capacity=1, next="b"), b=station(mean))

    through = 2 * (1 - 0.8**2)  # an arrival is lost if the service outlasts the gap
    assert line(1.05)["b/utilization"] == close(1.05 * through)
    with pytest.raises(ModelError, match="'b' is unstable"):
        line(1.4)


def test_a_deadlock_names_its_stations_although_others_go_on():
    with pytest.raises(Deadlock, match="stations 'b', 'c' are full"):
        chain(
            a=source(1, 0.1, capacity=2, next={"b": 0.5}),
            b=station(1, next="c", **BLOCKS),
            c=station(1, next={"b": 0.1}, **BLOCKS),
            d=source(1, 0.1, capacity=1),
        )


def test_a_population_that_splits_up_between_groups_is_a_deadlock():
    pairs = {"group_service": {"min_size": 2, "times": [exponential(1)]}, "next": {"a": 0.5, "b": 0.5}}
    with pytest.raises(Deadlock, match="'a', 'b'"):
        chain(a=pairs | {"population": 2}, b=pairs)


def test_a_large_room_at_a_load_of_one_is_not_cut():
    exact = chain(a=source(1, 0.5, capacity=300, next={"a": 0.5}), b=source(1, 0.1, capacity=4))

    assert exact["a/in_system.mean"] == close(150)


def test_a_probability_beyond_the_cut_comes_from_a_higher_one_or_is_refused():
    exact = chain(a=station(1, arrivals=poisson(0.1), next={"a": 0.5}))

    assert exact["a/in_system.sf(22)"] == pytest.approx(0.2**23, rel=1e-4, abs=0)
    with pytest.raises(Unsupported, match="lost in the numerical error"):
        exact["a/in_system.pmf(300)"]


@pytest.mark.parametrize(
    ("stations", "reason"),
    [
        (
            {f"s{n}": station(1, population=20, next=f"s{(n + 1) % 6}") for n in range(6)},
            "about .* states, and its limit",
        ),
        ({"a": source(9, 1, copies=10, dispatch="shortest-queue")}, "states, and its limit is 60,000"),
        ({"a": source(9, 1, copies=51, dispatch="shortest-queue")}, "50 stations or copies"),
        ({"a": source(1, 1, copies=2, next="b"), "b": station(0.1, **BLOCKS)}, "cannot decide whether 'a' keeps up"),
        ({"a": {"arrivals": poisson(1), "next": {"a": 0.5}, "group_service": NINES}}, "can move on in 512 ways"),
        ({"a": source(1, 0.1, next={"a": 0.5}), "horizon": 5}, "a steady state"),
    ],
)
def test_what_is_out_of_reach_is_refused_with_the_reason(stations, reason):
    with pytest.raises(Unsupported, match=reason):
        analytic.solve(network(**stations), method="chain")


@pytest.mark.parametrize("seed", [0, 3, 10, 17, 25, 26, 33, 36, 45, 52])
def test_leaving_out_what_cannot_bear_on_a_tagged_customer_changes_no_time(seed, monkeypatch):
    model = phase_type_network(seed)
    times = ["sojourn_time", *(f"{name}/{time}_time" for name in model.stations for time in ("waiting", "sojourn"))]

    def tails():
        exact = by_chain(model)
        return {time: exact[f"{time}.sf(0.7)"] for time in times if f"{time}.sf(0.7)" in exact}

    trimmed, everything = tails(), frozenset(range(len(model.stations)))
    monkeypatch.setattr(journey.Tracker, "_scope", lambda *_: journey.Scope(everything, None))
    whole = tails()
    assert whole
    for time, tail in whole.items():
        assert trimmed[time] == pytest.approx(tail, rel=1e-8), time
