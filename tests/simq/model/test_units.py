"""Times and rates with units. Every expected number is worked out by hand."""

import ast
import datetime
import pickle

import numpy as np
import pandas as pd
import pytest

import simq
from simq.measures import parse
from simq.parallel.fingerprints import model_fingerprint
from simq.spans import spans_by

POISSON, LAW = {"kind": "poisson", "rate": 0.1}, {"kind": "exponential", "mean": 1}
CALLS = """\
arrived,talk,words,ended
2025-02-03 09:00:00,0:03:00,10,2025-02-03 09:06:00
2025-02-03 09:01:30,0:00:30,20,2025-02-03 09:02:30
2025-02-03 11:00:00,0:01:00,30,2025-02-03 11:00:15
"""


def in_minutes(**keys):
    return simq.from_dict({"time_unit": "min", "arrivals": POISSON, "service": LAW} | keys)


def replay(unit="min", **keys):
    return simq.from_dict({"time_unit": unit, "arrivals": {"kind": "trace", "column": "arrived"} | keys})


@pytest.fixture
def calls(tmp_path):
    (path := tmp_path / "calls.csv").write_text(CALLS)
    return str(path)


def twins(value):
    """The keys with the first of each pair (written, meant), and with the second."""
    if isinstance(value, dict):
        return [{key: twins(entry)[side] for key, entry in value.items()} for side in (0, 1)]
    if isinstance(value, list):
        return [[twins(entry)[side] for entry in value] for side in (0, 1)]
    return value if isinstance(value, tuple) else (value, value)


HALF, TWO, RATE, FALL = ("30 s", 0.5), ("120s", 2), ("120/h", 2), ("-120 per hour", -2)
LAWS = [
    {"kind": "exponential", "mean": HALF},
    {"kind": "exponential", "rate": RATE},
    {"kind": "erlang", "stages": 2, "rate": ("30 per 15 min", 2)},
    {"kind": "hyperexponential", "probabilities": [0.5, 0.5], "rates": [1, RATE]},
    {"kind": "ph", "alpha": [1], "T": [[FALL]]},
    {"kind": "deterministic", "value": ("1h 30min", 90)},
    {"kind": "deterministic", "value": ("0.1 h", 6), "mean": ("1/3 h", 20)},
    {"kind": "deterministic", "value": (datetime.timedelta(seconds=90), 1.5)},
    {"kind": "uniform", "low": HALF, "high": ("1 d", 1440)},
    {"kind": "triangular", "low": ("6e3ms", 0.1), "mode": HALF, "high": TWO},
    {"kind": "normal", "mu": ("-30 s", -0.5), "sigma": TWO},
    {"kind": "gamma", "mean": TWO, "sd": HALF},
    {"kind": "gamma", "shape": 2, "scale": HALF},
    {"kind": "weibull", "shape": 2, "scale": ("3e7 us", 0.5)},
    {"kind": "lognormal", "mean": TWO, "sd": HALF},
    {"kind": "pareto", "shape": 3, "scale": HALF},
    {"kind": "discrete", "values": [HALF, 1, TWO], "probabilities": [0.25, 0.25, 0.5]},
    {"kind": "mixture", "probabilities": [1], "parts": [{"kind": "exponential", "mean": TWO}]},
    {"kind": "empirical", "data": [1, 2], "mean": HALF},
    {"kind": "scipy", "name": "gamma", "parameters": {"a": 2, "loc": HALF, "scale": TWO}},
]
TIME = {"kind": "exponential", "mean": HALF}
KEYS = [
    *({"service": law} for law in LAWS),
    {"patience": TIME, "retrial": {"time": TIME, "after": ["abandoned"]}, "vacation": {"time": TIME}},
    {"setup": {"time": TIME, "delay": TIME}, "breakdown": {"uptime": TIME, "repair": TIME}},
    {"group_service": {"max_size": 4, "timeout": HALF, "overhead": TWO}},
    {"service": None, "classes": {"a": {"service": TIME, "patience": TIME}}},
    {"service": None, "service_process": {"S0": [[FALL]], "S1": [[RATE]]}},
    {"service": None, "arrivals": None, "qbd": {"L0": [[FALL]], "L": [[-4]], "F": [[RATE]], "B": [[RATE]]}},
    {"horizon": ("8 h", 480), "servers": {"until": [("1 h", 60), 90], "values": [1, 2]}},
    {"arrivals": {"kind": "poisson", "rates": {"a": RATE, "b": {"step": ("1 h", 60), "values": [RATE, 1]}}}},
    {"arrivals": {"kind": "poisson", "volume": {"step": ("0.5 h", 30), "values": [10, 20]}}},
    {"arrivals": {"kind": "map", "D0": [[FALL]], "D1": [[RATE]]}},
    {"arrivals": {"kind": "bmap", "D0": [[FALL]], "D": [[[RATE]]]}},
    {"arrivals": {"kind": "mmap", "D0": [[FALL]], "marks": [{"batch": ["a"], "D": [[RATE]]}]}},
    {"arrivals": {"kind": "mmpp", "Q": [[FALL, RATE], [1, -1]], "rates": [RATE, 0]}},
    {"arrivals": {"kind": "superposition", "streams": [{"kind": "renewal", "time": TIME}, POISSON]}},
    {"arrivals": {"kind": "population", "size": 2, "think": TIME}},
]


@pytest.mark.parametrize("keys", KEYS)
def test_a_time_or_a_rate_with_a_unit_is_the_plain_number_in_the_models_unit(keys):
    written, meant = twins(keys)

    assert in_minutes(**written) == in_minutes(**meant)
    assert in_minutes().replace(**written) == in_minutes(**meant)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time_unit": None, "horizon": "8 h"}, "horizon: '8 h' has a unit, but the model has no time_unit"),
        ({"time_unit": "minutes", "horizon": "8 h"}, "time_unit: unknown unit of time 'minutes'"),
        ({"service": LAW | {"mean": "4 m"}}, "service.mean: unknown unit of time 'm'"),
        ({"service": LAW | {"mean": "4/h"}}, "service.mean: must be a time"),
        ({"service": LAW | {"mean": "-4 s"}}, "service.mean: must be positive"),
        ({"service": LAW | {"mean": "1e999 s"}}, "service.mean: .* not a finite number"),
        ({"service": LAW | {"mean": "1e308 d"}}, "service.mean: is too large"),
        ({"service": {"kind": "lognormal", "mu": "1 min", "sigma": 1}}, "service.mu: takes no unit"),
        ({"arrivals": POISSON | {"rate": "4 min"}}, "arrivals.rate: must be a rate"),
        ({"arrivals": POISSON | {"rate": "4 per 0 min"}}, "arrivals.rate: .* divides by 0"),
        ({"arrivals": POISSON | {"rate": {"step": 1, "values": [1, "2/week"]}}}, "rate.values: entry 2: unknown unit"),
        ({"arrivals": POISSON | {"size": {"kind": "geometric", "mean": "2 s"}}}, "size.mean: takes no unit"),
        ({"arrivals": {"kind": "poisson", "volume": {"step": 1, "values": ["2/h"]}}}, "values: entry 1 takes no unit"),
        ({"servers": "2 min"}, "servers: "),
        ({"feedback": "0.5 s"}, "feedback: takes no unit"),
    ],
)
def test_a_unit_that_makes_no_sense_is_refused_with_its_place(keys, message):
    with pytest.raises(simq.ModelError, match=message):
        in_minutes(**keys)


def test_a_part_takes_units_only_once_it_has_a_model():
    model = pickle.loads(pickle.dumps(in_minutes()))

    assert model.service.replace(mean="90 s").mean() == 1.5
    with pytest.raises(simq.ModelError, match=r"mean: .*built before its model.*as a dict"):
        simq.Exponential(mean="4 min")
    with pytest.raises(simq.ModelError) as refusal:
        simq.Renewal({"kind": "erlang", "stages": 2, "mean": "4 h"})
    advised = ast.literal_eval(str(refusal.value).partition("as a dict: ")[2])
    assert model.replace(arrivals=advised).arrivals.time.mean() == 240


def test_another_time_unit_never_changes_what_a_time_with_a_unit_meant(calls):
    assert in_minutes().replace(time_unit="s").service.mean() == 1
    assert in_minutes(horizon="1 h").replace(time_unit=None).horizon == 60
    for model in (
        in_minutes(horizon="1 h").replace(servers=2),
        in_minutes(service=LAW | {"mean": "4 min"}),
        replay(file=calls, service_column="talk"),
    ):
        with pytest.raises(simq.ModelError, match="were converted to min"):
            model.replace(time_unit="s")
    with pytest.raises(simq.ModelError, match="arrivals: has times that were converted to min"):
        simq.Model(model.arrivals)


def test_measures_and_spans_take_units():
    day = in_minutes(horizon="3 h")

    assert parse("service_level(15s)@during(1h,2 h)", day).key == parse("service_level(0.25)@during(60,120)", day).key
    assert parse("waiting_time.sf(0.5 h)", day).arguments == (30,)
    assert spans_by("2 h", day) == [(0, 120), (120, 180)]
    for text in ("in_queue.sf(2 min)", "waiting_time.quantile(0.5 s)", "service_level(2 weeks)"):
        with pytest.raises(simq.ModelError, match="unit"):
            parse(text, day)
    with pytest.raises(simq.ModelError, match="time_unit"):
        parse("service_level(20s)", in_minutes(time_unit=None))


@pytest.mark.parametrize(
    ("keys", "services"),
    [
        ({"service_column": "talk"}, [3, 0.5, 1]),
        ({"service_column": "talk", "service_scale": 2}, [6, 1, 2]),
        ({"service_column": "words"}, [10, 20, 30]),
        ({"service_column": {"talk": 1, "words": "6 s"}}, [4, 2.5, 4]),
        ({"end_column": "ended"}, [6, 1, 0.25]),
    ],
)
def test_dates_and_durations_are_converted_once_however_the_model_is_made(calls, tmp_path, keys, services):
    model = replay(file=calls, **keys)
    frame = pd.read_csv(calls, parse_dates=["arrived", "ended"]).assign(talk=lambda log: pd.to_timedelta(log.talk))
    in_memory = replay(data=frame, **keys)
    copies = [model, in_memory, model.replace(arrivals=model.trace.replace(ties="in-order"))]
    for index, each in enumerate((model, in_memory)):
        each.save(tmp_path / f"{index}.toml")
        copies.append(simq.load(tmp_path / f"{index}.toml"))

    for copy in copies:
        assert copy.trace.rows.gaps.tolist() == [0, 1.5, 118.5]
        assert copy.trace.rows.services == pytest.approx(services, rel=1e-15)
        assert copy.trace.notes == ()
    assert "converted to minutes" in model.trace.account
    assert "The span is 120 minutes (2 hours)" in model.trace.account


def test_data_that_were_read_before_their_model_are_brought_into_its_unit(calls):
    sample = simq.Mixture([1], [simq.Empirical(calls, column="talk")])
    in_seconds = simq.Model(simq.Trace(calls, column="arrived"), classes={"a": sample})
    model = in_seconds.replace(time_unit="min")

    assert (in_seconds.service_of("a").mean(), in_seconds.trace.rows.gaps[1]) == (90, 90)
    assert (model.service_of("a").mean(), model.trace.rows.gaps[1]) == (1.5, 1.5)
    assert model_fingerprint(model) != model_fingerprint(in_seconds)
    assert model_fingerprint(in_seconds.replace(time_unit="s")) == model_fingerprint(in_seconds)


@pytest.mark.parametrize(
    "keys",
    [
        {"service_column": "talk", "time_scale": "1/60"},
        {"service_column": "talk", "service_scale": 0.0167},
        {"service_column": {"talk": "1 s"}},
    ],
)
def test_a_factor_that_repeats_the_conversion_is_refused(calls, keys):
    with pytest.raises(simq.ModelError, match="converted twice"):
        replay(file=calls, **keys)


def test_plain_numbers_are_left_alone_but_doubted_if_they_seem_to_be_in_another_unit():
    log = {"arrived": [1_700_000_000, 1_700_000_060], "latency_ms": [6000, 12000]}
    doubted = replay(data=log, service_column="latency_ms").trace
    settled = replay(data=log, service_column={"latency_ms": "1 ms"}, time_scale="1/60").trace
    sample = in_minutes(service={"kind": "empirical", "data": log, "column": "latency_ms"}).service

    assert doubted.rows.gaps[1] == 60
    assert "time_scale = 0.0166666667" in doubted.notes[0]
    assert "service_scale = 1.66666667e-05" in doubted.notes[1]
    assert (settled.rows.gaps[1], *settled.rows.services) == pytest.approx((1, 0.1, 0.2))
    assert settled.notes == ()
    assert "mean = 0.15 converts them" in sample.notes[0]


@pytest.mark.parametrize(
    ("arrived", "keys"),
    [
        ([0, 60, 90, 120], {}),
        ([0, 3600, 5400, 7200], {"time_scale": "1/60"}),
        (["00:00:00", "01:00:00", "01:30:00", "02:00:00"], {}),
        (pd.to_timedelta([0, 60, 90, 120], "min"), {}),
    ],
)
def test_between_takes_units_and_keeps_its_rows_under_another_pace(arrived, keys):
    data = {"arrived": arrived, "work": [1, 2, 3, 4]}
    trace = replay(data=data, values="timestamps", service_column="work", between=["1 h", "2h"], **keys).trace

    assert trace.rows.gaps.tolist() == [0, 30]
    assert trace.replace(time_scale=0.3).rows.services.tolist() == [2, 3]


@pytest.mark.parametrize("unit", ["ms", "min", "h", "d"])
def test_a_replay_breaks_its_ties_alike_in_every_unit(unit):
    random = np.random.default_rng(1)
    seconds = pd.to_timedelta(random.integers(1, 4, 30_000), "s"), pd.to_timedelta(random.integers(1, 4, 30_000), "s")
    data = {"arrived": pd.Timestamp("2025-01-01") + np.cumsum(seconds[0].to_numpy()), "talk": seconds[1]}
    free_at, lost = data["arrived"][0], 0
    for arrival, talk in zip(data["arrived"], seconds[1].to_numpy(), strict=True):
        free_at, lost = (arrival + talk, lost) if arrival >= free_at else (free_at, lost + 1)

    run = simq.simulate(replay(unit, data=data, service_column="talk").replace(capacity=1), "loss_probability")

    assert run["loss_probability"].estimate == pytest.approx(lost / 30_000, rel=1e-12)
