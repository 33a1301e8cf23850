from importlib.resources import files

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ive
from scipy.stats import gamma, poisson

import analytic
import simq
from analytic.methods.tree_qbd import passage, reduced
from analytic.numerics.fixed_point import stochastic
from tests.support.marked_queues import poisson_queue, random_queue, solve

EXAMPLES = ("4-1", "5-1", "5-2", "5-3")
VALUES = {
    "idle_probability": (0.2, 0.2, 0.2, 0.2),
    "decay_rate": (0.8, 0.8220937271, 0.8345066258, 0.8292773674),
    "in_system.mean": (4.0, 4.4, 4.695002553, 4.579968971),
    "in_system.sf(11)": (0.06871947674, 0.08981474944, 0.1048880301, 0.0988760055),
    "queue_string.pmf()": (0.36, 0.352, 0.3455391278, 0.3492836771),
    "queue_string.pmf(2,1)": (0.02275555556, 0.0213056, 0.01875663868, 0.0208890868),
    "queue_string.pmf(1,2,1,2,1)": (0.001726051029, 0.001711548211, 0.004272063707, 0.01062144161),
    "in_system[1,2].pmf(2,1)": (0.04551111111, 0.0426112, 0.05340905527, 0.04168826077),
    "in_system@arrival:2.mean": (4.0, 4.4, 4.947730754, 4.741071463),
    "waiting_time[1].var": (81.77777778, 106.0, 132.0267126, 171.560254),
}


def example(number):
    return simq.load(str(files("experiments") / "models" / f"he2000-example-{number}.toml"))


@pytest.mark.parametrize("method", ["tree-qbd", "tree-qbd:paper"])
@pytest.mark.parametrize("number", EXAMPLES)
def test_the_papers_examples_have_their_reference_values(number, method):
    exact = analytic.solve(example(number), method)

    for measure, values in VALUES.items():
        assert exact[measure] == pytest.approx(values[EXAMPLES.index(number)], rel=1e-8), measure


def test_example_5_3_has_its_reference_times_and_no_equal_neighbours_under_fcfs():
    lcfs, fcfs = solve(example("5-3")), solve(example("5-3").replace(discipline="fcfs"))

    assert lcfs["waiting_time[2].sf(3.5)"] == pytest.approx(0.1402291049, rel=1e-8)
    assert lcfs["sojourn_time[1].cdf(3.5)"] == pytest.approx(0.7574160821, rel=1e-8)
    assert fcfs["sojourn_time[1].sf(5)"] == pytest.approx(0.2728081363, rel=1e-8)
    assert fcfs["queue_string.pmf(1,2)"] == pytest.approx(0.08357130302, rel=1e-8)
    assert fcfs["queue_string.pmf(1,1)"] == pytest.approx(0, abs=1e-16)


@pytest.mark.parametrize(("servers", "orders"), [(2, (2, 1)), (3, (2,))])
def test_labelled_servers_give_what_counted_ones_do(servers, orders):
    model = random_queue(5, "lcfs", servers, 0.6, orders)
    counted, labelled = analytic.solve(model, "tree-qbd"), analytic.solve(model, "tree-qbd:paper")

    for measure in (
        "queue_string.pmf(a,b)",
        "in_system[a]@departure:b.var",
        "waiting_time[a].var",
        "sojourn_time.sf(2)",
    ):
        assert labelled[measure] == pytest.approx(counted[measure], rel=1e-9), measure


def test_the_published_algorithm_refuses_eight_labelled_servers():
    exact = analytic.solve(random_queue(0, "lcfs", 8, 0.5, (2, 2)), "tree-qbd:paper")

    with pytest.raises(simq.Unsupported, match=r"2 × 4\^8 states"):
        exact["in_system.mean"]


def test_independent_marks_give_strings_the_product_of_their_shares():
    arrivals = {
        "kind": "mmap",
        "D0": [[-1, 0.2], [0.5, -3]],
        "marks": [{"batch": [name], "D": p * np.array([[0.8, 0], [0.5, 2]])} for name, p in (("a", 0.3), ("b", 0.7))],
    }
    model = simq.Model(arrivals, classes={"a": simq.Erlang(2, 2), "b": simq.Exponential(4)}, discipline="lcfs")
    shortcut, general = solve(model), analytic.solve(model, "tree-qbd:paper")

    assert shortcut["queue_string.pmf(a,b,b)"] == pytest.approx(0.3 * 0.7**2 * general["in_queue.pmf(3)"], rel=1e-10)


@pytest.mark.parametrize("load", [1e-4, 0.8, 0.999])
def test_the_mm1_wait_is_a_busy_period_with_its_bessel_density(load):
    def density(t):
        root = np.sqrt(load)
        return ive(1, 2 * root * t) * np.exp(-((1 - root) ** 2) * t) / (root * t)

    exact = solve(poisson_queue("lcfs", 1, a=(load, simq.Exponential(1))))
    wait, x = exact["waiting_time"], np.array([1e-5, 0.3, 1, 7, 3000])

    tails = [1 - sum(quad(density, t * a, t * b, epsabs=1e-13)[0] for a, b in ((0, 0.01), (0.01, 1))) for t in x]
    assert wait.sf(x) / load == pytest.approx(tails, abs=1e-9)
    assert exact["busy_period"].pdf(x) == pytest.approx(density(x), abs=1e-9, rel=1e-8)
    assert (wait.pdf(0), wait.sf(0)) == pytest.approx((load, load))
    assert wait.sf(1e300) == pytest.approx(0, abs=1e-12)
    assert wait.moment(3) == pytest.approx(load * 6 * (1 + load) / (1 - load) ** 5, rel=1e-9)


def test_the_busy_period_with_nearly_constant_service_keeps_its_steps():
    stages, load, x = 60, 0.9, np.array([2.5, 9.3, 25.1])
    served = np.arange(1, 80)[:, None]
    # Takács: with n customers served, the density is Poisson(n - 1; λx) / n times that of n services.
    density = (poisson.pmf(served - 1, load * x) / served * gamma.pdf(x, served * stages, scale=1 / stages)).sum(axis=0)

    exact = solve(poisson_queue("lcfs", 1, a=(load, simq.Erlang(stages, mean=1))))

    assert exact["busy_period"].pdf(x) == pytest.approx(density, abs=1e-8)


def test_quick_changes_of_phase_leave_the_wait_as_with_poisson_arrivals():
    service = simq.Erlang(2, mean=1)
    switching = simq.Model(simq.MMPP(Q=[[-1e7, 1e7], [1e7, -1e7]], rates=[1.2, 0.4]), service, discipline="lcfs")

    expected = solve(poisson_queue("lcfs", 1, a=(0.8, service)))["waiting_time"].sf([1, 30])
    assert solve(switching)["waiting_time"].sf([1, 30]) == pytest.approx(expected, abs=1e-7)


@pytest.fixture
def projected(monkeypatch):
    """Small queues are projected too."""
    monkeypatch.setattr(reduced, "REDUCED_FROM", 1)
    monkeypatch.setattr(reduced, "LARGEST_SHARE", 1)


@pytest.mark.parametrize("service", [simq.Erlang(3, mean=1), simq.Hyperexponential([0.6, 0.3, 0.1], [3, 1, 0.2])])
def test_projections_give_the_times_of_the_whole_passage(request, monkeypatch, service):
    model = poisson_queue("lcfs", 6, a=(5, service))
    measures = ("waiting_time.sf(0.7)", "waiting_time.pdf(0.7)", "sojourn_time.sf(0.8)")
    whole = solve(model)
    expected = [whole[measure] for measure in measures]

    request.getfixturevalue("projected")
    monkeypatch.delattr(passage.Passage, "transforms")
    exact = solve(model)

    assert [exact[measure] for measure in measures] == pytest.approx(expected, abs=2e-9, rel=0)


@pytest.mark.parametrize(("least_weight", "x"), [(1e-5, 0.7), (reduced.LEAST_WEIGHT, 25)], ids=["coarse", "far"])
def test_projections_that_lack_the_digits_are_not_used(request, monkeypatch, least_weight, x):
    model = poisson_queue("lcfs", 4, a=(2, simq.Erlang(3, mean=1)))
    expected = solve(model)["waiting_time"].sf(x)

    request.getfixturevalue("projected")
    monkeypatch.setattr(reduced, "LEAST_WEIGHT", least_weight)

    assert solve(model)["waiting_time"].sf(x) == pytest.approx(expected, rel=1e-12, abs=0)


def test_newtons_method_takes_over_where_extrapolation_fails(monkeypatch):
    monkeypatch.setattr(passage, "anderson", lambda step, start, *_: (start, np.zeros(len(start), dtype=bool)))

    assert solve(example("5-3"))["waiting_time[2].sf(3.5)"] == pytest.approx(0.1402291049, rel=1e-8)


def test_theorem_3_1_exposes_a_wrong_passage_matrix(monkeypatch):
    monkeypatch.setattr(passage.Passage, "H", property(lambda self: stochastic(np.ones_like(self.blocks.B))))

    with pytest.raises(simq.NotConverged, match="servers busy"):
        solve(example("5-2"))["in_system.mean"]
