"""Columns are chosen by kind and name, and a date beside a time of day is one timestamp."""

import datetime

import openpyxl
import pandas as pd
import pytest

import simq
from simq.io.records import read_records

CALLS = "Date,Time,Talk\n2025-02-03,08:00:00,0:01:30\n2025-02-03,08:10:00,26:00:00\n2025-02-04,08:05:00,0:00:07\n"
GAPS, TALKS = [0, 600, 86_100], [90, 93_600, 7]


@pytest.mark.parametrize("column", [None, "Date", "Time", 2, ["Date", "Time"], ["Time", "Date"], "Date,Time"])
def test_a_date_and_a_time_are_one_timestamp_beside_a_duration(trace, column):
    assert trace(CALLS, column=column).rows.gaps.tolist() == GAPS
    assert trace(CALLS, column=column, service_column="Talk").rows.services.tolist() == TALKS


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Datum;Uhrzeit", "03.02.25;08:00 03.02.25;08:10 04.02.25;08:05"),
        ("Date;Heure", "3_févr._2025;8h00 3_févr._2025;8h10 4_févr._2025;8h05"),
        ("aika", "3.2.2025_8.00.00 3.2.2025_8.10.00 4.2.2025_8.05.00"),
        ("date,time", "20250203,8:00_AM 20250203,8:10_AM 20250204,8:05_AM"),
        ("date,entry", "990114,8:00:00 990114,8:10:00 990115,8:05:00"),
        ("data,czas,trwanie", "2025-02-03,8:00,0:01:00 2025-02-03,8:10,0:02:00 2025-02-04,8:05,0:03:00"),
        ("date,time", "45691,8:00 45691,8:10 45692,8:05"),
        ("stamp", "20250203080000 20250203081000 20250204080500"),
        ("stamp", "202502030800 202502030810 202502040805"),
        ("d,t", "2025-02-03_00:00:00,1899-12-30_08:00:00 2025-02-03_00:00:00,08:10:00 2025-02-04_00:00:00,08:05:00"),
        ("DOB,Day,Time", "1950-01-20,2025-02-03,8:00 1990-05-21,2025-02-03,8:10 1970-01-22,2025-02-04,8:05"),
        ("day,begun,ended", "2025-02-03,8:00,8:30 2025-02-03,8:10,8:20 2025-02-04,8:05,8:06"),
        ("x,Submit,Start", "1,2025-02-03T8:00,None 2,2025-02-03T8:10,None 3,2025-02-04T8:05,2025-02-04T9:00"),
        ("day,y,z", "2025-02-03,0:09:00,8:00:00 2025-02-03,0:01:00,8:10:00 2025-02-04,0:05:00,8:05:00"),
    ],
)
def test_the_arrivals_are_found_whatever_else_the_log_holds(trace, header, rows):
    assert trace("\n".join([header, *rows.split()]).replace("_", " ")).rows.gaps.tolist() == GAPS


def test_a_workbook_and_a_dataframe_may_hold_dates_times_and_durations(trace):
    frame = pd.DataFrame(
        {
            "Date": pd.to_datetime(["2025-02-03", "2025-02-03", "2025-02-04"]),
            "Time": [datetime.time(8), datetime.time(8, 10), datetime.time(8, 5)],
            "Talk": pd.to_timedelta(TALKS, unit="s"),
        }
    )

    def write(path):
        book = openpyxl.Workbook()
        for row in [list(frame), *frame.astype(object).to_numpy().tolist()]:
            book.active.append(row)
        book.active["C3"].number_format = "h:mm:ss"  # which shows 26 hours as 2:00:00
        book.save(path)

    in_memory = simq.Trace(frame, service_column="Talk")
    rebuilt = simq.from_dict(simq.Model(in_memory).to_dict()).trace
    for found in (trace(write, service_column="Talk"), in_memory, rebuilt):
        assert (found.rows.gaps.tolist(), found.rows.services.tolist()) == (GAPS, TALKS)


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [
        ("0:03:10", 190),
        ("00:00:01,5", 1.5),
        ("100:00:00", 360_000),
        ("1-02:00:00", 93_600),
        ("1.02:00:00", 93_600),
        ("1 day, 2:00:00", 93_600),
        ("1 days 02:00:00", 93_600),
        ("3:10", 190),
        ("3m 10s", 190),
        ("250ms", 0.25),
        ("1.5 h", 5400),
        ("PT3M10S", 190),
        ("0", 0),
    ],
)
def test_a_duration_serves_as_a_gap_a_service_time_or_a_sample(trace, cell, seconds):
    found = trace(f"gap;work\n0:00:05;0:00:05\n{cell};{cell}\n", service_column="work")

    assert found.rows.gaps.tolist() == found.rows.services.tolist() == [5, seconds]
    assert simq.Empirical(found.file, column="work").sample.tolist() == [5, seconds]
    assert not found.notes


@pytest.mark.parametrize(
    ("name", "scale", "seconds", "warns"),
    [("stay", None, 190, True), ("stay", 60, 11_400, False), ("stay (h:mm)", None, 11_400, False)],
)
def test_durations_of_two_parts_are_minutes_and_seconds_with_a_warning(trace, name, scale, seconds, warns):
    found = trace(f"gap,{name}\n1,3:10\n2,0:45\n", service_column=2, service_scale=scale)

    assert found.rows.services[0] == seconds
    assert any("minutes and seconds" in note for note in found.notes) == warns


def test_a_date_may_have_its_hour_in_another_column(trace):
    text = "day,hour\n2025-02-03,8\n2025-02-03,10\n2025-02-04,9\n"

    assert trace(text, column=["day", "hour"]).rows.gaps.tolist() == [0, 7200, 82_800]
    with pytest.raises(simq.ModelError, match="ambiguous which column"):
        trace(text)
    with pytest.raises(simq.ModelError, match="'hour' was not understood as their time of day"):
        trace(text, column="day")


@pytest.mark.parametrize(
    "text",
    [
        "weekday,time\nMon,09:00\nMon,11:00\nTue,11:30\n",
        "day,time\n1,900\n1,1000\n1,1600\n2,910\n2,1100\n2,1700\n",
        "Date,Time\n45362,0.375\n45363,0.38\n",
    ],
)
def test_days_are_never_folded_into_one(trace, text):
    with pytest.raises(simq.ModelError, match="days would be folded"):
        trace(text)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("when\n25/02/03 08:00\n25/02/03 08:10\n25/02/04 08:05\n", {"date_order": "year-first"}),
        ("when\n25/02/03 08:00\n25/02/03 08:10\n25/02/04 08:05\n", {"date_format": "%y/%m/%d %H:%M"}),
        ("when\n25/02/03 08:00\n25/02/03 08:10\n25/02/04 08:05\n", {"date_format": "%y/%m/%d"}),
        ("id,when\n1,2025.034-0800\n2,2025.034-0810\n3,2025.035-0805\n", {"date_format": "%Y.%j-%H%M"}),
        ("a,b\n250203,0800\n250203,0810\n250204,0805\n", {"column": ["a", "b"], "date_format": "%y%m%d %H%M"}),
    ],
)
def test_a_format_or_an_order_ends_the_guessing_of_dates(trace, text, keys):
    assert trace(text, **keys).rows.gaps.tolist() == GAPS
    with pytest.raises(simq.ModelError, match="ambiguous"):
        trace(text)


def test_a_date_that_does_not_match_the_format_is_reported(trace):
    with pytest.raises(simq.ModelError, match=r"line 3.*'2025-02-03 08:10' does not match the date_format"):
        trace("when\n03/02/2025 08:00\n2025-02-03 08:10\n", date_format="%d/%m/%Y %H:%M")


def test_records_may_have_a_date_beside_their_times(tmp_path):
    text = "date,arrival,start,departure\n2025-02-03,8:00,8:01,8:02\n2025-02-04,7:00,,\n"
    (tmp_path / "records.csv").write_text(text)

    records = read_records(tmp_path / "records.csv")

    assert records.arrival.tolist() == [0, 82_800]
    assert records.notes[0].startswith("Read all 2 rows of records.csv. Arrivals: columns 'date' and 'arrival'")
