"""The time of a look-ahead decision, and its error on loads that it was not tuned on.

The controller's constants were chosen on the reference load and on the generated ones of seeds 0 to
9. Exits with 1 on a miss that is not known, or has grown.
"""

import sys
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2]))

from hilgw.controllers.settler import Settler
from plc_sim.plants.settler import reference_load
from plc_sim.processes.settler import benchmark
from plc_sim.processes.settler.benchmark import SETPOINT, run
from tests.settler_loads import generate_load
from tests.speed.targets import Known, at_most, report

MOST_MS, MOST_RMS = 5.0, 100.0
SEEDS = range(100, 120)
START_HOURS = 2

#: A run starts with the pump in proportion to the flow, whatever the solids, and so may start far
#: from the set point. The allowance is for rounding, which can tip the choice between two rates.
KNOWN_WHOLE_RUN = Known(269, 0.03)


def decisions():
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
    yield at_most("the slowest decision, ms", worst, MOST_MS)


def rms(result, after=0):
    return np.sqrt(np.mean((result.underflow[result.hours > after] - SETPOINT) ** 2))


def start_alone(load, too_thick):
    """The RMS error if the pump went to its limit at once, and all were perfect after that."""
    with patch.object(benchmark, "_FIXED", np.inf if too_thick else 0):
        error = (run("fixed", load).underflow - SETPOINT) * (1 if too_thick else -1)
    return np.sqrt(np.mean(np.where(np.logical_and.accumulate(error > 0), error, 0) ** 2))


def untuned_loads():
    headings = ("Whole run", "Start alone", f"After {START_HOURS} h", "Mismatch", "pi", "Travel")
    print(f"\nRMS error in g/m3; mismatch and pi are after {START_HOURS} h too")
    print(f"{'Seed':8}", *(f"{heading:>12}" for heading in headings))

    def show(label, row):
        print(f"{label:<8}", *(f"{figure:12.0f}" for figure in row), flush=True)

    rows = []
    for seed in SEEDS:
        load = generate_load(seed)
        ahead = run("lookahead", load, seed=seed)
        others = run("lookahead", load, mismatch=True, seed=seed), run("pi", load, seed=seed)
        start = start_alone(load, ahead.underflow[0] > SETPOINT)
        later = (rms(result, START_HOURS) for result in (ahead, *others))
        rows.append((rms(ahead), start, *later, ahead.figures()["travel"]))
        show(seed, rows[-1])
    for summary in (np.min, np.mean, np.max):
        show(summary.__name__, summary(rows, axis=0))
    whole, _, later, *_ = np.max(rows, axis=0)
    yield at_most("the worst RMS error of a whole run", whole, MOST_RMS, KNOWN_WHOLE_RUN)
    yield at_most(f"the worst RMS error after {START_HOURS} h", later, MOST_RMS)


if __name__ == "__main__":
    sys.exit(report([*decisions(), *untuned_loads()]))
