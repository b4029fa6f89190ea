"""Do reloads disturb a running gateway? Each part stands beside the same gateway left alone.

1. In the example works, a loop is added, retuned, rebound and removed over 100 reloads.
2. A list of 10,000 tags is edited and reloaded, at a scan of 100 ms.
3. The gateway is killed at moments spread over a reload, and started again.

Give the parts' numbers to run only some. Exits with 1 if a target is missed.
"""

import contextlib
import itertools
import json
import re
import sqlite3
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).parents[2]))

from hilgw.examples import write_example
from tests.processes import Process, rest, run_here
from tests.reloading import STAGES, Dosing
from tests.sites import AUTO, TAGS, write_site

RELOADS, WARM_UP, MANY_TAGS, LARGE_RELOADS, KILLS = 100, 20, 10_000, 10, 12


class Running:
    """A gateway with its emulator, which reports its scans and its tasks as it ends."""

    def __init__(self, site):
        self.site = site
        name = f"bench{time.monotonic_ns()}"
        self.token = run_here("hilgw", "token", "add", site, name, "--role", "engineer").out.strip()
        command = ("run", site, "--emulate", "--listen", "127.0.0.1:0", "--json")
        self.process = process = Process("tests.speed.polling.timed_gateway", *command)
        self.url = json.loads(process.until(lambda: re.search(r"{.*}", process.out))[0])["url"]

    def ask(self, path, method="GET", body=None):
        status, answer = rest(f"{self.url}/api/v1/{path}", method, body, self.token)
        assert status == 200, answer
        return answer

    def engage(self, *loops):
        for loop in loops:
            self.ask(f"loops/{loop}", "PATCH", {"mode": "auto"})
        self.process.until(lambda: all(map(self.controls, loops)), f"control by {loops}")

    def controls(self, loop):
        return self.ask(f"loops/{loop}")["state"] == "controlling"

    def reload(self):
        began = time.monotonic()
        self.ask("reload", "POST")
        return began, time.monotonic()

    def mishaps(self):
        """Each costs a heartbeat."""
        plcs = self.ask("plcs").values()
        return sum(plc["overruns"] + plc["timeouts"] + plc["reconnects"] for plc in plcs)

    def holdings(self):
        gateway = psutil.Process(self.process.pid)
        return [
            (p.memory_info().rss / 2**20, p.num_threads(), p.num_fds())
            for p in (gateway, *gateway.children())
        ]

    def stop(self):
        """When each scan began, how late it was, and how many tasks there were then."""
        self.process.stop()
        return np.array(re.findall(r"(?m)^(\d\S*) (\S+) (\d+)$", self.process.out), float).T


def within(times, spells):
    return np.any([(a <= times) & (times < b) for a, b in spells], axis=0)


def works(folder):
    site = write_example(folder, only=["works"])
    gateway, dosing = Running(site), Dosing(site)
    with gateway.process:
        others = list(gateway.ask("loops"))
        gateway.engage(*others)
        since, before = gateway.ask("events?limit=1")[0]["id"], gateway.mishaps()
        spells, rests, held = [], [], []
        for number, stage in zip(range(RELOADS), itertools.cycle(STAGES)):
            dosing.write(stage, ("sludge", "aeration")[number // len(STAGES) % 2])
            spells.append(gateway.reload())
            if stage in ("added", "rebound"):
                gateway.engage("dosing")
            elif stage == "removed":
                time.sleep(1)
                rests.append((time.monotonic() - 0.5, time.monotonic()))
                held.append(gateway.holdings())
        mishaps = gateway.mishaps() - before
        events = (gateway.ask(f"events?source=loop.{name}&limit=1000") for name in others)
        noticed = [event for each in events for event in each if event["id"] > since]
        times, late, tasks = gateway.stop()
    warm = WARM_UP // len(STAGES) - 1
    first, last = np.array(held[warm]), np.array(held[-1])
    counts = [int(tasks[within(times, [rests[n]])].min()) for n in (warm, -1)]
    reloading = within(times, spells)
    print(f"{RELOADS} reloads of the works, in {np.median(np.diff(spells)):.2f} s at the median")
    print(f"  {mishaps} heartbeats missed; {len(noticed)} events of the other {len(others)} loops")
    for label, part in (("in reloads", late[reloading]), ("between them", late[~reloading])):
        print(f"  {len(part)} scans {label}: {1000 * np.percentile(part, 99):.1f} ms late at p99")
    print(f"  after reloads {WARM_UP} and {RELOADS}: {counts[0]} and {counts[1]} tasks")
    for name, early, final in zip(("gateway", "emulator"), first, last, strict=True):
        pairs = zip(("MiB", "threads", "files and sockets"), early, final, strict=True)
        print(f"  {name}: " + ", ".join(f"{a:.0f} and {b:.0f} {what}" for what, a, b in pairs))
    for event in noticed[:10]:
        print(" ", event["source"], event["message"])
    return {
        "no other loop misses a heartbeat, or changes its state": not (mishaps or noticed),
        "memory grows by at most 5 %": bool(np.all(last[:, 0] <= 1.05 * first[:, 0])),
        "tasks and sockets stay level": counts[1] <= counts[0] and all(last[:, 2] <= first[:, 2]),
    }


def large_list(folder):
    def write(number):
        """Each reload puts one more tag at the top, and so moves all the others."""
        head, _, rows = TAGS.partition("\n")
        new = "".join(f"NEW{n},ir:{n},float32,,,r,,\n" for n in range(0, 2 * number, 2))
        many = "".join(f"T{n},hr:{100 + 2 * n},float32,,,r,,\n" for n in range(MANY_TAGS))
        return write_site(folder, AUTO, tags=f"{head}\n{new}{rows}{many}")

    gateway = Running(write(0))
    with gateway.process:
        gateway.process.until(lambda: gateway.controls("level"))
        spells, alone, missed = [], [], [0, 0]
        for number in range(1, LARGE_RELOADS + 1):
            write(number)
            before = gateway.mishaps()
            spells.append(gateway.reload())
            time.sleep(0.5)  # for the first scans of the new list, and the collection of the old
            between, began = gateway.mishaps(), time.monotonic()
            time.sleep(spells[-1][1] - spells[-1][0] + 0.5)
            alone.append((began, time.monotonic()))
            missed = [missed[0] + between - before, missed[1] + gateway.mishaps() - between]
        kept = gateway.controls("level")
        scan_time = gateway.ask("plcs")["basin"]["scan_time"]
        times, late, _ = gateway.stop()
    took = np.median(np.diff(spells))
    print(f"{LARGE_RELOADS} reloads of {MANY_TAGS:,} tags, in {took:.1f} s at the median")
    print(f"  a scan takes {1000 * scan_time:.0f} ms")
    for label, each, count in zip(
        ("reloading", "left alone"), (spells, alone), missed, strict=True
    ):
        part = 1000 * late[within(times, each)]
        print(f"  {label}: {count} overruns in {len(part)} scans, at most {part.max():.0f} ms late")
    return {"a reload of 10,000 tags causes no overrun": missed[0] == 0 and kept}


def kills(folder):
    site = write_example(folder, only=["works"])
    dosing, faults, applied = Dosing(site), [], 0
    dosing.write("added", "sludge")
    gateway = Running(site)
    gateway.engage("dosing", "do1")
    dosing.write("rebound", "sludge")
    began, ended = gateway.reload()
    for number in range(KILLS):
        with gateway.process:
            gateway.engage("dosing", "do1")
            dosing.write(("added", "rebound")[number % 2], "sludge")
            asking = (f"{gateway.url}/api/v1/reload", "POST", None, gateway.token)
            threading.Thread(target=rest, args=asking, daemon=True).start()
            time.sleep(1.3 * (ended - began) * (number + 1) / KILLS)
        gateway = Running(site)
        with contextlib.closing(sqlite3.connect(folder / "state/emulated.db")) as db:
            whole = db.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        hashes = [e for e in gateway.ask("events?kind=reload&source=gateway") if e["key"] == "hash"]
        chained = all(new["old"] == old["new"] for new, old in itertools.pairwise(hashes))
        applied += "was reloaded" in hashes[0]["message"]
        states = {gateway.ask(f"loops/{name}")["state"] for name in ("dosing", "do1")}
        current = hashes[0]["new"] == gateway.ask("reload?dry_run=true", "POST")["hash"]
        if not (
            whole and chained and current and len(hashes) == number + 3 and states == {"released"}
        ):
            faults.append(number)
    gateway.process.kill()
    print(f"{KILLS} kills: {applied} after the reload was stored, and {KILLS - applied} before")
    return {"each kill leaves a whole database, one entry and no loop in control": not faults}


def main():
    targets = {}
    for number, part in enumerate((works, large_list, kills), 1):
        if str(number) in (sys.argv[1:] or "123"):
            with tempfile.TemporaryDirectory() as folder:
                targets |= part(Path(folder))
    for target, met in targets.items():
        print("met   " if met else "MISSED", target)
    return int(not all(targets.values()))


if __name__ == "__main__":
    sys.exit(main())
