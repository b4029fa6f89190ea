"""Does the call-out delay a scan? In real time, with and without it, at a scan of 100 ms.

A flood of alarms stands, and three recipients are reminded of it every two seconds. Each has a
webhook that answers and a mail server that hangs, so Apprise's process is killed and started over
and over. Exits with 1 if that costs an overrun, or holds up the stop.
"""

import asyncio
import gc
import logging
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2]))

from hilgw.monitoring import reporting
from hilgw.runtime import emulation
from hilgw.runtime.gateway import Gateway
from hilgw.service.emulator_process import emulating
from hilgw.site.alarms import Priority
from hilgw.site.loader import load_site
from hilgw.store.database import Database
from tests.hilgw.monitoring.callout.services import Mail, Webhook, recipient, write_urls
from tests.sites import AUTO, write_site
from tests.speed.bench_scan_isolation import Stopwatch
from tests.speed.targets import at_most, holds, report

ALARMS, SECONDS, NAMES = 5000, 20, ("duty", "manager", "office")
KEYS = {"delay": "0s", "gather": "0s", "pause": "0s", "repeat": "2s", "timeout": "1s"}


async def measure(folder, mail, hook):
    path = write_site(folder, AUTO, *(recipient(name, **KEYS, rehearse=True) for name in NAMES))
    for name in NAMES:
        write_urls(folder / f"{name}.urls", mail.url(name), hook.url(name))
    clock = Stopwatch()
    async with emulating(path, folder / "state") as emulator:
        plcs = {n: emulation.Report(**plc) for n, plc in (await emulator.ready())["plcs"].items()}
        with Database(folder / "emulated.db") as database:
            gateway = Gateway(emulation.redirected(load_site(path), plcs), database, clock)
            emulation.adopt(gateway, plcs)
            for number in range(ALARMS):
                gateway.journal.alarm(f"flood.{number}", "high", Priority.HIGH, "is above 8 m")
            await asyncio.wrap_future(database.read(lambda db: None))
            gc.freeze()
            gateway.start()

            async def watch(label):
                clock.lateness, before = [], gateway.scanners["basin"].view()["overruns"]
                await asyncio.sleep(SECONDS)
                late = 1000 * np.array(clock.lateness)
                overruns = gateway.scanners["basin"].view()["overruns"] - before
                figures = f"{np.percentile(late, 99):9.1f}{late.max():7.1f}{overruns:10}"
                print(f"{label:14}{len(late):7}{figures}")
                return overruns

            print(f"{'':14}{'scans':>7}{'p99, ms':>9}{'worst':>7}{'overruns':>10}")
            without = await watch("call-out off")
            async with reporting(gateway, emulated=True):
                overruns = await watch("call-out on")
                stopping = time.monotonic()
            stop = time.monotonic() - stopping
            await gateway.stop()
    print(f"{len(hook.received)} messages arrived, and {mail.hanging} hung")
    return [
        holds("each recipient was told", all(map(hook.of, NAMES)) and mail.hanging > 0),
        at_most("overruns that are the call-out's doing", overruns - without, 0),
        at_most("seconds that it adds to the stop", stop, 1),
    ]


def main():
    os.environ["no_proxy"] = "*"
    logging.disable()
    with tempfile.TemporaryDirectory() as folder, Mail() as mail, Webhook() as hook:
        mail.trouble = "hang"
        return report(asyncio.run(measure(Path(folder), mail, hook)))


if __name__ == "__main__":
    sys.exit(main())
