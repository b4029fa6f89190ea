"""The plants and the weather of `bench_aeration.py`. A plant is the keys of a plant file."""

import os
import random
from pathlib import Path

from plc_sim.processes.aeration.benchmark import lane_from, run_control

FOLDER = Path(os.environ.get("HILGW_PUBLIC_DATA", "")) / "bsm1-influent"
WEATHERS = {"dry": "dry", "rain": "rain", "storm": "strm"}


def _drift(by):
    return {"ammonium_5": {"drift": {"from": "28d", "to": "42d", "by": by}}}


#: Each differs in one way. The predictive law's constants were chosen with these in view.
SINGLE = {
    "12 °C, wastage 300": {"temperature": 12, "wastage": 300},
    "flow x 1.15": {"influent_scale": 1.15},
    "transfer x 0.8": {"efficiency": [0, 0, 0.16, 0.16, 0.16]},
    "probe drifts +1.5": {"probe": _drift(1.5)},
    "probe drifts -1.5": {"probe": _drift(-1.5)},
    "flow x 0.75, wastage 290": {"influent_scale": 0.75, "wastage": 290},
}
#: Lower seeds were looked at in tuning, and these were not.
UNTUNED = range(111, 121)


def combined(seed):
    """All of those at once, each by a random amount, with other kinetics and probes."""
    uniform = random.Random(seed).uniform
    temperature, scale = uniform(12, 15), uniform(0.75, 1.15)
    probes = _drift(uniform(-1.5, 1.5))
    probes["ammonium_5"] |= {"gain": uniform(0.9, 1.1), "offset": uniform(-0.1, 0.1)}
    probes |= {f"do_{tank}": {"gain": uniform(0.9, 1.1)} for tank in (3, 4, 5)}
    usual = {"mu_A": 0.5, "K_NH": 1.0, "K_OA": 0.4, "K_OH": 0.2, "b_H": 0.3}
    return {
        "temperature": temperature,
        "influent_scale": scale,
        "wastage": (300 + 85 * (temperature - 12) / 3) * min(scale, 1.0),
        "efficiency": [0, 0, *(0.2 * uniform(0.8, 1.0) for _ in range(3))],
        "kinetics": {
            name: value * (uniform(0.95, 1.1) if name == "mu_A" else uniform(0.8, 1.25))
            for name, value in usual.items()
        },
        "probe": probes,
    }


def files(weather):
    return [str(FOLDER / f"Inf_{WEATHERS[each]}_2006.txt") for each in ("dry", "dry", weather)]


def play(keys, weather, seed, controls, _tick):
    lane = lane_from(keys, files(weather), seed)
    return {control: run_control(lane, control).figures() for control in controls}
