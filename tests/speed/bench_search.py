"""The deep search of the handover, on all cores. Exits with 1 on a finding.

    bench_search.py [--only loop|cascade] [--faults N] [--commit COMMIT] [--cores N]

`--faults` is for the single loop. With a commit, that version of the gateway is searched in place
of this one.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

ROOT = Path(__file__).parents[2]
PARTS = 16


def check_out(commit, folder):
    command = ["git", "-C", ROOT, "archive", commit, "hilgw", "plc_sim"]
    archive = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)


def search_loop(options):
    from tests.search.schedules import SCENES, search

    searches = [partial(search, name, options.faults) for name in SCENES]
    return report(f"of {options.faults} faults on one loop", searches, options.cores)


def search_cascade(options):
    from tests.search.cascade_schedules import DEEP, search

    return report("on cascades", [partial(search, plan) for plan in DEEP], options.cores)


def report(what, searches, cores):
    from tests.search.schedules import Findings

    findings, began = Findings(), time.monotonic()
    with ProcessPoolExecutor(cores) as pool:
        parts = [pool.submit(search, part, PARTS) for part in range(PARTS) for search in searches]
        for done, part in enumerate(parts, 1):
            findings.add(part.result())
            broken = findings.examples or "nothing"
            print(f"{done} of {len(parts)} parts are done, and found {broken}", file=sys.stderr)
    print(f"{findings.schedules} schedules {what} in {time.monotonic() - began:.0f} s")
    for promise, count in findings.counts.most_common():
        print(f"  in {count}, {promise}. For example, {findings.examples[promise]}")
    if not findings.counts:
        print("  every promise held")
    return int(bool(findings.counts))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    searches = {"loop": search_loop, "cascade": search_cascade}
    parser.add_argument("--only", choices=searches)
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    parser.add_argument("--faults", type=int, default=3)
    parser.add_argument("--commit")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.commit:
            check_out(options.commit, folder)
        sys.path[:0] = [folder, str(ROOT)]
        return max(run(options) for name, run in searches.items() if options.only in (None, name))


if __name__ == "__main__":
    sys.exit(main())
