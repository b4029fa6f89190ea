"""The aeration laws by BSM1's protocol, on BSM1 and on other plants.

It needs the IWA's influent files, in `$HILGW_PUBLIC_DATA/bsm1-influent`. The seeds of the noise,
and the combined plants, were not used in tuning. Exits with 1 on a miss that is not known, or has
grown.
"""

import argparse
import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2]))

from hilgw.cli.console import print_table
from hilgw.controllers.aeration import Aeration
from plc_sim.benchmarks.parallel import run_all
from plc_sim.processes.activated_sludge.bsm1.published import published
from plc_sim.processes.aeration.benchmark import CONTROLS, lane_from, run_control, saving, worse
from tests.speed.aeration_plants import FOLDER, SINGLE, UNTUNED, WEATHERS, combined, files, play
from tests.speed.targets import Known, at_least, at_most, report

SEEDS = (11, 12, 13)
LEAST_SAVING = {"cascade": 7.0, "respiration": 7.0, "predictive": 11.0}
LEAST_LEAD, MOST_MS, MOST_SECONDS = 3.0, 10.0, 20.0
#: On an overloaded lane in a storm, the time over the ammonium limit grows.
KNOWN = {"Combined": Known(1)}


def on_bsm1():
    cases = [(weather, seed) for weather in WEATHERS for seed in SEEDS]
    runs = dict(
        zip(cases, run_all([partial(play, {}, *c, CONTROLS) for c in cases], int), strict=True)
    )
    keys = ("energy", "EQI", "ammonium", "ammonium_p95", "ammonium_over", "nitrogen_over")
    rows, targets = [["Means of the seeds", *keys, "saving", "least", "seeds worse"]], []
    for weather in WEATHERS:
        seeds = [runs[weather, seed] for seed in SEEDS]
        for control in CONTROLS:
            savings = [saving(run[control], run["default"]) for run in seeds]
            failures = sum(bool(worse(run[control], run["default"])) for run in seeds)
            means = [statistics.mean(run[control][key] for run in seeds) for key in keys]
            figures = (*means, statistics.mean(savings), min(savings))
            rows.append([f"{weather} {control}", *(f"{x:.2f}" for x in figures), str(failures)])
            if least := LEAST_SAVING.get(control):
                targets.append(at_least(f"{weather}, {control}: % saved", min(savings), least))
                targets.append(at_most(f"{weather}, {control}: seeds worse", failures, 0))
        known = published("closed_loop", weather)["EQI"]
        error = max(abs(run["default"]["EQI"] / known - 1) for run in seeds)
        targets.append(at_most(f"{weather}: % off the published EQI", 100 * error, 1))
    print_table(rows)
    return targets


def on_other_plants(title, plants):
    """Returns how many runs of the predictive law broke the rule, and its lead."""
    laws = ("cascade", "predictive")
    jobs = [
        partial(play, keys, weather, SEEDS[0], ("default", *laws))
        for keys in plants.values()
        for weather in WEATHERS
    ]
    runs, rows, leads, broken = iter(run_all(jobs, int)), [[title, *laws]], [], 0
    for name in plants:
        weathers, cells, savings = {weather: next(runs) for weather in WEATHERS}, [], {}
        for law in laws:
            savings[law] = statistics.mean(saving(r[law], r["default"]) for r in weathers.values())
            faults = [
                f"{weather} {key} {run[law][key]:.4g} for {run['default'][key]:.4g}"
                for weather, run in weathers.items()
                for key in worse(run[law], run["default"])
            ]
            count = sum(bool(worse(run[law], run["default"])) for run in weathers.values())
            cells.append(f"{savings[law]:.1f} %, worse in {count}")
        rows.append([name, *cells])
        rows += ([f"  predictive: {fault}", "", ""] for fault in faults)
        broken += count
        leads.append(savings["predictive"] - savings["cascade"])
    print_table(rows)
    print(f"The lead is {statistics.mean(leads):.2f} points, and {broken} runs break the rule.\n")
    return broken, statistics.mean(leads)


def speed():
    spans, step = [], Aeration.step

    def timed(controller, told):
        start = time.perf_counter()
        decision = step(controller, told)
        if controller.parameters.law == "predictive":
            spans.append(1000 * (time.perf_counter() - start))
        return decision

    with patch.object(Aeration, "step", timed):
        run_control(lane_from({}, files("storm"), SEEDS[0]), "predictive")
    plans = spans[::3]  # every third call makes a plan
    options = [word for file in files("storm") for word in ("--influent", file)]
    command = [sys.executable, "-m", "plc_sim", "benchmark", "aeration", *options]
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    seconds, p99 = time.perf_counter() - start, np.percentile(plans, 99)
    print(f"A decision with a plan takes {np.median(plans):.2f} ms at the median.")
    return [
        at_most("a decision at p99, ms", p99, MOST_MS),
        at_most("one weather, s", seconds, MOST_SECONDS),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("speed", "bsm1", "others"))
    only = parser.parse_args().only
    if not FOLDER.is_dir():
        sys.exit("set HILGW_PUBLIC_DATA to the folder that holds bsm1-influent")
    targets = speed() if only in (None, "speed") else []
    targets += on_bsm1() if only in (None, "bsm1") else []
    groups = {"One mismatch": SINGLE, "Combined": {f"seed {n}": combined(n) for n in UNTUNED}}
    for title, plants in groups.items() if only in (None, "others") else ():
        broken, lead = on_other_plants(title, plants)
        targets.append(at_most(f"{title}: runs that break the rule", broken, 0, KNOWN.get(title)))
        targets.append(at_least(f"{title}: the lead over the cascade", lead, LEAST_LEAD))
    return report(targets)


if __name__ == "__main__":
    sys.exit(main())
