import itertools

import numpy as np
import pytest

import simq
from experiments.sweeping.grid import grid
from experiments.sweeping.keys import unit_at
from tests.support.queues import deterministic, exponential, poisson_queue

MARKED = simq.from_dict({
    "arrivals": {
        "kind": "mmap",
        "D0": [[-1]],
        "marks": [
            {"batch": ["a.1"], "D": [[0.25]], "size": {"kind": "geometric", "mean": 2}},
            {"batch": ["a"], "D": [[0.75]]},
        ],
    },
    "classes": {"a.1": {"service": {"kind": "exponential", "rate": 4}}, "a": {"service": deterministic(0)}},
})  # fmt: skip


def variant(model, key, value):
    (point,) = grid(model, {key: [value]})
    return point.model


def test_the_last_key_changes_fastest_and_load_is_set_last():
    points = grid(poisson_queue(1), {"load": [0.5, 0.8], "servers": np.array([1, 3])})

    assert [tuple(point.values.values()) for point in points] == [(0.5, 1), (0.5, 3), (0.8, 1), (0.8, 3)]
    assert [point.model.service.mean() for point in points] == pytest.approx([0.5, 1.5, 0.8, 2.4])


def test_keys_reach_into_lists_and_into_names_with_dots():
    assert variant(MARKED, "arrivals.marks.0.size.mean", 4).load == pytest.approx(0.25 * 4 / 4)
    assert variant(MARKED, "classes.a.1.service.rate", 1).load == pytest.approx(0.25 * 2)
    assert variant(MARKED, "classes.a.service", exponential(1)).load == pytest.approx(0.125 + 0.75)


def test_a_key_reaches_one_entry_of_a_vector():
    model = poisson_queue(0.1, {"kind": "hyperexponential", "probabilities": [0.5, 0.5], "rates": [1, 2]})

    assert variant(model, "service.rates.1", 0.25).service.mean() == pytest.approx(2.5)


def test_a_key_that_the_file_leaves_out_can_be_set_and_none_removes_one():
    limited = variant(MARKED, "capacity", 5)

    assert limited.capacity == 5
    assert variant(limited, "capacity", None) == MARKED


def test_a_mean_replaces_a_rate_and_a_rate_a_mean():
    assert variant(MARKED, "classes.a.1.service.mean", 2).service_of("a.1").mean() == 2
    assert variant(poisson_queue(0.1), "service.rate", 4).service.mean() == 0.25


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ({"servrs": [1]}, "Did you mean 'servers'"),
        ({"arrivals.marks.2.D": [1]}, "unknown index '2'"),
        ({"patience.mean": [1]}, "patience is not in the model"),
        ({"servers.count": [1]}, "servers has no parts"),
        ({"servers": []}, "needs a list of values"),
        ({"discipline": "lcfs"}, "needs a list of values"),
        ({}, "must give keys"),
        ({"arrivals": [1], "arrivals.D0": [1]}, "both 'arrivals' and its part"),
        ({"load": [-1, "high"]}, "no point of the sweep is a sound model. At load = -1: load: must be positive"),
        ({"servers": range(1, 200), "capacity": range(1, 200)}, "39,601 points"),
    ],
)
def test_a_bad_grid_is_refused_with_its_cause(vary, cause):
    with pytest.raises(simq.ModelError, match=cause):
        grid(MARKED, vary)


LOG = {"gap": [1.0, 2.0, 3.0], "work": [1.0, 2.0, 1.0]}
WAYS_TO_SERVE = {
    "one law": poisson_queue(2, {"kind": "lognormal", "mu": 0.1, "sigma": 1}, servers=2),
    "classes": MARKED,
    "groups": poisson_queue(1, group_service={"times": [exponential(1), deterministic(1.5)]}),
    "process": poisson_queue(1, service_process={"S0": [[-3, 3], [0, -3]], "S1": [[0, 0], [3, 0]]}),
    "trace": simq.Model(simq.Trace(LOG, column="gap", values="gaps", service_column="work", service_scale=3)),
    "qbd": simq.Model(qbd=simq.QBD([[-1, 0], [0, -1]], [[-6, 5], [0, -4]], np.eye(2), [[0, 0], [3, 0]])),
}


@pytest.mark.parametrize("way", WAYS_TO_SERVE)
@pytest.mark.parametrize("load", [0.3, 0.999])
def test_load_can_be_set_however_service_is_given(way, load):
    model = WAYS_TO_SERVE[way]

    scaled = variant(model, "load", load)

    assert scaled.load == pytest.approx(load, rel=1e-12)
    assert model.qbd or scaled.arrivals.customer_rate() == model.arrivals.customer_rate()


def test_a_load_that_no_service_speed_gives_is_the_fault_of_its_point():
    (_, beyond) = grid(WAYS_TO_SERVE["qbd"], {"load": [0.5, 0.1]})

    assert "no rescaling of qbd.B gives a load of 0.1" in beyond.fault


def test_values_with_units_become_numbers_in_the_models_unit_unless_they_have_names():
    model = simq.Model(simq.Poisson(0.5), simq.Exponential(1), time_unit="min")
    vary = {"service.mean": ["30s", 1], "arrivals.rate": {"quiet": "15/h"}, "name": ["5 min"]}

    points = grid(model, vary)

    assert [point.values for point in points] == [
        {"service.mean": mean, "arrivals.rate": "quiet", "name": "5 min"} for mean in (0.5, 1)
    ]
    assert points[0].arguments == {"service.mean": 0.5, "arrivals.rate": 0.25, "name": "5 min"}


def test_a_key_has_a_unit_only_if_it_holds_a_time_or_a_rate():
    model = simq.Model(simq.Poisson(0.5), simq.Weibull(shape=2, mean=1), feedback=0.1, time_unit="min")
    units = {"service.mean": "min", "arrivals.rate": "per min", "service.shape": "", "service.scv": "", "feedback": ""}

    assert {key: unit_at(key, model) for key in [*units, "servers", "load"]} == units | {"servers": "", "load": ""}


def test_endless_values_are_refused():
    with pytest.raises(simq.ModelError, match="cannot vary 'servers': it has more values than the limit"):
        grid("bank", {"servers": itertools.count(1)})
