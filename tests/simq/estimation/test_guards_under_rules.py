"""Under vacations, retrials and the other rules, an interval is resolved only if it can be trusted."""

import math

import numpy as np
import pytest

import simq
from simq import Breakdown, Deterministic, GroupService, Model, Poisson, Population, Retrial, Setup, Vacation
from simq.engines.choice import SUPPORTS
from simq.estimation.diagnostics import heavy_tails, scope
from simq.estimation.diagnostics.certainty import is_certain
from simq.measures import parse
from simq.model.features import ANY_DAY, Feature
from tests.support.feature_pairs import model_with

WAIT, STAY, PRESENT, ORBIT = "waiting_time.mean", "sojourn_time.mean", "in_system.mean", "in_orbit.mean"
CLOCKWORK = Model(simq.Renewal(Deterministic(2)), Deterministic(1))


def mean(time):
    return simq.Exponential(mean=time)


def rarely(usual, rare, chance):
    return simq.Discrete([usual, rare], [1 - chance, chance])


def pareto(shape):
    return simq.Pareto(shape=shape, mean=1)


def queue(rate=0.5, service=None, **keys):
    return Model(Poisson(rate), service or mean(1), **keys)


def estimate(model, measure, seed=1, customers=2**16, **options):
    return simq.simulate(model, measure, seed=seed, customers=customers, **options)[measure]


STUCK = rarely(1, 1e5, 1e-8)  # which adds 50 to the mean wait, wherever it holds up the only server
GONE = rarely(1, 1e7, 1e-7)  # which doubles the mean of the time
NEVER_FITS = Model(
    Poisson(rates={"a": 0.1, "b": 1e-8}),
    classes={"a": Deterministic(0.1), "b": Deterministic(14)},
    breakdown=Breakdown(mean(1), mean(0.1), interrupted="restart"),
)


@pytest.mark.parametrize(
    ("model", "measure", "cause"),
    [
        (queue(vacation=Vacation(STUCK)), WAIT, "vacations"),
        (queue(vacation=Vacation(STUCK, speed=0.2)), PRESENT, "vacations"),
        (queue(vacation=Vacation(STUCK, policy="single"), discipline="lcfs-resume"), STAY, "vacations"),
        (queue(1, servers=3, vacation=Vacation(GONE)), "on_vacation.mean", "vacations"),
        (queue(setup=Setup(STUCK)), WAIT, "set-ups"),
        (queue(setup=Setup(Deterministic(1e5), delay=Deterministic(36))), WAIT, "set-ups"),
        (queue(breakdown=Breakdown(mean(10), GONE)), "in_repair.mean", "repairs"),
        (queue(breakdown=Breakdown(mean(1e8), mean(1e4))), WAIT, "repairs"),
        (CLOCKWORK.replace(breakdown=Breakdown(Deterministic(1e7), Deterministic(1e3))), STAY, "repairs"),
        (queue(breakdown=Breakdown(rarely(0.01, 1e7, 1e-3), mean(1))), WAIT, "runs of breakdowns"),
        (queue(0.1, breakdown=Breakdown(rarely(300, 1e11, 1e-7), Deterministic(20))), WAIT, "long uptimes"),
        (NEVER_FITS, "waiting_time[a].mean", "repeated services"),
        (CLOCKWORK.replace(feedback=1e-7), "sojourn_time.var", "repeated services"),
        (queue(0.05, rarely(1, 1e5, 1e-9), feedback=0.9), STAY, "service times"),
        (queue(capacity=2, retrial=Retrial(GONE)), ORBIT, "in the orbit"),
        (queue(0.3, capacity=2, retrial=Retrial(STUCK, policy="head")), WAIT, "in the orbit"),
        (queue(capacity=24, retrial=Retrial(mean(1e7))), WAIT, "in the orbit"),
        (queue(service=STUCK, capacity=1, retrial=Retrial(mean(1))), ORBIT, "service times"),
        (queue(service=STUCK, patience=mean(1), retrial=Retrial(mean(1), after=["abandoned"])), WAIT, "service times"),
        (queue(2, capacity=100, join_probability=[0.2] * 20 + [1]), PRESENT, "crowding"),
        (
            queue(2, capacity=12, join_probability=[1, 0.1], retrial=Retrial(mean(5), probability=0.99)),
            "balk_probability",
            "crowding",
        ),
        (queue(1, GONE, join_probability=[1, 1, 0.5, 0]), "balk_probability", "service times"),
        (Model(Population(5, rarely(5, 1e8, 1e-7)), mean(1)), "throughput", "thinking"),
        (Model(Population(5, mean(10)), GONE), "throughput", "service times"),
        (queue(speeds=[1, 1e-7]), STAY, "slow server"),
        (queue(2, speeds=[1] * 13 + [1e-7]), "utilization", "slow server"),
        (queue(1, GONE, servers="inf"), "in_system.sf(2)", "service times"),
        (queue(service=GONE, servers=100), PRESENT, "service times"),
        (queue(0.02, GONE, discipline="srpt"), PRESENT, "service times"),
        (queue(service=STUCK, discipline="shortest-first"), WAIT, "service times"),
        (queue(1, STUCK, group_service=GroupService(max_size=4)), WAIT, "service times"),
        (Model(simq.Renewal(rarely(2, 1e6, 1e-9)), mean(1), setup=Setup(threshold=4)), "waiting_time.var", "gaps"),
    ],
)
def test_a_measure_that_rests_on_an_unmet_event_is_unresolved_and_names_it(model, measure, cause):
    found = estimate(model, measure)

    assert not found.resolved
    assert cause in found.reason


@pytest.mark.parametrize(
    ("model", "measure", "truth"),
    [
        (queue(breakdown=Breakdown(mean(1e7), mean(2))), WAIT, 1),
        (queue(capacity=30, retrial=Retrial(mean(3))), WAIT, 1),
        (queue(0.3, capacity=1, retrial=Retrial(GONE)), PRESENT, 0.3),  # all are served in the end
        (queue(vacation=Vacation(STUCK)), "throughput", 0.5),
        (queue(vacation=Vacation(STUCK, speed=1)), WAIT, 1),
        (queue(1, STUCK, servers="inf"), PRESENT, 1.001),
        (queue(0.05, feedback=0.9), PRESENT, 1),
        (Model(Population(20, simq.Lognormal(mean=9, scv=2)), mean(1), servers="inf"), PRESENT, 2),
    ],
)
def test_a_rule_does_not_hold_up_a_measure_that_it_cannot_move(model, measure, truth):
    found = estimate(model, measure, confidence=0.999)

    assert found.resolved
    assert found.low < truth < found.high


def test_intervals_seldom_miss_in_runs_that_meet_a_breakdown_a_few_times():
    """Pollaczek and Khinchine, with each service lengthened by its repairs."""
    model, repairs = queue(breakdown=Breakdown(mean(10_000), Deterministic(60))), 1e-4
    stretched = 1 + 60 * repairs
    truth = 0.5 * (2 * stretched**2 + repairs * 60**2) / (2 * (1 - 0.5 * stretched))

    runs = [estimate(model, WAIT, seed) for seed in range(30)]

    # At 5%, more than 5 misses have a chance of 1 in 300.
    assert sum(found.resolved and not found.low <= truth <= found.high for found in runs) <= 5
    assert estimate(model, WAIT, customers=2**21).resolved


def test_a_call_centre_with_balking_and_redials_resolves_as_soon_as_it_is_ready():
    redial = Retrial(mean(3), probability=0.6)
    centre = queue(9, servers=10, capacity=15, join_probability=[1] * 10 + [0.8], patience=mean(1), retrial=redial)

    assert all(found.resolved for found in simq.simulate(centre, [WAIT, ORBIT], seed=1, customers=2**18).values())


def test_an_orbit_that_is_still_filling_holds_up_even_a_calm_line():
    found = estimate(queue(0.2, capacity=2, retrial=Retrial(Deterministic(1e7))), PRESENT)

    assert "forget its past" in found.reason


def test_servers_that_are_still_on_from_time_0_hold_up_the_run():
    pool = queue(5, servers=1000, setup=Setup(Deterministic(2), delay=Deterministic(60)))

    assert "forget its past" in estimate(pool, STAY).reason


def test_an_orbit_that_grows_is_said_to_be_overloaded():
    model = queue(0.6, capacity=1, retrial=Retrial(Deterministic(4), policy="head"))
    assert model.stability.state == "unknown"

    run = simq.simulate(model, PRESENT, seed=1)

    assert "overloaded" in run[PRESENT].reason
    assert run.customers == 2**18


MIXED = Model(Poisson(rates={"a": 0.2, "b": 0.2}), classes={"a": mean(1), "b": pareto(3.5)})
ONLY_A_GIVES_UP = MIXED.replace(classes={"a": {"service": mean(1), "patience": mean(1)}, "b": pareto(3.5)}, capacity=4)
HEAVY_FIRST = MIXED.replace(
    classes={"a": {"service": mean(1), "priority": 2}, "b": {"service": pareto(3.5), "priority": 1}},
    discipline="priority-resume",
    patience=mean(1),
)


def first_infinite_moment(model, variable):
    reasons = ((k, heavy_tails.infinite_moment(parse(f"{variable}.moment({k})", model), model)) for k in range(1, 9))
    return next((k for k, reason in reasons if "moment is infinite" in (reason or "")), math.inf)


# What is left of a time with the tail index 3.5 has the index 2.5, so its third moment is infinite.
@pytest.mark.parametrize(
    ("model", "variable", "order"),
    [
        (queue(vacation=Vacation(pareto(3.5))), "waiting_time", 3),
        (queue(vacation=Vacation(pareto(3.5)), discipline="lcfs-resume"), "in_system", 3),
        (queue(vacation=Vacation(pareto(3.5)), capacity=3), "waiting_time", 4),
        (queue(vacation=Vacation(pareto(3.5), speed=0.3)), "waiting_time", 3),
        (queue(vacation=Vacation(pareto(3.5), speed=0.8)), "waiting_time", math.inf),
        (queue(vacation=Vacation(pareto(3.5))), "on_vacation", math.inf),
        (queue(setup=Setup(pareto(3.5))), "in_queue", 3),
        (queue(breakdown=Breakdown(mean(10), pareto(3.5))), "sojourn_time", 3),
        (
            queue(service=pareto(3.5), breakdown=Breakdown(mean(10), mean(1), interrupted="restart")),
            "in_queue",
            math.inf,
        ),
        (queue(capacity=1, retrial=Retrial(pareto(3.5))), "waiting_time", 4),
        (queue(capacity=1, retrial=Retrial(pareto(3.5))), "in_orbit", math.inf),
        (queue(0.2, capacity=1, retrial=Retrial(pareto(3.5), policy="head")), "in_orbit", 3),
        (queue(service=pareto(3.5), capacity=1, retrial=Retrial(mean(1))), "in_orbit", 3),
        (queue(service=pareto(3.5), capacity=1, retrial=Retrial(mean(1), probability=0.5)), "in_orbit", math.inf),
        (queue(service=pareto(3.5), discipline="srpt"), "sojourn_time", 4),
        (queue(service=pareto(3.5), discipline="shortest-first"), "waiting_time", 3),
        (queue(service=pareto(3.5), speeds=[1, 0.1]), "waiting_time", 3),
        (queue(service=pareto(3.5), speeds=[1, 0.9]), "waiting_time", 5),
        (MIXED.replace(patience=mean(1)), "sojourn_time[a]", math.inf),
        (MIXED.replace(patience=mean(1), feedback=0.1), "sojourn_time[a]", 4),
        (HEAVY_FIRST, "sojourn_time[a]", 4),  # once preempted, it stays for a whole service of b
        (HEAVY_FIRST, "waiting_time[a]", math.inf),
        (ONLY_A_GIVES_UP, "waiting_time[a]", math.inf),
        (ONLY_A_GIVES_UP, "waiting_time[b]", 4),
        (queue(service=pareto(3.5), patience=pareto(2.2)), "waiting_time", 5),  # 2.5 for the service left, plus 2.2
        (queue(service=pareto(3.5), servers="inf"), "in_system", math.inf),
        (Model(Population(3, mean(5)), pareto(3.5)), "in_system", math.inf),
        (Model(Population(1, pareto(3.5)), mean(1)), "idle_period", 4),
    ],
)
def test_a_heavy_tail_makes_moments_infinite_from_the_order_that_theory_gives(model, variable, order):
    assert first_infinite_moment(model, variable) == order


def test_nothing_is_resolved_if_a_rule_has_a_time_of_infinite_variance():
    assert "infinite variance" in estimate(queue(vacation=Vacation(pareto(1.9))), "throughput").reason


@pytest.mark.parametrize(
    ("model", "measure", "is_ruled_out"),
    [
        (queue(servers="inf"), "service_level(0)", True),
        (queue(servers="inf", join_probability=[1] * 30 + [0.5]), "service_level(0)", False),
        (queue(servers=20, capacity=20, speeds=[2] * 20), "waiting_time.sf(0)", True),
        (queue(servers=20, capacity=20, retrial=Retrial(mean(1))), "waiting_time.sf(0)", False),
        (queue(servers=20, capacity=20, retrial=Retrial(mean(1))), "loss_probability", True),
        (queue(servers=20, capacity=20, retrial=Retrial(mean(1), limit=5)), "loss_probability", False),
        (queue(capacity=1, breakdown=Breakdown(mean(1e7), mean(1))), "in_queue.sf(0)", True),
        (queue(capacity=1, breakdown=Breakdown(mean(1e7), mean(1), when="always")), "in_queue.sf(0)", False),
        (Model(Population(4, mean(1)), mean(1)), "in_system.sf(4)", True),
        (queue(0.1, capacity=2, retrial=Retrial(mean(1))), "in_orbit.sf(30)", False),
        (queue(servers=2, vacation=Vacation(mean(1))), "on_vacation.sf(2)", True),
    ],
)
def test_what_never_happened_is_resolved_only_if_the_rules_rule_it_out(model, measure, is_ruled_out):
    found = estimate(model, measure)

    assert found.estimate in (0, 1)
    assert found.resolved == is_ruled_out


@pytest.mark.parametrize("seed", range(20))
def test_no_run_shows_what_is_said_to_be_impossible(seed):
    random, features = np.random.default_rng(seed), sorted(set(Feature) - {Feature.TRACE, *ANY_DAY})
    model = None
    while model is None or model.instability or not model.has_service_starts:
        try:
            model = model_with([Feature.CAPACITY, *random.choice(features, 4)], random.integers(2**32))
        except simq.ModelError:
            continue
    counts = [count + epoch for count in ("in_system", "in_queue", "in_service") for epoch in ("", "@arrival")]
    names = [f"{count}.sf({n})" for count in counts for n in range(8)] + ["loss_probability", "service_level(0)"]
    names += [f"{time}.sf({x})" for time in ("waiting_time", "sojourn_time", "busy_period") for x in (0, 0.3, 3)]

    run = simq.simulate(
        model, [name for name in names if is_certain(parse(name, model), model)], customers=2000, seed=1
    )

    assert {found.estimate for found in run.values()} <= {0, 1}


def test_the_diagnostics_understand_all_that_an_engine_runs():
    assert all(scope.UNDERSTOOD.covers(supports.features) for supports in SUPPORTS.values())


def test_nothing_is_resolved_under_a_rule_that_the_diagnostics_do_not_declare(monkeypatch):
    monkeypatch.setattr(scope, "UNDERSTOOD", scope.UNDERSTOOD - {Feature.FEEDBACK})

    run = simq.simulate(queue(feedback=0.1), seed=1)

    assert all("in a model with feedback" in found.reason for found in run.values())
    assert run.customers <= 2**18
