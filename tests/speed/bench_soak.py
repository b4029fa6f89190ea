"""A million scans with repeated faults, on the virtual clock: does anything grow?

Exits with 1 if resident memory does not end within 5 % of its level after warm-up, or if there are
then more tasks, threads, sockets or open files. You can give another number of scans. The warm-up
is a tenth of them, and memory needs about 100,000 scans to settle, so a short run can miss.
"""

import asyncio
import contextlib
import gc
import itertools
import logging
import socket
import sys
import tempfile
import time
from pathlib import Path

import httpx
import psutil

sys.path.insert(0, str(Path(__file__).parents[2]))

from hilgw.api.app import create_app
from hilgw.api.http.server import serving
from hilgw.runtime.recording.recorder import recording
from hilgw.site.loader import load_site
from hilgw.store.database import Database, database_path
from hilgw.store.history import history_path
from hilgw.store.tokens import TokenRole, User, add_token
from plc_sim.plc.actions import Action
from plc_sim.rig.rig import Rig
from tests.sites import AUTO, RESUME, write_site

SCANS, DRIFT = 1_000_000, 0.05
#: Each PLC's protocol and scan. The first is on a memory link, and the others on real sockets.
PLCS = {"memory": ("modbus", 0.1), "modbus": ("modbus", 1.0), "opcua": ("opcua", 1.0)}
#: What breaks, and what mends it after OUTAGE seconds. CALM seconds of control follow.
FAULTS = (
    ({"do": "cable-pull"}, "cable-mend"),
    ({"do": "plc-restart", "time": "8s"}, None),
    ({"do": "sensor-frozen"}, "sensor-mend"),
    ({"do": "override", "value": 45}, "permit"),
    ({"do": "half-open"}, "cable-mend"),
)
OUTAGE, CALM = 20, 60
READS = ("/metrics", "/api/v1/loops", "/api/v1/plcs", "/api/v1/events", "/api/v1/plcs/opcua/tags")


class SoakRig(Rig):
    """With its database on disk, and one PLC that costs no system calls."""

    def __init__(self, site, database):
        super().__init__(site)
        self._on_disk = database

    def _start_gateway(self, database):
        return super()._start_gateway(self._on_disk)

    def _link(self, plc, deadline):
        if plc.name == "memory":
            return self.emulator.ports[plc.name].memory_link(deadline)
        return super()._link(plc, deadline)


def soak_site(folder):
    """A pid loop on each PLC, with the PLC's name."""
    text = ""
    for port, (name, (protocol, scan)) in enumerate(PLCS.items(), 5020):
        edits = (
            ("5020", str(port)),
            ('"100ms"', f'"{scan}s"'),
            ('watchdog = "2s"', 'watchdog = "5s"'),
            ("basin.csv", f"{name}/basin.csv"),
            ("[emulate", '[loop.level.checks.pv]\nfrozen = "10s"\n[emulate'),
            ("gain =", f'scan = "{scan / 2}s"\ngain ='),
        )
        part = write_site(folder / name, AUTO, RESUME, *edits, protocol=protocol).read_text()
        part = part[part.index("[plc") :].replace(".level", f".{name}")
        text += part.replace(".basin]", f".{name}]").replace('"basin"', f'"{name}"')
    (folder / "site.toml").write_text(text)
    return load_site(folder / "site.toml")


class Soak:
    def __init__(self, rig, client):
        self.rig, self.client = rig, client
        self.faults = self.requests = 0
        self._setpoints = itertools.cycle([1.5, 2.5, 2.0])

    def total(self, counter, plcs=PLCS):
        return sum(self.rig.gateway.scanners[name].view()[counter] for name in plcs)

    async def round(self):
        """Every fault on every PLC. Each must release the loop, alarm, and be recovered from."""
        rig = self.rig
        for fault, mend in FAULTS:
            await self._in_control()
            for name in PLCS:
                await rig.act(Action(plc=name, **fault))
                self.faults += 1
            released, end = set(), rig.clock.now() + OUTAGE
            while rig.clock.now() < end:
                await rig.run(1)
                released |= {name for name in PLCS if rig.state(name) == "released"}
            assert released == set(PLCS), (fault, released)
            await self._acknowledge()
            for name in PLCS if mend else ():
                await rig.act(Action(plc=name, do=mend))
            await self._in_control()
            await self._operate()
            await rig.run(CALM)
        await self._look()

    async def levels(self):
        for _ in range(20):  # for the servers to see their clients go
            await asyncio.sleep(0.01)
        process = psutil.Process()
        return {
            "scans": self.total("scans"),
            "MiB": process.memory_info().rss / 2**20,
            "blocks": sys.getallocatedblocks(),
            "tasks": len(asyncio.all_tasks()),
            "threads": process.num_threads(),
            "sockets": len(process.net_connections("all")),
            "files": process.num_fds(),
        }

    async def _in_control(self):
        await self.rig.run_until(lambda: all(self.rig.state(n) == "controlling" for n in PLCS))

    async def _ask(self, path, method="GET", **options):
        self.requests += 1
        return (await self.client.request(method, path, **options)).raise_for_status()

    async def _acknowledge(self):
        alarms = (await self._ask("/api/v1/alarms?all=true")).json()
        assert alarms
        for alarm in alarms:
            if not alarm["acknowledged"]:
                which = {key: alarm[key] for key in ("source", "condition")}
                await self._ask("/api/v1/alarms/acknowledge", "POST", json=which)

    async def _operate(self):
        setpoint = next(self._setpoints)
        for name in PLCS:
            change = {"setpoint": setpoint, "parameters": {"kp": 10 * setpoint}}
            await self._ask(f"/api/v1/loops/{name}", "PATCH", json=change)

    async def _look(self):
        for path in READS:
            await self._ask(path)
        for name in PLCS:
            trends = (await self._ask(f"/api/v1/history?loop={name}")).json()
            assert any(series["time"] for series in trends)
        async with self.client.stream("GET", "/api/v1/stream") as stream:
            assert (await anext(stream.raise_for_status().aiter_bytes())).startswith(b"data:")


@contextlib.asynccontextmanager
async def started(folder):
    async with contextlib.AsyncExitStack() as stack:
        database = stack.enter_context(Database(database_path(folder, emulated=True)))
        token = add_token(database, User("soak", TokenRole.OPERATOR))
        rig = await stack.enter_async_context(SoakRig(soak_site(folder), database))
        history = await stack.enter_async_context(
            recording(rig.gateway, history_path(folder, emulated=True))
        )
        app = create_app(rig.gateway, [database], on_loopback=True, history=history)
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        await stack.enter_async_context(serving(app, listener))
        client = httpx.AsyncClient(
            base_url=f"http://127.0.0.1:{listener.getsockname()[1]}",
            headers={"Authorization": f"Bearer {token}", "Connection": "close"},
            timeout=60,
            trust_env=False,
        )
        yield Soak(rig, await stack.enter_async_context(client))


async def measure(folder, scans):
    """The levels after each tenth of the run. The first tenth is the warm-up."""
    rows, began = [], time.monotonic()
    async with started(folder) as soak:
        gc.freeze()  # as `hilgw run` does
        for tenth in range(1, 11):
            await soak.round()
            while soak.total("scans") < scans * tenth / 10:
                await soak.round()
            rows.append(row := await soak.levels())
            if len(rows) == 1:
                print("".join(f"{key:>10}" for key in row))
            print("".join(f"{round(value, 1):10}" for value in row.values()), flush=True)
        disk = sum(file.stat().st_size for file in folder.glob("*.db*")) / 2**20
        print(
            f"{soak.rig.clock.now() / 3600:.1f} h in {time.monotonic() - began:.0f} s:",
            f"{soak.faults} faults, {soak.total('reconnects')} reconnections",
            f"({soak.total('reconnects', ['modbus', 'opcua'])} over sockets),",
            f"{soak.requests} requests, {disk:.0f} MiB on disk",
        )
    return rows


def main():
    scans = int(sys.argv[1]) if sys.argv[1:] else SCANS
    with tempfile.TemporaryDirectory() as folder:
        logging.basicConfig(filename=Path(folder) / "log", level=logging.INFO)
        warm, *_, end = asyncio.run(measure(Path(folder), scans))
    drift = end["MiB"] / warm["MiB"] - 1
    targets = {
        f"memory moved by {drift:+.1%}, within {DRIFT:.0%}": abs(drift) <= DRIFT,
        **{
            f"no more {key}": end[key] <= warm[key]
            for key in ("tasks", "threads", "sockets", "files")
        },
    }
    for target, met in targets.items():
        print("met   " if met else "MISSED", target)
    return int(not all(targets.values()))


if __name__ == "__main__":
    sys.exit(main())
