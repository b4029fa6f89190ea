"""A trend over a year of one loop, through REST, beside a plain SQL table. The limit is 300 ms.

The loop is a busy one: a step every 10 s, and a noisy measurement and value in use, each of which
leaves three points in every interval. Ten minutes of it in the rig time the recorder.
The year's points are drawn at that density and written by the gateway's own `Archive`.
"""

import asyncio
import contextlib
import sqlite3
import statistics
import sys
import tempfile
import time
from pathlib import Path

import httpx
import numpy as np

from hilgw.api.app import create_app
from hilgw.runtime.recording.recorder import recording
from hilgw.store.history.archive import Archive
from hilgw.store.history.trace import HOUR, Source, Stretch, Trace
from plc_sim.rig.rig import Rig

sys.path.insert(0, str(Path(__file__).parents[2]))
from tests.sites import AUTO, pid_site

LIMIT_MS = 300.0
DAYS, STEPS = 365, 360
SPIKE = 9.75


async def recorded_series(site):
    """The series that the recorder makes, each with its last value; and its cost in a scan."""
    async with Rig(site, sockets=False) as rig, recording(rig.gateway, None) as history:
        look, spans = rig.gateway.observers[-1], []

        def timed(plc):
            start = time.perf_counter()
            look(plc)
            spans.append(time.perf_counter() - start)

        rig.gateway.observers[-1] = timed
        await rig.run(600)
        rig.gateway.observers[-1] = look
        traces = history.reader(Source("level")).read(0, history.now + 1)
        return {s: t.values[-1] for s, t in traces.items()}, 1e6 * statistics.mean(spans)


def an_hour(random, start, standing, *, spike):
    steps = start + np.arange(STEPS) * 10_000 + random.integers(0, 4, STEPS)
    scans = np.sort(random.integers(1, 50, (STEPS, 2)) + np.array([0, 49]), axis=1) * 100
    sampled = np.column_stack([steps, steps[:, None] + scans + random.integers(0, 4, (STEPS, 2))])
    wave = np.sin(2 * np.pi * sampled / (24 * HOUR))
    pv = 2 + 0.2 * wave + random.normal(0, 0.02, wave.shape)
    if spike:
        pv[100, 1] = SPIKE
    out = 40 - 20 * (pv[:, 0] - 2)
    count = (steps // 10_000 % 2**16).astype(float)
    reasons = [
        f"pv is {abs(e):.3g} {'below' if e > 0 else 'above'} the set point" for e in 2 - pv[:, 0]
    ]
    moving = {
        "inputs.pv": (sampled.ravel(), pv.ravel()),
        "active.out": (sampled.ravel(), out.repeat(3) + random.normal(0, 0.1, 3 * STEPS)),
        "outputs.out": (steps + 1, out),
        "reason": (steps + 1, reasons),
        "step.active.out": (steps, np.roll(out, 1)),
        "step.number": (steps, count),
        "step.decided": (steps + 1, count),
        "step.time": (steps, np.round(steps * 1.024) / 1024),
        "step.elapsed": (steps, random.normal(10, 0.001, STEPS)),
    }
    traces = {}
    for series, value in standing.items():
        times, values = moving.get(series.name, ([], []))
        values = [value, *values] if series.words else np.append(value, values)
        traces[series] = Trace.of(np.append(start, times), values, start + HOUR, words=series.words)
        standing[series] = values[-1]
    rows = zip((steps / 1000).tolist(), pv[:, 1].tolist(), out.tolist(), out.tolist(), strict=True)
    return Stretch(start, start + HOUR, traces), rows


def write_year(path, peer, standing, start, table):
    random, points = np.random.default_rng(1), 0
    archive = Archive(path, table.keep, table.max_bytes)
    peer.execute(
        "CREATE TABLE history (time REAL PRIMARY KEY, pv REAL, out REAL, active REAL, "
        "setpoint REAL DEFAULT 2, mode TEXT DEFAULT 'auto', state TEXT DEFAULT 'controlling') "
        "WITHOUT ROWID"
    )
    for day in range(DAYS):
        stretches = []
        for hour in range(24 * day, 24 * day + 24):
            stretch, rows = an_hour(random, start + hour * HOUR, standing, spike=hour == 2000)
            peer.executemany(
                "INSERT INTO history (time, pv, out, active) VALUES (?, ?, ?, ?)", rows
            )
            points += sum(len(trace.times) for trace in stretch.traces.values())
            stretches.append(stretch)
        assert not archive.write(stretches)
    peer.commit()
    assert not archive.notes
    archive.close()
    return points


def ask_peer(peer, start, end):
    began = time.perf_counter()
    peer.execute(
        "SELECT min(time), min(pv), max(pv), min(out), max(out), min(active), max(active), "
        "min(setpoint), max(setpoint), max(mode), max(state) FROM history "
        "WHERE time BETWEEN ?1 AND ?2 GROUP BY CAST((time - ?1) * 333 / (?2 - ?1) AS INTEGER)",
        (start, end),
    ).fetchall()
    return 1000 * (time.perf_counter() - began)


async def time_export(client, end):
    """And how late a task that wakes every 10 ms is meanwhile, as a scan would be."""
    began, late = time.perf_counter(), 0.0
    query = {"loop": "level", "start": end - 86400, "end": end}
    export = asyncio.create_task(client.get("/api/v1/history.csv", params=query))
    while not export.done():
        due = time.perf_counter() + 0.01
        await asyncio.sleep(0.01)
        late = max(late, time.perf_counter() - due)
    rows = export.result().raise_for_status().content.count(b"\n")
    took = time.perf_counter() - began
    print(f"export of a day: {rows} rows in {took:.1f} s; event loop {1000 * late:.0f} ms late")


async def measure(folder, peer):
    site = pid_site(folder, AUTO, ('period = "1s"', 'period = "10s"'), ("20.0", "5.0"))
    standing, cost = await recorded_series(site)
    print(f"recording a loop of {len(standing)} series: {cost:.0f} µs in each scan")
    async with Rig(site, sockets=False) as rig:
        end, path = int(rig.clock.utc() // 3600 * 3600), folder / "history.db"
        points = write_year(path, peer, standing, (end - DAYS * 86400) * 1000, site.history)
        size, plain = path.stat().st_size, (folder / "plain.db").stat().st_size
        print(f"{points / 1e6:.1f} M points in {size / 1e6:.0f} MB: {size / points:.1f} bytes each")
        print(f"plain table, one row of six values for each step: {plain / 1e6:.0f} MB")
        async with recording(rig.gateway, path) as history:
            app = create_app(rig.gateway, [], on_loopback=True, history=history)
            transport = httpx.ASGITransport(app)
            async with httpx.AsyncClient(
                transport=transport, base_url="http://127.0.0.1"
            ) as client:
                for days in (1 / 24, 1, 7, 27, 30, DAYS):
                    query = {"loop": "level", "start": end - days * 86400 + 1, "end": end}
                    spans = []
                    for _ in range(9):
                        began = time.perf_counter()
                        reply = await client.get("/api/v1/history", params=query)
                        spans.append(1000 * (time.perf_counter() - began))
                    other = min(ask_peer(peer, query["start"], end) for _ in range(2))
                    print(
                        f"{days:6.3g} d, {len(reply.raise_for_status().json())} series: median "
                        f"{statistics.median(spans):.0f} ms, worst {max(spans):.0f} ms; "
                        f"plain table {other:.0f} ms"
                    )
                await time_export(client, end)
    (pv,) = (series for series in reply.json() if series["name"] == "inputs.pv")
    assert SPIKE in pv["value"], "the year's trend has lost the spike"
    return int(max(spans) >= LIMIT_MS)


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.closing(sqlite3.connect(Path(folder) / "plain.db")) as peer,
    ):
        return asyncio.run(measure(Path(folder), peer))


if __name__ == "__main__":
    sys.exit(main())
