import pytest

import simq
from simq.measures import parse, parse_numbers
from simq.spans import by_spans, span_of

SERVICE = {"kind": "exponential", "mean": 1}
SHIFTS = {"step": 5, "values": [2, 1]}


def model(**keys):
    return simq.from_dict({"arrivals": {"kind": "poisson", "rate": 1}, "service": SERVICE} | keys)


def poisson(**keys):
    return {"kind": "poisson", **keys}


def test_schedules_repeat_and_are_cut_wherever_one_of_them_changes():
    day = model(horizon=13, arrivals=poisson(rate={"step": 4, "values": [0.5, 1.25]}), servers=SHIFTS).day

    assert day.starts.tolist() == [0, 4, 5, 8, 10, 12]
    assert day.servers.tolist() == [2, 2, 1, 1, 2, 2]
    assert day.streams[0].speeds.tolist() == [0.5, 1.25, 1.25, 0.5, 0.5, 1.25]
    assert day.class_volumes(0, 13) == {"customer": 2 + 5 + 2 + 1.25}
    assert day.mean_servers(4, 8) == 1.25


def test_the_horizon_is_the_longest_schedule_and_nothing_changes_there():
    queue = model(arrivals=poisson(volume={"until": [0.1, 0.3], "values": [1, 6]}), servers=SHIFTS | {"step": 0.1})

    assert (queue.horizon, queue.day.starts.tolist()) == (0.3, [0, 0.1, 0.2])
    assert queue.day.class_volumes(0, 0.3)["customer"] == pytest.approx(7)
    assert queue.load == pytest.approx(7 / 0.5)


def test_a_trace_is_replayed_whole_under_a_shorter_schedule():
    trace = simq.Trace({"t": [0, 3, 25]}, column="t", values="timestamps")

    assert simq.Model(trace, SERVICE, servers=SHIFTS).horizon == 30


def test_each_class_and_stream_may_have_a_schedule_of_its_own():
    booked = {"kind": "renewal", "time": SERVICE, "class": "c", "speed": {"step": 1, "values": [0, 3]}}
    streams = [poisson(rates={"a": 2, "b": {"step": 2, "values": [1, 4]}}), booked]

    day = model(arrivals={"kind": "superposition", "streams": streams}).day

    assert day.class_volumes(0, day.horizon) == {"a": 8, "b": 10, "c": 6}


def test_a_backlog_needs_no_arrivals_and_may_have_a_class_of_its_own():
    classes = {"new": {"service": SERVICE}, "old": {"service": SERVICE}}
    nobody = poisson(rate={"step": 9, "values": [0]}) | {"class": "new"}

    queue = model(arrivals=nobody, service=None, classes=classes, initial={"old": 4})

    assert (queue.class_names, queue.day.initial) == (("new", "old"), {"old": 4})


def test_a_day_is_saved_and_loaded_whole(tmp_path):
    queue = model(servers=SHIFTS, initial=2, shift_end="preempt", time_unit="h", horizon=7)

    queue.save(tmp_path / "day.toml")

    assert simq.load(tmp_path / "day.toml") == queue == queue.replace()
    assert queue.replace(servers=3).server_schedule is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"servers": {"until": [4, 4], "values": [1, 2]}}, "servers.until: must rise, but entry 2 is 4"),
        ({"servers": {"until": [4], "values": [1, 2]}}, "servers.until: has 1 entries, but values has 2"),
        ({"servers": {"step": 1, "values": [1, 1.5]}}, "servers.values: entry 2 is 1.5, but must be a whole"),
        ({"servers": [1, 2]}, "servers: is a list"),
        ({"arrivals": poisson(rate={"step": 1, "values": [1, -1]})}, "arrivals.rate.values: entry 2 is -1"),
        ({"arrivals": poisson(rate={"step": 1, "values": [0]})}, "arrivals: nobody ever arrives"),
        ({"arrivals": poisson(volume=3)}, "arrivals.volume: must be a schedule"),
        ({"arrivals": poisson(rate=SHIFTS, speed=SHIFTS)}, "arrivals.speed: cannot go with"),
        ({"servers": SHIFTS, "horizon": 1e12}, "horizon: .* the limit is 100,000"),
        ({"servers": {"step": 1, "values": [1] * 100_001}}, "servers.values: .* the limit is 100,000"),
        ({"servers": {"step": 1, "values": [1, 0]}}, "servers: is 0 at the horizon"),
        ({"servers": SHIFTS, "vacation": {"time": SERVICE}}, "vacation: cannot go with a schedule"),
        ({"servers": SHIFTS, "discipline": "sharing"}, "servers: a schedule cannot go with"),
        ({"initial": 3}, "initial: needs a horizon"),
        ({"initial": 3, "horizon": 1, "capacity": 2}, "initial: has 3 customers, more than the capacity"),
        ({"initial": {"custmer": 3}, "horizon": 1}, "initial: .*'customer'"),
        ({"initial": 3, "horizon": 1, "arrivals": poisson(rates={"a": 1, "b": 1})}, "initial: must say of which"),
    ],
)
def test_a_bad_day_is_refused_with_the_place(keys, message):
    with pytest.raises(simq.ModelError, match=message):
        model(**keys)


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        ("in_system@time(11).mean", "beyond the horizon"),
        ("waiting_time@time(1).mean", "only counts"),
        ("in_system@arrival.mean", "takes the epochs"),
        ("busy_period.mean", "needs a steady state"),
        ("waiting_time.p100", "no percentile"),
    ],
)
def test_a_measure_with_no_meaning_in_a_day_is_refused(measure, message):
    with pytest.raises(simq.ModelError, match=message):
        parse(measure, model(servers=SHIFTS))


def test_measures_are_cut_into_spans_in_their_own_spelling():
    queue = model(servers=SHIFTS)
    asked = parse_numbers(["service_level(0.5)", "waiting_time[customer].p99.9", "in_queue@time(2).mean"], queue)

    cut = by_spans(asked, 6, queue)

    assert [measure.text for measure in cut] == [
        "service_level(0.5)@during(0,6)",
        "service_level(0.5)@during(6,10)",
        "waiting_time[customer]@during(0,6).p99.9",
        "waiting_time[customer]@during(6,10).p99.9",
        "in_queue@time(2).mean",
    ]
    assert [span_of(each.variable, queue) for each in (asked[0], *cut[3:])] == [(0, 10), (6, 10), (2, 2)]


@pytest.mark.parametrize(("short", "share"), [("median", 0.5), ("p90", 0.9), ("p99.9", 0.999), ("p5", 0.05)])
def test_percentiles_spell_quantiles(short, share):
    assert parse(f"waiting_time.{short}", model()).key == parse(f"waiting_time.quantile({share})", model()).key
