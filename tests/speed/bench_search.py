"""Every triple of faults in the search of the handover, on all cores. Exits with 1 on a finding.

    bench_search.py [--faults N] [--commit COMMIT]

With a commit, that version of the gateway is searched in place of this one.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

ROOT = Path(__file__).parents[2]
PARTS = 16


def check_out(commit, folder):
    command = ["git", "-C", ROOT, "archive", commit, "hilgw", "plc_sim"]
    archive = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)


def report(faults):
    from tests.search.schedules import SCENES, Findings, search

    findings, began = Findings(), time.monotonic()
    with ProcessPoolExecutor() as pool:
        parts = [
            pool.submit(search, name, faults, part, PARTS)
            for part in range(PARTS)
            for name in SCENES
        ]
        for done, part in enumerate(parts, 1):
            findings.add(part.result())
            broken = findings.examples or "nothing"
            print(f"{done} of {len(parts)} parts are done, and found {broken}", file=sys.stderr)
    took = f"{time.monotonic() - began:.0f} s on {os.cpu_count()} cores"
    print(f"{findings.schedules} schedules of {faults} faults in {took}")
    for promise, count in findings.counts.most_common():
        print(f"  in {count}, {promise}. For example, {findings.examples[promise]}")
    if not findings.counts:
        print("  every promise held")
    return int(bool(findings.counts))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--faults", type=int, default=3)
    parser.add_argument("--commit")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.commit:
            check_out(options.commit, folder)
        sys.path[:0] = [folder, str(ROOT)]
        return report(options.faults)


if __name__ == "__main__":
    sys.exit(main())
