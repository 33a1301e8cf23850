"""The insensitive queues, against closed forms, the Markov chain of the rules, and simulation."""

import math

import pytest
from scipy import stats

import analytic
import simq

HEAVY = simq.Pareto(1.5, mean=2)
TWO = {"arrivals": simq.Poisson(rates={"a": 0.3, "b": 0.1}), "classes": {"a": simq.Deterministic(1), "b": HEAVY}}


def solved(**keys):
    return analytic.solve(simq.Model(**keys), "insensitive")


@pytest.mark.parametrize("mean", [1e-9, 3.6, 1e5])
def test_infinitely_many_servers_hold_a_poisson_number_far_into_both_tails(mean):
    count, law = solved(arrivals=simq.Poisson(mean / 2), service=HEAVY, servers="inf")["in_system"], stats.poisson(mean)
    low, high = max(int(mean - 20 * mean**0.5), 0), int(mean + 20 * mean**0.5) + 10

    assert (count.mean(), count.var()) == pytest.approx((mean, mean), rel=1e-11, abs=0)
    assert (count.cdf(low), count.sf(high)) == pytest.approx((law.cdf(low), law.sf(high)), rel=1e-8, abs=0)


def test_with_infinitely_many_servers_classes_are_independent_and_no_rule_of_waiting_matters():
    exact = solved(**TWO, servers="inf", discipline="srpt", patience=simq.Deterministic(1))

    assert exact["in_system[a,b].pmf(2,1)"] == pytest.approx(math.exp(-0.5) * 0.3**2 / 2 * 0.2)
    assert exact["in_system[a,b].cov"] == exact["waiting_time.sf(0)"] == exact["abandon_probability"] == 0
    assert exact["sojourn_time[b].sf(5)"] == pytest.approx((2 / 15) ** 1.5)
    assert exact["busy_period.mean"] == pytest.approx(math.expm1(0.5) / 0.4)
    assert (exact["workload[a].mean"], exact["workload.mean"]) == pytest.approx((0.15, math.inf))


@pytest.mark.parametrize("discipline", ["sharing", "lcfs-resume"])
def test_one_server_has_a_geometric_count_of_each_class(discipline):
    exact = solved(**TWO, discipline=discipline)

    assert exact["in_system[b].sf(100)"] == pytest.approx((0.2 / 0.7) ** 101, rel=1e-10, abs=0)
    assert exact["in_system[a,b]@departure.pmf(1,2)"] == pytest.approx(0.5 * 3 * 0.3 * 0.2**2)
    assert exact["sojourn_time[b].mean"] == pytest.approx(2 / 0.5)


def test_engsets_loss_holds_for_any_laws():
    members = simq.Population(20, simq.Lognormal(mean=10, scv=4))
    exact = solved(arrivals=members, service=HEAVY, servers=6, capacity=6)
    weights = [math.comb(19, n) * 0.2**n for n in range(7)]

    assert exact["loss_probability"] == pytest.approx(weights[-1] / sum(weights), rel=1e-12)
    assert exact["service_level(0)"] == pytest.approx(1 - exact["loss_probability"])


SERVICE, MEMBERS = simq.Erlang(2, mean=1.3), simq.Population(4, simq.Erlang(2, mean=3))
LIGHT = {
    "arrivals": simq.Poisson(rates={"a": 0.1, "b": 0.2}),
    "classes": {"a": simq.Exponential(3), "b": simq.Exponential(1)},
}


@pytest.mark.parametrize(
    "keys",
    [
        LIGHT | {"servers": 2, "discipline": "sharing"},
        LIGHT | {"servers": "inf", "capacity": 3},
        LIGHT | {"discipline": "lcfs-resume", "capacity": 3},
        {"arrivals": MEMBERS, "service": SERVICE, "discipline": "sharing", "capacity": 3},
        {"arrivals": MEMBERS, "service": SERVICE, "discipline": "lcfs-resume"},
        {"arrivals": MEMBERS, "service": simq.Exponential(1), "servers": 2},
    ],
)
def test_the_counts_agree_with_the_chain_of_the_rules(keys):
    ours, chain = solved(**keys), analytic.solve(simq.Model(**keys), "chain")
    subject = "[b]" if "classes" in keys else ""
    measures = ["throughput", "loss_probability", "idle_probability", "waiting_time.mean", "sojourn_time.mean"] + [
        f"{count}{subject}{epoch}.{statistic}"
        for count in ("in_system", "in_queue", "in_service")
        for epoch in ("", "@arrival", "@departure")
        for statistic in ("var", "sf(0)")
    ]

    assert [ours[name] for name in measures] == pytest.approx([chain[name] for name in measures], rel=1e-7)


def test_a_population_with_no_phase_type_law_meets_the_simulation():
    model = simq.Model(
        simq.Population(5, simq.Uniform(2, 5)), simq.Deterministic(1.5), discipline="sharing", capacity=4
    )
    measures = ["loss_probability", "sojourn_time.mean", "workload.mean", "busy_period.mean", "idle_period.mean"]

    exact, run = analytic.solve(model), simq.simulate(model, measures, seed=1, customers=100_000)

    for name in measures:
        assert abs(run[name].estimate - exact[name]) < run[name].high - run[name].low < 0.25 * exact[name], name


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"arrivals": simq.Renewal(simq.Erlang(2, mean=9)), "discipline": "sharing"}, "Poisson arrivals"),
        ({"arrivals": simq.Population(3, simq.Deterministic(9)), "servers": "inf"}, "without atoms"),
        ({"arrivals": MEMBERS}, "one exponential service law"),
        ({"arrivals": simq.Poisson(0.1), "discipline": "lcfs-resume", "servers": 2}, "one exponential service law"),
        ({"arrivals": simq.Poisson(1e9), "servers": "inf"}, "the limit is 5,000,000"),
    ],
)
def test_a_queue_that_is_sensitive_or_too_large_is_refused(keys, reason):
    with pytest.raises(simq.Unsupported, match=reason):
        solved(service=HEAVY, **keys)
