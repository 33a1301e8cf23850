import math

import numpy as np
import pytest

import analytic
import simq
from analytic.methods.workload import work_counts
from tests.support.masuyama2003 import case

D0 = [[-1.5, 0.2], [0.3, -0.7]]
MARKS = [
    {"batch": ["a"], "D": [[0.8, 0.2], [0, 0]], "size": simq.PhaseTypeSize([0.3, 0.7], [[0.1, 0.4], [0.2, 0.1]])},
    {"batch": ["b"], "D": [[0, 0], [0.1, 0.2]], "size": simq.DiscreteSize([1, 3], [0.8, 0.2])},
]
MIXED_MARK = {"batch": ["b", "a", "b"], "D": [[0.3, 0], [0, 0.1]]}
THIRD_MARK = {"batch": ["c"], "D": [[0.3, 0], [0, 0.1]]}


def both(model, other):
    return analytic.solve(model, "workload"), analytic.solve(model, other)


def test_md1_counts_have_their_closed_forms():
    exact = analytic.solve(simq.Model(simq.Poisson(0.8), simq.Deterministic(1)), "workload")
    expected = [0.2, 0.2 * math.expm1(0.8), 0.2 * (math.exp(1.6) - 1.8 * math.exp(0.8))]

    for epoch in ("", "@arrival", "@departure"):
        assert exact[f"in_system{epoch}"].pmf([0, 1, 2]) == pytest.approx(expected, abs=1e-13)
    assert exact["in_queue.pmf(0)"] == pytest.approx(sum(expected[:2]))
    assert exact["in_service@arrival"].pmf([0, 1, 2]) == pytest.approx([0.2, 0.8, 0])
    assert math.exp(0.8 * (1 / exact["decay_rate"] - 1)) * exact["decay_rate"] == pytest.approx(1, abs=1e-12)
    assert exact["in_system.pmf(21)"] / exact["in_system.pmf(20)"] == pytest.approx(exact["decay_rate"])
    assert exact["in_system.sf(1e9)"] == 0


@pytest.mark.parametrize(
    "law", [simq.Pareto(3.05, mean=1), simq.Lognormal(mean=1, scv=10)], ids=["pareto", "lognormal"]
)
@pytest.mark.parametrize("rate", [1e-4, 0.999])
def test_the_variance_of_a_count_is_exact_for_a_heavy_tail(law, rate):
    exact = analytic.solve(simq.Model(simq.MMPP([[-1, 1], [2, -2]], [rate, rate]), law), "workload")
    wait = rate * law.moment(2) / (2 * (1 - rate))
    wait_variance = wait**2 + rate * law.moment(3) / (3 * (1 - rate))

    assert exact["in_queue.var"] == pytest.approx(rate * wait + rate**2 * wait_variance, rel=1e-8, abs=0)


def test_batches_of_mixed_classes_agree_with_the_age_process():
    classes = {"a": simq.Erlang(2, 10), "b": simq.Hyperexponential([0.5, 0.5], [2, 8])}
    ours, theirs = both(simq.Model(simq.MMAP(D0, [*MARKS, MIXED_MARK]), classes=classes), "age-process")
    counts = ("in_system", "in_queue[a]@arrival:b", "in_system[b]@departure:a", "batches_in_queue[b+a+b]")
    measures = [f"{count}.{statistic}" for count in counts for statistic in ("mean", "moment(3)", "pmf(2)")]
    measures += ["in_system[a,b].cov", "in_queue[b,a]@arrival.pmf(2,1)", "in_service[a,b]@arrival:b.pmf(1,0)"]
    measures += [
        "system_string.pmf(a,b+a+b)",
        "queue_string@departure:a.pmf(b,a)",
        "batches_in_system@arrival:a.pmf(1)",
    ]
    measures += [
        "sojourn_time[b].sf(2)",
        "sojourn_time[batch:b+a+b].var",
        "waiting_time[a].quantile(0.9)",
        "decay_rate",
    ]

    assert [ours[m] for m in measures] == pytest.approx([theirs[m] for m in measures], rel=1e-8, abs=1e-11)
    for count in counts:
        assert ours[count].bounded_sf(40).value == pytest.approx(theirs[count].sf(40), rel=1e-8, abs=1e-11)


def test_the_papers_recursions_agree_with_the_inversion_for_three_classes():
    classes = {"a": simq.Uniform(0.1, 0.3), "b": simq.Deterministic(0.4), "c": simq.Weibull(0.8, mean=0.3)}
    ours, paper = both(simq.Model(simq.MMAP(D0, [*MARKS, THIRD_MARK]), classes=classes), "workload:paper")
    measures = ["in_system[a,b,c].pmf(2,1,1)", "in_system[a,b,c]@departure:b.pmf(0,2,1)", "in_system.pmf(10)"]
    measures += ["in_system[c,b]@arrival.pmf(1,2)", "in_system[b]@departure.pmf(3)"]

    assert [ours[m] for m in measures] == pytest.approx([paper[m] for m in measures], abs=3e-6)
    assert ours["in_system.sf(20)"] == pytest.approx(paper["in_system"].bounded_sf(20).value, abs=3e-6)


def test_defective_arrival_matrices_do_no_harm():
    """Gaps that mix Erlang laws of one rate. The three-phase form of the same gaps is not defective."""
    mixed = simq.Mixture([0.4, 0.6], [simq.Erlang(2, 2), simq.Erlang(3, 2)])
    minimal = simq.PhaseType([0.6, 0.4, 0], [[-2, 2, 0], [0, -2, 2], [0, 0, -2]])
    defective, plain = (
        analytic.solve(simq.Model(simq.Renewal(gaps), simq.Lognormal(mean=1, scv=1)), "workload")["in_system"]
        for gaps in (mixed, minimal)
    )

    assert defective.pmf(np.arange(60)) == pytest.approx(plain.pmf(np.arange(60)), abs=1e-11)


def test_with_many_phases_the_variance_is_summed_from_the_pmf():
    model = simq.Model(simq.Renewal(simq.Erlang(12, mean=1)), simq.Erlang(2, mean=0.8))
    ours, theirs = both(model, "age-process")

    assert ours["in_system.var"] == pytest.approx(theirs["in_system.var"], rel=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_random_queues_obey_little_and_level_crossing(seed):
    rng = np.random.default_rng(seed)
    moves, *D = rng.random((3, 3, 3)) / 10
    marks = [{"batch": ["a", "b"], "D": D[0]}, {"batch": ["b"], "D": D[1], "size": simq.GeometricSize(2)}]
    arrivals = simq.MMAP(moves - np.diag((moves + sum(D)).sum(axis=1)), marks)
    model = simq.Model(arrivals, classes={"a": simq.Gamma(0.5, 2), "b": simq.Discrete([0, rng.random()], [0.3, 0.7])})
    exact, n = analytic.solve(model, "workload"), np.arange(128)

    assert exact["in_system"].pmf(n).sum() == pytest.approx(1, abs=1e-10)
    assert exact["in_system.pmf(0)"] == pytest.approx(1 - model.load, abs=1e-12)
    assert exact["in_queue[b]"].pmf(n) @ n == pytest.approx(exact["throughput[b]"] * exact["waiting_time[b].mean"])
    assert exact["in_system[b]@arrival:b"].pmf(n) == pytest.approx(exact["in_system[b]@departure:b"].pmf(n), abs=1e-11)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (simq.Model(simq.Poisson(1), simq.Deterministic(1), servers=2), "one server"),
        (simq.Model(simq.Renewal(simq.Uniform(1, 2)), simq.Deterministic(1)), "Markovian"),
        (simq.Model(simq.Renewal(simq.Erlang(101, 1)), simq.Deterministic(1)), "101 phases"),
        (simq.Model(simq.Poisson(1e-4, size=simq.FixedSize(5000)), simq.Deterministic(1)), "5,000 phases"),
    ],
)
def test_models_out_of_reach_are_refused(model, reason):
    with pytest.raises(simq.Unsupported, match=reason):
        analytic.solve(model, "workload")
    with pytest.raises(simq.Unsupported, match=reason):
        work_counts(model)


def test_a_joint_law_that_is_too_large_is_refused_with_its_size():
    model = simq.Model(simq.Poisson(rates={"a": 0.5, "b": 0.499}), simq.Deterministic(1))

    with pytest.raises(simq.Unsupported, match="grid of"):
        analytic.solve(model, "workload")["in_system[a,b]"].table()


def test_the_papers_algorithm_refuses_what_the_paper_does_not_cover():
    mixed = simq.Model(simq.MMAP(D0, [*MARKS, MIXED_MARK]), simq.Deterministic(0.1))

    with pytest.raises(simq.Unsupported, match="one class"):
        analytic.solve(mixed, "workload:paper")["in_system.pmf(1)"]
    with pytest.raises(simq.Unsupported, match="in_system alone"):
        analytic.solve(case(1, "N", "GI", 1), "workload:paper")["in_queue.pmf(1)"]
    with pytest.raises(simq.ModelError, match="epsilon"):
        work_counts(case(1, "N", "GI", 1), epsilon=0)


def test_unlike_customers_who_come_in_pairs_have_no_decay_rate():
    arrivals = simq.MMAP([[-0.1]], [{"batch": ["a", "b"], "D": [[0.1]]}])
    model = simq.Model(arrivals, classes={"a": simq.Deterministic(1), "b": simq.Deterministic(6)})
    exact = analytic.solve(model, "workload")
    first, second, third = exact["in_system"].pmf([20, 21, 22])

    assert second / first != pytest.approx(third / second, rel=0.1)
    with pytest.raises(simq.Unsupported, match="cycles of 2"):
        exact["decay_rate"]
