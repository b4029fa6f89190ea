"""Do 20 browsers and 200 requests a second delay a scan of 100 ms? Beside the same gateway idle.

Give a number of seconds for each of the six spells. Exits with 1 if the load costs an overrun or
the loop its control, if any of the load is not served, or if requests take over 250 ms at p99.
"""

import asyncio
import itertools
import json
import logging
import re
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).parents[2]))

from hilgw.runtime.recording.recorder import recording
from hilgw.store.history import history_path
from plc_sim.plc.actions import Action
from plc_sim.rig.rig import Rig
from tests.needs import ROOT
from tests.processes import Process, rest, run_here
from tests.sites import AUTO, TAGS, pid_site, write_site
from tests.speed.light_http import Client

BROWSERS, RATE, SECONDS, ROUNDS, HOUR = 20, 200, 20, 3, 3600
STATIC = ROOT / "hilgw/api/static"
FILES = [f.relative_to(STATIC) for f in STATIC.rglob("*") if f.suffix in (".js", ".css")]
MORE_TAGS = "".join(f"T{n},hr:{100 + 2 * n},float32,,,r,,\n" for n in range(100))
#: Of each hundred requests, one is a change of the set point, and the others take these in turn.
READS = (
    "/api/v1/loops",
    "/api/v1/loops/level",
    "/api/v1/plcs",
    "/api/v1/plcs/basin/tags",
    "/api/v1/tags?q=T1",
    "/api/v1/alarms",
    "/api/v1/events",
    "/metrics",
    "/healthz",
)


@dataclass
class Tally:
    spells: list = field(default_factory=list)
    overruns: int = 0
    cpu: float = 0.0
    #: Seconds from when each of the 200 a second was due until it was answered.
    waits: list = field(default_factory=list)
    #: Seconds from a browser's first request until it had the page's files and the site.
    openings: list = field(default_factory=list)
    pictures: int = 0
    trends: int = 0

    @property
    def seconds(self):
        return sum(end - start for start, end in self.spells)


async def record_an_hour(folder):
    """So that a trend has as much to read as in a gateway that has run for long."""
    slow = ('"100ms"', '"1s"'), ('watchdog = "2s"', 'watchdog = "5s"')
    async with Rig(pid_site(folder / "past", AUTO, *slow), sockets=False) as rig:
        start = time.time() - HOUR
        rig.clock.utc = lambda: start + rig.clock.now()
        async with recording(rig.gateway, history_path(folder / "state", emulated=True)):
            await rig.act(Action(do="sensor-noise", value=0.02))
            await rig.run(HOUR)


async def browser(client, tally, delay):
    """Opens the page with an empty cache, and stays on the loop's screen."""

    async def stream():
        async for piece in client.pieces("/api/v1/stream"):
            tally.pictures += piece.startswith(b"data:")
        raise AssertionError("the stream ended")

    async def trend():
        now = round(time.time())
        query = f"loop=level&start={now - HOUR}&end={now}&points=600"
        series = json.loads(await client.get(f"/api/v1/history?{query}"))
        assert max(len(each["time"]) for each in series) > 300
        tally.trends += 1

    async def every(seconds, work):
        while True:
            await asyncio.gather(work(), asyncio.sleep(seconds))

    await asyncio.sleep(delay)
    began = time.monotonic()
    await client.get("/", accept="text/html")
    await asyncio.gather(*(client.get(f"/page/{file}") for file in [*FILES, "plotly.js"]))
    await asyncio.gather(client.get("/api/v1/me"), client.get("/api/v1/site"))
    tally.openings.append(time.monotonic() - began)
    await asyncio.gather(
        stream(),
        every(3, trend),
        every(2, lambda: client.get("/api/v1/events?source=loop.level&limit=5")),
        every(3, lambda: client.get("/api/v1/faults")),
    )


async def requests(clients, tally, seconds):
    """On a fixed schedule, which a slow answer does not hold up."""

    async def ask(client, number, due):
        if number % 100:
            await client.get(READS[number % len(READS)])
        else:
            await client.patch("/api/v1/loops/level", {"setpoint": 2 + number // 100 % 2 / 2})
        tally.waits.append(time.monotonic() - due)

    start = time.monotonic()
    async with asyncio.TaskGroup() as group:
        for number, client in zip(range(seconds * RATE), itertools.cycle(clients)):
            due = start + number / RATE
            await asyncio.sleep(due - time.monotonic())
            group.create_task(ask(client, number, due))


async def load(port, token, tally, seconds):
    clients = [Client(port, token) for _ in range(BROWSERS + 10)]
    async with asyncio.TaskGroup() as group:
        browsers = [
            group.create_task(browser(client, tally, delay=3 * number / BROWSERS))
            for number, client in enumerate(clients[:BROWSERS])
        ]
        await requests(clients[BROWSERS:], tally, seconds)
        for task in browsers:
            task.cancel()
    for client in clients:
        client.close()


async def measure(url, token, process, seconds):
    idle, loaded = Tally(), Tally()

    def counts():
        return rest(f"{url}/api/v1/plcs")[1]["basin"]["overruns"], sum(process.cpu_times()[:2])

    for tally in [idle, loaded] * ROUNDS:
        before, start = counts(), time.monotonic()
        await (
            load(urlsplit(url).port, token, tally, seconds)
            if tally is loaded
            else asyncio.sleep(seconds)
        )
        tally.spells.append((start, time.monotonic()))
        overruns, cpu = counts()
        tally.overruns += overruns - before[0]
        tally.cpu += cpu - before[1]
    return idle, loaded


def show(label, tally, scans):
    times, lateness = scans.T
    late = 1000 * lateness[np.any([(a <= times) & (times < b) for a, b in tally.spells], axis=0)]
    figures = "".join(f"{ms:9.1f}" for ms in np.percentile(late, [50, 99, 100]))
    print(f"{label:8}{len(late):7}{figures}{tally.overruns:10}{tally.cpu / tally.seconds:7.0%}")


def main():
    seconds = int(sys.argv[1]) if sys.argv[1:] else SECONDS
    with tempfile.TemporaryDirectory() as folder:
        site = write_site(Path(folder), AUTO, tags=TAGS + MORE_TAGS)
        token = run_here("hilgw", "token", "add", site, "bench", "--role", "operator").out.strip()
        logging.disable()
        asyncio.run(record_an_hour(site.parent))
        command = ("run", site, "--emulate", "--listen", "127.0.0.1:0", "--json")
        with Process("tests.speed.polling.timed_gateway", *command) as gateway:
            url = json.loads(gateway.until(lambda: re.search(r"{.*}", gateway.out))[0])["url"]

            def in_control():
                return rest(f"{url}/api/v1/loops/level")[1]["state"] == "controlling"

            gateway.until(in_control)
            idle, loaded = asyncio.run(measure(url, token, psutil.Process(gateway.pid), seconds))
            kept_control = in_control()
            gateway.stop()
    scans = np.array(re.findall(r"(?m)^(\d\S*) (\S+) \d+$", gateway.out), float)

    print(f"{'':8}{'scans':>7}{'late, ms':>9}{'p99':>9}{'worst':>9}{'overruns':>10}{'CPU':>7}")
    show("idle", idle, scans)
    show("loaded", loaded, scans)
    rate = len(loaded.waits) / loaded.seconds
    pictures = loaded.pictures / loaded.seconds / BROWSERS
    median, p99 = 1000 * np.percentile(loaded.waits, [50, 99])
    print(f"{rate:.0f} requests a second, answered in {median:.0f} ms (p99 {p99:.0f} ms)")
    print(f"{pictures:.1f} pictures a second for each browser, and {loaded.trends} trends in all")
    median, worst = np.percentile(loaded.openings or [np.nan], [50, 100])
    print(f"a browser opened the page in {median:.1f} s (at worst {worst:.1f} s)")
    targets = {
        "no overrun under load": loaded.overruns == 0,
        "the loop kept control": kept_control,
        "the requests were served as fast as they came": rate >= 0.97 * RATE,
        "requests were answered within 250 ms at p99": p99 <= 250,
        "each browser had a picture a second": pictures >= 1,
    }
    for target, met in targets.items():
        print("met   " if met else "MISSED", target)
    return int(not all(targets.values()))


if __name__ == "__main__":
    sys.exit(main())
