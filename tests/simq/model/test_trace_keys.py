"""The keys that choose a trace's rows and make its service times, and the account of what was read."""

import pickle

import numpy as np
import pandas as pd
import pytest

import simq

LOG = """\
arrived,began,ended,kind,code,context,generated
2025-02-03 23:58:00,2025-02-03 23:58:10,2025-02-03 23:59:00,chat,200,1000,10
2025-02-03 23:58:30,,,lost,499,,
2025-02-03 23:59:00,2025-02-03 23:59:30,2025-02-04 00:00:30,code,200,500,100
2025-02-04 00:01:00,2025-02-04 00:01:00,2025-02-04 00:01:05,chat,201,2000,50
"""
SERVED = {"where": {"kind": ["chat", "code"]}}


@pytest.fixture(params=["file", "text in memory", "dates in memory"])
def log(request, tmp_path):
    (path := tmp_path / "log.csv").write_text(LOG)
    if request.param == "file":
        return path
    return pd.read_csv(path, parse_dates=[0, 1, 2] if request.param == "dates in memory" else False)


@pytest.mark.parametrize(
    ("keys", "gaps", "services"),
    [
        ({"service_column": {"context": 0.001, "generated": 0.1}, **SERVED}, [0, 60, 120], [2, 10.5, 7]),
        ({"end_column": "ended", **SERVED}, [0, 60, 120], [60, 90, 5]),
        ({"end_column": 3, "start_column": 2, "service_scale": 2, **SERVED}, [0, 60, 120], [100, 120, 10]),
        ({"service_column": "context", "where": {"code": 200}}, [0, 60], [1000, 500]),
        ({"service_column": "context", "where": {"code": ["200", 201.0], "kind": "chat"}}, [0, 180], [1000, 2000]),
        ({"service_column": "context", "where": {"ended": {"not": ""}}}, [0, 60, 120], [1000, 500, 2000]),
        ({"end_column": "ended", "between": ["2025-02-03 23:59", "2025-02-05"]}, [0, 120], [90, 5]),
        ({"end_column": "ended", "between": [pd.Timestamp("2025-02-03"), "2025-02-03 23:58:30"]}, [0], [60]),
    ],
)
def test_the_keys_give_these_rows_also_after_saving(log, tmp_path, keys, gaps, services):
    model = simq.from_dict({"arrivals": {"kind": "trace", "file": log, **keys}})
    model.save(tmp_path / "model.toml")

    for other in (model, simq.load(tmp_path / "model.toml"), pickle.loads(pickle.dumps(model))):
        assert other == model
        assert (other.trace.rows.gaps.tolist(), other.trace.rows.services.tolist()) == (gaps, services)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"end_column": "ended"}, "(line 3|row 2), column 'ended'.*use the key where"),
        ({"service_column": "ended"}, "is a date.*end_column"),
        ({"end_column": "began", "start_column": "ended", **SERVED}, "is before the time in column 'ended'"),
        ({"service_column": {"context": 1, "generated": -10}, **SERVED}, "weighted sum that is negative"),
        ({"where": {"kind": "Chat"}}, "no row has 'Chat'.*holds 'chat', 'lost', 'code'"),
        ({"where": {"kind": "lost", "code": 200}}, "where leaves none of the 4 rows"),
        ({"where": {"knd": "chat"}}, "Did you mean 'kind'"),
        ({"where": "kind"}, "where: must be a table"),
        ({"between": ["2025-03-01", "2025-03-02"]}, "leaves none.*run from 2025-02-03.23:58:00"),
        ({"between": ["2025-03-02", "2025-03-01"]}, "first time must be earlier"),
        ({"between": [0, 100]}, "must be a time like those of the log"),
        ({"between": ["2025-02-03T00:00Z", "2025-02-05"]}, "has a time zone"),
        ({"between": ["2025-02-03"]}, "between: must be a list of two"),
        ({"start_column": "began"}, "needs the key end_column"),
        ({"end_column": "ended", "service_column": "context"}, "cannot go with service_column"),
        ({"end_column": "ended", "values": "gaps"}, "needs the arrivals as timestamps"),
        ({"time_scale": 1e308}, "time_scale: .*too large"),
        ({"column": "ended", "where": {"kind": "lost"}, "between": ["2025-02-03", "2025-02-05"]}, "column 'ended'"),
        ({"ties": "batches"}, "Did you mean 'batch'"),
        ({"date_format": "YYYY-MM-DD"}, "date_format: must be a format as in strptime"),
        ({"date_format": "%Q"}, "date_format: is not a format"),
        ({"encoding": "zip"}, "encoding: must name an encoding"),
    ],
)
def test_a_key_that_cannot_be_met_is_refused_with_the_cause(log, keys, message):
    with pytest.raises(simq.ModelError, match=message):
        simq.Trace(log, **keys)


def test_a_service_between_times_of_day_may_run_past_midnight():
    table = {"day": ["2025-02-03", "2025-02-04"], "came": ["23:58:00", "9:00:00"], "left": ["0:01:00", "9:00:30"]}

    trace = simq.Trace(table, column="came", end_column="left")

    assert (trace.rows.gaps.tolist(), trace.rows.services.tolist()) == ([0, 32_520], [180, 30])


def test_an_end_may_have_a_date_of_its_own():
    table = {"In Date": ["2025-02-03"], "In Time": ["23:00"], "Out Date": ["2025-02-05"], "Out Time": ["01:00"]}

    assert simq.Trace(table, end_column="Out Time").rows.services.tolist() == [26 * 3600]


def test_a_span_without_a_zone_is_on_the_clock_of_the_log():
    times = pd.Series(pd.date_range("2025-03-29 09:00", periods=72, freq="h", tz="Europe/Paris"), name="at")

    for source in (times, times.astype(str)):
        trace = simq.Trace(source, between=["2025-03-29 12:00", "2025-03-31 12:00"])
        assert len(trace.rows.gaps) == 47  # the clocks went forward


def test_rows_that_are_left_out_pass_their_gaps_on():
    table = {"gap": [1, 2, 3, 4, 5], "kind": list("abaaa")}

    assert simq.Trace(table, where={"kind": "a"}).rows.gaps.tolist() == [1, 5, 4, 5]
    assert simq.Trace(table, between=[3, 15]).rows.gaps.tolist() == [2, 3, 4]


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_ties_may_arrive_as_batches(engine):
    table = {"timestamp": [0, 0, 0, 10, 20, 20], "kind": list("babbaa"), "work": [1] * 6}
    apart = simq.Model(simq.Trace(table, class_column="kind", service_column="work"))
    together = apart.replace(arrivals=apart.trace.replace(ties="batch"))

    runs = [simq.simulate(model, "batches_in_system.mean", records=True, engine=engine) for model in (apart, together)]

    # Alone, the customers stay for 1, 2, 3, 1, 1 and 2; the batches stay for 3, 1 and 2.
    assert [run["batches_in_system.mean"].estimate for run in runs] == pytest.approx([10 / 22, 6 / 22])
    assert runs[1].records["batch"].tolist() == ["b+a", "b+a", "b+a", "b", "a", "a"]
    assert runs[1].records["start"].tolist() == runs[0].records["start"].tolist() == [0, 1, 2, 10, 20, 21]
    assert together.trace.batch_rate() == pytest.approx(0.1)
    assert together.trace.class_rates() == pytest.approx({"a": 0.1, "b": 0.1})


def test_a_run_says_what_was_read(tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    trace = simq.Trace(tmp_path / "log.csv", end_column="ended", class_column="kind", **SERVED)

    assert simq.simulate(simq.Model(trace), "waiting_time.mean").notes == (
        "Read 3 of 4 rows of log.csv. Arrivals: column 'arrived', as dates with times, in seconds. Service times: "
        "column 'ended' minus column 'arrived', in seconds, with a mean of 51.67. Classes: 2 in column 'kind'. "
        "The span is 180 seconds (3 minutes), from 2025-02-03 23:58:00 to 2025-02-04 00:01:00, "
        "and the rate 0.01111 per second.",
        "1 of 4 rows were left out by 'where'.",
    )


def test_every_row_may_have_a_class_of_its_own():
    names = [f"user {number}" for number in range(3000)]
    table = {"gap": np.ones(3000), "user": names, "work": np.full(3000, 0.5)}

    model = simq.Model(simq.Trace(table, class_column="user", service_column="work"))

    assert model.class_names == tuple(names)
    assert model.load == pytest.approx(0.5)


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M%z", "%m/%d/%Y %H:%M%z", None])
def test_between_is_on_the_logs_clock_on_the_day_that_daylight_saving_begins(spelling):
    local = ["2025-03-29 12:00", "2025-03-30 00:10", "2025-03-30 00:50", "2025-03-30 04:00", "2025-03-30 05:00"]
    times = pd.Series(pd.to_datetime(local).tz_localize("Europe/Berlin"))
    log = times.dt.strftime(spelling) if spelling else times

    trace = simq.Trace(log, between=["2025-03-30 00:30", "2025-03-30 04:30"])

    assert trace.rows.gaps.tolist() == [0, 130 * 60]  # from 00:50 to 04:00, less the hour that is skipped
    assert len(trace.replace(between=["2025-03-30 02:30", "2025-03-30 06:00"]).rows.gaps) == 2  # no clock shows 02:30
