from datetime import datetime, timedelta

import openpyxl
import pytest

from hilgw.commissioning.tuning.rules import Fopdt
from hilgw.commissioning.tuning.step_file import read_step_file
from hilgw.examples import write_example
from hilgw.problems import InputError
from tests.sites import write_site
from tests.step_tests import record

_U, _Y = record(Fopdt(0.05, 40, 12), [(40, 55)], range(0, 300, 3), 0.004)
ROWS = [(int(t), u, round(y, 4)) for t, u, y in zip(_U.times, _U.values, _Y.values, strict=True)]
START = datetime(2025, 3, 4, 23, 58)
PLAIN = "Time (s),Valve (%),Level [m]", "{t},{u},{y}"


def saved(folder, header, row, rows=ROWS):
    lines = [
        row.format(t=t, u=u, y=y, at=START + timedelta(seconds=t), m=t / 60) for t, u, y in rows
    ]
    text = "\n".join([header, *lines]) + "\n"
    (folder / "step.csv").write_text(text.replace(".", ",") if "Zeit;" in header else text, "utf-8")
    return folder / "step.csv"


def assert_read(path, **options):
    data = read_step_file(path, **options)
    times, u, y = zip(*ROWS, strict=True)
    assert data.measurement.series.times == pytest.approx(times, abs=1e-3)
    assert (*data.actuator.series.values, *data.measurement.series.values) == (*u, *y)
    return data


@pytest.mark.parametrize(
    ("header", "row"),
    [
        PLAIN,
        ("Trend of basin 1\n\nT (°C),time_min,FIC1.OP,FIC1.SP", "{y},{m},{u},2"),
        ("Time,Dosing rate,pH\ns,l/h,-", "{t},{u},{y}"),
        ("Server,H1\nInterval,3,s\nTime,u,Status,y,Status", "{t},{u},Good,{y},Good\n{t},,,9,Bad"),
        ("Time,u,Time,y", "{t},{u},{t}.0,{y}"),
        ("t,u,y", "{t} s,{u}%,{y} m"),
        ("Timestamp,LT101,P101_SP", "{at:%Y-%m-%dT%H:%M:%S}.000+01:00,{y},{u}"),
        ("Stamp\tP101\tLT101", "{at:%d.%m.%Y %H:%M:%S}\t{u}\t{y}"),
        ("Zeit;Ventil;Stand", "{at:%H:%M:%S};{u};{y}"),
        ("Date,Time,MV,PV,Mode", "{at:%m/%d/%Y,%I:%M:%S %p},{u},{y},MAN"),
        ("Time,Flow in,Flow out", "{at:%d-%b-%y %H:%M:%S},{u},{y}"),
        ("Tag,Time,Value,Quality", "P1,{at},{u},Good\nL1,{at},{y},Good\nL1,{at},0,Bad"),
    ],
)
def test_exports_read_alike_in_either_order(tmp_path, header, row):
    assert_read(saved(tmp_path, header, row))
    assert_read(saved(tmp_path, header, row, ROWS[::-1]))


def test_a_workbook_with_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", "on the test"])
    sheet = book.create_sheet()
    sheet.append(["Date", "Time", "Valve", "Level"])
    for t, u, y in ROWS:
        at = START + timedelta(seconds=t)
        sheet.append([at.date(), at.time(), u, y])
    book.save(tmp_path / "step.xlsx")
    assert_read(tmp_path / "step.xlsx")


def test_an_input_that_is_logged_only_when_it_changes(hilgw, tmp_path):
    rows = [(t, u if t == 0 else "", y) for t, u, y in ROWS]
    rows.insert(14, (40, 55, ""))
    found = hilgw("tune", saved(tmp_path, *PLAIN, rows), "--json").json()
    assert (found["time_constant"], found["dead_time"]) == pytest.approx((40, 12), rel=0.03)


def test_a_spreadsheets_day_numbers_are_not_taken_for_seconds(tmp_path):
    rows = [(45720 + t / 86400, u, y) for t, u, y in ROWS]
    assert "in days" in str(assert_read(saved(tmp_path, "Time,u,y", PLAIN[1], rows)).warnings[0])


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("a,b,c", "{t},{u},{y}", "csv:1: the time is missing: no column is clearly the time"),
        ("time,a,b,c", "{t},{u},{y},{m}", "give --measurement, from: a, b, c"),
        ("time,u", "{t},{u}", "found no step test"),
        ("time (m3),u,y", "{t},{u},{y}", "'m3' is not a unit of time"),
        ("time,u,y", "{at:%H:%M:%S},{u},{y}\n23:58:00,1,1", "csv:.*runs backwards"),
        ("time;u;y", "{t};1,250;{t}", "csv:2: u: '1,250' is ambiguous"),
        ("time,u,y", "31/02/2025 {at:%H:%M:%S},{u},{y}", "csv:2: time: .* is not a date"),
    ],
)
def test_a_file_in_doubt_is_refused(tmp_path, header, row, cause):
    with pytest.raises(InputError, match=cause):
        read_step_file(saved(tmp_path, header, row))


def test_dates_that_read_both_ways_need_their_order(tmp_path):
    path = saved(tmp_path, "time,u,y", "0{t}/01/2025 10:00,{u},{y}", [(1, 0, 0), (3, 1, 1)])
    with pytest.raises(InputError, match="give --dates"):
        read_step_file(path)
    assert read_step_file(path, dates="dmy").actuator.series.times[1] == 2 * 86400


def test_every_block_of_settings_passes_check(hilgw, tmp_path):
    rows = [(t, u, {30: "I/O Timeout", 33: "", 36: 3.4e38}.get(t, y)) for t, u, y in ROWS]
    result = hilgw("tune", saved(tmp_path, *PLAIN, rows), "--report", tmp_path)
    assert result.code == 0
    assert "step.csv:12: left out a value of Level [m]: 'I/O Timeout'" in result.err
    assert "Measured minus model" in (tmp_path / "report.html").read_text("utf-8")
    blocks = [block for block in result.out.split("\n\n") if "\nkp = " in block]
    assert len(blocks) == 3
    for block in blocks:
        assert hilgw("check", write_site(tmp_path, ('kp = 20.0\nti = "20s"', block))).code == 0


def test_a_loop_gives_its_period_and_units(hilgw, tmp_path):
    rows = [(t, u, -y) for t, u, y in ROWS]
    path = saved(tmp_path, "Time (h),P501_SP,AT301_RESP", PLAIN[1], rows)
    site = write_example(tmp_path / "site", protocol="modbus", only=["respiration"])
    alone, sited = (hilgw("tune", path, "--json", *more).json() for more in ([], ["--site", site]))
    assert alone["gain"] == pytest.approx(-0.05, rel=0.02)
    assert sited["gain"] == pytest.approx(alone["gain"] / 24)
    assert (sited["period"], sited["input"]["unit"]) == (900, "m3/d")
    assert sited["rules"]["lambda"]["kp"] == pytest.approx(
        24 * alone["rules"]["lambda"]["kp"], 0.01
    )


def test_poor_data_exit_with_1_and_bad_input_with_2(hilgw, tmp_path):
    path = saved(tmp_path, *PLAIN, ROWS[:30])
    poor = hilgw("tune", path, "--json", "--report", tmp_path)
    assert (poor.code, "not settled" in poor.json()["errors"][0]["message"]) == (1, True)
    assert "No model" in (tmp_path / "report.html").read_text("utf-8")
    wrong = hilgw("tune", path, "--input", "Valves")
    assert (wrong.code, "did you mean 'Valve (%)'" in wrong.err) == (2, True)
    assert hilgw("tune", path, "--period", "5").code == 2
