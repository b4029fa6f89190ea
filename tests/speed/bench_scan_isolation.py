"""Does a solve delay another PLC's scan? In real time, beside the same PLC with no planner running.

Two emulated PLCs run in a process of their own. One has a pid loop at a scan of 20 ms, whose
lateness is recorded; the other has the waste planner, at a turn every second. Exits with 1 if the
planner costs the first an overrun.
"""

import asyncio
import gc
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2]))

from hilgw.clock import Clock
from hilgw.examples import write_example
from hilgw.runtime import emulation
from hilgw.runtime.gateway import Gateway
from hilgw.service.emulator_process import emulating
from hilgw.site.loader import load_site
from hilgw.site.schema import Mode
from hilgw.store.database import Database
from tests.sites import SITE, TAGS, edited

SCAN, SECONDS, ROUNDS = 0.02, 10, 3


class Stopwatch(Clock):
    def __init__(self):
        self.lateness = []

    async def sleep_until(self, moment):
        await super().sleep_until(moment)
        if asyncio.current_task().get_name() == "scan basin":
            self.lateness.append(self.now() - moment)


def write_site(folder):
    path = write_example(folder, protocol="modbus", only=["waste"])
    pid = edited(SITE[SITE.index("[plc") :], ('"100ms"', f'"{SCAN}s"'), ('"shadow"', '"auto"'))
    path.write_text(edited(path.read_text(), ("speed = 1800", "speed = 3600")) + pid)
    (folder / "basin.csv").write_text(TAGS)
    return path


async def measure(folder):
    path, clock = write_site(folder), Stopwatch()
    results = {Mode.OFF: ([], [0]), Mode.AUTO: ([], [0])}
    async with emulating(path, folder / "state") as emulator:
        plcs = (await emulator.ready())["plcs"]
        report = {name: emulation.Report(**plc) for name, plc in plcs.items()}
        with Database(None) as database:
            gateway = Gateway(emulation.redirected(load_site(path), report), database, clock)
            emulation.adopt(gateway, report)
            gc.freeze()
            gateway.start()
            scanner = gateway.scanners["basin"]
            for mode in [Mode.OFF, Mode.AUTO] * ROUNDS:
                gateway.change("waste", "benchmark", mode=mode)
                await asyncio.sleep(4)  # time to take control
                clock.lateness, overruns = [], scanner.view()["overruns"]
                await asyncio.sleep(SECONDS)
                assert (gateway.loops["waste"].status().decision is not None) == (mode is Mode.AUTO)
                results[mode][0].extend(clock.lateness)
                results[mode][1][0] += scanner.view()["overruns"] - overruns
            await gateway.stop()
    return results


def main():
    with tempfile.TemporaryDirectory() as folder:
        results = asyncio.run(measure(Path(folder)))
    print(f"{'':14}{'scans':>7}{'p99, ms':>9}{'worst':>7}{'overruns':>10}")
    for mode, (lateness, (overruns,)) in results.items():
        late = 1000 * np.array(lateness)
        label = "planner on" if mode is Mode.AUTO else "planner off"
        print(
            f"{label:14}{len(late):7}{np.percentile(late, 99):9.2f}{late.max():7.1f}{overruns:10}"
        )
    missed = results[Mode.AUTO][1] > results[Mode.OFF][1]
    print("MISSED" if missed else "met   ", "no overrun is the planner's doing")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
