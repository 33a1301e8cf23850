"""With light-tailed laws, every method keeps the relative accuracy of its tails down to 1e-15."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.sparse import diags_array

import analytic
import simq
from analytic.chains.explored import absorption_time
from tests.analytic.test_accuracy import close, mm1_busy_tail
from tests.support.extreme_models import Draw

LEVELS = (1e-9, 1e-15)
SEEDS = range(3)


def assert_same_far_tails(model, method, reference, variables):
    """At the reference's far quantiles the method is sharp, and within its own bound of the reference."""
    ours, theirs = analytic.solve(model, method), analytic.solve(model, reference)
    for variable in variables:
        for level in LEVELS:
            x = theirs[variable].quantile(1 - level)
            for name in ("bounded_sf", "bounded_pmf" if variable.startswith(("in_", "batches")) else "bounded_pdf"):
                found, truth = (getattr(each[variable], name)(x) for each in (ours, theirs))
                assert found.error < 1e-4 * truth.value, (variable, name, x)
                assert abs(found.value - truth.value) <= found.error + truth.error + 1e-7 * truth.value, (variable, x)
        assert ours[variable].quantile(1 - LEVELS[-1]) == close(x, 1e-6), variable


def quick_law(draw):
    """Its rates lie close enough together that a cut chain stays small."""
    return lambda mean: draw.pick(simq.Exponential(mean=mean), simq.Erlang(2, mean=mean))


def bursty(draw, rates):
    D0, D1 = np.array([[-2.0, 0.5], [1.0, -1.5]]), np.diag([1.5, 0.5]) * draw.random.uniform(0.5, 1, 2)
    D0 -= np.diag((D0 + D1).sum(axis=1))
    return simq.MMAP(D0, [{"D": share * D1, "batch": [name]} for name, share in rates.items()])


@pytest.mark.parametrize(
    ("rate", "law", "measure", "expected"),
    [
        (0.1, simq.Uniform(0.5, 1.5), "sojourn_time.sf(11.16)", 1.013596998e-14),
        (0.6, simq.Triangular(0, 1, 2), "in_system.pmf(41)", 1.142230447e-15),
        (1e-4, simq.Gamma(0.4, mean=1), "waiting_time.sf(63.75)", 1.302797842e-16),
        (0.99, simq.Gamma(7.5, mean=1), "sojourn_time.pdf(1950)", 1.858038499e-17),
        (0.6770275002573075, simq.Weibull(2, 1), "in_system@departure.sf(44)", 1.07564016e-15),
        (0.09731186375705678, simq.Normal(1, 0.5), "waiting_time.sf(13.89)", 2.912662531e-16),
    ],
)
def test_far_tails_meet_pollaczek_and_khinchine_in_60_digits(rate, law, measure, expected):
    assert analytic.solve(simq.Model(simq.Poisson(rate), law))[measure] == close(expected, 1e-6)


def test_tails_that_a_branch_point_rules_meet_kendalls_equation_in_55_digits():
    service, classes = simq.Erlang(8, mean=1), {"a": {"priority": 1}, "b": {"priority": 2}}
    stack = simq.Model(simq.Poisson(0.7), service, discipline="lcfs")
    levels = simq.Model(simq.Poisson(rates={"a": 0.6, "b": 0.01}), service, classes=classes, discipline="priority")

    assert analytic.solve(stack)["waiting_time.sf(583.59)"] == close(6.528631455e-17, 1e-6)
    assert analytic.solve(levels)["waiting_time[b].sf(331.27)"] == close(3.354713932e-17, 1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_workload_meets_the_age_process(seed):
    draw = Draw(seed, 1.0)
    model = draw.marked_queue((1e-4, 0.1, 0.6)[seed % 3], quick_law(draw), batches=True)

    variables = ["waiting_time[a]", "sojourn_time", "workload", "in_queue[a]@arrival", "batches_in_system@departure"]
    assert_same_far_tails(model, "workload", "age-process", variables)


@pytest.mark.parametrize("seed", SEEDS)
def test_lcfs_meets_a_cut_chain(seed):
    draw, servers = Draw(seed, 1.0), 1 + seed % 2
    service = quick_law(draw)(servers * draw.random.uniform(0.1, 0.4))
    model = simq.Model(bursty(draw, {"a": 1}), service, servers=servers, discipline="lcfs")

    assert_same_far_tails(model, "tree-qbd", "chain", ["waiting_time", "sojourn_time"])


@pytest.mark.parametrize(("seed", "discipline"), [(0, "priority"), (1, "priority-resume")])
def test_priorities_meet_a_cut_chain(seed, discipline):
    draw = Draw(seed, 1.0)
    classes = {
        name: {"service": simq.Exponential(mean=draw.random.uniform(0.1, 0.3)), "priority": level}
        for level, name in enumerate("ab", 1)
    }
    model = simq.Model(bursty(draw, {"a": 0.6, "b": 0.4}), classes=classes, discipline=discipline)

    assert_same_far_tails(model, "priority", "chain", ["sojourn_time[b]", "in_system[b]"])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_busy_period_is_the_same_in_either_order(seed):
    draw = Draw(seed, 1.0)
    model = draw.marked_queue((1e-4, 0.3, 0.9)[seed % 3], draw.phase_law)
    by_age, by_tree = (analytic.solve(model.replace(discipline=order))["busy_period"] for order in ("fcfs", "lcfs"))

    points = by_age.quantile(1 - np.array(LEVELS))

    assert by_tree.sf(points) == close(1 - (1 - np.array(LEVELS)), 1e-5)


@pytest.mark.parametrize(
    "size", [simq.GeometricSize(mean=3), simq.DiscreteSize([1, 7], [0.9, 0.1]), simq.DiscreteSize([1, 40], [1, 1e-12])]
)
def test_the_far_atoms_of_a_sojourn_are_not_lost(size):
    exact = analytic.solve(
        simq.Model(simq.MMAP([[-1e-3]], [{"D": [[1e-3]], "batch": ["a"], "size": size}]), simq.Deterministic(1))
    )
    found = exact["in_system@arrival"]
    ahead = int(found.quantile(1 - 1e-14)) - 1

    # With a service of 1, a stay outlasts n + 1 exactly if more than n are ahead.
    assert exact["sojourn_time"].sf(ahead + 1) == close(found.sf(ahead), 1e-6)


def test_a_far_joint_probability_meets_the_age_process():
    classes = {"a": simq.Exponential(1), "b": simq.Erlang(2, mean=0.8)}
    model, cell = simq.Model(simq.Poisson(rates={"a": 0.3, "b": 0.3}), classes=classes), "in_system[a,b].pmf(25,25)"

    assert analytic.solve(model, "workload")[cell] == close(analytic.solve(model, "age-process")[cell])


def test_a_large_far_count_of_the_highest_priority_is_geometric():
    classes = {"a": {"priority": 1}, "b": {"priority": 2}}
    arrivals = simq.Poisson(rates={"a": 0.96, "b": 0.01})

    exact = analytic.solve(simq.Model(arrivals, simq.Exponential(1), classes=classes, discipline="priority-resume"))

    assert exact["in_system[a].sf(850)"] == close(0.96**851)
    assert exact["in_system[a].pmf(800)"] == close(0.04 * 0.96**800)


@pytest.mark.parametrize(
    ("frozen", "law"),
    [
        (stats.triang(0.3, scale=2), simq.Triangular(0, 0.6, 2)),
        (stats.gamma(2.5, scale=0.4), simq.Gamma(2.5, scale=0.4)),
    ],
)
def test_a_light_law_of_scipy_has_the_far_tail_of_our_own(frozen, law):
    theirs, ours = (analytic.solve(simq.Model(simq.Poisson(0.7), each))["waiting_time"] for each in (frozen, law))
    x = ours.quantile(1 - 1e-15)

    assert theirs.sf(x) == close(ours.sf(x))


@pytest.mark.parametrize(
    ("size", "law", "x", "expected"),
    [
        (simq.FixedSize(50), simq.Gamma(1.5, scale=1), 165, stats.gamma.sf(165, 75)),
        (simq.FixedSize(12), simq.Uniform(0, 1), 11.7, 0.3**12 / math.factorial(12)),
        (simq.GeometricSize(mean=2), simq.Deterministic(1), 50, 0.5**50),
    ],
)
def test_the_work_of_a_batch_has_the_far_tail_of_its_sum(size, law, x, expected):
    arrivals = simq.MMAP([[-1e-3]], [{"D": [[1e-3]], "batch": ["a"], "size": size}])

    assert analytic.solve(simq.Model(arrivals, law))[f"service_time[batch].sf({x})"] == close(expected)


def test_a_chain_is_cut_higher_for_a_far_tail():
    model = simq.Model(simq.Poisson(0.5), simq.Exponential(1), discipline="lcfs-resume")

    # The stay is a busy period.
    assert analytic.solve(model, "chain")["sojourn_time.sf(320)"] == close(mm1_busy_tail(0.5, 320), 1e-6)


def test_long_steps_keep_the_far_tail_of_a_passage():
    rates, first = diags_array([np.full(299, 0.5), np.ones(299)], offsets=[1, -1]), np.eye(1, 300)[0]

    busy_period = absorption_time(first, rates, first, max_work=1e3)  # too little for the jumps

    assert busy_period.sf(320) == close(mm1_busy_tail(0.5, 320), 1e-6)


def test_a_tail_that_a_very_rare_slow_phase_hides_is_right_or_refused():
    service = simq.Mixture([1, 1e-30], [simq.Exponential(1), simq.Gamma(0.5, mean=1e4)])
    exact = analytic.solve(simq.Model(simq.Poisson(0.5), service))

    far = exact["waiting_time"].bounded_sf(68)

    assert abs(far.value - 0.5 * math.exp(-34)) <= far.error
