"""Fourteen dry days of BSM1 in open loop, here and in bsm2-python. Exits with 1 on a miss.

Both start from the same steady state, take the dry series that bsm2-python ships, and step every
60 s. Only stepping is timed. Errors are those of the effluent means of the second week, against
this model at a step of 1 s; the peer, as independent code, keeps that reference honest.
"""

import csv
import importlib.metadata
import importlib.resources
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2]))

from plc_sim.plants.activated_sludge import SludgeSettings
from plc_sim.plants.activated_sludge.evaluation import run
from plc_sim.plants.activated_sludge.plant import ActivatedSludge
from plc_sim.plants.activated_sludge.quality import quality_weights
from plc_sim.plants.activated_sludge.states import COUNT, DISSOLVED, FLOW, PARTICULATE, STATES, TSS
from tests.speed.targets import Known, at_least, at_most, report

try:
    from bsm2_python.bsm1_ol import BSM1OL
except ModuleNotFoundError:
    sys.exit("the benchmark needs bsm2-python: pip install '.[bench]'")

DAYS, STEP = 14, 60
STEPS = DAYS * 86400 // STEP
SCORED = ("S_NH", "S_NO", "TSS", "COD", "BOD5", "TKN", "TN")

LEAST_SPEEDUP, MOST_ERROR = 1000, 0.001
#: Most runs meet the target by a tenth, which is less than the noise of a shared machine.
KNOWN_SPEEDUP = Known(860, 0.1)
LEAST_SPEEDUP_FROM_PYTHON = 50
#: Further apart than this, the two are not simulating the same plant.
MOST_DISAGREEMENT = 0.02

PEER_FLOW_COLUMN, PEER_TEMPERATURE = 15, 15.0


def write_dry_weather(path):
    with importlib.resources.files("bsm2_python").joinpath("data/dryinfluent.csv").open() as file:
        rows = [[*row[: COUNT + 1], row[PEER_FLOW_COLUMN]] for row in csv.reader(file)]
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([["t", *STATES, "Q"], *rows])


def timed(work, *arguments):
    started = time.process_time()
    result = work(*arguments)
    return time.process_time() - started, result


def from_steady_state(plant, work):
    plant.reset()
    return timed(work, plant)


def drive_from_python(plant):
    """As a controller would: a write, a step and a read each minute."""
    for _ in range(STEPS):
        plant.write("wastage", plant.settings.wastage)
        plant.advance(STEP)
        plant.read("effluent_ammonium")


def stream(row, flow):
    """The peer's form: the states, TSS, flow, temperature and five spare states."""
    return np.array([*row[:COUNT], 0.75 * row[2:7].sum(), flow, PEER_TEMPERATURE, *[0.0] * 5])


def build_peer(plant):
    """The peer, in the state that `plant` is in."""
    settings, tanks, layers = plant.settings, plant.concentrations(), plant.layers()
    first = stream(plant.influent.table[0], settings.flow)
    peer = BSM1OL(np.array([[0, *first], [DAYS + 1, *first]]), timestep=STEP / 86400)
    for i, row in enumerate(tanks, 1):
        getattr(peer, f"reactor{i}").y0 = stream(row, plant.read(f"flow_{i}"))
    by_state = layers[:, [*DISSOLVED, TSS]].T.ravel()
    peer.settler.ys0 = np.array([*by_state, *[PEER_TEMPERATURE] * 10, *[0.0] * 30])
    underflow = tanks[-1].copy()
    underflow[list(PARTICULATE)] *= layers[-1, TSS] / tanks[-1, TSS]
    peer.ys_out = stream(underflow, settings.return_sludge)
    peer.y_out5_r = stream(tanks[-1], settings.internal_recycle)
    return peer


def run_peer(plant, after_each_day):
    """The peer's CPU time and means. It is handed each step's influent, to spare it the search."""

    def influent_at(days):
        series = plant.influent
        return np.column_stack([np.interp(days, series.days, column) for column in series.table.T])

    def drive(peer, steps):
        peer.data_time = np.zeros(1)
        for i in steps:
            peer.y_in = rows[i : i + 1]
            peer.step(i)

    middles = influent_at((np.arange(STEPS) + 0.5) * STEP / 86400)
    rows = np.array([stream(row, row[FLOW]) for row in middles])
    drive(build_peer(plant), range(3))  # compiles it
    peer = build_peer(plant)
    seconds, per_day = 0.0, STEPS // DAYS
    for start in range(0, STEPS, per_day):
        seconds += timed(drive, peer, range(start, start + per_day))[0]
        after_each_day()

    steps_done = np.arange(STEPS // 2, STEPS, 900 // STEP)
    flow = influent_at(steps_done * STEP / 86400)[:, FLOW] - plant.settings.wastage
    mixed = np.average(peer.ys_eff_all[steps_done - 1, : TSS + 1], axis=0, weights=flow)
    weights = quality_weights(plant.settings.kinetics)
    return seconds, {name: mixed @ weights[name] for name in SCORED}


def worst_error(means, reference):
    return max((abs(means[name] / reference[name] - 1), name) for name in SCORED)


def main():
    with tempfile.TemporaryDirectory() as folder:
        write_dry_weather(Path(folder, "dry.csv"))
        plant, fine = (
            ActivatedSludge(
                SludgeSettings(layout="bsm1", influent="dry.csv", max_step=f"{step}s"), Path(folder)
            )
            for step in (STEP, 1)
        )
    reference = run(fine, DAYS)
    print("Running bsm2-python, which takes a minute or so ...", flush=True)
    whole, driven = [], []

    def take_our_turn():
        """Spread over the peer's run, so that a busy spell of the machine slows both alike."""
        whole.append(from_steady_state(plant, lambda plant: run(plant, DAYS)))
        driven.append(from_steady_state(plant, drive_from_python))

    peer_seconds, peer_means = run_peer(plant, take_our_turn)
    seconds, driven_seconds = (statistics.mean(t for t, _ in runs) for runs in (whole, driven))
    means = whole[-1][1]

    error, peer_error = worst_error(means, reference), worst_error(peer_means, reference)
    print(f"\n{'':32}{'CPU, s':>9}{'Speed':>9}   Worst mean")
    for label, cpu, worst in (
        (f"bsm2-python {importlib.metadata.version('bsm2-python')}", peer_seconds, peer_error),
        ("plc-sim", seconds, error),
        ("plc-sim, from Python each step", driven_seconds, None),
    ):
        accuracy = f"   {worst[0] * 100:.3f} % ({worst[1]})" if worst else ""
        print(f"{label:32}{cpu:9.3f}{peer_seconds / cpu:8.0f}x{accuracy}")

    return report(
        [
            at_least("times less CPU", peer_seconds / seconds, LEAST_SPEEDUP, KNOWN_SPEEDUP),
            at_most("the worst error", error[0], MOST_ERROR),
            at_least(
                "times less CPU from Python",
                peer_seconds / driven_seconds,
                LEAST_SPEEDUP_FROM_PYTHON,
            ),
            at_most("the peer's disagreement", peer_error[0], MOST_DISAGREEMENT),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
