"""Other formats than CSV, archives, comment lines, and the limits on all of them."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest

import simq
from simq.io import limits

CSV = b"timestamp,work\n0,1.5\n2,0.5\n7,2\n"
FRAME = pd.read_csv(io.BytesIO(CSV))
AGENT = '"-" "Bot (a, b) \\"c\\""'


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def assert_is_the_log(found):
    assert (found.rows.gaps.tolist(), found.rows.services.tolist()) == ([0, 2, 5], [1.5, 0.5, 2])


@pytest.mark.parametrize(
    ("content", "work"),
    [
        (bz2.compress(CSV), "work"),
        (lzma.compress(CSV), "work"),
        (zipped(log=CSV), "work"),
        (FRAME.to_json(orient="records", lines=True), "work"),
        ('{"ts":0,"a":{"b":1.5},"c":[1]}\n\n{"a":{"b":0.5},"ts":2}\n{"ts":7,"a":{"b":2},"c":null}', "a.b"),
        ('"timestamp" "work"\n"x" 0 1.5\n"y" 2 0.5\n"z" 7 2\n', "work"),
        ("timestamp\twork\n1\t0\t1.5\n2\t2\t0.5\n3\t7\t2\n", "work"),
        ("# By us, in 2025\n# timestamp work\n0 1.5\n2 0.5\n# a break\n#5 9\n7 2\n", "work"),
        ("```csv\ntimestamp,work\n0,1.5\n2,0.5\n7,2\n```\n", "work"),
        ("timestamp,work\n-,s\n0,1.5\n2,0.5\n7,2\n", "work"),
        ("// a remark\n" + FRAME.to_json(orient="records", lines=True), "work"),
        ("% a remark\ntimestamp,work\n0,1.5\n2,0.5\n% 3,4\n7,2\n", "work"),
        ("ticket,timestamp,work\n#1,0,1.5\n#two,2,0.5\n# lunch\n#3,7,2\n", "work"),
        ("#,timestamp,work\n1,0,1.5\n2,2,0.5\n3,7,2\n", "work"),
        (";timestamp;work\n;0;1,5\n;2;0,5\n;7;2\n", "work"),
        ("; A: b; c\n" * 300 + "".join(f"1 {t} 0 {w}{' -1' * 14}\n" for t, w in FRAME.to_numpy()), "run time"),
        (
            "#Version: 1.0\n#Fields: date time cs-uri work\n2025-02-03 23:59:58 /a 1.5\n2025-02-04 00:00:00 /b,c 0.5\n"
            "#Fields: date time cs-uri work\n2025-02-04 00:00:05 - 2\n",
            "work",
        ),
        (
            f'::1 - - [03/Feb/2025:08:00:00 +0100] "GET /a,b HTTP/1.1" 200 5 {AGENT} rt=1.5\n'
            f'b.example - ann [03/Feb/2025:08:00:02 +0100] "GET /"x" HTTP/1.0" 404 - {AGENT} rt=0.5\n'
            f'::1 - - [03/Feb/2025:07:00:07 +0000] "-" 400 0 {AGENT} rt=2\n',
            "rt",
        ),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_each_format_gives_the_same_rows(trace, content, work):
    assert_is_the_log(trace(content, service_column=work))


def test_comment_lines_are_counted(trace):
    assert trace("# a\ngap,who\n1,a\n# b, c, d\n#2,b\n3,c\n").notes == ("3 comment lines were skipped.",)


@pytest.mark.parametrize("rests", [["", "", ""], [" INFO a: b", " - x - ERROR - c, d\nTraceback", " INFO e"]])
def test_a_comma_may_stand_before_the_milliseconds_of_a_programs_log(trace, rests):
    times = ("00,250", "02,250", "07,750")
    text = "".join(f"2025-02-03 08:00:{time}{rest}\n" for time, rest in zip(times, rests, strict=True))

    assert trace(text).rows.gaps.tolist() == [0, 2, 5.5]


def test_an_encoding_can_be_given_and_a_guessed_one_is_told(trace):
    content = "gap,class\n1,срочно\n".encode("cp1251")

    assert trace(content, class_column="class", encoding="cp1251").rows.class_names == ("срочно",)
    assert "Windows-1252" in trace(content, class_column="class").account
    with pytest.raises(simq.ModelError, match="Set its encoding"):
        trace(content, encoding="utf-8")


def test_parquet_is_read_and_its_lists_are_ignored(trace):
    pytest.importorskip("pyarrow")
    frame = FRAME.assign(who=["a", "b", "a"], ids=[[1], [], [2, 3]])

    found = trace(frame.to_parquet, service_column="work", class_column="who")

    assert_is_the_log(found)
    assert found.rows.class_names == ("a", "b")
    with pytest.raises(simq.ModelError, match="not a readable Parquet file"):
        trace(frame.to_parquet()[:-9])


def test_parquet_without_pyarrow_gets_a_plain_message(trace, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)

    with pytest.raises(simq.ModelError, match="needs pyarrow"):
        trace(b"PAR1 and so on")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"gap": 1}\n{"gap": 2\n', "line 2: .* is not a JSON object"),
        ('{"gap": 1}\n{"pause": 2}\n', "line 2, column 'gap'"),
        ('[{"gap": 1}, {"gap": 2}]', "one JSON document"),
        ('::1 - - [03/Feb/2025:08:00:00 +0100] "GET /" 200 5\n::1 - - [03/F', "line 2: .* is not an entry"),
        ("#Fields: gap a\n1 x\n#Fields: a gap\nx 1\n", "line 3: .* changes the columns"),
        ("gap\n1\n#N/A\n2\n", "line 3.*'#N/A'"),
        ("gap\n#DIV/0!\n2\n", "line 2.*'#DIV/0!'"),
        ("# only a remark", "no rows of data"),
        ("#remark", "no rows of data"),
        (zipped(a=CSV, b=CSV), "holds 2 files"),
        (b"\x28\xb5\x2f\xfd" + CSV, "Zstandard archive"),
        (lzma.compress(CSV)[:-20], "cannot read the file"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_damaged_or_foreign_file_is_refused_with_the_cause(trace, content, message):
    with pytest.raises(simq.ModelError, match=message):
        trace(content)


@pytest.mark.parametrize(
    ("piece", "copies", "message"),
    [
        (b"1", 10_000, "limit of 8,388,608 bytes in one line"),
        (b"1\n", 10_000, "limit of 50,000,000 lines"),
        (b"1," + b"x" * 61 + b"\n", 10_000, "over 256 MB and over 200 times its size"),
        (b"1,", 1, "limit of 4,096 columns"),
    ],
    ids=["line", "rows", "size", "columns"],
)
def test_a_small_archive_that_unpacks_past_a_limit_is_refused(trace, piece, copies, message):
    megabyte = gzip.compress(piece * (2**20 // len(piece)))

    with pytest.raises(simq.ModelError, match=message):
        trace(megabyte * copies)


def far_workbook(value, rows=40):
    def write(path):
        book = openpyxl.Workbook()
        book.active.append(["gap"])
        for row in range(2, rows + 2):
            book.active.cell(row, 1, 1.5)
            book.active.cell(row, 16_384, value).number_format = "0.0"
        book.save(path)

    return write


def test_formatted_cells_in_a_workbooks_last_column_are_no_columns(trace, monkeypatch):
    assert trace(far_workbook(None)).rows.gaps.tolist() == [1.5] * 40
    with pytest.raises(simq.ModelError, match="limit of 4,096 columns"):
        trace(far_workbook(1))
    monkeypatch.setattr(limits, "MOST_WORKBOOK_CELLS", 100_000)
    with pytest.raises(simq.ModelError, match="limit of 100,000 cells"):
        trace(far_workbook(None, rows=39))


def test_a_workbook_that_unpacks_too_far_is_refused_unread(trace):
    with pytest.raises(simq.ModelError, match="over 8 MB and over 100 times its size"):
        trace(zipped(**{"[Content_Types].xml": b" " * 9 * 2**20}))


def test_a_text_that_parquet_stores_once_counts_for_every_row(trace):
    arrow = pytest.importorskip("pyarrow")
    parquet = pytest.importorskip("pyarrow.parquet")
    table = arrow.table({"gap": [1] * 9000, "class": arrow.DictionaryArray.from_arrays([0] * 9000, ["x" * 50_000])})

    with pytest.raises(simq.ModelError, match="over 256 MB"):
        trace(lambda path: parquet.write_table(table, path), class_column="class")
