from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from hilgw.commissioning.records import open_record
from hilgw.files.record import Column
from hilgw.problems import InputError
from tests.needs import public_file

START = datetime(2025, 3, 11, 21, 30)
MOMENTS = [START + timedelta(hours=1.5 * n) for n in range(40)]


def seconds(moments):
    return [moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() for moment in moments]


def log(times, heading="Time"):
    return [f"{heading};x", *(f"{time};{n}" for n, time in enumerate(times))]


def spelt(pattern, moments=MOMENTS):
    return [pattern.format(t, hour=t.hour, day=t.day, month=t.month) for t in moments]


@pytest.mark.parametrize(
    "pattern",
    [
        *("{:%Y-%m-%d %H:%M}", "{:%Y/%m/%dT%H:%M:%S.000}", "{:%Y%m%d%H%M%S}", "{:%Y%m%d_%H%M}"),
        *(
            "{:%d.%m.%Y %H:%M:%S,0}",
            "{:%d.%m.%y %H.%M.%S}",
            "{:%d/%m/%Y, %Hh%M}",
            "{:%m-%d-%y %H:%M}",
        ),
        *("{day}-{0:%m-%y} {hour}:{0:%M}", "{month}/{day}/{0:%Y %I:%M:%S %p}", "{:%y-%m-%d %H:%M}"),
        *("{:%d-%b-%y %H:%M:%S}", "{:%a, %d %B %Y %H:%M}", "{:%B %d, %Y at %I:%M\u202f%p}"),
        *("{:%a %b %d %H:%M:%S %Y}", "{day}. März {0:%Y %H:%M} Uhr", "{:%H:%M %d/%m/%Y}"),
        *("{:DT#%Y-%m-%d-%H:%M:%S}", "{:%d.%m.%Y %H:%M:%S:000}", '" {:%Y-%m-%d  %H:%M} "'),
    ],
)
def test_a_wall_clock_in_any_spelling(read, pattern):
    record = read(log(spelt(pattern)))
    assert record.series["x"].times.tolist() == seconds(MOMENTS)
    assert (record.dated, record.zoned, record.held, record.warnings) == (True, False, False, ())


@pytest.mark.parametrize(
    ("zone", "east"),
    [("Z", 0), ("+01:00", 1), ("-05:00", -5), (" +0530", 5.5), (" CEST", 2), (" UTC+1", 1)],
)
def test_a_zone_gives_utc(read, zone, east):
    record = read(log(spelt("{:%Y-%m-%dT%H:%M}" + zone)))
    assert (record.series["x"].times + 3600 * east).tolist() == seconds(MOMENTS)
    assert record.zoned
    assert record.moment("2025-03-11 21:30") == record.series["x"].times[0]
    assert record.moment("2025-03-11T21:30Z") == seconds(MOMENTS)[0]


@pytest.mark.parametrize(
    ("heading", "number"),
    [
        *(("Time", lambda s, n=n: f"{int(s) * 10**n}") for n in (0, 3, 6, 9)),
        ("Time [ms]", lambda s: s * 1000),
        ("Time", lambda s: f"{s / 86400 + 25569:.9f}"),
        ("Datum", lambda s: f"{s / 86400 + 25569:.9f}".replace(".", ",")),
    ],
)
def test_numbers_that_are_dates(read, heading, number):
    record = read(log(map(number, seconds(MOMENTS)), heading))
    assert (record.dated, record.series["x"].times.tolist()) == (True, seconds(MOMENTS))


@pytest.mark.parametrize(
    ("heading", "times", "expected"),
    [
        ("Time (min)", [1, 2.5], [60, 150]),
        ("time_h", [1, 2], [3600, 7200]),
        ("t", ["1 min", "2 min"], [60, 120]),
        ("Time", [1, 2], [86400, 172800]),
        ("Time", ["23:59:59", "0:00:01.5"], [86399, 86401.5]),
        ("Time", ["00:00", "06:00", "20:00", "2:00"], [0, 21600, 72000, 93600]),
        ("Time", ["59:59.5", "00:00.50"], [3599.5, 3600.5]),
        ("Time (mm:ss)", ["00:30", "25:00"], [30, 1500]),
        ("Time", ["23:00:00", "1 day, 1:00:00"], [82800, 90000]),
        ("Time", ["23:00:00", "1900-01-01 01:00:00"], [82800, 90000]),
    ],
)
def test_elapsed_time(read, heading, times, expected):
    record = read(log(times, heading), time_unit="d")
    assert (record.dated, record.series["x"].times.tolist()) == (False, expected)
    assert record.moment("2h") == 7200


@pytest.mark.parametrize(
    ("heading", "pattern"),
    [
        ("Date;Time", "{0:%d/%m/%Y};{0:%I:%M %p}"),
        ("Uhrzeit;Datum", "{0:%H:%M};{0:%d.%m.%y} 00:00:00"),
        ("Date;Time", "{0:%Y%m%d};1899-12-30 {0:%H:%M:%S}"),
        ("Runtime;Shift;Stamp", "01:30;late;{0:%Y-%m-%d %H:%M}"),
    ],
)
def test_the_right_columns_give_the_time(read, heading, pattern):
    assert read(log(spelt(pattern), heading)).series["x"].times.tolist() == seconds(MOMENTS)


def test_a_date_on_the_first_row_of_its_day_and_a_number_of_hours(read):
    record = read(log(["2025-03-11;22", ";23", "2025-03-12;0"], "Date;Hour"))
    assert (record.series["x"].times - record.moment("2025-03-11")).tolist() == [
        79200,
        82800,
        86400,
    ]


@pytest.mark.parametrize("epoch", [datetime(1899, 12, 30), datetime(1904, 1, 1)])
def test_a_workbooks_date_cells(tmp_path, epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    for row in (["Export"], ["Timestamp", "x"], *zip(MOMENTS, range(40), strict=True)):
        book.active.append(row)
    book.create_sheet().append(["Notes", "by"])
    book.save(tmp_path / "log.xlsx")
    samples = open_record(tmp_path / "log.xlsx", {"x": Column("x")}).series["x"]
    assert (samples.times.tolist(), samples.lines[0]) == (seconds(MOMENTS), 3)


def test_the_order_of_day_and_month_is_never_guessed_in_silence(read):
    def first(times, heading="Time", **options):
        record = read(log(times, heading), **options)
        moment = datetime.fromtimestamp(record.series["x"].times[0], UTC)
        return moment.month, any("is taken to have" in w.message for w in record.warnings)

    assert first(["03/04/2025 23:00", "03/05/2025 01:00"]) == (3, False)
    assert first(["03/04/2025 23:00", "04/04/2025 01:00"]) == (4, False)
    assert first(["03/04/2025", "03/14/2025"]) == (3, False)
    assert first(["03/04/2025 10:00", "03/04/2025 11:00"]) == (4, True)
    assert first(["03/04/2025", "03/05/2025"]) == (3, True)
    assert first(["03/04/2025 10:00", "03/07/2025 11:00"]) == (3, True)
    assert first(["03/04/2025", "05/06/2025"], dates="mdy") == (3, False)
    assert first(["03/04/2025", "05/06/2025"], "Date (MM/DD/YYYY)") == (3, False)
    with pytest.raises(InputError, match=r"csv:2: .* may have the day or the month first"):
        first(["03/04/2025", "05/06/2025"])


def wall_clock(zone, month, day, minutes):
    start = datetime(2025, month, day, tzinfo=UTC) - timedelta(days=1)
    true = [start + timedelta(minutes=n) for n in range(0, 2880, minutes)]
    return true, log(spelt("{:%Y-%m-%d %H:%M}", [t.astimezone(ZoneInfo(zone)) for t in true]))


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(
    ("zone", "month", "day"),
    [
        *(("Europe/Berlin", 3, 30), ("Europe/Berlin", 10, 26), ("Europe/London", 10, 26)),
        *(("America/Chicago", 3, 9), ("America/Chicago", 11, 2), ("Australia/Sydney", 4, 6)),
    ],
)
def test_the_clocks_change(read, zone, month, day, minutes):
    true, (header, *rows) = wall_clock(zone, month, day, minutes)
    for lines in ([header, *rows], [header, *rows[::-1]]):
        known = read(lines, zone=ZoneInfo(zone))
        assert (known.series["x"].times.tolist(), known.warnings) == (seconds(true), ())
        assert known.moment(rows[-1][:16]) == seconds(true)[-1]
        elapsed = read(lines, elapsed=True)
        assert set(np.diff(elapsed.series["x"].times)) == {60 * minutes}
        assert elapsed.series["x"].values.tolist() == list(range(len(rows)))
        assert ["the clocks change" in warning.message for warning in elapsed.warnings] == [True]
    wall = read([header, *rows]).series["x"]
    assert len(wall.times) == len({row[:16] for row in rows})
    assert (np.diff(wall.values) > 0).all()


def test_a_clock_that_does_not_change_is_left_alone(read):
    true, lines = wall_clock("UTC", 3, 30, 15)
    record = read(lines[:20] + lines[24:], elapsed=True)
    assert record.series["x"].times[-1] == seconds(true)[-1]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (["2025-02-28 10:00", "2025-02-30 10:00"], "csv:3: Time: '2025-02-30 10:00' is not a date"),
        (["2025-02-28 10:00", "2025-02-28 10:61"], "csv:3: .* is not a time like the others"),
        (["2025-02-28 10:00", "2025-02-28 11:00", "12:00"], "csv:4: .* has no date"),
        (["2025-02-28 10:00Z", "2025-02-28 11:00"], "csv:3: .* has no time zone"),
        (["13/02/2025", "02/14/2025"], "csv:3: .* is not a date"),
        (["2025-02-28"] * 30, "and 26 more"),
    ],
)
def test_a_wrong_time_is_refused(read, times, cause):
    with pytest.raises(InputError, match=cause):
        read(log(times))


@pytest.mark.parametrize(
    ("text", "cause"),
    [("noon", "write it as"), ("12:00", "write it as"), ("03/04/25", "month first")],
)
def test_a_typed_time_in_doubt_is_refused(read, text, cause):
    record = read(log(MOMENTS))
    assert record.moment("1.5d") == record.moment("13.3.2025 9:30") == seconds(MOMENTS)[24]
    with pytest.raises(ValueError, match=cause):
        record.moment(text)


def test_a_real_record_in_shuffled_order():
    columns = {"flow": Column("q_inf", "m3/d", stated="m3/h")}
    record = open_record(public_file("tilburg/all_data.csv"), columns)
    flow = record.series["flow"]
    assert (len(flow.times), np.diff(flow.times).min()) == (5184, 900)
    at = flow.times.searchsorted(record.moment("2021-10-09 05:57"))
    assert (flow.lines[at], round(flow.values[at] / 24)) == (2, 1091)
    assert ["out of order" in warning.message for warning in record.warnings] == [True]
