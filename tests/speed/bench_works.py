"""`plc-sim test` on the example works, twice. Exits with 1 if it is slow, or the two differ."""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

from hilgw.examples import write_example
from tests.speed.bench_acceptance import measure

MOST_SECONDS = 120


def main():
    with tempfile.TemporaryDirectory() as folder:
        site = write_example(Path(folder), only=["works"])
        (first, found), (second, again) = (measure(f"The works, run {n}", site) for n in (1, 2))
    targets = {
        f"under {MOST_SECONDS} s": max(first, second) < MOST_SECONDS,
        "twice alike": found == again,
    }
    for target, met in targets.items():
        print(f"{'met' if met else 'MISSED':7}{target}")
    return all(targets.values())


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
