"""`plc-sim test` on 20 `pid` loops: on one PLC, and on a PLC each. Give `opcua` for that protocol.

Exits with 1 if one PLC takes over twice as long as 20, or if one process finds anything else than
several do.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

from plc_sim.benchmarks.parallel import cores
from tests.needs import ROOT
from tests.sites import many_loops, write_site

LOOPS = 20
MOST = 2.0


def measure(label, site, *options):
    """The seconds that it took, and what it found."""
    command = [sys.executable, "-m", "plc_sim", "test", site, "--json", *options]
    began, before = time.monotonic(), cpu_seconds()
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True)
    seconds, found = time.monotonic() - began, json.loads(done.stdout)
    cases, cpu = len(found["cases"]), cpu_seconds() - before
    print(f"{label:42} {cases:4} cases in {seconds:5.1f} s, with {cpu:5.1f} s of CPU time")
    return seconds, found


def cpu_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main(protocol="modbus"):
    with tempfile.TemporaryDirectory() as folder:

        def site(loops, plcs):
            text, tags = many_loops(loops, plcs, protocol)
            return write_site(Path(folder, f"{loops}-{plcs}"), site=text, tags=tags)

        print(f"{protocol}, on {cores()} cores")
        apart, _ = measure(f"{LOOPS} loops on {LOOPS} PLCs", site(LOOPS, LOOPS))
        together, found = measure(f"{LOOPS} loops on one PLC", site(LOOPS, 1))
        measure(f"{LOOPS // 2} loops on one PLC", site(LOOPS // 2, 1))
        _, serial = measure(f"{LOOPS} loops on one PLC, --jobs 1", site(LOOPS, 1), "--jobs", "1")
    print(f"One PLC takes {together / apart:.2f} times as long as {LOOPS}; the most is {MOST:g}.")
    if serial != found:
        print("One process found something else than several.")
    return together <= MOST * apart and serial == found


if __name__ == "__main__":
    sys.exit(0 if main(*sys.argv[1:]) else 1)
