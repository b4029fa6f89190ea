"""`plc-sim calibrate` and `gain`, run as commands, on simulated works and on a real one.

    HILGW_PUBLIC_DATA=... python tests/speed/bench_calibration.py [simulated|tilburg] [FIRST_SEED]

The peer of a fit is the same 28 days played once on the plant itself, as the emulator steps it.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

from plc_sim.plants.activated_sludge.plant import ActivatedSludge
from tests.simulated_works import TILBURG, simulated_works
from tests.speed.targets import at_least, at_most, holds, report

PUBLIC = Path(os.environ.get("HILGW_PUBLIC_DATA", ""))
#: Seeds below 100 were looked at while the method was chosen, and these were not.
FIRST_SEED = 101


def command(*arguments):
    started = time.perf_counter()
    line = [sys.executable, "-m", "plc_sim", *map(str, arguments), "--json"]
    done = subprocess.run(line, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout), time.perf_counter() - started


def simulated(folder, first_seed):
    print("seed  truth  saving  range           worst η  ammonium, true  fit, s  gain, s  peer, s")
    misses, errors, inside, fits = [], [], 0, []
    for seed in range(first_seed, first_seed + 10):
        works = simulated_works(seed, dry_weather=PUBLIC / "bsm1-influent" / "Inf_dry_2006.txt")
        plant, record = works.write(folder)
        fit, fit_seconds = command("calibrate", plant, record, "-o", folder / "fitted.toml")
        gain, gain_seconds = command("gain", folder / "fitted.toml", record)
        if gain["reason"]:
            return [holds(f"works {seed} is trusted: {gain['reason']}", False)]
        peer, started = ActivatedSludge(works.plant, influent=works.influent), time.perf_counter()
        peer.advance(28 * 86400)
        peer_seconds = time.perf_counter() - started
        before, after = (it.figures for it in works.true_outcomes())
        truth = 100 * (1 - after["energy"] / before["energy"])
        low, high = gain["ranges"]["energy_saving"]
        pairs = zip(fit["efficiency"][2:], works.plant.efficiency[2:], strict=True)
        errors.append(max(100 * abs(found / true - 1) for found, true in pairs))
        misses.append(abs(gain["energy_saving"] - truth))
        inside += low <= truth <= high
        fits.append(fit_seconds)
        print(
            f"{seed:4}  {truth:5.1f}  {gain['energy_saving']:6.1f}  {low:5.1f} to {high:5.1f}  "
            f"{errors[-1]:7.1f}  {gain['ammonium']:8.2f}, {after['ammonium']:.2f}  "
            f"{fit_seconds:6.1f}  {gain_seconds:7.1f}  {peer_seconds:7.2f}",
            flush=True,
        )
    return [
        at_most("worst miss of the saving, points", max(misses), 2),
        at_most("worst miss of an efficiency, %", max(errors), 10),
        at_least("ranges that hold the truth, of 10", inside, 9),
        at_most("slowest fit of 28 days, s", max(fits), 30),
    ]


def tilburg(folder, _):
    plant, record = folder / "tilburg.toml", PUBLIC / "tilburg" / "all_data.csv"
    plant.write_text(TILBURG)
    fitted = folder / "fitted.toml"
    fit, seconds = command("calibrate", plant, record, "--until", "180d", "-o", fitted)
    gain, _ = command("gain", fitted, record)
    print(f"\nTilburg, fitted in {seconds:.0f} s. RMSE (R²) of the model, mean and regression:")
    for name, it in fit["validation"].items():
        scores = (f"{s['rmse']:8.2f} ({s['r2']:5.2f})" for s in (it, it["mean"], it["regression"]))
        print(f"{name:10}", *scores)
    print({name: round(value, 2) for name, value in fit["parameters"].items()}, gain["reason"])
    is_trusted = fit["validation"]["ammonium"]["trusted"]
    return [
        at_least("Tilburg's air, R²", fit["validation"]["air"]["r2"], 0.5),
        holds("no saving without trust in ammonium", is_trusted or gain["energy_saving"] is None),
    ]


if __name__ == "__main__":
    parts = {"simulated": simulated, "tilburg": tilburg}
    chosen = [parts[name] for name in sys.argv[1:2]] or parts.values()
    seed = int(sys.argv[2]) if sys.argv[2:] else FIRST_SEED
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(report([verdict for part in chosen for verdict in part(Path(scratch), seed)]))
