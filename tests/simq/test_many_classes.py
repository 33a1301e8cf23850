"""The work grows in proportion to the number of classes. It is counted in calls, which no clock can disturb."""

import sys

import numpy as np
import pytest

import simq


def own_laws(names):
    classes = {name: simq.Exponential(1 + index / len(names)) for index, name in enumerate(names)}
    return simq.Model(
        simq.Poisson(rates=dict.fromkeys(names, 1.1 / len(names))), classes=classes, discipline="priority"
    )


def merged(names):
    streams = [simq.Poisson(0.5 / len(names), class_=name) for name in names]
    return simq.Model(simq.Superposition(streams), simq.Exponential(1))


def replayed(names):
    log = {
        "gap": np.full(4 * len(names), 2.0),
        "who": names * 4,
        "work": np.tile(np.arange(len(names)) / len(names), 4),
    }
    return simq.Model(simq.Trace(log, column="gap", values="gaps", class_column="who", service_column="work"))


def calls(build, classes):
    count = 0

    def note(*_):
        nonlocal count
        count += 1

    sys.setprofile(note)
    try:
        simq.simulate(build([f"c{index}" for index in range(classes)]), seed=1, customers=4 * classes)
    finally:
        sys.setprofile(None)
    return count


@pytest.mark.parametrize("build", [own_laws, merged, replayed])
def test_ten_times_the_classes_take_at_most_about_ten_times_the_work(build):
    for classes in (10, 200):  # which compiles the loops for few priorities and for many
        calls(build, classes)

    assert calls(build, 600) < 12 * calls(build, 60)


def test_each_class_of_a_trace_has_the_load_of_its_own_rows():
    loads = replayed([f"c{index}" for index in range(300)]).class_loads

    assert list(loads.values()) == pytest.approx(np.arange(300) / 300 / (2 * 300))


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_many_priorities_are_served_in_their_order(engine):
    model = own_laws([str(rank) for rank in range(300)])

    rows = simq.simulate(model, seed=1, customers=1500, records=True, engine=engine).records

    rank, arrival, start = (rows[column].to_numpy(dtype=float) for column in ("class", "arrival", "start"))
    is_passed_over = (arrival < start[:, None]) & (start > start[:, None])
    assert is_passed_over.any()
    assert not (is_passed_over & (rank < rank[:, None])).any()
