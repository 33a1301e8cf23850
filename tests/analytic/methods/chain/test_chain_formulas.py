"""Each rule against a formula from the textbooks."""

import math

import numpy as np
import pytest
from scipy.special import gammaln, logsumexp, pdtr, pdtrc

import analytic
import simq
from simq import Erlang, Exponential, Model, Poisson

SERVICE = Erlang(2, mean=1)  # with the second moment 1.5
LOADS = [1e-9, 0.6, 0.99999]


def solved(*arguments, **keys):
    return analytic.solve(Model(*arguments, **keys), "chain")


def assert_gives(exact, expected, rel=1e-8):
    assert {measure: exact[measure] for measure in expected} == pytest.approx(expected, rel=rel, abs=0)


def pollaczek_khinchine(rate, mean=1.0, second=1.5):
    return rate * second / (2 * (1 - rate * mean))


def birth_and_death(births, deaths):
    weights = np.append(0, np.cumsum(np.log(births) - np.log(deaths)))
    return np.exp(weights - logsumexp(weights))


@pytest.mark.parametrize("unit", [1e-9, 7e8])
@pytest.mark.parametrize("load", LOADS)
def test_multiple_vacations_add_the_rest_of_a_vacation_to_the_wait(load, unit):
    """Fuhrmann and Cooper (1985). With exponential times, the wait is a sum of two known parts."""
    exact = solved(Poisson(load / unit), Exponential(mean=unit), vacation={"time": Exponential(mean=unit / 2)})

    def tail(x):
        return math.exp(-2 * x) + 2 * load * (math.exp(-(1 - load) * x) - math.exp(-2 * x)) / (1 + load)

    tails = {f"waiting_time.sf({x * unit!r})": tail(x) for x in (0.3, 1 / (1 - load), 200 / (1 - load))}
    assert_gives(exact, {"waiting_time.mean": unit * (0.5 + load / (1 - load)), "on_vacation.mean": 1 - load})
    assert_gives(exact, tails, rel=1e-6)


@pytest.mark.parametrize("load", LOADS)
def test_a_single_vacation_is_followed_by_an_idle_time_if_nobody_came(load):
    """Takagi (1991), section 2.2."""
    exact = solved(Poisson(load), SERVICE, vacation={"time": Erlang(2, mean=2), "policy": "single"})

    extra = load * 6 / (2 * (1 / (1 + load) ** 2 + 2 * load))
    assert_gives(exact, {"waiting_time.mean": pollaczek_khinchine(load) + extra, "utilization": load})


def test_working_vacations_give_the_mean_of_servi_and_finn():
    rate, ending, share = 0.6, 0.25, 0.4
    exact = solved(Poisson(rate), Exponential(1), vacation={"time": Exponential(ending), "speed": share})

    r = min(np.roots([share, -(rate + ending + share), rate]))
    assert_gives(exact, {"in_system.mean": rate / (1 - rate) + (1 - share) / (1 - r * share) * r / (1 - r)})


@pytest.mark.parametrize("load", LOADS)
def test_a_threshold_and_a_set_up_add_takagis_term_to_the_wait(load):
    exact = solved(Poisson(load), SERVICE, setup={"time": Erlang(2, mean=2), "threshold": 3})

    cycle = 3 + 2 * load  # the arrivals while the server is off or in set-up
    extra = (3 * 2 + 2 * 3 * load * 2 + load**2 * 6) / (2 * load * cycle)
    expected = {"waiting_time.mean": pollaczek_khinchine(load) + extra, "switched_off.mean": (1 - load) * 3 / cycle}
    assert_gives(exact, expected | {"in_setup.mean": (1 - load) * 2 * load / cycle})


def test_breakdowns_stretch_a_service_to_gavers_completion_time():
    exact = solved(Poisson(0.5), SERVICE, breakdown={"uptime": Exponential(0.2), "repair": Erlang(2, mean=2)})

    mean, second = 1.4, 1.5 * 1.4**2 + 0.2 * 6
    wait = pollaczek_khinchine(0.5, mean, second)
    assert_gives(exact, {"waiting_time.mean": wait, "sojourn_time.mean": wait + mean, "in_repair.mean": 0.2})


def test_restarts_keep_a_server_for_as_many_uptimes_as_there_are_failed_tries():
    breakdown = {"uptime": Exponential(0.5), "repair": Exponential(1), "interrupted": "restart"}
    exact = solved(Poisson(0.3), SERVICE, breakdown=breakdown)

    failures = (1 + 0.5 / 2) ** 2 - 1
    assert_gives(exact, {"utilization": 0.3 * failures / 0.5, "in_repair.mean": 0.3 * failures})


@pytest.mark.parametrize("load", [1e-9, 0.6, 0.9])
def test_retrials_add_the_term_of_falin_and_templeton_to_the_wait(load):
    exact = solved(Poisson(load), SERVICE, capacity=1, retrial={"time": Exponential(0.5)})

    wait = pollaczek_khinchine(load) + load / (0.5 * (1 - load))
    assert_gives(exact, {"waiting_time.mean": wait, "in_orbit.mean": load * wait, "service_level(0)": 1 - load})


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs", "random", "lcfs-resume", "sharing"])
def test_feedback_leaves_a_geometric_number_in_the_system(discipline):
    exact = solved(Poisson(0.3), Exponential(1), feedback=0.25, discipline=discipline)

    assert_gives(exact, {"in_system.pmf(20)": 0.6 * 0.4**20, "sojourn_time.mean": 0.4 / 0.6 / 0.3})


def test_the_sojourn_with_feedback_has_the_second_moment_of_takacs():
    """Takács (1963), for exponential service."""
    rate, back = 0.3, 0.25
    exact, q = solved(Poisson(rate), Exponential(1), feedback=back), 1 - back

    variance = (2 * q - q**2 + rate * back) / ((q - rate) ** 2 * (2 * q - q**2 - rate * back))
    assert_gives(exact, {"sojourn_time.var": variance})


def test_balking_thins_the_births_and_is_counted_apart_from_losses():
    join = np.array([1, 1, 0.8, 0.5, 0.5])
    exact = solved(Poisson(1.5), Exponential(1), servers=2, capacity=5, join_probability=list(join[:4]))

    law = birth_and_death(1.5 * join, [1, 2, 2, 2, 2])
    shares = {"loss_probability": law[5], "balk_probability": law[:5] @ (1 - join)}
    assert_gives(exact, shares | {"service_level(0)": law[:2].sum()})


def test_a_member_of_a_population_finds_the_queue_of_the_others_whatever_the_law_of_thinking():
    exact = solved(simq.Population(6, Erlang(2, mean=4)), Exponential(1), servers=2)

    whole, others = (birth_and_death(np.arange(n, 0, -1) / 4, np.minimum(np.arange(n) + 1, 2)) for n in (6, 5))
    assert exact["in_system"].pmf(np.arange(7)) == pytest.approx(whole, rel=1e-10)
    assert_gives(exact, {"in_system@arrival.pmf(3)": others[3], "service_level(0)": others[:2].sum()})


def test_infinitely_many_servers_hold_a_poisson_number():
    exact = solved(Poisson(300), Exponential(1), servers="inf")

    tails = {"in_system.sf(450)": pdtrc(450, 300), "in_system.cdf(150)": pdtr(150, 300)}
    assert_gives(exact, tails | {"waiting_time.sf(0)": 0, "sojourn_time.sf(3)": math.exp(-3)})


def test_a_customer_takes_the_faster_of_two_servers():
    """The balance equations of Gumbel's queue, relative to the state with both servers busy and nobody waiting."""
    rate, fast, slow = 1.5, 2, 0.5
    exact = solved(Poisson(rate), Exponential(1), speeds=[slow, fast])

    only_slow = fast / (rate + slow)
    only_fast = (fast + slow) / rate - only_slow
    empty, both = (fast * only_fast + slow * only_slow) / rate, 1 / (1 - rate / (fast + slow))
    total = empty + only_fast + only_slow + both
    assert_gives(exact, {"idle_probability": empty / total, "waiting_time.sf(30)": both / total * math.exp(-30)})


def test_priorities_at_several_servers_give_cobhams_means():
    exact = solved(Poisson(rates={"a": 0.9, "b": 1.8}), Exponential(1), servers=3, discipline="priority")

    terms = np.exp(np.arange(4) * math.log(2.7) - gammaln(np.arange(4) + 1)) / [1, 1, 1, 0.1]
    waits = terms[3] / terms.sum()
    means = {"waiting_time[a].mean": waits / 3 / 0.7, "waiting_time[b].mean": waits / 3 / (0.7 * 0.1)}
    assert_gives(exact, means | {"waiting_time[a].sf(2)": waits * math.exp(-2.1 * 2)})


def test_phase_type_patience_gives_the_shares_of_baccelli_and_hebuterne():
    """Their density of the wait that is offered at M/M/2+G, with H the integral of the tail of the patience."""
    rate, x = 0.05, np.linspace(0, 25, 100_001)
    exact = solved(Poisson(rate), Exponential(1), servers=2, patience=Erlang(2, mean=0.1))

    stays, H = (1 + 20 * x) * np.exp(-20 * x), (2 - (2 + 20 * x) * np.exp(-20 * x)) / 20
    density = rate**2 * np.exp(rate * H - 2 * x)
    total = 1 + rate + np.trapezoid(density, x)
    assert_gives(exact, {"abandon_probability": np.trapezoid(density * (1 - stays), x) / total}, rel=1e-6)


def test_batches_that_always_fill_a_group_queue_as_single_customers():
    groups = simq.GroupService([Exponential(1)] * 3)
    exact = solved(Poisson(1, size=simq.FixedSize(3)), group_service=groups, servers=2)

    assert_gives(exact, {"waiting_time.sf(2)": math.exp(-2) / 3, "in_system.mean": 4, "in_system.pmf(6)": 1 / 6})


def test_a_batch_that_is_larger_than_any_first_cut_finds_free_servers():
    exact = solved(Poisson(1e-3, size=simq.FixedSize(12)), Exponential(1), servers=150, patience=Exponential(1))

    assert_gives(exact, {"in_system.mean": 0.012, "in_system.var": 0.012 * (1 + 11 / 2)})
