"""How often a trial's 95 % interval holds the truth, on harder trials than the tests have.

The peer is what a spreadsheet would give: least squares on the load and the kind of day.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.special import stdtrit

from hilgw.cli.console import print_table
from hilgw.commissioning.performance.comparison import GATEWAY, LOCAL, compare

sys.path.insert(0, str(Path(__file__).parents[2]))
from tests.speed.targets import at_least, at_most, report
from tests.trials import Works, simulate

TRIALS, SAVING, FIRST_SEED = 400, 10, 1_000_000


def upsets(days, random):
    return [replace(day, energy=day.energy * (1 + 0.02 * random.standard_t(2))) for day in days]


def a_step(days, random):
    at = random.integers(len(days))
    return [replace(day, energy=day.energy * (1 + 0.15 * (n > at))) for n, day in enumerate(days)]


def poor_meter(days, random):
    return [replace(day, loads=(day.loads[0] * random.normal(1, 0.1),)) for day in days]


VARIANTS = {
    "as in the tests": {},
    "14 alternate days": {"count": 14, "schedule": "alternate"},
    "28 alternate days": {"count": 28, "schedule": "alternate"},
    "8 alternate weeks": {"count": 56, "schedule": "weeks"},
    "before and after, but for one day": {"schedule": "nearly before and after"},
    "twice the noise, with a memory of 0.9": {"works": Works(noise=0.06, memory=0.9)},
    "a memory of -0.5": {"works": Works(memory=-0.5), "schedule": "alternate"},
    "a drift of 2 % a day": {"works": Works(drift=0.02)},
    "a season of 30 %": {"works": Works(season=0.3)},
    "rain on 40 % of the days": {"works": Works(rain=0.4)},
    "20 % more load under the gateway": {"works": Works(load_shift=0.2)},
    "40 % of the days left out": {"works": Works(gaps=0.4)},
    "rare, large upsets": {"edit": upsets},
    "a lasting step of 15 %": {"edit": a_step},
    "a load signal with 10 % noise": {"edit": poor_meter, "works": Works(load_shift=0)},
    "a load signal with 10 % noise, and unequal loads": {"edit": poor_meter},
}


def least_squares_finds(days):
    used = [day for day in days if day.kind in (GATEWAY, LOCAL)]
    terms = np.array([(1, day.loads[0], day.kind == GATEWAY) for day in used], float)
    fitted, [rest], *_ = np.linalg.lstsq(terms, [day.energy for day in used])
    spare = len(used) - 3
    error = np.sqrt(rest / spare * np.linalg.inv(terms.T @ terms)[2, 2])
    return abs(fitted[2]) > stdtrit(spare, 0.975) * error


def trials(saving, edit=lambda days, _: days, **options):
    """Those that give a figure: their days, and their saving in per cent."""
    for seed in range(FIRST_SEED + saving * TRIALS, FIRST_SEED + (saving + 1) * TRIALS):
        days = edit(simulate(seed, saving, **options)[0], np.random.default_rng([seed, 1]))
        if found := compare(days, ["flow"]).percent:
            yield days, found


def main():
    rows = [["", "figures", "holds %", "half width", "finds %", "false %", "peer false %"]]
    verdicts = []
    for name, options in VARIANTS.items():
        real, none = [found for _, found in trials(SAVING, **options)], list(trials(0, **options))
        holds = 100 * np.mean([found.low <= SAVING <= found.high for found in real])
        width = np.median([found.high - found.low for found in real]) / 2
        finds = 100 * np.mean([found.low > 0 for found in real])
        false = 100 * np.mean([not found.low <= 0 <= found.high for _, found in none])
        peer = 100 * np.mean([least_squares_finds(days) for days, _ in none])
        figures = (holds, width, finds, false, peer)
        rows.append([name, str(len(real)), *(f"{figure:.1f}" for figure in figures)])
        verdicts.append(at_least(f"{name}: holds the truth, %", holds, 90))
        if not options:
            verdicts.append(at_most(f"{name}: false findings, %", false, 5))
    print_table(rows)
    return report(verdicts)


if __name__ == "__main__":
    sys.exit(main())
