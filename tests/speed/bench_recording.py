"""What recording costs with 100 and with 500 loops, through an hour. Beside the same with none.

Each is the real gateway on a virtual clock, with its files on disk. Every loop is a PID in auto,
with a noisy measurement, and is scanned and stepped each second. The PLCs are arrays in memory,
so that no protocol's cost hides the history's. The four gateways take turns, a minute at a time,
so that a busy machine slows all alike. The first hour is the warm-up, and the second is measured:
it has the first one's points to file away, as every later hour has.

Exits with 1 if a target is missed.
"""

import asyncio
import contextlib
import gc
import logging
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).parents[2]))

from hilgw.links.base import Link
from hilgw.runtime.gateway import Gateway
from hilgw.runtime.recording.recorder import recording
from hilgw.site.loader import load_site
from hilgw.store.database import Database
from hilgw.store.history.live import FLUSH_EVERY
from hilgw.store.history.reader import Reader
from hilgw.store.history.trace import HOUR, Source
from hilgw.tags.quality import Status
from plc_sim.rig.virtual_clock import VirtualClock

FEW, MANY, PER_PLC = 100, 500, 50
#: The most that MANY loops may cost, in times FEW; and that the history may add to the loops.
SCALING, SHARE = 5.5, 0.5
#: The most that the last third of the hour may cost, in times the first.
LEVEL = 1.2
#: Each role's type and access, in the order of a loop's tags.
ROLES = {
    "pv": "float32,r",
    "out_active": "float32,r",
    "plc_heartbeat": "uint16,r",
    "ready": "uint16,r",
    "remote": "uint16,r",
    "out": "float32,rw",
    "heartbeat": "uint16,rw",
    "request": "uint16,rw",
}
PLC = """
[plc.p{plc}]
url = "modbus://127.0.0.1:{port}"
tags = "tags.csv"
scan = "1s"
watchdog = "5s"
"""
LOOP = """
[loop.p{plc}_{loop}]
controller = "pid"
plc = "p{plc}"
period = "1s"
mode = "auto"
setpoint = 2.0
parameters = {{ kp = 5.0, ti = "20s" }}
limits.out = [0, 100]
"""


def write_site(folder, loops):
    tags = [(f"{role}{n}", kind) for n in range(PER_PLC) for role, kind in ROLES.items()]
    rows = (f"{name},hr:{2 * at},{kind}\n" for at, (name, kind) in enumerate(tags))
    (folder / "tags.csv").write_text("name,address,type,access\n" + "".join(rows))
    text = 'name = "Many loops"\n'
    for plc in range(loops // PER_PLC):
        text += PLC.format(plc=plc, port=5020 + plc)
        for loop in range(PER_PLC):
            text += LOOP.format(plc=plc, loop=loop)
            text += "".join(f'signals.{role} = "{role}{loop}"\n' for role in ROLES)
    (folder / "site.toml").write_text(text)
    return load_site(folder)


class Tanks(Link):
    """A PLC that gives control whenever it is asked, with a lag behind each output."""

    def __init__(self, plc, deadline):
        self._random = np.random.default_rng(plc.device.endpoint.port)
        self._raw, self._level = np.zeros(len(plc.tags)), np.full(PER_PLC, 1.5)
        self._of = dict(zip(ROLES, self._raw.reshape(PER_PLC, -1).T, strict=True))
        self._of["ready"][:], self._of["out_active"][:] = 1, 30

    async def connect(self):
        pass

    async def read(self, into):
        of = self._of
        of["remote"][:] = of["request"]
        np.copyto(of["out_active"], of["out"], where=of["remote"] > 0)
        self._level += (0.05 * of["out_active"] - self._level) / 20
        of["pv"][:] = self._random.normal(self._level, 0.02).astype(np.float32)
        of["plc_heartbeat"][:] = of["plc_heartbeat"] % 30_000 + 1
        into.raw[:], into.status[:] = self._raw, Status.GOOD

    async def read_one(self, index):
        return self._raw[index], Status.GOOD

    async def write(self, index, raw):
        self._raw[index] = raw

    async def close(self):
        pass


class Run:
    def __init__(self, gateway, history):
        self.gateway, self.history = gateway, history
        #: For each minute: the CPU seconds of all threads, and the bytes that were sent to disk.
        self.minutes = []

    async def minute(self):
        before = spent()
        for _ in range(round(60 / FLUSH_EVERY)):
            await self.gateway.clock.run(FLUSH_EVERY)
            if self.history:  # in real time, the writer has five seconds
                assert not self.history._job.fault.result()
        self.gateway.database.read(lambda db: None).result()
        self.minutes.append(spent() - before)

    def rates(self):
        """For each third of the last hour, and then all of it: share of a core, bytes a second."""
        thirds = np.reshape(self.minutes[-60:], (3, 20, 2)).mean(axis=1) / 60
        return np.vstack([thirds, thirds.mean(axis=0)])


def spent():
    return np.array([time.process_time(), psutil.Process().io_counters().write_bytes])


async def start(stack, folder, loops, *, recorded):
    folder.mkdir()
    database = stack.enter_context(Database(folder / "gateway.db"))
    gateway = Gateway(write_site(folder, loops), database, VirtualClock(), Tanks, seed=1)
    history = None
    if recorded:
        history = await stack.enter_async_context(recording(gateway, folder / "history.db"))
    gateway.start()
    stack.push_async_callback(gateway.halt)
    return Run(gateway, history)


def check(run, path):
    """A cheap history is no use unless every step is in the file."""
    loops, end = run.gateway.loops, run.history.now
    assert {loop.status().state for loop in loops.values()} == {"controlling"}
    assert run.gateway.journal.alarms() == []
    for name in list(loops)[:: PER_PLC - 1]:
        traces = Reader.of_file(path, Source(name)).read(end - 3 * HOUR // 2, end - 10_000)
        counts = {series.name: len(trace.times) for series, trace in traces.items()}
        assert min(counts["step.number"], counts["inputs.pv"]) >= 5380, counts


async def measure(folder):
    async with contextlib.AsyncExitStack() as stack:
        runs = {
            (n, recorded): await start(stack, folder / f"{n}-{recorded}", n, recorded=recorded)
            for n in (FEW, MANY)
            for recorded in (False, True)
        }
        gc.collect()
        gc.freeze()  # as `hilgw run` does
        for minute in range(120):
            for run in runs.values():
                if run.history or minute >= 58:
                    await run.minute()
        for n in (FEW, MANY):
            check(runs[n, True], folder / f"{n}-True" / "history.db")
    return {key: run.rates() for key, run in runs.items()}


def main():
    logging.disable()
    # Not in the folder for temporary files, which may be memory and count no writes.
    with tempfile.TemporaryDirectory(prefix=".bench-", dir=Path(__file__).parent) as folder:
        rates = asyncio.run(measure(Path(folder)))
    spells = "".join(f"{spell:>8}" for spell in ("0-20", "20-40", "40-60", "hour"))
    print(f"{'':24}{'share of a core':>32}{'kB a second to disk':>32}\n{'minutes':>24}{spells * 2}")
    for (loops, recorded), (cpu, disk) in ((key, rate.T) for key, rate in rates.items()):
        cells = [*(f"{share:8.2%}" for share in cpu), *(f"{size / 1e3:8.1f}" for size in disk)]
        print(
            f"{f'{loops} loops, ' + ('recorded' if recorded else 'no history'):24}", *cells, sep=""
        )

    few, many = rates[FEW, True], rates[MANY, True]
    cpu, disk = (many / few).T
    # The loops' own cost is the same all hour, so it shows how the machine's speed has drifted.
    drift = rates[MANY, False][2, 0] / rates[MANY, False][0, 0]
    targets = {
        f"CPU of {MANY} loops in times {FEW}, in the worst third": (cpu.max(), SCALING),
        f"writes of {MANY} loops in times {FEW}, in the worst third": (disk.max(), SCALING),
        "CPU of the last third in times the first": (many[2, 0] / many[0, 0] / drift, LEVEL),
        "writes of the last third in times the first": (many[2, 1] / many[0, 1], LEVEL),
    }
    for n in (FEW, MANY):
        added = (rates[n, True] / rates[n, False][:, :1])[:, 0] - 1
        targets[f"CPU that the history adds to {n} loops, in the worst third"] = added.max(), SHARE
    for target, (figure, limit) in targets.items():
        print("met   " if figure <= limit else "MISSED", f"{target}: {figure:.2f}, at most {limit}")
    return int(not all(figure <= limit for figure, limit in targets.values()))


if __name__ == "__main__":
    sys.exit(main())
