import numpy as np
import pytest

import analytic
import simq
from analytic.methods.shared import lumping
from tests.support.queues import poisson_queue

MEASURES = (
    "waiting_time.var", "waiting_time[c3].sf(2)", "sojourn_time[c0].mean", "service_time.moment(2)", "load[c5]",
    "in_system[c1].pmf(1)", "in_queue[c0]@arrival:c7.mean", "service_level[c4](1)", "throughput", "busy_period.mean",
)  # fmt: skip
BATCH_MEASURES = ("in_system[c2,c4].pmf(1,1)", "sojourn_time[batch].mean", "queue_string.pmf(c1)", "workload[c1].mean")


def many_classes(discipline, batches):
    random, names = np.random.default_rng(0), [f"c{index}" for index in range(18)]
    marks = [{"batch": [name], "D": random.uniform(0, 0.02, (2, 2))} for name in names]
    if batches:
        marks[2]["size"], marks[5]["batch"] = simq.GeometricSize(mean=2), ["c5", "c0", "c3"]
    laws = simq.Exponential(1), simq.Erlang(2, mean=1.5)
    classes = {name: {"service": laws[index % 2], "priority": -(index % 3)} for index, name in enumerate(names)}
    D0 = -np.diag(sum(mark["D"] for mark in marks).sum(axis=1))
    return simq.Model(simq.MMAP(D0, marks), classes=classes, discipline=discipline)


@pytest.mark.parametrize(
    ("method", "discipline"),
    [("age-process", "fcfs"), ("workload", "fcfs"), ("priority", "priority"), ("priority", "priority-resume")],
)
def test_lumped_classes_give_what_separate_ones_do(monkeypatch, method, discipline):
    model = many_classes(discipline, batches=discipline == "fcfs")
    measures = MEASURES + BATCH_MEASURES * (discipline == "fcfs")
    lumped = list(map(analytic.solve(model, method).__getitem__, measures))
    assert lumping.Lumps(model).are_worthwhile

    monkeypatch.setattr(lumping, "FEWEST_CLASSES", 100)

    assert lumped == pytest.approx(list(map(analytic.solve(model, method).__getitem__, measures)), rel=1e-7)


@pytest.mark.parametrize(("discipline", "phases"), [("priority", 1), ("priority-resume", 2)])
def test_lumped_priorities_give_what_separate_ones_do(monkeypatch, discipline, phases):
    model = many_classes(discipline, batches=False)
    model = model.replace(classes={name: model.service_of(name) for name in model.class_names})
    model = model if phases == 2 else model.replace(arrivals=simq.Poisson(rates=model.arrivals.class_rates()))
    measures = "waiting_time.mean", "sojourn_time[c9].var", "in_system.mean", "in_queue[c17].sf(0)", "workload.var"
    lumped = list(map(analytic.solve(model).__getitem__, measures))
    assert lumping.Lumps(model).has_many_levels

    monkeypatch.setattr(lumping, "FEWEST_CLASSES", 100)

    assert lumped == pytest.approx(list(map(analytic.solve(model).__getitem__, measures)), rel=1e-7)


def test_more_classes_than_a_matrix_could_have_rows_are_solved_if_alike():
    exact = analytic.solve(poisson_queue({f"c{index}": 0.5 / 2500 for index in range(2500)}), "age-process")

    assert exact["waiting_time[c7].sf(40)"] == pytest.approx(0.5 * np.exp(-20), rel=1e-9, abs=0)
    assert exact["in_system[c7].mean"] == pytest.approx(1 / 2500)


def test_many_classes_with_laws_of_their_own_meet_pollaczek_and_khinchine():
    means = np.linspace(0.5, 1.5, 150)
    classes = {f"c{i}": (simq.Exponential(mean=m) if i % 2 else simq.Deterministic(m)) for i, m in enumerate(means)}

    exact = analytic.solve(poisson_queue(dict.fromkeys(classes, 0.5 / 150), classes=classes))

    assert exact["waiting_time[c9].mean"] == pytest.approx(np.mean(means**2 * (1 + np.arange(150) % 2)) / 2)
    # Before the shortest constant service ends, the density of the wait starts at rate × P(idle).
    assert exact["waiting_time.cdf(0.001)"] == pytest.approx(0.5 + 0.25e-3, abs=2e-7)
