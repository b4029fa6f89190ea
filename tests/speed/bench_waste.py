"""The waste planner beside the heuristic, and against perfect foresight. Exits with 1 on a miss.

The reference plant runs each six-month trace, nominal and with drift, and is scored against the
lower bound. That bound ignores tank sizes, so generated plants are scored against perfect
foresight. Of the default seeds, only 1004 and 1006 were used to choose the planner's constants.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT))

from hilgw.controllers.waste.heuristic import Heuristic  # noqa: E402
from hilgw.controllers.waste.planner import Planner  # noqa: E402
from hilgw.controllers.waste.plant_file import read_plant  # noqa: E402
from plc_sim.plants.galvanising.inflow import generate_inflow, read_trace  # noqa: E402
from plc_sim.processes.galvanising.benchmark import Score, bound, score  # noqa: E402
from tests.speed.targets import Verdict, at_most, holds, report  # noqa: E402
from tests.waste_plants import generate_plant, perfect_foresight  # noqa: E402

MONTH = 720
TRACES = ("worst", "random75", "random50")
MODES = {False: "nominal", True: "drift"}
FIRST_SEED, LEAST_SHARES = 1000, (1.0, 0.75, 0.5)
#: The first eight have no plant with three reactors. These are the next two that do.
THREE_REACTOR_SEEDS = (1013, 1017)

MOST_FACTOR = {False: 1.02, True: 1.05}
MOST_GENERATED_FACTOR = {False: 1.03, True: 1.08}
MOST_P99, MOST_SIX_MONTHS = 0.1, 60.0

HEADINGS = f"{'Factor':>8}{'Overflows':>11}{'Rejected':>10}{'p99, ms':>9}{'6 months, s':>13}"


def p99(run: Score) -> float:
    return float(np.percentile(run.decision_seconds, 99))


def six_months(run: Score) -> float:
    return float(run.decision_seconds.mean()) * 6 * MONTH


def show(label: str, run: Score, least: float) -> None:
    quality = f"{run.additive / least:8.4f}{run.overflows:11}{run.rejected:10}"
    print(f"{label:44}{quality}{p99(run) * 1e3:9.1f}{six_months(run):13.1f}", flush=True)


def judge(label: str, run: Score, least: float, most_factor: float) -> Iterator[Verdict]:
    yield at_most(f"{label}: factor", run.additive / least, most_factor)
    yield at_most(f"{label}: overflows and rejected batches", run.overflows + run.rejected, 0)
    yield at_most(f"{label}: p99, s", p99(run), MOST_P99)
    yield at_most(f"{label}: six months, s", six_months(run), MOST_SIX_MONTHS)


def reference_plant() -> Iterator[Verdict]:
    plant = read_plant(ROOT / "hilgw/examples/galvanising.json")
    print(f"{'Reference plant, against the lower bound':44}{HEADINGS}")
    for trace in TRACES:
        inflow = read_trace(ROOT / f"tests/data/waste/reference-{trace}.csv", plant)
        for drift, mode in MODES.items():
            least = bound(plant, inflow, drift)
            run = score(plant, inflow, Planner(plant), drift)
            show(f"{trace}, {mode}, planner", run, least)
            show(
                f"{trace}, {mode}, heuristic", score(plant, inflow, Heuristic(plant), drift), least
            )
            yield from judge(f"{trace}, {mode}", run, least, MOST_FACTOR[drift])


def generated_plants(seeds: list[int], months: int, least_share: float | None) -> Iterator[Verdict]:
    print(f"\n{'Seed (containers, reactors), least inflow':44}{HEADINGS}")
    for seed in seeds:
        plant = generate_plant(seed)
        share = LEAST_SHARES[seed % len(LEAST_SHARES)] if least_share is None else least_share
        inflow = generate_inflow(plant, months * MONTH, share, seed)
        for drift, mode in MODES.items():
            label = f"{seed} ({len(plant.containers)}, {len(plant.reactors)}), {share:.0%}, {mode}"
            least = perfect_foresight(plant, inflow, drift)
            if least is None:
                print(f"{label:44}no controller can avoid an overflow")
                continue
            run = score(plant, inflow, Planner(plant), drift)
            least = max(least, 1.0)  # a plant may need no additive at all
            show(label, run, least)
            yield from judge(label, run, least, MOST_GENERATED_FACTOR[drift])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--plants", type=int, default=8, help="how many to generate, besides two of three reactors"
    )
    parser.add_argument("--months", type=int, default=3, help="how long each of them runs")
    parser.add_argument("--seeds", type=int, nargs="+", help="run only these generated plants")
    parser.add_argument("--least-share", type=float, help="of their most inflow, from 0 to 1")
    options = parser.parse_args()
    seeds = sorted({*range(FIRST_SEED, FIRST_SEED + options.plants), *THREE_REACTOR_SEEDS})
    verdicts = [] if options.seeds else list(reference_plant())
    verdicts += generated_plants(options.seeds or seeds, options.months, options.least_share)
    others = [verdict for verdict in verdicts if verdict.outcome != "met"]
    return report([holds(f"{len(verdicts) - len(others)} targets", True), *others])


if __name__ == "__main__":
    sys.exit(main())
