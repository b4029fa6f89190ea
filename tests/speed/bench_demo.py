"""The demo with all its plants: how soon every loop controls, and its CPU time. Linux only.

Exits with 1 if it takes a core or more, or if a loop leaves `controlling`.
"""

import os
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

from tests.processes import Process, rest

SECONDS = 30


def cpu_seconds(pids):
    fields = (Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids)
    return sum(int(f[11]) + int(f[12]) for f in fields) / os.sysconf("SC_CLK_TCK")


def measure(protocol):
    started = time.monotonic()
    with Process(
        "hilgw", "demo", "--listen", "127.0.0.1:0", "--protocol", protocol, "--json"
    ) as demo:
        url = f"{demo.json()['url']}/api/v1/loops"

        def all_control():
            return {loop["state"] for loop in rest(url)[1].values()} == {"controlling"}

        demo.until(all_control)
        ready, pids = time.monotonic(), [demo.pid, *demo.children()]
        before, steady = cpu_seconds(pids), True
        while time.monotonic() - ready < SECONDS:
            time.sleep(1)
            steady &= all_control()
        load = (cpu_seconds(pids) - before) / (time.monotonic() - ready)
        demo.stop()
    print(
        f"{protocol:7} every loop controls after {ready - started:.1f} s, on {load:.0%} of a core"
    )
    if not steady:
        print(f"a loop left control:\n{demo.err}")
    return steady and load < 1


if __name__ == "__main__":
    sys.exit(0 if all([measure(protocol) for protocol in ("modbus", "opcua")]) else 1)  # noqa: C419
