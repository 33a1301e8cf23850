import tracemalloc

import pytest

import simq
from simq.model.data_source import reading_notes
from tests.support.queues import exponential

POISSON = {"kind": "poisson", "rate": 0.5}
ONE = {"arrivals": POISSON, "service": exponential(1)}
QBD = {"L0": [[-1]], "L": [[-3]], "F": [[1]], "B": [[2]]}


def arriving(**arrivals):
    return ONE | {"arrivals": arrivals}


def served(**law):
    return ONE | {"service": law}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            arriving(kind="map", D0=[[-2, 1], [0, -5]], D1=[[0, 1], [2, 3.1]]),
            r"arrivals: row 2 of D0 \+ D1 sums to 0.1.*-5.1",
        ),
        (arriving(kind="map", D0=[[-2, 1], [-5]], D1=[[1]]), "arrivals.D0: the matrix is ragged: row 2"),
        (arriving(kind="map", D0=[[float("nan")]], D1=[[1]]), "arrivals.D0: row 1, column 1 .*NaN"),
        (arriving(kind="map", D0=[[-1]], D1=[[1, 0], [0, 1]]), "arrivals.D1: has size 2, but D0 has size 1"),
        (arriving(kind="map", D0=[[-1, 0], [0, -2]], D1=[[1, 0], [0, 2]]), "arrivals: .*reducible"),
        (arriving(kind="map", D0=[[-2, 1], [0, -2]], D1=[[1, 0], [0, 2]]), "reducible: phase 1 cannot be reached"),
        (arriving(kind="map", D0=[[-1]], D1=[[1]], X=[[0.5]], Y=[[0.4]]), r"row 1 of \[X \| Y\] sums to 0.9"),
        (arriving(kind="map", D0=[[-1]], D1=[[1]], X=[[1]], Y=[[0]]), "batch of X and Y never ends"),
        (ONE | {"capacity": 1e30}, "capacity: is 1e.30, too large"),
        (served(kind="lognormal", mu=0, sigma=1e300), "service: mu or sigma is so large"),
        (arriving(kind="poisson", rate=True), "arrivals.rate: must be a number"),
        (arriving(kind="poisson", rate=-1), "arrivals.rate: must be positive"),
        (arriving(kind="poison", rate=1), "arrivals.kind: .*Did you mean 'poisson'"),
        (arriving(kind="poisson", rates={"a,b": 1}), "'a,b' is not allowed"),
        (arriving(kind="poisson", rates={"batch": 1}), "'batch' is not allowed"),
        (arriving(kind="poisson", rate=1, size={"kind": "geometric", "mean": 0.5}), "arrivals.size.mean"),
        (arriving(kind="renewal", time={"kind": "pareto", "shape": 1, "scale": 1}), "must be positive and finite"),
        (arriving(kind="mmap", D0=[[-1]], marks=[{"batch": ["a"]}]), "arrivals.marks.0: the key 'D' is missing"),
        (
            arriving(
                kind="semi-markov",
                transitions=[{"from": 1, "to": 1, "probability": 0.9, "time": exponential(1), "batch": ["a"]}],
            ),
            "from state 1 sum to 0.9",
        ),
        (served(kind="ph", alpha=[1, 0], T=[[-1, 1], [1, -1]]), "service: .*never ends"),
        (served(kind="ph", alpha=[0.5, 0.4], T=[[-1, 0], [0, -1]]), "service.alpha: .*sum to 0.9"),
        (served(kind="exponential", rate=1, mean=1), "service: needs exactly one of the keys rate, mean"),
        (served(kind="uniform", low=2, high=1), "service.high"),
        (ONE | {"server": 2}, "unknown key 'server'. Did you mean 'servers'"),
        (ONE | {"servers": 1.5}, "servers: must be a whole number"),
        (ONE | {"discipline": "lifo"}, "discipline: unknown discipline 'lifo'"),
        ({"arrivals": POISSON}, "service must be given in exactly one way"),
        (ONE | {"classes": {"a": {"service": exponential(1)}}}, "exactly one way"),
        (
            {"arrivals": {"kind": "poisson", "rates": {"lnog": 1}}, "classes": {"long": {"service": exponential(1)}}},
            "arrivals: unknown class 'lnog'. Did you mean 'long'",
        ),
        (ONE | {"discipline": "sharing", "patience": exponential(1)}, "patience has no meaning under .*sharing"),
        ({"arrivals": POISSON, "group_service": {"times": [exponential(1)]}, "discipline": "sharing"}, "group_service"),
        ({"qbd": QBD | {"B": [[1, 1], [1, 1]]}}, "qbd.B: has size 2"),
        ({"qbd": QBD, "arrivals": POISSON}, "arrivals: cannot be given here"),
        ({"qbd": QBD, "servers": 2}, "servers: must be 1"),
    ],
)
def test_a_fault_is_named_with_its_place(keys, message):
    with pytest.raises(simq.ModelError, match=message):
        simq.from_dict(keys)


@pytest.mark.parametrize(
    "keys",
    [
        served(kind="erlang", stages=10**9, mean=1),
        arriving(kind="superposition", streams=[{"kind": "mmpp", "Q": [[-1, 1], [1, -1]], "rates": [0, 1]}] * 40),
        arriving(
            kind="renewal",
            time={
                "kind": "mixture",
                "probabilities": [0.5, 0.5],
                "parts": [{"kind": "erlang", "stages": 9000, "mean": 1}] * 2,
            },
        ),
    ],
)
def test_an_order_past_the_limit_is_refused_before_anything_is_allocated(keys):
    tracemalloc.start()
    with pytest.raises(simq.ModelError, match="the limit is 10,000"):
        simq.from_dict(keys)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    assert peak < 10e6


@pytest.mark.parametrize(
    ("extra", "is_stable"),
    [
        ({}, False),
        ({"capacity": 5}, True),
        ({"patience": exponential(1)}, True),
        ({"classes": {"a": {"patience": exponential(1)}}}, False),
        ({"classes": {"b": {"patience": exponential(1)}}}, True),
    ],
)
def test_only_those_who_never_leave_can_make_a_queue_unstable(extra, is_stable):
    model = simq.from_dict(arriving(kind="poisson", rates={"a": 0.5, "b": 1.0}) | extra)

    assert (model.instability is None) == is_stable


def test_service_of_infinite_mean_is_unstable_however_impatient_the_customers():
    model = simq.from_dict(served(kind="pareto", shape=0.9, scale=1) | {"patience": exponential(1)})

    assert "its load is inf" in model.instability


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"classes": {"a": {"priority": 2}, "b": {"priority": 1}}}, "priority has no effect"),
        ({"classes": {"a": {"priority": 2}, "b": {"priority": 1}}, "discipline": "priority"}, None),
        ({"classes": {"a": {"patience": exponential(1)}}}, None),
        ({"classes": {"b": {"priority": 2}}, "discipline": "priority"}, "equals the priority of 'b'"),
        ({"classes": {"b": {"priority": 3}}, "discipline": "priority"}, None),
        ({"servers": 3, "capacity": 2}, "For 2 places to wait, set it to 5"),
        ({"servers": 3, "capacity": 3}, None),
        ({"servers": "inf", "capacity": 3}, None),
    ],
)
def test_a_key_without_effect_gets_a_warning(keys, warning):
    keys = arriving(kind="poisson", rates={"a": 0.2, "b": 0.2}) | keys

    for model in (simq.from_dict(keys), simq.Network({"desk": keys})):
        assert [warning in note for note in reading_notes(model)] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("intervals", "horizon", "warning"),
    [(3, None, "length 120 starts again"), (4, None, None), (3, 180, None), (2, 8, "ends within")],
)
def test_a_schedule_that_is_cut_off_by_a_slip_gets_a_warning(intervals, horizon, warning):
    keys = arriving(kind="poisson", volume={"step": 60, "values": [9] * intervals})
    keys["servers"] = {"step": 60, "values": [3, 6]}

    for model in (simq.Model(**keys, horizon=horizon), simq.Network({"desk": keys}, horizon=horizon)):
        assert [warning in note for note in reading_notes(model)] == [True] * bool(warning)


def test_blocking_on_the_sending_station_gets_a_warning():
    sender, full = ONE | {"capacity": 5, "when_full": "block", "next": "b"}, {"service": exponential(1), "capacity": 1}

    assert "no effect at 'a'" in reading_notes(simq.Network({"a": sender, "b": full}))[0]
    assert reading_notes(simq.Network({"a": sender, "b": full | {"when_full": "block"}})) == []


def test_slips_in_python_and_times_of_day_are_told_what_to_write():
    with pytest.raises(simq.ModelError, match=r"arrivals: .*simq\.Renewal"):
        simq.Model(simq.Exponential(1), simq.Exponential(2))
    with pytest.raises(simq.ModelError, match=r"until: .*Times count from time 0"):
        simq.Schedule([1, 2], until=["09:00", "10:00"])
