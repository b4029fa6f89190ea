import csv
import io

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilgw.commissioning.records import open_record
from hilgw.files.record import Column
from hilgw.files.record.cells import text_of
from hilgw.files.record.table import columns, grid
from hilgw.files.record.table.header import Header
from hilgw.problems import InputError


def values(record, name="x"):
    return record.series[name].values.tolist()


def said(record):
    return [f"{warning.line}: {warning.message}" for warning in record.warnings]


def column(*cells, heading="x"):
    return [f"t (s);{heading}", *(f"{n};{cell}" for n, cell in enumerate(cells))]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "1,250", "-0,125", "1.250"], [1.5, 1.25, -0.125, 1250]),
        (["1.234,5", "12 000", "1\u202f000,25", "−3"], [1234.5, 12000, 1000.25, -3]),
        (["1,234,567", "1,250", "1'000", "+2e3", ".5"], [1234567, 1250, 1000, 2000, 0.5]),
        (['"7"', ' "8"', "9 "], [7, 8, 9]),
        (["2.5 m³/h", "3m³/h"], [2.5, 3]),
        (["OFF", "on", "False"], [0, 1, 0]),
        (["-999", "-800", "5"], [-999, -800, 5]),
    ],
)
def test_numbers(read, cells, expected):
    record = read(column(*cells))
    assert (values(record), said(record)) == (expected, [])


def test_a_workbooks_numbers_do_not_settle_one_that_is_text(tmp_path):
    book = openpyxl.Workbook()
    for row in (["t (s)", "x"], [0, 0.5], [1, "1,250"]):
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(InputError, match="xlsx:3: x: '1,250' is ambiguous"):
        open_record(tmp_path / "log.xlsx", {"x": Column("x")})


@pytest.mark.parametrize(
    "lines",
    [
        column(1, heading="X (l/s)"),
        column(1, heading="x [L/s]"),
        column(1, heading="x, l/s"),
        column(1, heading="x（l/s）"),
        column("1 l/s"),
        ["t;x", "Elapsed;Inlet/outlet", "s;['l/s']", "0;1"],
        ["Tag;Time (s);Value;Unit", "x;0;1;l/s", "y;0;5;bar"],
        ["Tag;Time (s);Value", "x [l/s];0;1"],
    ],
)
def test_a_unit_is_converted_wherever_it_stands(read, lines):
    record = read(lines, Column("x", "m3/h"))
    assert (values(record), record.series["x"].unit, said(record)) == ([3.6], "m3/h", [])


def test_a_stated_unit_wins_with_a_warning(read):
    record = read(column(59, heading="x (°C)"), Column("x", "degC", stated="degF"))
    assert values(record) == pytest.approx([15])
    assert said(record) == [
        "1: the record gives 'x (°C)' in °C, but it is read in degF, as was stated"
    ]
    with pytest.raises(InputError, match=r"csv:1: x \(m3/h\): .* normal conditions"):
        read(column(1, heading="x (m3/h)"), Column("x", "Nm3/h"))


def test_a_tag_that_changes_its_unit(read):
    assert values(read(["tag;t (s);value;unit", "x;0;2;g/l", "x;1;30;mg/l"], time="t")) == [
        2000,
        30,
    ]


def test_what_is_no_reading_is_counted_by_its_cause(read):
    record = read(column(1, "Bad", "", "Comm Fail", 3.4e38, -9999, "nan", 2))
    assert values(record) == [1, 2]
    assert said(record) == [
        "3: left out a value of x: 'Bad' is not a number (and 2 more, up to line 8)",
        "6: left out a value of x: '3.4e+38' stands for no reading (and 1 more, up to line 7)",
        "4: left out a value of x: a number is missing",
    ]


def test_a_column_that_is_not_required_may_be_absent_or_empty(read):
    optional = (Column(name, required=False) for name in "yz")
    record = read(["t (s);x;y", "0;1;Bad"], "x", *optional)
    assert (list(record.series), "'y' holds no good value" in said(record)[0]) == (["x"], True)


@pytest.mark.parametrize(
    ("header", "row", "kept"),
    [
        ("x;Quality;y;Quality", "1;192;2;0", "x"),
        ("x;y;y.Quality;x.Quality", "1;2;Good;Uncertain", "y"),
        ("x Value;x Status;y Value;y Status", "1;Bad: no link;2;", "y"),
        ("x;y;Valid", "1;2;false", ""),
        ("x;y;Pump status", "1;2;stopped", "xy"),
    ],
)
def test_quality_applies_to_its_own_signal(read, header, row, kept):
    names = {name: next(h for h in header.split(";") if h[0] == name) for name in "xy"}
    wanted = (Column(name, required=False) for name in names.values())
    record = read([f"t (s);{header}", f"0;{row}"], *wanted)
    assert "".join(key for key, name in names.items() if name in record.series) == kept


@pytest.mark.parametrize(
    "lines",
    [
        ["Time (s);x;Time (s);w;y", "0;1;5;0;3", "1;2;6;0;4", "2;;;;"],
        ["x Time;x ValueY;y Time;y ValueY", "0:00:00;1;0:00:05;3", "0:00:01;2;0:00:06;4"],
        ["id;what;Time (s);level", "1;y;6;4", "2;x;0;1", "3;y;5;3", "4;x;1;2"],
    ],
)
def test_signals_at_times_of_their_own(read, lines):
    record = read(lines, *(Column(name, aliases=[f"{name} ValueY"]) for name in "xy"))
    found = [
        (samples.times.tolist(), samples.values.tolist()) for samples in record.series.values()
    ]
    assert found == [([0, 1], [1, 2]), ([5, 6], [3, 4])]


def test_a_signal_that_is_a_time_is_no_clock(read):
    assert read(["Time (s);y;Run time;x", "0;0;70;1"]).series["x"].times.tolist() == [0]


def test_what_stands_around_the_table_is_passed_over(read):
    lines = ["Pen,Name,Min,Max", "1,x,0,10", "", "t (s),x", "# in m3/h", "0,1,", "t (s),x", "1,2,"]
    record = read([*lines, "Sum of 2 rows,3,", "```"])
    assert (values(record), said(record)) == ([1, 2], ["9: left out a row with no time"])


def test_rows_are_sorted_and_their_repeats_dropped(read):
    record = read(["t (s);x", "0;1", "2;3", "1;2", "2;3", "3;9", "3;4"])
    assert (record.series["x"].times.tolist(), values(record)) == ([0, 1, 2, 3], [1, 2, 3, 4])
    assert said(record) == [
        "4: this row is out of order; the rows are sorted by their times",
        "7: x has another value for the same time on line 6; this one is taken",
    ]


def test_the_longest_gaps_are_named_and_the_rest_counted(read):
    lost = {*range(10, 20), *range(30, 60), *range(70, 90), *range(100, 105), *range(110, 117)}
    rows = (f"{n};1;{'' if 130 <= n < 170 else 1}" for n in range(200) if n not in lost)
    assert said(read(["t (min);x;y", *rows], "x", "y"))[1:] == [
        "22: there is a gap of 31 min before this line",
        "32: there is a gap of 21 min before this line",
        "100: there is a gap of 41 min in y before this line",
        "None: there are 3 more gaps, of up to 11 min",
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,x\n0,1\n1,2,5", "csv:3: '5' stands under no heading"),
        ("t,x,y\n0,1.5,\n1,2,5,", "csv:3: the row has 4 cells and the header 3"),
        ('t,x\n0,1\n1,"2\n2,3', "csv:3: a quote that opens here is not closed"),
        ("t,x,y\n0,1,2\nx,t,y\n5,1,2", "csv:3: this header differs"),
        ("1,2,3\nt,x,y\n0,1,2", "csv:1: this looks like a row of data"),
        ("t,x,x\n0,1,2", "csv:1: the column 'x' is there twice"),
        ("t,y\n0,1", "csv:1: the column 'x' is missing; the record has: y"),
        ("0,1\n1,2", "found no header"),
    ],
)
def test_a_table_in_doubt_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("module", "limit", "cause"),
    [
        (columns, "MAX_BYTES", "larger"),
        (columns, "MAX_LINES", "9 lines"),
        (grid, "MAX_CELLS", "9 cells"),
    ],
)
def test_a_file_past_a_limit_is_refused(read, monkeypatch, module, limit, cause):
    monkeypatch.setattr(module, limit, 9)
    with pytest.raises(InputError, match=cause):
        read(column(*range(12)))


@settings(max_examples=150)
@given(st.lists(st.lists(st.text('a1 ,"\né', max_size=5), min_size=1, max_size=3), max_size=5))
def test_cells_and_lines_are_those_of_the_csv_module(rows):
    text, lines = io.StringIO(), []
    rows = [row for row in rows if any(row)]
    for row in rows:
        lines.append(text.getvalue().count("\n") + 2)
        csv.writer(text, lineterminator="\n").writerow(row)
    found = grid.Grid(None, text.getvalue().encode(), Header(1, 1, 0, ",", []))
    assert found.lines.tolist() == lines
    for at in range(3):
        expected = ["".join(row[at : at + 1]).strip() for row in rows]
        assert [text_of(cell) for cell in found.column(at)] == expected


def test_a_signal_that_stops_early_is_named(read):
    rows = [f"{tag};{n};1" for n in range(30) for tag in ("xy" if n < 10 else "x")]
    record = read(["Tag;Time (h);Value", *rows], "x", "y")
    assert said(record) == ["21: y ends 20 h before the record"]
