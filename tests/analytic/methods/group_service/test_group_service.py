import numpy as np
import pytest
from scipy.linalg import expm

import analytic
import simq
from analytic.methods.group_service.blocks import Blocks
from analytic.methods.group_service.rate_matrix import newton
from analytic.methods.group_service.stationary import SteadyState
from analytic.numerics.iteration import Iteration
from experiments.bundled import example
from tests.support.level_chains import GroupChain

BURSTY = simq.MAP([[-3, 1], [0.2, -0.6]], [[1.5, 0.5], [0.1, 0.3]])
LAWS = [
    simq.Erlang(2, mean=0.3),
    simq.Exponential(mean=0.5),
    simq.PhaseType([0.3, 0.7], [[-5, 2], [1, -3]]),
    simq.Hyperexponential([0.4, 0.6], [2, 5]),
]
PCA = example("chakravarthy2022-example-1-pca")
COUNTS = ("in_system", "in_queue", "in_service")


def solve(model, algorithm="newton"):
    return analytic.solve(model, f"group-service:{algorithm}")


def with_sizes(a, b):
    return simq.Model(BURSTY, group_service=simq.GroupService(LAWS[a - 1 : b], min_size=a))


def at_load(model, load, unit=1.0):
    form, groups = model.arrivals.marked_map(), model.group_service
    times = [law.scaled(unit * load / model.load) for law in groups.times]
    return simq.Model(simq.MAP(form.D0 / unit, form.D1 / unit), group_service=groups.replace(times=times))


@pytest.fixture(scope="module", params=[(1, 1), (1, 3), (2, 4), (3, 4), (3, 3)], ids=str)
def solved(request):
    model = with_sizes(*request.param)
    return model, GroupChain(model, room=36)


@pytest.mark.parametrize("epoch", [None, "arrival", "departure"])
def test_the_counts_are_those_of_the_truncated_chain(solved, epoch):
    model, chain = solved
    exact = solve(model)

    for quantity in COUNTS:
        count = exact[f"{quantity}@{epoch}" if epoch else quantity]
        assert count.pmf(range(12)) == pytest.approx(chain.pmf(quantity, epoch)[:12], abs=1e-10)


@pytest.mark.parametrize("quantity", ["waiting_time", "sojourn_time"])
def test_the_times_are_those_of_a_tagged_customer_in_the_truncated_chain(solved, quantity):
    model, chain = solved
    ours, theirs = solve(model)[quantity], chain.time(quantity)

    assert [ours.moment(k) for k in (1, 2, 3)] == pytest.approx([theirs.moment(k) for k in (1, 2, 3)], rel=1e-7)
    assert (ours.sf(0), ours.sf(1.5), ours.pdf(1.5)) == pytest.approx(
        (theirs.start.sum(), theirs.sf(1.5), theirs.pdf(1.5)), rel=1e-8
    )
    alpha, T = ours.phase_type()
    assert (alpha @ expm(1.5 * T)).sum() == pytest.approx(ours.sf(1.5), rel=1e-9)


def test_the_periods_and_the_service_time_are_those_of_the_truncated_chain(solved):
    model, chain = solved
    exact, empty = solve(model), chain.pmf("in_system")[0]
    cycles = exact["throughput"] * chain.pmf("in_system", "arrival")[0]

    assert exact["idle_probability"] == pytest.approx(empty, rel=1e-9)
    assert exact["idle_period.mean"] == pytest.approx(empty / cycles, rel=1e-9)
    assert exact["busy_period.mean"] == pytest.approx((1 - empty) / cycles, rel=1e-9)
    assert exact["service_time.mean"] == pytest.approx(exact["in_service.mean"] / exact["throughput"], rel=1e-9)


@pytest.mark.parametrize("algorithm", ["paper", "substitution", "qbd"])
def test_every_algorithm_gives_the_same_answers(solved, algorithm):
    ours, default = solve(solved[0], algorithm), solve(solved[0])

    for measure in ("in_system.var", "decay_rate", "waiting_time.mean", "waiting_time.var", "sojourn_time.sf(2)"):
        assert ours[measure] == pytest.approx(default[measure], rel=1e-10)
    assert ours["waiting_time.sf(1)"] == pytest.approx(default["waiting_time.sf(1)"], abs=1e-8)


@pytest.mark.parametrize("algorithm", ["newton", "paper"])
def test_m_e5_1_waits_as_pollaczek_and_khinchine_say_and_not_as_equation_31_is_printed(algorithm):
    exact = solve(simq.Model(simq.Poisson(1), simq.Erlang(5, mean=0.5)), algorithm)

    assert exact["waiting_time.mean"] == pytest.approx(0.3, rel=1e-12)


@pytest.mark.parametrize("load", [1e-4, 0.7, 0.999])
@pytest.mark.parametrize("name", ["1-era", "1-exa", "1-hea", "1-nca", "1-pca", "2-nca", "6-nca"])
def test_the_system_is_empty_one_minus_the_load_if_a_groups_mean_time_is_proportional_to_its_size(name, load):
    exact = solve(at_load(example(f"chakravarthy2022-example-{name}"), load))

    assert exact["idle_probability"] == pytest.approx(1 - load, rel=1e-9)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_time_unit_does_not_matter(unit):
    plain, scaled = (solve(at_load(with_sizes(2, 4), 0.9, factor)) for factor in (1, unit))

    assert scaled["sojourn_time.var"] == pytest.approx(unit**2 * plain["sojourn_time.var"], rel=1e-10, abs=0)
    assert scaled[f"waiting_time.sf({3 * unit})"] == pytest.approx(plain["waiting_time.sf(3)"], rel=1e-10)


def test_long_times_match_the_wait_plus_a_service_that_does_not_depend_on_the_size():
    law = simq.Erlang(3, mean=4.5)
    exact = solve(PCA.replace(group_service=simq.GroupService([law] * 5)))
    alpha, T = exact["waiting_time"].phase_type()
    both = np.block([[law.phase_type().T, np.outer(law.phase_type().exit_rates, alpha)], [np.zeros((len(T), 3)), T]])

    for t in (10, 2000, 20_000):  # by uniformization, by inversion, and by inversion far in the tail
        assert exact["sojourn_time"].sf(t) == pytest.approx(expm(both * t)[0].sum(), rel=1e-7, abs=0)


def test_a_slow_small_group_sets_the_decay_rate():
    slow = simq.Erlang(8, mean=30)
    exact = solve(simq.Model(simq.Poisson(1), group_service=simq.GroupService([slow, simq.Exponential(10)])))

    assert exact["decay_rate"] == pytest.approx(1 / (1 + 8 / 30), rel=1e-12)


def test_the_decay_rate_is_the_ratio_of_far_probabilities():
    exact = solve(PCA)

    assert exact["decay_rate"] == pytest.approx(exact["in_queue.pmf(2001)"] / exact["in_queue.pmf(2000)"], rel=1e-10)


@pytest.mark.parametrize(("phases", "stages"), [(2, 3), (12, 6)])  # the larger one takes Newton's steps by GMRES
def test_map_ph_1_is_the_same_through_every_method(phases, stages):
    rng = np.random.default_rng(2022)
    Q = simq.model.chains.balanced(rng.random((phases, phases)) / phases)
    arrivals = simq.MMPP(Q, rng.random(phases))
    model = simq.Model(arrivals, simq.Erlang(stages, mean=0.9 / arrivals.customer_rate()))
    measures = [f"{count}{epoch}.pmf(1)" for count in COUNTS for epoch in ("", "@arrival", "@departure")]
    measures += ["waiting_time.sf(2)", "sojourn_time.var", "service_time.var", "idle_period.var", "decay_rate"]

    ours, batch, age = (analytic.solve(model, method) for method in ("group-service", "batch-qbd", "age-process"))

    assert [ours[name] for name in measures] == pytest.approx([batch[name] for name in measures], rel=1e-9)
    for name in ("in_system.var", "waiting_time.sf(2)", "sojourn_time.var"):
        assert ours[name] == pytest.approx(age[name], rel=1e-9)


def test_a_slightly_wrong_rate_matrix_fails_an_accuracy_check():
    blocks = Blocks(PCA)

    with pytest.raises(simq.NotConverged, match="accuracy check 1"):
        SteadyState(blocks, newton(blocks, Iteration()) * (1 - 1e-6))


def test_pairs_that_keep_step_with_alternating_arrivals_are_refused():
    arrivals = simq.MAP([[-1, 0], [0, -2]], [[0, 1], [2, 0]])

    with pytest.raises(simq.Unsupported, match="depends on the phase"):
        solve(simq.Model(arrivals, group_service=simq.GroupService(LAWS[:1], min_size=2)))["in_queue.mean"]


@pytest.mark.parametrize(
    ("name", "deviation", "correlation"),
    [("era", 0.44721, 0), ("exa", 1, 0), ("hea", 1.69710, 0), ("nca", 1.01227, -0.57855), ("pca", 1.01227, 0.57855)],
)
def test_the_bundled_arrivals_have_the_papers_figures(name, deviation, correlation):
    arrivals = example(f"chakravarthy2022-example-1-{name}").arrivals
    figures = (arrivals.customer_rate(), arrivals.scv() ** 0.5, arrivals.lag_correlation())

    assert figures == pytest.approx((1, deviation, correlation), abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"servers": 2}, "one server"),
        ({"discipline": "lcfs"}, "fcfs"),
        ({"arrivals": simq.Poisson(0.1, size=simq.FixedSize(2))}, "one at a time"),
        ({"group_service": simq.GroupService([simq.Deterministic(0.1)])}, "phase-type"),
        ({"group_service": simq.GroupService([simq.Erlang(2000, mean=0.1)])}, "4,000 phases"),
    ],
)
def test_a_model_out_of_reach_is_refused_with_the_reason(changes, reason):
    with pytest.raises(simq.Unsupported, match=reason):
        solve(with_sizes(1, 3).replace(**changes))
