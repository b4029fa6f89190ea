"""A month's report on 100 loops, beside the least that any reader of the history must do.

The loops step as the examples do: a fifth each every 10 s, 1 min, 2 min, 5 min and 15 min. Each has
a noisy measurement and value in use, which leave their two extremes in every 10 s, and loses
control every few days. One loop of each period is written by the gateway's own `Archive`, and its
blocks are copied for the others. There are 200,000 events, and a trial on alternate days.

The floor only fetches and inflates the blocks of the series that the report needs.
"""

import asyncio
import contextlib
import json
import os
import sqlite3
import subprocess
import sys
import tempfile
import time
import zlib
from pathlib import Path

import numpy as np

from hilgw.store.database import Database
from hilgw.store.events import Event, add_events
from hilgw.store.history.archive import Archive
from hilgw.store.history.local_time import DAY
from hilgw.store.history.trace import HOUR, Source, Stretch, Trace

sys.path.insert(0, str(Path(__file__).parents[2]))
from tests.histories import tag
from tests.sites import AUTO, many_loops, pid_site, write_site
from tests.speed.bench_history import recorded_series
from tests.speed.targets import at_most, holds, report

LOOPS, DAYS, START = 100, 31, 1_772_323_200_000
PERIODS = (10, 60, 120, 300, 900)
NOISE, SAVING, EVENTS = 0.02, 10, 200_000
LOST = "the link to PLC 'basin0' was lost"
NEEDED = ("state", "mode", "controller", "setpoint", "inputs.pv", "step.number", "outputs.out")


def is_lost(hour):
    return hour % 100 == 50


def an_hour(random, start, period, standing, source):
    steps = start + 3 + np.arange(3600 // period) * 1000 * period
    extremes = start + np.arange(720) * 5000 + random.integers(1, 49, 720) * 100
    seen = 2 + random.normal(0, NOISE, len(steps))
    peaks = 2 + NOISE * np.tile([-1, 1], 360) * random.normal(1.5, 0.4, 720)
    out, count = 40 - 20 * (seen - 2), (steps // (1000 * period) % 2**16).astype(float)
    times = np.append(steps, extremes)
    order = times.argsort()
    moving = {
        "inputs.pv": (times[order], np.append(seen, peaks)[order]),
        "active.out": (extremes, random.normal(40, 0.1, 720)),
        "outputs.out": (steps + 1, out),
        "reason": (steps + 1, [f"pv is {e:.3g} above the set point" for e in seen - 2]),
        "step.active.out": (steps, np.roll(out, 1)),
        "step.number": (steps, count),
        "step.decided": (steps + 1, count),
        "step.time": (steps, np.round(steps * 1.024) / 1024),
        "step.elapsed": (steps, random.normal(period, 0.001, len(steps))),
    }
    if is_lost((start - START) // HOUR):
        moving["state"] = ([start + 600_000, start + 900_000], ["released", "controlling"])
    for series, value in standing.items():
        times, values = moving.get(series.name, ([], []))
        values = [value, *values] if series.words else np.append(value, values)
        standing[series] = values[-1]
        trace = Trace.of(np.append(start, times), values, start + HOUR, words=series.words)
        yield series._replace(source=source), trace


def write_month(path, standing):
    random, archive = np.random.default_rng(1), Archive(path, 400 * 86400, 10**10)
    latest = [dict(standing) for _ in PERIODS]
    for day in range(DAYS):
        flow, upset = random.normal(750, 60), random.normal(1, 0.02)
        state, mode = ("tracking", "shadow") if day % 2 else ("controlling", "auto")
        power = (40 + 0.1 * flow) * upset * (1 if day % 2 else 1 - SAVING / 100)
        for start in range(START + day * DAY, START + (day + 1) * DAY, HOUR):
            traces = {}
            for n, period in enumerate(PERIODS):
                traces |= an_hour(random, start, period, latest[n], Source(f"level{n}"))
            for series in traces:
                if series.source.loop == "level4" and series.name in ("state", "mode"):
                    word = state if series.name == "state" else mode
                    traces[series] = Trace.of([start], [word], start + HOUR, words=True)
            times = start + np.arange(720) * 5000
            for name, unit, mean in (("POWER", "kW", power), ("FLOW", "m3/h", flow)):
                values = mean * random.normal(1, 0.01, 720)
                traces[tag("basin0", name, unit)] = Trace(times, values, start + HOUR)
            assert not archive.write([Stretch(start, start + HOUR, traces)])
    # The hour that follows, in which the last of the month is merged into blocks.
    for _ in range(2):
        assert not archive.write(
            [Stretch(START + DAYS * DAY + HOUR, START + DAYS * DAY + HOUR, {})]
        )
    archive.close()


def copy_loops(path):
    """Hour by hour, so that a loop's blocks lie as far apart as a gateway leaves them."""
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute("DELETE FROM hours WHERE number >= ?", ((START + DAYS * DAY) // HOUR,))
        assert not db.execute("SELECT 1 FROM parts").fetchall()
        db.execute("CREATE TEMP TABLE copies (old INTEGER, new INTEGER)")
        for n in range(len(PERIODS), LOOPS):
            own = "SELECT id, name, unit, words FROM series WHERE loop = ?"
            for old, *rest in db.execute(own, (f"level{n % len(PERIODS)}",)).fetchall():
                row = (f"level{n}", *rest)
                new = db.execute("INSERT INTO series VALUES (NULL, ?, '', '', ?, ?, ?)", row)
                db.execute("INSERT INTO copies VALUES (?, ?)", (old, new.lastrowid))
        for block in db.execute("SELECT DISTINCT level, number FROM blocks").fetchall():
            db.execute(
                "INSERT INTO blocks SELECT level, number, new, data FROM copies CROSS JOIN blocks "
                "ON (level, number, series) = (?, ?, old)",
                block,
            )


def write_events(path):
    events = [
        Event(
            (START + hour * HOUR + 600_000) / 1000, "state", f"loop.level{n}", f"released: {LOST}"
        )
        for hour in filter(is_lost, range(24 * DAYS))
        for n in range(LOOPS)
    ]
    for n, moment in enumerate(np.linspace(START, START + DAYS * DAY - HOUR, EVENTS) / 1000):
        source, kind = f"loop.level{n // 4 % LOOPS}", ("alarm", "acknowledge", "cleared", "change")
        key = "setpoint" if n % 4 == 3 else "check.pv"
        events.append(Event(float(moment), kind[n % 4], source, f"message {n}", "ann", key=key))
    with Database(path) as database:
        add_events(database, sorted(events, key=lambda event: event.time)).result()


def floor(path):
    began = time.perf_counter()
    with contextlib.closing(sqlite3.connect(path)) as db:
        names = (*NEEDED, "limits.out.low", "limits.out.high")
        rows = db.execute(
            "SELECT data FROM blocks WHERE level = 0 AND +series IN "
            f"(SELECT id FROM series WHERE name IN ({', '.join('?' * len(names))}))",
            names,
        )
        size = sum(len(zlib.decompress(data)) for (data,) in rows)
    return time.perf_counter() - began, size // 8


def build(folder):
    standing, _ = asyncio.run(recorded_series(pid_site(folder / "one", AUTO)))
    text, tags = many_loops(LOOPS)
    write_site(folder, site=f'timezone = "UTC"\n{text}', tags=tags)
    (folder / "state").mkdir()
    write_month(folder / "state/history.db", standing)
    copy_loops(folder / "state/history.db")
    write_events(folder / "state/gateway.db")


def measure(folder):
    history = folder / "state/history.db"
    least, points = floor(history)
    print(f"history: {history.stat().st_size / 1e6:.0f} MB; the report needs {points:,} points")
    print(f"floor, to fetch and inflate them: {least:.1f} s")
    command = [
        sys.executable,
        "-m",
        "hilgw",
        "report",
        folder,
        "--report",
        folder / "out",
        "--json",
    ]
    began = time.perf_counter()
    with subprocess.Popen(
        [*command, "--power=POWER", "--load=FLOW"], stdout=subprocess.PIPE
    ) as run:
        found = json.load(run.stdout)
        usage = os.wait4(run.pid, 0)[2]
    took, cpu = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    print(f"hilgw report: {took:.1f} s, and {cpu:.1f} s of CPU")
    errors = [loop["errors"][0]["rms"] for loop in found["loops"].values()]
    saving = found["trial"]["saving_percent"]
    return report(
        [
            at_most("a month's report on 100 loops, s", took, 30),
            at_most("its memory, MiB", usage.ru_maxrss / 1024, 300),
            holds("each loop's error is right", np.allclose(errors, [NOISE] * LOOPS, rtol=0.1)),
            holds("its causes are right", found["loops"]["level95"]["causes"][0]["cause"] == LOST),
            holds("the trial finds the saving", saving["low"] < SAVING < saving["high"]),
        ]
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        build(Path(folder))
        return measure(Path(folder))


if __name__ == "__main__":
    sys.exit(main())
