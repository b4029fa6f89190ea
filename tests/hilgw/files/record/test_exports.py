"""What historians and loggers put around their values, and columns that only look like it."""

import pytest

from hilgw.commissioning.tuning.step_file import read_step_file
from hilgw.files.record import Column
from hilgw.problems import InputError

DAYS = ["2025-03-11", "2025-03-11", "2025-03-12"]
STAMPS = ["2025-03-11 10:00:00", "2025-03-11 10:00:02", "2025-03-11 10:00:04"]


def table(heading, *columns):
    """With a last column x, which counts the rows."""
    rows = enumerate(zip(*columns, strict=True))
    return [f"{heading},x", *(",".join(map(str, (*row, n))) for n, row in rows)]


def elapsed(record, key="x"):
    times = record.series[key].times
    return (times - times[0]).round(3).tolist()


@pytest.mark.parametrize(
    ("heading", "dates", "times", "expected"),
    [
        ("Date,Time", DAYS, [0.5, 0.75, 0.25], [0, 21600, 64800]),
        ("Date,Time", DAYS[:1] * 3, [0.5, 0.500023148, 0.75], [0, 2, 21600]),
        ("Date,Time", [45727, 45727, 45728], [0.5, 0.75, 0], [0, 21600, 43200]),
        ("Date,Time", DAYS, [12, 18, 6], [0, 21600, 64800]),
        ("Date,Time", DAYS, [2330, 2345, "0015"], [0, 900, 2700]),
        ("Date,Time", [20250311] * 3, ["095958", 100000, 100002], [0, 2, 4]),
        ("Date,Time (s)", DAYS, [86396, 86398, 0], [0, 2, 4]),
        ("Day,Hour", [1, 1, 2], [0, 12, 0], [0, 43200, 86400]),
        ("Date,Hour", ["2025-03-11", "2025-03-12", "2025-03-14"], [8] * 3, [0, 86400, 259200]),
        ("Date,Time", DAYS, [0, 2, 4], [0, 2, 4]),
        ("Date,Time (s)", DAYS, [0, 2, 4], [0, 2, 4]),
    ],
)
def test_a_number_beside_a_date_is_a_time_of_day_unless_it_counts_on(
    read, heading, dates, times, expected
):
    header, *rows = table(heading, dates, times)
    assert elapsed(read([header, *rows])) == elapsed(read([header, *rows[::-1]])) == expected


def test_elapsed_time_counts_on_past_midnight_for_each_tag(read):
    rows = [f"{day},{2 * n},{tag},1" for tag in "xy" for n, day in enumerate(DAYS)]
    assert elapsed(read(["Date,Time (s),Tag,Value", *rows])) == [0, 2, 4]


@pytest.mark.parametrize(
    ("heading", "columns"),
    [
        ("_start,_time", (["2025-03-11T09:00:00Z"] * 3, STAMPS)),
        ("Batch start,Time (s)", (STAMPS[:1] * 3, [0, 2, 4])),
        ("Date,Day", (STAMPS, [11] * 3)),
        ("Date,T", (STAMPS, [12, 13, 14])),
        ("Date,t", (STAMPS, [12, 14, 13])),
        ("Pump,Seconds", ([1] * 3, [0, 2, 4])),
        ("id,t_stamp", ([1] * 3, [1741687200000 + 2000 * n for n in range(3)])),
        ("Timestamp", ([638772840000000000 + 20_000_000 * n for n in range(3)],)),
        ("Timestamp", ([133861608000000000 + 20_000_000 * n for n in range(3)],)),
        ("Date,Time", (DAYS[:1] * 3, ["10:00:00;500", "10:00:02;500", "10:00:04;500"])),
        ("Time", (["TOD#10:00:00", "TOD#10:00:02", "TOD#10:00:04"],)),
    ],
)
def test_the_column_that_moves_with_the_rows_is_the_time(read, heading, columns):
    assert elapsed(read(table(heading, *columns), usual=["t", "day"])) == [0, 2, 4]


def test_a_time_in_an_unknown_spelling_is_shown(read):
    with pytest.raises(InputError, match="csv:2: Time: 'T#2s' is not a time; write"):
        read(["Time,x", "T#2s,1", "T#4s,2"])


def test_an_empty_row_is_named_where_there_is_no_time(read):
    record = read(["x,y", "1,1", "2,2", ",", "3,3"], interval=2.0)
    assert [(w.line, "not counted" in w.message) for w in record.warnings] == [(4, True)]


@pytest.mark.parametrize("header", [",y,,x", "y,,x,"])
def test_each_signal_has_a_time_with_no_heading(read, header):
    rows = [f"{STAMPS[n]},{n},2025-03-11 10:0{n}:00,{n}" for n in range(3)]
    record = read([header, *rows], "x", "y")
    assert (elapsed(record), elapsed(record, "y")) == ([0, 60, 120], [0, 2, 4])


def test_a_loggers_lines_under_the_header_do_not_replace_it(read):
    lines = ["TOA5,Station", "TIMESTAMP,y,x", "TS,%,cm", ",Smp,Avg", *(f"{t},1,2" for t in STAMPS)]
    samples = read(lines, Column("x", "m", required=False)).series["x"]
    assert samples.values.tolist() == [0.02] * 3


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("x l/s", [1000, 2000]),
        ("x_l/s", [1000, 2000]),
        ("x", ["1000 l/s", "2 m3/s"]),
        ("x (m3/s)", ["1000 l/s", "2000 l/s"]),
    ],
)
def test_a_unit_without_brackets_is_converted(read, heading, cells):
    record = read([f"t,{heading}", f"0,{cells[0]}", f"1,{cells[1]}"], Column("x", "m3/s"))
    assert record.series["x"].values == pytest.approx([1, 2])


def judged(read, heading, first, second):
    rows = [f"{STAMPS[n]},{n},{cell}" for n, cell in enumerate((first, second, first))]
    record = read([f"Time,x,{heading}", *rows])
    doubted = any("cannot tell" in warning.message for warning in record.warnings)
    return record.series["x"].values.tolist(), doubted


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        *(("Status", "OK", "Comm Fail"), ("Status", 0, -2147483648), ("Status", 192, 24)),
        *(("Quality", "Good", "Error_Configuration"), ("Quality", "192 (Good)", "0 (Bad)")),
        *(("Quality", "True", "False"), ("Quality", 100, 0), ("Quality", "0x80", "0x18")),
        *(("xQuality", 192, 0), ("dataintegrity", 192, 0), ("x_Q", "Good", "Bad")),
        *(("IsGood", "True", "False"), ("Valid", "Y", "N"), ("Kwaliteit", "Goed", "Slecht")),
        ("status,questionable", "0,False", "0,True"),
        ("Quality,QualityDetail", "0,192", "1,24"),
    ],
)
def test_a_value_that_is_marked_bad_is_left_out(read, heading, good, bad):
    assert judged(read, heading, good, bad) == ([0, 2], False)


@pytest.mark.parametrize(
    ("heading", "first", "second", "doubted"),
    [
        *(("Status", "", "E", True), ("status", 0, -246, True), ("Quality", 192, 500, True)),
        *(("Status", 200, 37, True), ("Status", "Running", "Fault", False)),
        *(("Status", "OK", "No error", False), ("Flag", "A", "B", False)),
        *(("Sludge quality", 200, 120, False), ("Water quality", "good", "bad", False)),
    ],
)
def test_a_code_that_may_mean_something_else_loses_no_value(read, heading, first, second, doubted):
    assert judged(read, heading, first, second) == ([0, 1, 2], doubted)


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("Mode,State,u,y", "{mode},Run,1,2"),
        ("Mode,u,Value", "{mode},1,2"),
        ("Signal,Reading", "1,2"),
        ("Sensor,u,Result", "LT1,1,2"),
    ],
)
def test_a_column_of_words_does_not_make_a_wide_file_long(read, heading, row):
    rows = [f"{n},{row.format(mode=mode)}" for n, mode in enumerate(["Auto", "Manual"])]
    record = read([f"Time,{heading}", *rows], Column("x", required=False))
    assert record.others == heading.split(",")


@pytest.mark.parametrize("heading", ["ValueName,RealValue,Flags", "TagIndex,Val,Millitm"])
def test_a_long_file_with_further_numbers(read, heading):
    rows = [f"{stamp},{tag},{tag + n},0" for n, stamp in enumerate(STAMPS) for tag in (1, 2)]
    assert read([f"Time,{heading}", *rows], "2").series["2"].values.tolist() == [2, 3, 4]


def test_a_step_test_may_have_a_flag_as_its_input_but_not_a_quality(tmp_path):
    rows = "".join(f"{n},{int(n > 3)},{n * n}\n" for n in range(9))
    (tmp_path / "flag.csv").write_text(f"Time,Flag,Level\n{rows}")
    (tmp_path / "quality.csv").write_text(f"Time,Quality,Level\n{rows}")
    assert read_step_file(tmp_path / "flag.csv").actuator.name == "Flag"
    with pytest.raises(InputError, match="cannot tell which column is which"):
        read_step_file(tmp_path / "quality.csv")
