"""Schedules from tables."""

import pickle

import pandas as pd
import pytest

import simq
from experiments.sweeping.traffic import with_traffic
from simq.model.data_source import reading_notes
from simq.parallel.fingerprints import model_fingerprint

HALF_HOURS = "time,calls\n08:00,40\n08:30,65\n09:00,0\n09:30,52\n"
SERVICE = {"kind": "exponential", "mean": 4}


@pytest.fixture
def day(tmp_path):
    def build(text=HALF_HOURS, unit="min", servers=9, **keys):
        (tmp_path / "volumes.csv").write_text(text)
        arrivals = {"kind": "poisson", "volume": {"file": str(tmp_path / "volumes.csv"), **keys}}
        return simq.from_dict({"time_unit": unit, "servers": servers, "arrivals": arrivals, "service": SERVICE})

    return build


def table(header, *times):
    return "\n".join([header, *(f"{time},{calls}" for time, calls in zip(times, (40, 65, 0, 52), strict=True))])


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (HALF_HOURS, {}),
        (HALF_HOURS, {"step": "0.5 h", "column": "calls"}),
        (HALF_HOURS, {"step": 30, "unit": None}),
        (HALF_HOURS + "Total,157\n", {"where": {"time": {"not": "Total"}}}),
        ("calls\n40\n65\n0\n52\n", {"step": 30}),
        ("time,calls\n08:00,40\n08:30,65\n09:30,52\n", {"fill": 0}),
        ("time,calls\n08:00,40\n08:30,65\n09:00,\n09:30,52\n", {"fill": 0}),
        ("time,calls\n09:30,52\n09:00,0\n08:30,65\n08:00,40\n", {}),
        (table("Interval,Offered", "0:00", "0:30", "1:00", "1:30"), {}),
        (table("time,calls", "23:00", "23:30", "00:00", "00:30"), {}),
        (table("time,calls", "11:30 AM", "12:00 PM", "12:30 PM", "1:00 PM"), {}),
        (table("time,calls", "08:00:00", "08:29:59.999", "09:00:00", "09:30:00"), {}),
        (table("slot,calls", "22:00-22:30", "22:30 - 23:00", "23:00-23:30", "23:30-00:00"), {}),
        (table("from,to,calls", "22:00,22:30", "22:30,23:00", "23:00,23:30", "23:30,24:00"), {}),
        (table("Interval ending,calls", "08:30", "09:00", "09:30", "10:00"), {}),
        (table("at,calls", *(f"2025-03-03T{time}-05:00" for time in ("08:00", "08:30", "09:00", "09:30"))), {}),
        (table("Date,Time,calls", "3.3.2025,23:00", "3.3.2025,23:30", "4.3.2025,00:00", "4.3.2025,00:30"),
         {"date_order": "day-first"}),
        (table("day,slot,calls", *(f"2025-03-03,{h}:{t}" for h in (8, 9) for t in (f"00-{h}:30", f"30-{h + 1}:00"))),
         {}),
        (table("time,calls", "0800", "0830", "0900", "0930"), {"date_format": "%H%M"}),
        (table("time,aht,calls", "08:00,0:03:10", "08:30,0:02:50", "09:00,0:03:00", "09:30,0:02:10"), {}),
        (table("minute,calls", 0, 30, 60, 90), {}),
        (table("hour,calls", 8, 8.5, 9, 9.5), {"step": 30}),
        (table("period,calls", 1, 2, 3, 4), {"step": 30}),
        (table("time,calls", 5, 3, 3, 1), {"step": 30, "time_column": False, "column": 2}),
        (table("queue,time,calls", "a,8:00", "a,8:30", "a,9:00", "a,9:30") + "\nb,8:00,7", {"where": {"queue": "a"}}),
    ],
)  # fmt: skip
def test_counts_per_interval_are_a_schedule_of_volumes(day, text, keys):
    model = day(text, **keys)

    assert (model.arrivals.volume.values.tolist(), model.arrivals.volume.step) == ([40, 65, 0, 52], 30)
    assert model.day.class_volumes(30, 120) == pytest.approx({"customer": 117})
    assert not any("Warning" in note for note in reading_notes(model))


@pytest.mark.parametrize(
    ("text", "keys", "ends"),
    [
        (table("start,end,calls", "0,10", "10,40", "40,45", "45,60"), {}, [10, 40, 45, 60]),
        (table("until,calls", 10, 40, 45, 60), {}, [10, 40, 45, 60]),
        (table("time,calls", "8:00", "8:10", "8:40", "8:45"), {"until": [10, 40, 45, 60]}, [10, 40, 45, 60]),
        ("start,end,calls\n8:00,8:10,40\n8:10,8:40,65\n8:45,9:00,52", {"fill": 0}, [10, 40, 45, 60]),
        (table("date,hour,calls", *(f"2025-03-03,{hour}" for hour in (8, 9, 10, 11))), {}, [60, 120, 180, 240]),
        (table("date,calls", *(f"2025-03-1{day}" for day in range(4))), {}, [1440, 2880, 4320, 5760]),
    ],
)
def test_intervals_may_have_any_lengths(day, text, keys, ends):
    volume = day(text, **keys).arrivals.volume

    assert (volume.values.tolist(), volume.ends.tolist()) == ([40, 65, 0, 52], ends)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (HALF_HOURS, {"step": 15}, "step = 15 minutes contradicts .* 30 minutes apart"),
        (HALF_HOURS, {"step": 15, "unit": None}, "step = 15 contradicts"),
        (HALF_HOURS, {"until": [30, 60, 100, 120]}, "until contradicts"),
        (HALF_HOURS, {"values": [1]}, "values: cannot go with a file"),
        (HALF_HOURS + "Total,157\n", {}, "line 6: .* row of totals"),
        (HALF_HOURS + ",157\n", {}, "line 6"),
        (HALF_HOURS + "10:30,9\n", {}, "line 6, .*'10:30' is 1 hour after .* rows are missing.*fill = 0"),
        (HALF_HOURS + "10:30,9\n", {"step": 30}, "rows are missing"),
        (HALF_HOURS + "10:10,9\n", {"fill": 0}, "line 6, .* unequal length"),
        (HALF_HOURS + "08:30,9\n", {}, "line 6, .* is there twice"),
        (HALF_HOURS + "07:30,9\n", {}, "line 6, .* is before the time above it"),
        (HALF_HOURS + "10:00,-1\n", {}, "line 6, .* is negative"),
        (HALF_HOURS + "10:00,\n", {}, "line 6, .* is empty"),
        ("time,calls\n08:00,40\n", {}, "one row .* step"),
        ("calls\n40\n65\n", {}, "give the key step"),
        ("time,calls,agents\n08:00,40,3\n08:30,65,4\n", {}, 'column = "calls" or "agents"'),
        (table("hour,calls", 8, 9, 10, 11), {}, 'seems to be in hours.*step = "1 hours"'),
        (table("hour,calls", 8, 9, 10, 11), {"step": 30}, "contradicts"),
        (table("period,calls", 1, 2, 3, 4), {}, "only numbers the intervals"),
        (table("period,calls", 1, 2, 3, 5), {"step": 30}, "rows are missing"),
        (table("time,calls", 800, 900, 1000, 1100), {}, "may hold times of day"),
        (table("start,end,calls", "0,10", "5,40", "40,45", "45,60"), {}, "line 3, .* before the end of the row before"),
        (table("time,calls", 0, 1, 2, 10**9), {"fill": 0}, "the limit is 100,000"),
    ],
)
def test_a_table_that_leaves_its_intervals_in_doubt_is_refused(day, text, keys, message):
    with pytest.raises(simq.ModelError, match=rf"(?s)arrivals\.volume.*{message}"):
        day(text, **keys)


def test_the_account_gives_the_step_and_the_start_and_doubts_seconds(day):
    assert reading_notes(day()) == [
        "Read all 4 rows of volumes.csv. Schedule: column 'calls', in 4 intervals of 30 minutes, with a sum of 157. "
        "Time 0 is 08:00, by column 'time'."
    ]
    assert day(unit=None).horizon == 7200
    assert "no time_unit" in reading_notes(day(unit=None))[1]


@pytest.mark.parametrize(
    ("key", "name", "is_doubted"),
    [
        ("rate", "calls", True),
        ("rate", "calls per hour", True),
        ("rate", "calls/min", False),
        ("rate", "rate", False),
        ("volume", "calls/h", True),
        ("volume", "rate", True),
        ("volume", "calls per half hour", False),
    ],
)
def test_counts_that_are_taken_for_rates_and_rates_for_counts_get_a_warning(key, name, is_doubted):
    model = simq.Model({"kind": "poisson", key: {"data": {name: [4, 5]}, "step": 30}}, SERVICE, time_unit="min")

    assert any(note.startswith("Warning: by its name") for note in reading_notes(model)) == is_doubted


def test_tables_that_begin_at_different_times_are_not_laid_over_each_other(day):
    shifts = {"data": {"time": ["07:00", "09:00"], "agents": [8, 9]}}
    log = simq.Trace({"arrived": ["2025-03-03 07:20", "2025-03-03 07:25"]})

    with pytest.raises(simq.ModelError, match="begins at 08:00 and the data begins at 07:00"):
        day(servers=shifts)
    assert "out of step" in reading_notes(simq.Model(log, SERVICE, servers=shifts, time_unit="min"))[-1]


def test_the_file_is_found_saved_fingerprinted_and_protected_like_other_data(tmp_path, monkeypatch):
    (folder := tmp_path / "plan").mkdir()
    (table := folder / "day.csv").write_text("time,rate,agents\n08:00,1.5,8\n08:30,2,9\n")
    (folder / "day.toml").write_text(
        'time_unit = "min"\nservers = { file = "day.csv", column = "agents" }\n'
        'service = { kind = "exponential", mean = 4 }\n'
        'arrivals = { kind = "poisson", rates = { a = { file = "day.csv", column = "rate" }, file = "1/2" } }'
    )
    monkeypatch.chdir(tmp_path)
    model = simq.load("plan/day.toml")
    model.save("copy.toml")

    assert (model.day.servers.tolist(), model.day.class_volumes(0, 60)) == ([8, 9], {"a": 105, "file": 30})
    assert simq.load("copy.toml").class_names == ("a", "file")
    assert (tmp_path / "copy.toml").read_text().count('"plan/day.csv"') == 2
    assert model_fingerprint(simq.load("copy.toml")) == model_fingerprint(pickle.loads(pickle.dumps(model)))
    with pytest.raises(simq.ModelError, match="the schedule's file itself"):
        model.save(table)
    table.write_text("time,rate,agents\n08:00,1.5,8\n08:30,2,10\n")
    assert model_fingerprint(simq.load("copy.toml")) != model_fingerprint(model)
    table.write_text("time,rate,agents\n08:00,1.5,8\n08:30,2,9.5\n")
    with pytest.raises(simq.ModelError, match=r"servers\.column: entry 2"):
        simq.load("copy.toml")


def test_a_pandas_table_is_a_schedule_with_its_index_as_the_times(tmp_path):
    stamps = pd.to_datetime(["2025-03-03 08:05", "2025-03-03 08:20", "2025-03-03 09:10"])
    counts = pd.Series(1, stamps).resample("30min").sum()
    frame = counts.rename("calls").rename_axis("time").reset_index()

    for volume in (counts, counts.to_period(), frame, simq.Schedule(frame, column="calls"), {"data": frame}):
        model = simq.Model({"kind": "poisson", "volume": volume}, SERVICE, time_unit="min")
        model.save(tmp_path / "day.toml")
        for each in (model, simq.load(tmp_path / "day.toml")):
            assert (each.arrivals.volume.values.tolist(), each.horizon) == ([2, 0, 1], 90)


def test_more_traffic_keeps_the_intervals_of_a_table(day):
    busier = with_traffic(day(), 2)

    assert busier.arrivals.volume == simq.Schedule([80, 130, 0, 104], step=30)
