"""The method `chain` on models with a horizon."""

import math
from itertools import pairwise, product

import numpy as np
import pytest
from scipy.integrate import fixed_quad, quad
from scipy.linalg import expm
from scipy.special import ive

import analytic
import simq
from analytic.methods.chain.day import method
from analytic.methods.chain.day.work import shared_work
from analytic.solution import METHODS
from simq import Erlang, Exponential, Model, Poisson, Schedule
from simq.model.support import Support
from tests.support.phase_type_days import phase_type_day


def solve(*arguments, **keys):
    return analytic.solve(Model(*arguments, **keys), "chain")


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize(("rate", "initial", "n"), [(0.8, 0, 3), (0.6, 10, 0), (1.5, 4, 12), (0.5, 0, 25)])
def test_mm1_follows_the_formula_in_bessel_functions(rate, initial, n):
    t, far = 5, np.arange(n + initial + 2, 200)

    def term(order):
        return ive(order, 2 * math.sqrt(rate) * t) * math.exp((2 * math.sqrt(rate) - rate - 1) * t)

    expected = rate ** ((n - initial) / 2) * term(n - initial) + rate ** ((n - initial - 1) / 2) * term(n + initial + 1)
    expected += (1 - rate) * rate**n * (rate ** (-far / 2) * term(far)).sum()

    assert solve(Poisson(rate), Exponential(1), horizon=9, initial=initial)[f"in_system@time(5).pmf({n})"] == close(
        expected, 1e-7
    )


def test_late_in_a_long_day_mm1_is_in_its_steady_state():
    exact, late = solve(Poisson(0.5), Exponential(1), horizon=3000), "@during(2000,2500)"

    assert exact["in_system@time(3000).pmf(3)"] == close(0.5**4)
    assert exact[f"sojourn_time{late}.moment(2)"] == close(8)
    assert exact[f"waiting_time{late}.p99"] == close(2 * math.log(50))
    assert exact[f"waiting_time{late}.pdf(1)"] == close(0.25 * math.exp(-0.5))
    assert exact[f"utilization{late}"] == close(0.5)
    assert exact[f"throughput{late}"] == close(0.5)


RATES, SERVERS, STEP, ROOM, GIVES_UP = (2.0, 3.0, 1.0, 0.0), (3, 1, 2, 2), 2.0, 5, 0.4


class ByHand:
    """M(t)/M/c(t)/5+M whose shifts finish. A state is (busy, waiting) or, for one customer, (busy, ahead)."""

    states = tuple(product(range(4), range(ROOM + 1)))

    def __init__(self, is_tagged):
        self.is_tagged, self.size = is_tagged, len(self.states) + 2  # the last two: gave up, started

    def place(self, busy, waiting, servers):
        if self.is_tagged and servers - busy > waiting:
            return -1
        starting = max(min(servers - busy, waiting), 0)
        return self.states.index((busy + starting, waiting - starting))

    def matrices(self, stretch):
        """The change as the stretch begins, and its generator."""
        servers, change, Q = SERVERS[stretch], np.eye(self.size), np.zeros((self.size, self.size))
        for row, (busy, waiting) in enumerate(self.states):
            change[row] = np.eye(self.size)[self.place(busy, waiting, servers)]
            Q[row, self.place(max(busy - 1, 0), waiting, servers)] += busy
            Q[row, self.place(busy, max(waiting - 1, 0), servers)] += waiting * GIVES_UP
            if self.is_tagged:
                Q[row, -2] += GIVES_UP
            elif busy + waiting < ROOM:
                Q[row, self.place(busy, waiting + 1, servers)] += RATES[stretch]
        return change, Q - np.diag(Q.sum(axis=1))

    def moved(self, law, begin, end):
        for stretch in range(int(begin // STEP), min(int(end // STEP), 3) + 1):
            change, Q = self.matrices(stretch)
            last = end if stretch == 3 else min(end, STEP * (stretch + 1))
            law = law @ change @ expm(Q * (last - max(begin, STEP * stretch)))
        return law


def by_hand_at(time):
    queue = ByHand(False)
    return queue.moved(np.eye(queue.size)[queue.states.index((0, 4))], 0, time)[:-2]


def by_hand_started(edges, within):
    """The share of those who come between the first edge and the last. The integrand is smooth between any two."""

    def rate(time):
        joins = by_hand_at(time) * [sum(state) < ROOM for state in ByHand.states]
        return RATES[int(time // STEP)] * ByHand(True).moved(np.append(joins, [0, 0]), time, time + within)[-1]

    pairs = list(pairwise(edges))
    started = sum(fixed_quad(np.vectorize(rate), *pair, n=10)[0] for pair in pairs)
    return started / sum(RATES[int(a // STEP)] * (b - a) for a, b in pairs)


@pytest.fixture(scope="module")
def shifts():
    return solve(
        Poisson(Schedule(RATES[:3], step=STEP)),
        Exponential(1),
        servers=Schedule(SERVERS[:3], step=STEP),
        capacity=ROOM,
        patience=Exponential(GIVES_UP),
        initial=4,
    )


@pytest.mark.parametrize("time", [0, 1.3, 2, 4, 6])
def test_counts_under_shifts_match_a_chain_written_by_hand(shifts, time):
    busy, waiting = np.transpose(ByHand.states)
    for quantity, values in (("in_service", busy), ("in_queue", waiting)):
        expected = np.bincount(values, by_hand_at(time))
        assert shifts[f"{quantity}@time({time})"].pmf(np.arange(len(expected))) == pytest.approx(expected, abs=1e-12)


def test_shares_and_tails_under_shifts_match_a_chain_written_by_hand(shifts):
    soon, later, ever = (by_hand_started(*each) for each in (([1, 1.5, 2, 3], 0.5), ([1, 2, 3], 3), ([1, 2, 3], 99)))

    assert shifts["service_level(0.5)@during(1,3)"] == close(soon)
    assert shifts["service_level(3)@during(1,3)"] == close(later)
    assert shifts["waiting_time@during(1,3).sf(3)"] == close(1 - later / ever, 1e-7)
    assert shifts["abandon_probability@during(1,3)"] + shifts["loss_probability@during(1,3)"] == close(1 - ever)


def test_a_density_counts_those_who_start_as_a_shift_begins(shifts):
    wait = shifts["waiting_time@during(2,4)"]

    assert wait.pdf(0.7) == close((wait.cdf(0.7001) - wait.cdf(0.6999)) / 0.0002, 1e-6)


def test_the_mean_is_the_integral_of_the_tail(shifts):
    tail = shifts["sojourn_time@during(5,6)"]

    area = sum(fixed_quad(tail.sf, *pair, n=8)[0] for pair in ((0, 2), (2, 8), (8, 21)))

    assert tail.mean() == close(area, 1e-6)


@pytest.mark.parametrize(
    ("discipline", "order"),
    [("fcfs", "ab"), ("random", "ab"), ("priority", "ab"), ("lcfs", "ba"), ("lcfs-resume", "ba")],
)
def test_the_end_of_a_shift_sends_back_the_last_to_start_who_resumes_in_its_phase(discipline, order):
    """The first goes on alone from time 1. The second has then had a time of 1, and gets the rest once it is left."""
    first, second = Exponential(1), Erlang(2, mean=2)
    exact = solve(
        Poisson(Schedule([0], step=4), class_=order[0]),
        classes={order[0]: first, order[1]: second},
        initial={"a": 1, "b": 1},
        servers=Schedule([2, 1], until=[1, 4]),
        shift_end="preempt",
        discipline=discipline,
    )

    def second_needs(time):
        return math.exp(-time) * (1 + time)

    resumed = quad(lambda u: math.exp(-u) * second_needs(4 - u), 1, 3)[0]
    there = (1 - math.exp(-1)) * second_needs(3) + resumed + math.exp(-3) * second_needs(1)
    expected = (there + second_needs(3)) / 2 if discipline == "random" else there

    assert exact[f"in_system[{order[1]}]@time(3).mean"] == close(expected)


def test_a_map_starts_in_its_stationary_phase_and_runs_at_its_speed():
    arrivals = simq.MMPP([[-0.2, 0.2], [0.6, -0.6]], [0.5, 3], speed=Schedule([0.5, 0, 2], step=1))
    exact = solve(arrivals, Exponential(1), servers="inf")

    expected = 1.125 * (1 - math.exp(-1)) * (0.5 * math.exp(-2) + 2)

    assert exact["in_system@time(3).mean"] == close(expected)


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs", "random", "priority-resume", "lcfs-resume"])
@pytest.mark.parametrize("shift_end", ["finish", "preempt"])
def test_over_a_day_that_empties_the_times_add_up_to_the_counts(discipline, shift_end):
    rates = {"a": Schedule([1, 0], until=[3, 60]), "b": Schedule([0.5, 0], until=[3, 60])}
    servers = Schedule([2, 0, 1, 2], until=[1, 1.5, 2.5, 60])
    keys = {"capacity": 3, "feedback": 0.2 * (discipline == "lcfs"), "discipline": discipline, "shift_end": shift_end}
    exact = solve(Poisson(rates=rates), Erlang(2, mean=0.8), servers=servers, **keys)

    served = 1.5 * (1 - exact["loss_probability[b]"])

    assert 60 * exact["throughput[b]"] == close(served)
    assert 60 * exact["in_system[b].mean"] == close(served * exact["sojourn_time[b].mean"])


@pytest.mark.parametrize("seed", range(12))
def test_on_a_random_day_all_who_came_are_there_or_have_left(seed):
    rules = {"patience": None, "retrial": None, "classes": None, "service": Exponential(1), "group_service": None}
    model = next(
        day
        for attempt in range(seed * 100, seed * 100 + 100)
        if not (day := phase_type_day(attempt)).population and day.day.servers[-1] and day.capacity
    ).replace(**rules)
    exact, day = analytic.solve(model, "chain"), model.day

    joined = sum(day.class_volumes(0, day.horizon).values()) * (
        1 - exact["loss_probability"] - exact["balk_probability"]
    )

    left = day.horizon * exact["throughput"]
    assert exact[f"in_system@time({day.horizon}).mean"] + left == close(joined + sum(day.initial.values()))


@pytest.mark.parametrize(
    "rule",
    [
        {"servers": Schedule([2, 0, 1], step=1), "discipline": "lcfs", "capacity": 3},
        {"capacity": 2, "vacation": simq.Vacation(Exponential(2)), "initial": {"b": 1}},
        {"capacity": 2, "setup": simq.Setup(Exponential(2), threshold=2)},
        {"capacity": 1, "retrial": simq.Retrial(Exponential(9), probability=0.05, limit=1)},
    ],
)
def test_a_mean_sojourn_from_the_wait_is_that_of_a_customer_who_is_followed_to_the_end(rule, monkeypatch):
    classes = {"a": {"service": Erlang(2, mean=0.4)}, "b": {"service": Exponential(1), "patience": Exponential(2)}}
    model = Model(Poisson(rates={"a": 0.02, "b": 0.05}), classes=classes, horizon=3, **rule)
    assert method.UNBROKEN_SERVICE.covers(model.features)

    from_the_wait = analytic.solve(model)["sojourn_time.mean"]
    monkeypatch.setattr(method, "UNBROKEN_SERVICE", Support(set()))

    assert from_the_wait == close(analytic.solve(model)["sojourn_time.mean"])


def test_those_left_in_a_group_that_never_fills_are_not_served():
    groups = simq.GroupService(times=[Exponential(1)], min_size=2)
    exact = solve(Poisson(1), group_service=groups, horizon=2)

    odd = (1 - math.exp(-4)) / 2

    assert exact["service_level(200)"] == close(1 - odd / 2)
    with pytest.raises(simq.Unsupported, match="fed back"):
        solve(Poisson(1), group_service=groups, horizon=2, feedback=0.5)["waiting_time.mean"]


@pytest.mark.parametrize("within", [0.5, 1e300])
def test_one_who_starts_and_is_left_after_feedback_counts_for_the_service_level(within):
    groups = simq.GroupService(times=[Exponential(1)], min_size=2)
    model = simq.Model(Poisson(1), group_service=groups, horizon=2, feedback=0.5)
    level = f"service_level({within})"

    found = simq.simulate(model, level, seed=1, replications=20_000, confidence=0.999)[level]

    assert found.low < analytic.solve(model)[f"service_level({min(within, 200)})"] < found.high


def test_what_cannot_happen_is_zero_and_noise_is_refused():
    roomy = solve(simq.Population(2, Exponential(1)), Exponential(1), servers=2, horizon=3)
    busy = solve(Poisson(1), Exponential(1), horizon=3)

    assert roomy["waiting_time.mean"] == roomy["waiting_time.sf(1)"] == busy["in_service.sf(1)"] == 0
    with pytest.raises(simq.Unsupported, match="lost in the numerical error"):
        solve(Poisson(1, size=simq.GeometricSize(1.1)), Exponential(1), horizon=1)["in_system.pmf(60)"]


@pytest.mark.parametrize("gives_up", [0, 0.5])
def test_a_far_tail_keeps_its_digits(gives_up):
    """With room for two, whoever waits needs just one service to end before its patience does."""
    exact = solve(
        Poisson(1), Exponential(1), capacity=2, horizon=3, patience=Exponential(gives_up) if gives_up else None
    )

    assert exact["waiting_time.sf(30)"] == close(exact["waiting_time.sf(0)"] * math.exp(-30 * (1 + gives_up)), 1e-7)


@pytest.mark.parametrize(
    ("measure", "words"),
    [("waiting_time@during(1,2).mean", "no such customer arrives"), ("utilization@during(1,2)", "no server")],
)
def test_a_measure_of_nobody_has_no_value(measure, words):
    exact = solve(Poisson(Schedule([1, 0, 1], step=1)), Exponential(1), servers=Schedule([1, 0, 1], step=1))

    with pytest.raises(simq.Unsupported, match=f"has no value: {words}"):
        exact[measure]


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (Model(Poisson(0.5), Exponential(1), horizon=1e12), "events, and the limit is"),
        (Model(Poisson(2000), Exponential(1000), horizon=3000), "products, and the limit is"),
        (Model(Poisson(50), Erlang(6, mean=1), servers=60, horizon=10), "states at one time"),
        (Model(Poisson(1), Exponential(1), horizon=1, initial=10**6), "opens with 1,000,000"),
        (Model(Poisson(Schedule([1, 2], step=1)), Exponential(3), horizon=20_000), "20,000 stretches"),
        (Model(Poisson(0.02, size=simq.GeometricSize(30)), Exponential(1), horizon=60), "its batches takes about"),
        (Model(Poisson(1), simq.Deterministic(0.5), horizon=1), "not phase-type"),
    ],
)
def test_a_day_that_is_out_of_reach_is_refused_before_any_work(model, words):
    with pytest.raises(simq.Unsupported, match=words):
        analytic.solve(model)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "chain"])
def test_no_method_for_a_steady_state_takes_a_day(method):
    with pytest.raises(simq.Unsupported, match="does not cover"):
        analytic.solve(Model(Poisson(0.5), Exponential(1), horizon=5), method)


def test_plans_that_share_their_work_get_the_values_that_they_would_get_alone():
    model = Model(Poisson(Schedule([2, 4, 1], step=3)), Exponential(1), patience=Exponential(1))
    measures = "service_level(0.5)@during(0,3)", "waiting_time@during(0,3).mean", "in_queue@time(9).mean"
    plans = [model.replace(servers=Schedule(plan, step=3)) for plan in ([3, 4, 2], [3, 4, 1], [3, 2, 2], [3, 3, 2])]
    plans.append(plans[0].replace(service=Exponential(2)))

    def values():
        return np.array([[exact[each] for each in measures] for exact in map(analytic.solve, plans)])

    alone = values()
    with shared_work():
        assert values() == close(alone)
        assert values() == close(alone)
