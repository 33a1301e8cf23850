"""Mixes of rules against a chain that lists every customer, and against the simulator."""

import itertools
import os
from contextlib import suppress

import pytest

import analytic
import simq
from analytic.methods.chain.cuts import Plan
from analytic.methods.chain.kinds import Kinds
from tests.support.customer_chain import CustomerChain
from tests.support.phase_type_models import phase_type_model

ARRIVALS = simq.MMAP(
    [[-2, 1], [0, -5]], [{"batch": ["a"], "D": [[0, 1], [0.1, 0]]}, {"batch": ["b"], "D": [[0, 0], [1.9, 3]]}]
)
MODELS = int(os.environ.get("SIMQ_PROPERTY_SEEDS", "4"))
MEASURES = [
    *("throughput", "utilization", "loss_probability", "abandon_probability", "balk_probability", "service_level(0.5)"),
    *(f"{count}.mean" for count in ("in_system", "in_queue@arrival", "in_system@departure", "in_orbit")),
    *(f"{count}.mean" for count in ("on_vacation", "in_setup", "switched_off", "in_repair")),
    *("waiting_time[a].mean", "sojourn_time.sf(2)"),
]


@pytest.mark.parametrize(("discipline", "servers"), [("fcfs", 2), ("priority", 2), ("priority-resume", 1)])
def test_unlike_classes_in_bursts_match_a_chain_that_lists_every_customer(discipline, servers):
    classes = {
        "a": {"service": simq.Erlang(2, mean=0.8), "patience": simq.Exponential(0.7)},
        "b": {"service": simq.Hyperexponential([0.8, 0.2], [5, 1])},
    }
    model = simq.Model(ARRIVALS, classes=classes, servers=servers, capacity=4, discipline=discipline)
    exact, chain = analytic.solve(model, "chain"), CustomerChain(model)

    for name in "ab":
        coming = chain.rate("arrival", name) + chain.rate("loss", name)
        expected = {
            f"loss_probability[{name}]": chain.rate("loss", name) / coming,
            f"abandon_probability[{name}]": chain.rate("abandonment", name) / coming,
            f"in_system[{name}].pmf(2)": chain.pmf("in_system", name)[2],
            f"in_queue[{name}]@arrival:b.pmf(1)": chain.pmf("in_queue", name, "arrival", "b")[1],
            f"in_system@departure:{name}.pmf(1)": chain.pmf("in_system", None, "departure", name)[1],
        }
        if discipline == "fcfs" or name == "a":
            expected[f"waiting_time[{name}].sf(0.4)"] = chain.time("waiting_time", name).sf(0.4)
            expected[f"sojourn_time[{name}].moment(2)"] = chain.time("sojourn_time", name).moment(2)
        else:  # b never gives up, and so obeys Little's law
            with pytest.raises(NotImplementedError):
                chain.time("sojourn_time", "b")
            expected["sojourn_time[b].mean"] = chain.pmf("in_system", "b") @ range(5) / chain.rate("departure", "b")
        assert {measure: exact[measure] for measure in expected} == pytest.approx(expected, rel=1e-9)


def is_small(model):
    plan = Plan(model, Kinds(model))
    return plan.size.states < 100 and not plan.cuts


@pytest.mark.parametrize("seed", range(MODELS))
def test_random_mixes_of_rules_agree_with_the_simulator(seed):
    model = next(filter(is_small, map(phase_type_model, itertools.count(1000 * seed))))

    assert_agrees_with_the_simulator(model)


@pytest.mark.parametrize("discipline", ["priority-resume", "lcfs-resume"])
def test_preemption_passes_over_those_whose_servers_are_under_repair(discipline):
    breakdown = {"uptime": simq.Exponential(0.5), "repair": simq.Exponential(0.5)}
    arrivals, service = simq.Poisson(rates={"a": 0.5, "b": 0.5}), simq.Exponential(1)

    assert_agrees_with_the_simulator(
        simq.Model(arrivals, service, speeds=[2, 0.5], capacity=4, discipline=discipline, breakdown=breakdown)
    )


def assert_agrees_with_the_simulator(model):
    exact, expected = analytic.solve(model, "chain"), {}
    for measure in MEASURES:
        with suppress(simq.ModelError):  # where the model lacks the rule
            expected[measure] = exact[measure]

    run = simq.simulate(model, list(expected), seed=1, customers=2**14, engine="simpy", confidence=0.99999)

    resolved = {measure: run[measure] for measure in expected if run[measure].resolved}
    assert len(resolved) >= 8
    for measure, found in resolved.items():
        assert found.low - 1e-9 <= expected[measure] <= found.high + 1e-9, measure
