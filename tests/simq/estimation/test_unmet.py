"""An interval that is called resolved covers, also where the measure rests on events that a run seldom meets."""

import math

import numpy as np
import pytest

import analytic
import simq
from experiments.calibration.hard_cases import HARD_CASES
from simq import Deterministic, Exponential, Model, Poisson
from simq.estimation.diagnostics import skew
from simq.estimation.diagnostics.unmet import outcomes
from simq.estimation.statistics import NEVER_VARIED


def rarely(usual, rare, chance):
    return simq.Discrete([usual, rare], [1 - chance, chance])


def storms(rates, onset=1e-10, end=1e-4):
    return simq.MMPP([[-onset, onset], [end, -end]], rates)


def estimate(model, measure, seed=1, customers=2**18, **options):
    return simq.simulate(model, measure, seed=seed, customers=customers, **options)[measure]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("a power tail and a rare long service", "service times"),
        ("full groups are slow", "groups"),
        ("a storm that no run meets", "phases"),
    ],
)
def test_an_event_that_the_run_has_not_met_is_named(name, cause):
    case = HARD_CASES[name]()

    found = estimate(case.model, case.measure)

    assert not found.resolved
    assert cause in found.reason


def test_a_throughput_that_rests_on_one_gap_in_a_million_takes_millions():
    model, measure, *_ = HARD_CASES["one gap in a million is long"]()

    assert not any(estimate(model, measure, seed).resolved for seed in range(10))


TWO_PHASE_STORM = simq.MMPP([[-1e-10, 1e-10, 0], [1e-4, -1.0001, 1], [0, 1, -1]], [0.5, 0, 20])
SLOW_SPELLS = simq.ServiceProcess([[-1 - 1e-10, 1e-10], [1e-5, -0.01001]], [[1, 0], [0, 0.01]])
RARE_CLASS = Model(Poisson(rates={"a": 0.5, "b": 1e-8}), classes={"a": Exponential(1), "b": Exponential(mean=1e4)})
RARELY_HUGE = simq.DiscreteSize([1, 50_000], [1 - 1e-8, 1e-8])
SELDOM_SLOW = simq.Hyperexponential([1 - 1e-8, 1e-8], [1, 1e-4])
RARELY_STUCK = rarely(1, 1e5, 1e-7)


@pytest.mark.parametrize(
    ("model", "measure"),
    [
        (Model(TWO_PHASE_STORM, Exponential(1)), "waiting_time.mean"),
        (Model(storms([0.5, 50], onset=1e-9), Exponential(1), capacity=8), "loss_probability"),
        (Model(storms([0.5, 50], onset=1e-9), Exponential(1), servers=100), "in_system.var"),
        (Model(storms([0.01, 0.99], onset=1e-9, end=1e-6), Exponential(1)), "waiting_time.mean"),
        (Model(storms([0.5, 50], onset=1e-8), Exponential(1)), "waiting_time.quantile(0.99)"),
        (Model(storms([0.5, 0], onset=1e-8, end=1e-8), Exponential(1)), "idle_probability"),
        (Model(Poisson(0.5), service_process=SLOW_SPELLS), "in_system.mean"),
        (Model(qbd=analytic.as_qbd(Model(storms([0.5, 50]), Exponential(1)))), "in_system.mean"),
        (RARE_CLASS, "waiting_time[a].mean"),
        (Model(Poisson(0.5, size=RARELY_HUGE), Exponential(1)), "in_queue.mean"),
        (Model(Poisson(1.5), RARELY_STUCK, servers=2), "waiting_time.mean"),
        (Model(Poisson(0.5), RARELY_STUCK), "waiting_time.sf(5)"),
        (Model(Poisson(0.5), RARELY_STUCK), "load"),
        (Model(Poisson(0.3), SELDOM_SLOW, servers=2), "waiting_time.var"),  # only two at once make a backlog
        (Model(Poisson(0.6), simq.Hyperexponential([1 - 1e-7, 1e-7], [1, 5e-6]), capacity=4), "in_queue.mean"),
        (Model(Poisson(0.5), RARELY_STUCK), "busy_period.var"),
        (Model(Poisson(0.5), RARELY_STUCK, discipline="lcfs"), "workload.mean"),
        (Model(Poisson(0.5), RARELY_STUCK, patience=Exponential(0.01)), "abandon_probability"),
        (Model(Poisson(0.5), rarely(1, 0.5, 1e-8)), "service_time.var"),
        (Model(simq.Renewal(rarely(2, 1e5, 1e-8)), Exponential(1)), "idle_period.moment(2)"),
    ],
)
def test_no_kind_of_rare_event_leaves_a_measure_resolved_that_rests_on_it(model, measure):
    assert "too short to meet them" in estimate(model, measure).reason


def test_a_rare_event_does_not_hold_up_a_measure_that_it_cannot_move():
    calm = Model(Poisson(0.5), rarely(1, 1e4, 1e-8))  # which doubles the mean wait
    names = ["waiting_time.mean", "waiting_time.sf(0)", "throughput", "waiting_time.quantile(0.3)"]

    run = simq.simulate(calm, names, seed=1, customers=2**18)

    assert [run[name].resolved for name in names] == [False, True, True, True]


def test_preemptive_priority_shields_a_class_from_the_long_services_of_a_later_one():
    classes = {"a": Exponential(1), "b": rarely(1, 1e4, 1e-7)}
    model = Model(Poisson(rates={"a": 0.2, "b": 0.2}), classes=classes, discipline="priority-resume")

    run = simq.simulate(model, ["sojourn_time[a].mean", "sojourn_time[b].mean"], seed=1, customers=2**16)

    assert [found.resolved for found in run.values()] == [True, False]


def test_replications_that_are_each_shorter_than_a_backlog_do_not_resolve_it():
    model = Model(Poisson(0.5), rarely(1, 20_000, 2e-5))

    assert not estimate(model, "waiting_time.sf(5)", customers=2**22, replications=64).resolved


@pytest.mark.parametrize(
    "model",
    [
        Model(Poisson(0.3), simq.Hyperexponential([0.9999, 0.0001], [1, 0.03])),
        Model(Poisson(0.3, size=simq.DiscreteSize([1, 40], [0.9999, 0.0001])), Exponential(1)),
        Model(Poisson(0.3), rarely(1, 60, 2e-5)),
    ],
)
def test_intervals_seldom_miss_in_runs_that_meet_a_rare_event_a_few_times(model):
    truth = analytic.solve(model)["waiting_time.mean"]

    runs = [estimate(model, "waiting_time.mean", seed, customers=2**16) for seed in range(60)]

    # Plain intervals miss 20% of the time or more. At 5%, more than 9 misses have a chance of 1 in 1,400.
    assert sum(found.resolved and not found.low <= truth <= found.high for found in runs) <= 9
    assert estimate(model, "waiting_time.mean", customers=2**23).resolved


@pytest.mark.parametrize(
    "name", ["the variance under lognormal service", "the eighth moment in M/M/1", "20,000 heavy-tailed records"]
)
def test_intervals_seldom_miss_where_a_few_contributions_make_up_the_measure(name):
    model, measure, _, run = HARD_CASES[name]()
    truth = analytic.solve(model)[measure]

    runs = [run(model, measure, seed)[measure] if run else estimate(model, measure, seed) for seed in range(30)]

    # Plain intervals miss a third of the time. At 5%, more than 5 misses have a chance of 1 in 300.
    assert sum(found.resolved and not found.low <= truth <= found.high for found in runs) <= 5


def test_only_the_side_of_a_long_tail_is_stretched():
    levels = (np.arange(240) + 0.5) / 240
    light, heavy = -np.log(levels), levels**-0.8

    assert skew.stretches(light - light.mean(), order=2) == (1, 1)
    below, above = skew.stretches(heavy - heavy.mean(), order=2)
    assert below == 1 < above
    assert skew.stretches(heavy.mean() - heavy, order=2) == pytest.approx((above, below), rel=0.05)


@pytest.mark.parametrize(
    "law",
    [
        simq.Erlang(3, mean=2),
        simq.Hyperexponential([1 - 1e-9, 1e-9], [1, 1e-6]),
        simq.Lognormal(mean=1, scv=5),
        simq.Mixture([0.5, 0.5], [Deterministic(1), simq.Weibull(shape=0.5, mean=2)], mean=3),
    ],
)
def test_the_outcomes_of_a_law_have_about_its_moments(law):
    values, chances = outcomes.of_time(law)

    assert [chances @ values**k for k in range(4)] == pytest.approx([law.moment(k) for k in range(4)], rel=0.05)


class Busy(simq.Station):
    def serve(self, customer):
        yield from super().serve(customer)


@pytest.mark.parametrize("measure", ["waiting_time.mean", "sojourn_time.mean", "sojourn_time.var"])
def test_nothing_is_certain_under_a_rule_of_ones_own(measure):
    clockwork = Model(simq.Renewal(Deterministic(2)), Deterministic(1))

    assert estimate(clockwork, measure, customers=2**14).resolved
    assert not estimate(clockwork, measure, customers=2**14, station=Busy).resolved


def test_records_that_never_vary_prove_nothing():
    arrivals = 2.0 * np.arange(20_000)

    run = simq.estimate(np.column_stack([arrivals, arrivals, arrivals + 1]), "sojourn_time.mean")

    assert "never varied" in run["sojourn_time.mean"].reason


class Quick(simq.Station):
    def serve(self, customer):
        yield self.env.timeout(self.random.exponential(0.25))


def test_a_station_that_serves_faster_may_be_stable_at_any_load():
    found = estimate(
        Model(Poisson(2), Exponential(1)), "in_system.mean", customers=2**17, station=Quick, confidence=0.999
    )

    assert found.resolved
    assert found.low < 1 < found.high


def test_a_station_that_cannot_cope_is_said_to_be_overloaded():
    run = simq.simulate(Model(Poisson(5), Exponential(10)), "in_system.mean", seed=1, station=Quick)

    assert "overloaded" in run["in_system.mean"].reason
    assert run.customers == 2**18


def test_an_overloaded_replay_says_so():
    gaps = np.random.default_rng(1).exponential(0.5, 20_000)

    found = estimate(Model(simq.Trace(data=gaps, values="gaps"), Exponential(1)), "waiting_time.mean", customers=None)

    assert "overloaded" in found.reason
    assert math.isclose(found.estimate, 5000, rel_tol=0.1)


def two_stations(servers):
    fixed = Deterministic(1)
    return simq.Network(
        {"a": simq.Node(Poisson(5), fixed, servers="inf", next="b"), "b": simq.Node(service=fixed, servers=servers)}
    )


@pytest.mark.parametrize(
    ("model", "can_wait"),
    [
        (Model(Poisson(5), Deterministic(1), servers=24), True),
        (Model(Poisson(5), Deterministic(1), servers=24, discipline="sharing"), True),
        (Model(Poisson(5), Deterministic(1), servers=24, capacity=24), False),
        (two_stations(24), True),
        (two_stations("inf"), False),
    ],
)
def test_a_stay_that_never_varied_is_exact_only_if_it_cannot(model, can_wait):
    run = simq.simulate(model, ["sojourn_time.mean", "sojourn_time.var"], seed=1, customers=2**17)

    mean, variance = run.values()
    assert variance.reason == (NEVER_VARIED if can_wait else None)
    assert mean.resolved
    assert (1e-6 < mean.high / mean.estimate - 1 < 0.01) == can_wait
