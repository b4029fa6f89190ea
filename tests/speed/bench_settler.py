"""The time of one look-ahead decision, which must be under 5 ms. Exits with 1 if it is not."""

import sys
import time
from unittest.mock import patch

import numpy as np

from hilgw.controllers.settler import Settler
from plc_sim.plants.settler import reference_load
from plc_sim.processes.settler.benchmark import run

LIMIT_MS = 5.0


def main():
    spans, step = [], Settler.step

    def timed(controller, told):
        start = time.thread_time()
        decision = step(controller, told)
        spans.append(1000 * (time.thread_time() - start))
        return decision

    with patch.object(Settler, "step", timed):
        run("lookahead", reference_load())
    median, worst = np.median(spans), max(spans)
    print(f"{len(spans)} decisions: median {median:.2f} ms of CPU, worst {worst:.2f} ms")
    return int(worst >= LIMIT_MS)


if __name__ == "__main__":
    sys.exit(main())
