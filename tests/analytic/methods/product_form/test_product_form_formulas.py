"""`product-form` against closed forms and exact arithmetic, and where it must refuse."""

import math
from fractions import Fraction

import numpy as np
import pytest

import analytic
import simq
from analytic.distributions.matrix_exponential import MatrixExponential
from experiments.benchmarks.closed_network import exact_constants, ring
from tests.support.networks import CLINIC, network, poisson, source, station
from tests.support.queues import exponential

LOGNORMAL = {"kind": "lognormal", "mean": 0.5, "scv": 2}
FIXED = {"kind": "deterministic", "value": 0.5}
TWO = {"kind": "poisson", "rates": {"x": 0.3, "y": 0.4}}


def solve(**stations):
    return analytic.solve(network(**stations), "product-form")


def close(expected, rel=1e-10):
    return pytest.approx(expected, rel=rel, abs=0)


def test_a_large_population_at_several_servers_keeps_its_digits():
    servers, means, population = [1, 40, 7, 100], [1, 39, 6, 80], 400
    exact = analytic.solve(ring(servers, means, population))
    whole, rest = exact_constants(servers, means, population), exact_constants(servers[1:], means[1:], population)

    assert exact["s0/throughput"] == close(float(whole[-2] / whole[-1]))
    for n in (0, 200, 400):
        assert exact[f"s0/in_system.pmf({n})"] == close(float(rest[population - n] / whole[-1]))
    assert 0 < exact["s0/in_system.pmf(400)"] < 1e-50


def test_in_a_ring_of_equal_stations_all_states_are_equally_likely():
    exact = analytic.solve(ring([1] * 5, [2] * 5, 50_000))

    assert exact["s3/utilization"] == close(50_000 / 50_004)
    assert exact["s3/in_system.pmf(50000)"] == close(1 / math.comb(50_004, 4), 1e-9)
    assert exact["s3/sojourn_time.mean"] == close(2 * 50_004 / 5)


def test_a_tandem_keeps_its_far_tails_and_its_heavy_traffic():
    exact = solve(a=source(1, 0.5, next="b"), b=station(0.5))
    heavy = solve(a=source(1, 0.9999, next="b"), b=station(0.9999))

    assert exact["sojourn_time.sf(300)"] == close(301 * math.exp(-300))
    assert exact["sojourn_time.cdf(1e-8)"] == close(5e-17, 1e-6)
    assert exact["in_system.pmf(800)"] == close(801 * 0.5**802)
    assert heavy["in_system.sf(99999)"] == close(0.9999**100_000 * 11, 1e-9)
    with pytest.raises(simq.Unsupported, match="load at 'a' is so near 1"):
        solve(a=source(1, 1 - 1e-10, next="b"), b=station(0.5))


def test_open_customers_stretch_the_service_of_a_closed_one():
    classes = {"o": {"next": {}}}
    arrivals = {"kind": "poisson", "rates": {"o": 0.999}}
    exact = solve(
        a=station(1, arrivals=arrivals, population={"x": 1}, classes=classes, next="b"), b=station(500, next="a")
    )
    there, n = 1000 / 1500, 200_000

    assert exact["a/in_system[x].mean"] == close(there)
    assert exact["a/sojourn_time[x].sf(5000)"] == close(math.exp(-5))
    assert exact["a/in_system.pmf(200000)"] == close((1 - there + there * n * 0.001 / 0.999) * 0.001 * 0.999**n, 1e-9)


@pytest.mark.parametrize(("servers", "rate"), [(1, 0.7), (2, 1.0), (3, 2.5), (30, 22)])
def test_the_stays_at_a_station_with_feedback_from_afar_are_those_of_its_single_queue(servers, rate):
    exact = solve(a=source(rate / 2, 1, servers=servers, next={"b": 0.5}), b=station(0.01, next="a"))
    queue = analytic.solve(simq.Model(simq.Poisson(rate), simq.Exponential(1), servers=servers))

    for statistic in ("sf(0.5)", "sf(200)", "cdf(1e-7)", "pdf(3)", "var", "moment(4)", "p99"):
        for time in ("waiting_time", "sojourn_time"):
            assert exact[f"a/{time}.{statistic}"] == close(queue[f"{time}.{statistic}"], 1e-8)
    for count in ("in_queue@departure.pmf(2)", "in_service@departure.mean", "in_queue@arrival.sf(1)", "decay_rate"):
        assert exact[f"a/{count}"] == close(queue[count], 1e-8)


@pytest.mark.parametrize("servers", [1, 4])
def test_a_stay_in_a_closed_network_is_that_of_its_phases(servers):
    stay = analytic.solve(ring([servers, 1], [servers, 1.02], 60))["s0/sojourn_time"]
    phases, times = MatrixExponential(*stay.phase_type()), [0.1, 20, 100, 500]

    assert stay.sf(times) == close(phases.sf(times), 1e-9)
    assert (stay.var(), stay.moment(3)) == close((phases.var(), phases.moment(3)))


def test_the_time_through_a_tree_is_a_mixture_over_its_paths():
    exact = solve(a=source(1, 0.5, next={"b": 0.5, "c": 0.25}), b=station(0.4), c=station(1 / 3, servers="inf"))

    def both(rate):  # P(Exp(1) + Exp(rate) > 2)
        return (rate * math.exp(-2) - math.exp(-2 * rate)) / (rate - 1)

    assert exact["sojourn_time.sf(2)"] == close(0.25 * math.exp(-2) + 0.5 * both(2) + 0.25 * both(3))


def test_a_delay_of_any_law_adds_its_moments():
    exact = solve(a=source(1, 0.5, next="b"), b={"servers": "inf", "service": LOGNORMAL})

    assert exact["sojourn_time.var"] == close(1 + 0.5)
    assert "sojourn_time.sf(1)" not in exact


def test_a_class_at_entry_has_its_own_mean_time():
    exact = analytic.solve(CLINIC)
    urgent = Fraction(25, 48)  # at the ward: u = 0.3 + 0.2 (1 + 0.2 u)
    routine = 1 + urgent / 5
    triage = 0.4 / (1 - 0.4 * (routine + 0.3))
    stretch = 1 / (1 - 0.4 * routine / 2 - 0.7 * urgent)
    of_routine = (triage + 0.5 * 0.4 * stretch + 0.2 * 0.7 * stretch) / (1 - 0.2 * 0.2)

    assert exact["sojourn_time[routine].mean"] == close(of_routine)
    assert exact["sojourn_time[urgent].mean"] == close(triage + 0.7 * stretch + 0.2 * of_routine)


@pytest.mark.parametrize(
    ("middle", "words"),
    [
        ({"servers": 2}, "overtake each other at 'b'"),
        ({"copies": 2}, "overtake each other at 'b'"),
        ({"servers": "inf"}, "overtake each other at 'b'"),
        ({"discipline": "sharing"}, "'b' has the discipline sharing"),
        ({"feedback": 0.1}, "come back to 'b'"),
        ({"next": {"a": 0.1, "c": 0.9}}, "come back to"),
    ],
)
def test_where_customers_can_overtake_there_is_only_the_mean(middle, words):
    exact = solve(a=source(1, 0.5, next="b"), b=station(0.5, **{"next": "c"} | middle), c=station(0.5))

    assert exact["sojourn_time.mean"] == close(exact["in_system.mean"])
    with pytest.raises(simq.Unsupported, match=words):
        exact["sojourn_time.var"]


def test_a_short_cut_of_another_class_allows_overtaking():
    first = station(0.5, arrivals=TWO, classes={"x": {"next": "b"}, "y": {"next": "c"}})
    exact = solve(a=first, b=station(0.5, next="c"), c=station(0.5))

    assert exact["sojourn_time[y].var"] == close(2 / 1.3**2)
    with pytest.raises(simq.Unsupported, match="from 'a' can overtake those who go through 'b'"):
        exact["sojourn_time[x].var"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"service": LOGNORMAL}, "not exponential, under fcfs"),
        ({"service": LOGNORMAL, "discipline": "lcfs-resume", "servers": 2}, "lcfs-resume with several servers"),
        ({"service": None, "classes": {"x": station(0.4), "y": station(0.5)}}, "differ by class"),
        ({"capacity": 5}, "a capacity"),
        ({"patience": exponential(1)}, "patience"),
        ({"join_probability": [1, 0.5]}, "balking"),
        ({"discipline": "priority"}, "'priority'"),
        ({"discipline": "srpt"}, "'srpt'"),
        ({"speeds": [1, 2]}, "speeds"),
        ({"copies": 2, "dispatch": "round-robin"}, "round-robin"),
        ({"arrivals": poisson(0.1) | {"size": {"kind": "fixed", "value": 2}}}, "batch"),
        ({"arrivals": {"kind": "mmpp", "Q": [[-1, 1], [1, -1]], "rates": [0, 1]}}, "not Poisson"),
        ({"discipline": "lcfs", "classes": {"x": {"next": {"b": 0.2}}}}, "a route to itself"),
    ],
)
def test_a_refusal_names_the_station_that_breaks_the_form(keys, words):
    with pytest.raises(simq.Unsupported, match=f"product-form does not cover this network: 'b' has .*{words}"):
        solve(a=station(0.5, arrivals=TWO, next="b"), b=station(0.5, **keys))


def test_rules_that_never_act_leave_the_form_alone():
    roomy = station(0.5, service=LOGNORMAL, servers=3, capacity=3, discipline="srpt", next="a")
    exact = solve(a=station(1, population=3, discipline="priority", next="b"), b=roomy)

    assert exact["a/utilization"] == close(1 - (0.5**3 / 6) / (1 + 0.5 + 0.5**2 / 2 + 0.5**3 / 6))


def test_closed_customers_who_may_never_forget_their_start_are_refused():
    stack = {"discipline": "lcfs-resume", "classes": {"x": station(1), "y": station(2)}}
    fixed = {"service": FIXED, "discipline": "sharing"}

    with pytest.raises(simq.Unsupported, match="may never change their order"):
        solve(a=stack | {"population": {"x": 1, "y": 2}, "next": "b"}, b=stack | {"next": "a"})
    with pytest.raises(simq.Unsupported, match="might keep in step"):
        solve(a=fixed | {"population": 3, "next": "b"}, b=fixed | {"next": "a"})


def test_the_limits_are_checked_before_the_work():
    with pytest.raises(simq.Unsupported, match="vectors of populations, and the limit is 2,000,000"):
        solve(a=station(1, servers="inf", population=dict.fromkeys("wxyz", 99), next="b"), b=station(1, next="a"))
    with pytest.raises(simq.Unsupported, match="its convolutions would take"):
        analytic.solve(ring([5000] * 4, [1] * 4, 500_000), "product-form")


def test_the_classes_of_an_open_station_are_multinomial():
    exact = solve(a=station(1, arrivals=TWO, next="b"), b=station(0.5))

    assert exact["a/in_system[x,y].pmf(2,1)"] == close(0.3 * 3 * 0.3**2 * 0.4)
    assert exact["a/in_system[x]"].pmf(np.arange(3)) == close([0.5, 0.25, 0.125])
