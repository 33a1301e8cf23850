"""What looks like something else than a log is asked about or warned of, and an ordinary log is not."""

import numpy as np
import pandas as pd
import pytest

import simq


def series(name, step="5min", rows=12, stamp=str):
    times = pd.date_range("2025-02-03 08:00", periods=rows, freq=step)
    return f"timestamp,{name}\n" + "".join(f"{stamp(time)},{40 + at * at % 17}\n" for at, time in enumerate(times))


@pytest.mark.parametrize("step", ["1s", "5min", "1D", "MS"])
@pytest.mark.parametrize("name", ["Calls offered", "n", "customer_count", "calls per hour", "Anzahl"])
def test_counts_per_interval_are_not_taken_for_customers(trace, step, name):
    with pytest.raises(simq.ModelError, match=f"'{name}' may hold counts per interval"):
        trace(series(name, step))
    assert "counts per interval" in trace(series(name, step), values="timestamps").notes[0]


@pytest.mark.parametrize(
    "text", [series("value"), series("hívások", "1s", 40), series("y", stamp=lambda time: time.value // 10**9)]
)
def test_counts_of_any_name_get_a_warning(trace, text):
    assert "counts per interval" in trace(text).notes[0]


def test_counts_are_not_taken_for_gaps(trace):
    with pytest.raises(simq.ModelError, match="'calls' holds counts"):
        trace(series("calls", rows=60), column="calls")


@pytest.mark.parametrize(
    ("rows", "line"),
    [
        ("1;1;2 2;3;4 3;2;2 Yekun;6;8", 5),
        ("1;1;2 2;3;4 3;2;2 ;6;8", 5),
        ("1;1;2 2;3;4 3;2;2 Total(3);6;8 Max;3;4", 5),
        ("1;1;2 2;3;4 3;2;2 Snitt;2;2,67", 5),
        ("1;1;2 2;3;4 Delsum;4;6 3;2;2 4;1;1 Delsum;3;3", 4),
        ("a;1;2 b;3;4 c;2;2 Усього;6;8", 5),
        ("a;1;2 b;3;4 小計;4;6 a;2;2", 4),
        ("a;1;2 b;3;4 a;1;1 ;5;7 a;2;2 b;1;1 b;4;4 ;7;7", 5),
        ("Kopā;6;8 a;1;2 b;3;4 c;2;2", 2),
        ("a;1,004;2 b;3,004;4 c;2,004;5 Summe;6,01;3,67", 5),
    ],
)
def test_a_row_of_totals_is_refused_in_any_language(trace, rows, line):
    with pytest.raises(simq.ModelError, match=f"line {line}: .* is a row of totals"):
        trace("\n".join(["who;gap;work", *rows.split()]), service_column="work")


def test_a_total_with_no_label_gets_a_warning(trace):
    found = trace("gap\n1.5\n2\n0.25\n3\n1\n7.75\n")

    assert "line 7 holds the sum of other rows" in found.notes[0]
    assert "line 7 holds the sum of other rows" in simq.Empirical(found.file).notes[0]


def test_where_can_leave_a_total_out(trace):
    found = trace("who,gap\na,1\nb,2\nTotal,3\n", where={"who": {"not": "Total"}})

    assert found.rows.gaps.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("rows", "services"),
    [
        ("0\t1.200 5,5\t950 9\t12.300", [1200, 950, 12_300]),
        ("0\t1,200 5.5\t950 9\t12,300", [1200, 950, 12_300]),
        ("0\t1,200 5,5\t0,950 9\t12,300", [1.2, 0.95, 12.3]),
        ("0\t1.125 5\t2 9\t12.375", [1.125, 2, 12.375]),
        ("0\t1.200 5\t1.950 9\t12.300", [1.2, 1.95, 12.3]),
        ("0\t1,200 5\t1,950 9\t12,300", None),
        ("0\t1.200 5\t950 9\t12.300", None),
        ("0|1.234 5|951 9|12.345", None),
        ("0;1.200 5,5;1.950 9;12.300", None),
    ],
)
def test_marks_between_thousands_are_told_by_the_table_or_asked_about(trace, rows, services):
    text, keys = rows.replace(" ", "\n"), {"column": 1, "service_column": 2, "values": "timestamps"}

    if services:
        assert trace(text, **keys).rows.services.tolist() == services
    else:
        with pytest.raises(simq.ModelError, match=r"decimals or thousands.*decimal ="):
            trace(text, **keys)


@pytest.mark.parametrize(
    ("cells", "words", "scale"),
    [
        ("1738569600000 1738569602000", "Unix times in milliseconds", "0.001"),
        ("1738569600000000 1738569602000000", "Unix times in microseconds", "1e-06"),
        ("45691.3333333333 45691.3333564815", "day numbers", "86400"),
    ],
)
def test_timestamps_in_another_unit_get_a_warning_with_the_scale_that_gives_seconds(trace, cells, words, scale):
    text = "\n".join(["timestamp", *cells.split()])

    (warning,) = trace(text).notes
    scaled = trace(text, time_scale=float(scale))

    assert words in warning
    assert f"time_scale = {scale} " in warning
    assert scaled.rows.gaps[1] == pytest.approx(2, abs=1e-4)
    assert not scaled.notes


@pytest.mark.parametrize(
    ("text", "keys", "factor"),
    [
        ("when,took_ms\n2025-02-03 08:00:00,5\n2025-02-03 08:00:01,7\n", {"service_column": 2}, "0.001"),
        ("when,x\n2025-02-03 08:00:00,0.002199074\n2025-02-03 08:00:01,0.000694444\n", {"service_column": 2}, "86400"),
        ("gap (s),Talk (min)\n1,5\n4,7\n", {"service_column": 2}, "60"),
        ("ts,end\n1738569600000,1738569600005\n", {"end_column": 2, "time_scale": 0.001}, "0.001"),
    ],
)
def test_service_times_in_another_unit_than_the_gaps_get_a_warning(trace, text, keys, factor):
    assert trace(text, **keys).notes[0].endswith(f"service_scale = {factor}.")
    assert not trace(text, **keys, service_scale=float(factor)).notes


def test_durations_of_an_unknown_name_do_not_pass_for_times_of_day(trace):
    with pytest.raises(simq.ModelError, match="'hívás' never reaches one o'clock"):
        trace("nap,hívás\n2025-02-03,00:02:00\n2025-02-03,00:03:00\n2025-02-04,00:04:00\n")


def test_a_log_of_events_gets_a_warning_until_one_kind_is_chosen(trace):
    text = "Case ID,Activity,timestamp\n1,arrive,0\n1,triage,2\n2,arrive,5\n2,triage,6\n"

    assert 'where = { "Activity" = "arrive" }' in trace(text).notes[0]
    assert not any("Warning" in note for note in trace(text, where={"Activity": "arrive"}).notes)


@pytest.mark.parametrize(
    "text",
    [
        "gap,work\n1,2\n2,4\n3,6\n",
        "id,gap,work\n" + "".join(f"{at},{at % 3 + 1},{at % 3 + 1}\n" for at in range(30)),
        "who,gap,work\nAnn,1,1\nMax,1,1\nSum,3,3\nBob,5,5\nEve,4,4\nMax,2,1\n",
        "gap,work\n" + "".join(f"{2**at},1\n" for at in (0, *range(9))),
        "timestamp,work\n40000.25,1\n40003.5,2\n",
        "timestamp,work\n1738569600.25,1\n1738569603.5,2\n",
        series("room", rows=40).replace("timestamp,", "timestamp,work,").replace(":00,", ":00,1,"),
    ],
)
def test_a_small_ordinary_log_raises_no_alarm(trace, text):
    assert not trace(text, service_column="work").notes


@pytest.mark.parametrize("rows", [6, 20, 300])
def test_random_logs_of_small_whole_numbers_raise_no_alarm(rows):
    random = np.random.default_rng(1)
    for _ in range(40):
        frame = pd.DataFrame(
            {
                "agent": random.choice(["Ann", "Bob", "Eve", ""], rows),
                "timestamp": pd.Timestamp("2025-02-03") + pd.to_timedelta(random.poisson(9, rows).cumsum() ** 2, "s"),
                "items": random.integers(1, 9, rows),
                "work": random.geometric(0.3, rows),
            }
        )
        assert not simq.Trace(frame, service_column="work").notes
