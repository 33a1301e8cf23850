"""Every way to save one log gives the same rows."""

import datetime
import gzip
import itertools

import numpy as np
import openpyxl
import pytest

import simq
from simq.io.formats import text as text_files

HEADER = ["timestamp", "class", "work"]
ROWS = [["0.5", "café", "1.25"], ["2.25", "tea", "0.5"], ["2.25", "café", "12"], ["1003.125", "tea", "0.075"]]


def as_text(separator=",", decimal=".", header=HEADER, title="", end="\n"):
    rows = [[cell.replace(".", decimal) for cell in row] for row in ROWS]
    if decimal == separator:
        rows = [[f'"{cell}"' for cell in row] for row in rows]
    return (title + "".join(separator.join(row) + "\n" for row in ([header] if header else []) + rows)).replace(
        "\n", end
    )


def assert_is_the_log(path, columns=HEADER, **keys):
    rows = simq.Trace(
        path, column=columns[0], class_column=columns[1], service_column=columns[2], values="timestamps", **keys
    ).rows
    assert rows.gaps.tolist() == [0, 1.75, 0, 1000.875]
    assert [rows.class_names[index] for index in rows.classes] == ["café", "tea", "café", "tea"]
    assert rows.services.tolist() == [1.25, 0.5, 12, 0.075]


@pytest.fixture
def save(tmp_path):
    def save(content, name="log.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize("separator", [",", ", ", ";", "\t", " ", "   ", "|"])
@pytest.mark.parametrize("title", ["", "Orders, shop 12; 2024\n\n", "Exported,2024-01-31\nRows,4\n\n"])
def test_any_separator_goes_with_any_decimal_mark_title_and_header(save, separator, title):
    for decimal, header in itertools.product(".,", [HEADER, None]):
        if (separator, decimal) != (", ", ",") and (header or "Rows" not in title):
            assert_is_the_log(save(as_text(separator, decimal, header, title)), header or [1, 2, 3])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_any_encoding_goes_with_any_line_end_and_with_gzip(save, encoding, end):
    content = as_text(end=end).encode(encoding)

    assert_is_the_log(save(content))
    assert_is_the_log(save(gzip.compress(content), "log.csv.gz"))


@pytest.mark.parametrize(
    "text",
    [
        as_text(end="\n\n"),
        as_text(end=",\n") + ",,,\n  \n",
        as_text(header=[" TimeStamp ", "CLASS", "Work (s)"]),
        as_text(header=["Time Stamp", "class", "work"], separator="    "),
        as_text(header=["# timestamp", "class", "work"], separator=" "),
        as_text(title="sep=;\n", separator=";"),
        as_text(title="order,order,cost\n"),
        as_text().replace("work\n", "work\n[s],,[s]\n"),
        as_text().replace("1003.125", '"1,003.125"'),
        as_text(";", ",").replace("1003,125", "1.003,125"),
        as_text(";", ",").replace("1003,125", "1\N{NO-BREAK SPACE}003,125"),
        as_text().replace("0.075", "7.5E-2"),
        as_text().replace("é", "e\N{COMBINING ACUTE ACCENT}", 1),
    ],
)
def test_untidy_text_reads_like_clean_text(save, text):
    assert_is_the_log(save(text))


@pytest.mark.parametrize("header", ["gap\n", "Gap time (s)\n", "My log, day 1\n\ngap\n", ""])
@pytest.mark.parametrize("cells", ["0.5\n1.025\n2.75\n", "0,5\n1,025\n2,75\n", '"0,5"\n"1,025"\n"2,75"\n'])
def test_a_single_column_may_have_decimal_commas(save, header, cells):
    path = save(header + cells)

    assert simq.Trace(path, values="gaps").rows.gaps.tolist() == [0.5, 1.025, 2.75]
    assert simq.Empirical(path).sample.tolist() == [0.5, 1.025, 2.75]


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


def test_a_workbook_may_hold_numbers_or_text_below_a_title(tmp_path):
    numbers = [[float(time), name, float(work)] for time, name, work in ROWS]

    for rows in (numbers, ROWS):
        assert_is_the_log(save_workbook(tmp_path / "log.xlsx", about=[["Notes"]], log=[["Orders"], [], HEADER, *rows]))


def test_a_workbook_may_hold_dates(tmp_path):
    start = datetime.datetime(2024, 1, 31, 23, 59, 59)
    rows = [[start + datetime.timedelta(seconds=float(time)), name, float(work)] for time, name, work in ROWS]

    assert_is_the_log(save_workbook(tmp_path / "log.xlsx", log=[HEADER, *rows]))


def test_a_workbook_with_two_logs_needs_the_sheet(tmp_path):
    path = save_workbook(tmp_path / "log.xlsx", old=[HEADER, ROWS[0]], new=[HEADER, *ROWS])

    with pytest.raises(simq.ModelError, match=r'ambiguous which sheet.*sheet = "old" or "new"'):
        assert_is_the_log(path)
    assert_is_the_log(path, sheet="new")


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("2024-01-31 23:59:59.5", "2024-02-01 00:00:01"),
        ("2024-01-31T23:59:59.500Z", "2024-02-01T00:00:01Z"),
        ("2024-01-31T23:59:59.5+00:00", "2024-02-01T05:30:01+05:30"),
        ("2024-01-31 23:59:59.5 UTC", "2024-01-31 19:00:01 -0500"),
        ("2024-03-31 01:59:59.5 CET", "2024-03-31 03:00:01 CEST"),
        ("2024-01-31 23:59:59.5 IST", "2024-02-01 00:00:01 IST"),
        ("2024-01-31 23:59:59,500", "2024-02-01 00:00:01,000"),
        ("2024/01/31 23:59:59.5", "2024/02/01 00:00:01"),
        ("31/01/2024 23:59:59.5", "01/02/2024 00:00:01"),
        ("1/31/24 11:59:59.5 PM", "2/1/24 12:00:01 AM"),
        ("01.02.2024 23:59:59.5", "02.02.2024 00:00:01"),
        ("03/04/2024 10:00:00", "03/04/2024 10:00:01.5"),
        ("31 Jan 2024 23:59:59.5", "1 February 2024 00:00:01"),
        ("Jan 31, 2024 11:59:59.5 pm", "Feb 1st, 2024 12:00:01 am"),
        ("Wed, 31 Jan 2024 23:59:59.5 GMT", "Thu Feb  1 00:00:01 UTC 2024"),
        ("[31/Jan/2024:23:59:59.5 +0100]", "[01/Feb/2024:00:00:01 +0100]"),
        ("20240131T235959.5Z", "20240201T000001Z"),
        ("9:59:59.5", "10:00:01"),
    ],
)
def test_dates_may_be_spelled_in_the_usual_ways(save, first, second):
    for text in (f"when\n{first}\n{second}\n", f"id;when\n1;{first}\n2;{second}\n"):
        assert simq.Trace(save(text)).rows.gaps.tolist() == [0, 1.5]


@pytest.mark.parametrize("text", ["when size\n{} {} 3\n{} {} 4\n", "day,time\n{},{}\n{},{}\n", "{} {}\n{} {}\n"])
def test_a_date_and_its_time_may_stand_apart(save, text):
    path = save(text.format("2024-01-31", "23:59:59.5", "2024-02-01", "00:00:01"))

    assert simq.Trace(path).rows.gaps.tolist() == [0, 1.5]


@pytest.mark.parametrize("stem", ["2024-01-31 10:00:00.", "31/01/2024 10:00:00.", "1706695200."])
def test_timestamps_keep_their_nanoseconds(save, stem):
    path = save(f"timestamp\n{stem}123456789\n{stem}123456790\n{stem}123456793\n")

    assert simq.Trace(path).rows.gaps == pytest.approx([0, 1e-9, 3e-9], rel=1e-6, abs=0)


def test_whole_timestamps_beyond_the_digits_of_a_float_are_exact(save):
    path = save("timestamp\n1706695200123456789\n1706695200123456790\n")

    assert simq.Trace(path).rows.gaps.tolist() == [0, 1]


def test_lines_are_counted_across_blocks_and_quoted_line_ends(save, monkeypatch):
    monkeypatch.setattr(text_files, "BLOCK_SIZE", 12)
    text = "gap,remark\n" + '1,"two\nlines"\n2,5" disk\n\n' * 10

    assert np.array_equal(simq.Trace(save(text)).rows.gaps, [1, 2] * 10)
    with pytest.raises(simq.ModelError, match="line 42, column 'gap': '-3' is negative"):
        simq.Trace(save(text + "-3,\n"))


def test_a_model_file_may_have_a_byte_order_mark_crlf_and_matlab_text(save):
    text = (
        '[arrivals]\nkind = "map"\nD0 = "[-2 1; 0 -5]"\nD1 = "[0 1; 2 3]"\n[service]\nkind = "exponential"\nrate = 9\n'
    )

    model = simq.load(save(text.replace("\n", "\r\n").encode("utf-8-sig"), "model.toml"))

    assert model.arrivals.D0.tolist() == [[-2, 1], [0, -5]]
