"""Models in which more servers do harm, and targets that no number of them meets."""

import numpy as np
import pytest

import analytic
import experiments
import simq
from experiments.sizing import search
from experiments.sizing.site import Site
from experiments.sizing.target import Target
from simq.engines import contract
from simq.running.options import RunOptions

ONE = simq.Exponential(mean=1)


@pytest.fixture
def tried(monkeypatch):
    """The numbers of servers that the search tries."""
    counts, try_servers = [], search.try_servers
    monkeypatch.setattr(
        search, "try_servers", lambda model, *rest: counts.append(model.servers) or try_servers(model, *rest)
    )
    return counts


def balking_share(rate, chances, servers):
    """From the birth-death chain."""
    weights = np.cumprod([1, *(rate * chance / min(n, servers) for n, chance in enumerate(chances[:-1], 1))])
    return 1 - weights @ chances / weights.sum()


def test_a_number_is_found_that_only_lies_between_the_strides():
    chances = [0.1, 0.3, 0.5, 1, 1, 1, 1, 1, 1, 0]  # a crowd draws customers in
    good = [servers for servers in range(1, 12) if balking_share(4, chances, servers) <= 0.5]
    assert good == [3]

    assert (
        experiments.size(simq.Model(simq.Poisson(4), ONE, join_probability=chances), "balk_probability<=50%").servers
        == 3
    )


def test_so_is_one_whose_neighbours_are_slowed_by_working_vacations():
    model = simq.Model(simq.Poisson(0.6), ONE, vacation=simq.Vacation(ONE, speed=0.1))
    times = {count: analytic.solve(model.replace(servers=count))["sojourn_time.mean"] for count in range(1, 7)}
    assert [count for count, time in times.items() if time <= 1.807] == [3]

    sizing = experiments.size(model, ["utilization<=99%", "sojourn_time.mean<=1.807"])

    assert (sizing.servers, sizing.warnings) == (3, ())


def test_numbers_that_may_do_but_are_too_many_to_try_get_a_warning(monkeypatch):
    monkeypatch.setattr(search, "MOST_SKIPPED_TRIED", 1)
    model = simq.Model(simq.Poisson(9), ONE, capacity=16, setup=simq.Setup())

    (warning,) = experiments.size(model, "loss_probability<=2%").warnings

    assert "a number that was not tried may be enough" in warning


def test_the_search_ends_once_further_servers_would_stay_off(tried):
    model = simq.Model(simq.Poisson(0.1), ONE, setup=simq.Setup(ONE))

    with pytest.raises(simq.ModelError, match="no number of servers meets"):
        experiments.size(model, "waiting_time.mean<=0.01")
    assert max(tried) < 20


@pytest.mark.parametrize("bound", [0.9, 1])
def test_it_ends_if_servers_without_vacations_would_miss_the_target_too(tried, bound):
    model = simq.Model(simq.Poisson(0.1), ONE, vacation=simq.Vacation(ONE))

    with pytest.raises(simq.ModelError, match=r"and even no vacations, sojourn_time\.mean is still 1"):
        experiments.size(model, f"sojourn_time.mean<={bound}")
    assert max(tried) < 20


def test_a_quantile_that_rests_on_a_step_is_not_taken_for_its_limit():
    batches = simq.Trace(np.repeat(np.arange(5) * 1000.0, 100), values="timestamps")
    model = simq.Model(batches, simq.Deterministic(1))

    assert experiments.size(model, "waiting_time.quantile(0.995)<=0.5").servers == 100


def test_a_number_whose_orbit_swamps_the_run_fails_and_only_several_end_the_search(monkeypatch):
    """One server serves one customer between vacations of 3, and one comes every 2. No formula of simq says so."""
    monkeypatch.setattr(contract, "DETOUR_RESERVE", 300)
    monkeypatch.setattr(contract, "DETOURS_PER_LEAVER", 30)
    away = simq.Vacation(simq.Deterministic(3))
    model = simq.Model(simq.Poisson(0.5), simq.Deterministic(0.1), capacity=1, retrial=simq.Retrial(ONE), vacation=away)

    options = RunOptions.of(seed=1, customers=5000, engine="simpy")

    trial = search.try_servers(Site(model), Target.parse("waiting_time.mean<=5", Site(model)), options)

    assert not trial.meets
    assert "given up" in trial.doubt
    monkeypatch.setattr(contract, "DETOURS_PER_LEAVER", 0)  # now every number is swamped
    with pytest.raises(simq.ModelError, match="for certain: with 5 servers, there is no value"):
        experiments.size(model, "waiting_time.mean<=5", seed=1, engine="simpy")
