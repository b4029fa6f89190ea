import contextlib
import csv
import shutil
import sqlite3
import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilgw.store.history import History, live
from hilgw.store.history.archive import Archive
from hilgw.store.history.codec import decode, encode, shown
from hilgw.store.history.export import table, trend
from hilgw.store.history.layout import SCHEMA
from hilgw.store.history.reader import Reader
from hilgw.store.history.trace import HOUR, Series, Source, Stretch, Trace

LOOP = Source("level")
PV, STATE = Series(LOOP, "inputs.pv", "m"), Series(LOOP, "state", words=True)
T0, DAY, YEAR = 1_704_067_200_000, 24 * HOUR, 365 * 86400.0


@pytest.fixture
def path(tmp_path):
    return tmp_path / "history.db"


def opened(path):
    history = History(Archive(path, YEAR, 10**9))
    history.open()
    return history


def noise(hour, count):
    start = T0 + hour * HOUR
    values = np.random.default_rng(hour).normal(5, 1, count)
    trace = Trace(start + np.arange(count) * (HOUR // count), values, start + HOUR)
    return Stretch(start, start + HOUR, {PV: trace})


def rows(path, query):
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        return db.execute(query).fetchall()


def everything(path, series=PV):
    return Reader.of_file(path, series.source).read(0, 2**50)[series]


def test_the_file_keeps_seven_digits_and_all_of_a_totaliser():
    for values in ([2.3, None, -0.001234567, 0.0, 99999.99], [4_000_000_001.0, None, -1e300, 0.1]):
        times = [T0 + 7**n for n in range(len(values))]
        back = decode(encode(Trace.of(times, values, T0 + HOUR, words=False)))
        assert (back.times.tolist(), shown(back), back.until) == (times, values, T0 + HOUR)


@settings(max_examples=60)
@given(
    st.lists(st.tuples(st.integers(1, 1500), st.sampled_from([None, 1, 2, 3, 4]), st.booleans()))
)
def test_sampling_keeps_extremes_gaps_pins_and_values_that_last(samples):
    history, given = History(), []
    channel, time = history.channel(PV), history.stamp(T0 / 1000, 0)
    for wait, value, pinned in samples:
        time = history.stamp((time + wait) / 1000, 0)
        channel.sample(time, value, 1000)
        if pinned:
            channel.pin()
        given.append((time, value, pinned))
    trace = history.reader(LOOP).recent[-1].traces[PV]
    assert (np.diff(trace.times) > 0).all()
    ends = [*(moment for moment, *_ in given[1:]), time + 1000]
    for (moment, value, pinned), end in zip(given, ends, strict=False):
        (held,) = trace.at(np.array([moment]))
        assert np.isnan(held) == (value is None)
        if value is not None:
            assert held == value or not (pinned or end - moment >= 1000)
            near = trace.between(moment - 1000, moment + 1001).values
            assert np.nanmin(near) <= value <= np.nanmax(near)


@pytest.mark.parametrize("days", [0.2, 3, 20])
def test_a_thinned_trend_keeps_a_peak_a_brief_state_and_a_gap(path, days):
    hours = [noise(hour, 200) for hour in range(int(24 * days)) if hour != 2]
    for start, until, traces in hours:
        traces[STATE] = Trace.of([start], ["controlling"], until, words=True)
    hours[0].traces[PV].values[[50, 150]] = 99, 77  # the first is before the span
    hours[2].traces[PV].values[7] = -40
    at = T0 + HOUR
    words = ["controlling", "holding", "controlling"]
    hours[1].traces[STATE] = Trace.of([at, at + 500, at + 501], words, at + HOUR, words=True)
    with contextlib.closing(Archive(path, YEAR, 10**9)) as archive:
        assert archive.write(hours) == ""
    found = trend(Reader.of_file(path, LOOP), T0 + HOUR // 2, T0 + int(days * DAY), 300)
    times, values = found[PV]
    good = [value for value in values if value is not None]
    assert (min(good), max(good)) == (-40, 77)
    assert 100 < len(times) <= 300
    assert times == sorted(times)
    gap = values.index(None)
    assert [1000 * t for t in times[gap : gap + 2]] == [T0 + 2 * HOUR, T0 + 3 * HOUR]
    assert set(found[STATE][1]) == {"controlling", "holding", None}


@pytest.mark.parametrize("hours", [3, 24, 24 * 400])
@pytest.mark.parametrize(
    ("spell", "grave"),
    [
        (["holding", "released", "tracking", "requesting"], "released"),
        (["requesting", "holding", "tracking", "holding"], "holding"),
    ],
)
def test_a_thinned_trend_keeps_the_gravest_of_several_brief_states(path, hours, spell, grave):
    stretches = []
    for hour in range(3):
        start, words = T0 + hour * HOUR, ["controlling", "idle"] * 500
        words[501:505] = spell if hour == 1 else words[501:505]
        trace = Trace.of(start + np.arange(1000) * 1000, words, start + HOUR, words=True)
        stretches.append(Stretch(start, start + HOUR, {STATE: trace}))
    with contextlib.closing(Archive(path, YEAR, 10**9)) as archive:
        assert archive.write(stretches) == ""
    _, words = trend(Reader.of_file(path, LOOP), T0, T0 + hours * HOUR, 100)[STATE]
    assert grave in words
    assert len(words) <= 100


def test_a_trend_full_of_gaps_keeps_to_its_points():
    stretch = noise(0, 20_000)
    stretch.traces[PV].values[::3] = np.nan
    for points in (20, 27, 1000):
        times, _ = trend(Reader(None, [LOOP], [stretch]), T0, T0 + HOUR, points)[PV]
        assert len(times) <= points


def test_the_cap_bounds_the_file_and_its_log_and_says_what_went(path):
    def size():
        return sum(file.stat().st_size for file in path.parent.iterdir())

    with contextlib.closing(Archive(path, YEAR, 1_500_000)) as archive:
        for hour in range(50):
            assert archive.write([noise(hour, 9000)]) == ""
            assert size() <= 1_500_000
        assert archive.notes[0].startswith("history before 2024-01-01 0")
        assert archive.notes[0].endswith("UTC was dropped: history.max_size is 1.5MB")
    trace = everything(path)
    assert (trace.times[0] > T0 + 10 * HOUR, trace.until) == (True, T0 + 50 * HOUR)
    year, _ = trend(Reader.of_file(path, LOOP), 0, trace.until, 100)[PV]
    assert 1000 * year[0] == trace.times[0]  # nor does a roll-up show what was dropped
    with contextlib.closing(Archive(path, YEAR, 600_000)) as archive:
        assert archive.write() == ""
    assert size() <= 600_000


def test_retention_counts_recorded_hours_so_that_a_wrong_clock_drops_nothing(path):
    with contextlib.closing(Archive(path, 5 * 3600, 10**9)) as archive:
        for hour in (0, 1, 2, 100_000, 100_001):
            archive.write([noise(hour, 10)])
        assert everything(path).times[0] == T0
        for hour in range(100_002, 100_006):
            archive.write([noise(hour, 10)])
        assert everything(path).times[0] == T0 + 2 * HOUR
        assert archive.notes[-1].endswith("2024-01-01 02:00 UTC was dropped: history.keep is 5h")


def test_a_clock_that_jumps_back_loses_and_reorders_nothing(path):
    count = 0
    for walls in ([1000, 1001, 990, 991, 992], range(980, 1040)):  # the second is a restart
        history = opened(path)
        for second, wall in enumerate(walls):
            count += 1
            history.channel(PV).put(history.stamp(T0 / 1000 + wall, second), float(count))
        history.close()
    trace = everything(path)
    assert trace.values[~trace.gaps()].tolist() == list(range(1, count + 1))
    assert trace.times[-1] == T0 + 1_039_000  # the clock has caught up


def test_what_was_flushed_survives_a_crash_and_is_followed_by_a_gap(path, tmp_path):
    history = opened(path)
    for second in range(3590, 3620):
        time = history.stamp(T0 / 1000 + second, second)
        history.channel(PV).sample(time, float(second % 7), 10_000)
        history.flush()
        history._job.fault.result()
    before = history.reader(LOOP).read(0, 2**50)[PV]
    crashed = shutil.copytree(tmp_path, tmp_path / "crashed") / path.name
    history.close()
    assert everything(crashed).times.tolist() == before.times.tolist()
    history = opened(crashed)
    history.channel(PV).put(history.stamp(T0 / 1000 + 3625, 0), 9.0)
    history.close()
    assert shown(everything(crashed)) == [*shown(before), None, 9.0]


def test_the_backlog_is_bounded_and_its_loss_is_a_gap(tmp_path, monkeypatch):
    monkeypatch.setattr(live, "_BACKLOG", 1000)
    (folder := tmp_path / "state").write_text("not a folder")
    history = opened(folder / "history.db")
    for second in range(0, 5 * 3600, 10):
        history.channel(PV).put(history.stamp(T0 / 1000 + second, second), float(second))
    assert (bool(history.fault), history.notes()) == (True, [])
    folder.unlink()
    history.close()
    assert history.notes() == ["180 min of history were lost for want of a disk"]
    assert everything(folder / "history.db").times[0] == T0 + 3 * HOUR


def test_a_write_that_hangs_is_a_fault_until_it_returns(path, monkeypatch):
    monkeypatch.setattr(live, "_STALLED", -1)
    history, disk = opened(path), threading.Event()
    history._thread.submit(disk.wait)
    history.flush()
    history.flush()
    fault = history.fault
    disk.set()
    history.close()
    assert (fault, history.fault) == ("the disk is not keeping up", "")


def test_a_damaged_block_is_a_gap_and_an_export_has_every_other_point(path):
    with contextlib.closing(Archive(path, YEAR, 10**9)) as archive:
        archive.write([noise(hour, 600) for hour in range(3)])
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE blocks SET data = x'0102' WHERE number = ?", (T0 // HOUR + 1,))
    text = b"".join(table(Reader.of_file(path, LOOP), [PV], 0, 2**50)).decode("utf-8-sig")
    header, *lines = csv.reader(text.splitlines())
    assert (header, len(lines)) == (["time", "inputs.pv [m]"], 1201)
    assert lines[600] == ["2024-01-01T01:00:00.000Z", ""]


def test_a_file_of_a_newer_release_is_left_alone(path):
    opened(path).close()
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")
    before, history = path.read_bytes(), opened(path)
    history.close()
    assert "a newer hilgw" in history.fault
    assert path.read_bytes() == before


@pytest.mark.parametrize("migrated", [False, True], ids=["as it is", "by a gateway"])
@pytest.mark.parametrize("version", range(1, len(SCHEMA.steps) + 1))
def test_a_file_of_each_schema_opens(path, version, migrated):
    """It has blocks of each level and, as after a crash, points that are in no block yet."""
    shutil.copy(Path(__file__).parents[2] / f"data/history/schema-{version}.db", path)
    assert rows(path, "PRAGMA user_version") == [(version,)]
    assert rows(path, "SELECT id FROM recent")
    if migrated:
        history = opened(path)
        history.close()
        assert history.fault == ""
    assert shown(everything(path)) == [2.3, None, 4_000_000_001.0, 2.5, 2.75]
    assert shown(everything(path, STATE)) == ["controlling", "holding", "controlling"]
    for days in (5, 400):
        _, values = trend(Reader.of_file(path, LOOP), T0, T0 + days * DAY, 1000)[PV]
        assert {2.3, 4_000_000_001.0, None} <= set(values)


def test_a_file_of_schema_1_is_carried_on(path):
    shutil.copy(Path(__file__).parents[2] / "data/history/schema-1.db", path)
    history, before = opened(path), everything(path)
    for hours, value in ((0.01, 7.0), (3, 8.0)):
        history.channel(PV).put(history.stamp(before.until / 1000 + 3600 * hours, 0), value)
    history.close()
    assert len(rows(path, "SELECT start FROM parts")) == 1
    after = everything(path)
    assert shown(after) == [*shown(before), None, 7.0, None, 8.0]
    assert after.times[: len(before.times)].tolist() == before.times.tolist()


def test_many_loops_rewrite_nothing_and_are_merged_evenly_through_the_next_hour(path, monkeypatch):
    monkeypatch.setattr(live, "_STRETCH", 0)
    monkeypatch.setattr(live, "_EACH", 10)
    monkeypatch.setattr(live, "_SILENCE", 10**6)
    history, loops, times = opened(path), [Source(f"loop{n}") for n in range(24)], []
    series = [each._replace(source=loop) for loop in loops for each in (PV, STATE)]
    blocks, parts = [], {}
    for minute in range(121):
        times.append(time := history.stamp(T0 / 1000 + 60 * minute, 0))
        for n, each in enumerate(series):
            history.channel(each).put(time, f"{n} {minute}" if each.words else n + minute / 8)
        history.flush()
        assert history._job.fault.result() == ""
        blocks += rows(path, "SELECT count(*), max(rowid) FROM blocks")
        for *key, data in rows(path, "SELECT source, start, data FROM parts"):
            assert parts.setdefault(tuple(key), data) == data
        if minute in (30, 90):  # with the first hour in parts, and with half of it in blocks
            for reader in (history.reader(*loops), *(Reader.of_file(path, s) for s in loops)):
                for each, trace in reader.read(0, 2**50).items():
                    n = series.index(each)
                    given = [f"{n} {m}" if each.words else n + m / 8 for m in range(minute + 1)]
                    assert (trace.times.tolist(), shown(trace)) == (times, given)
    history.close()
    assert len(parts) >= 10 * len(loops)
    whole = 3 * len(series)
    assert (blocks[59], blocks[120]) == ((0, None), (whole, whole))  # each was written once
    merged = np.diff([count for count, _ in blocks[60::15]]) / whole
    assert merged == pytest.approx([0.25] * 4, abs=0.1)


@pytest.mark.parametrize("count", [5, 50])
def test_a_stretch_is_as_long_with_many_series_as_with_few(monkeypatch, count):
    monkeypatch.setattr(live, "_STRETCH", 100)
    history = History()
    for second in range(100):
        time = history.stamp(T0 / 1000 + second, second)
        for n in range(count):
            history.channel(PV._replace(name=str(n))).put(time, float(second))
        history.flush()
    assert [(r.start - T0) // 1000 for r in history.reader(LOOP).recent] == [0, 40, 80]


def test_a_damaged_part_is_a_gap_and_a_damaged_flush_ends_its_stretch(path, tmp_path):
    history = opened(path)
    for second in (0, 100, 200, 201, 202, 203):  # the first two are stretches of their own
        history.channel(PV).put(history.stamp(T0 / 1000 + second, second), float(second))
        history.flush()
        history._job.fault.result()
    crashed = shutil.copytree(tmp_path, tmp_path / "crashed") / path.name
    history.close()
    rows(crashed, f"UPDATE parts SET data = x'0102' WHERE start = {T0 + 100_000}")
    rows(crashed, f"UPDATE recent SET data = x'0102' WHERE until = {T0 + 202_001}")
    assert shown(everything(crashed)) == [0, None, 200, 201]
    opened(crashed).close()
    assert shown(everything(crashed)) == [0, None, 200, 201]
