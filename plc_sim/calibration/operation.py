"""How the works was run, by its record, as keys of its plant file."""

from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from hilgw.physics.air import RATED_EFFICIENCY, air_per_kla
from plc_sim.calibration.grid import Grid
from plc_sim.calibration.replica import PUMPS
from plc_sim.plants.activated_sludge.settings import SludgeSettings
from plc_sim.plants.activated_sludge.states import Array

#: Air is fixed, and not the work of a loop, if nine hourly means in ten are within such a band.
_FIXED_AIR = 0.12
#: In mg/l: a tank that has no air, and whose probe reads less, is not aerated.
_ANOXIC = 0.3


def operation(plant: SludgeSettings, grid: Grid) -> dict[str, Any]:
    """The keys whose values the record gives outright. They are rounded."""
    recorded = grid.signals
    keys: dict[str, Any] = {"flow": rounded(grid.usual("influent_flow").mean())}
    if "temperature" in recorded:
        keys["temperature"] = round(float(np.nanmedian(recorded["temperature"])), 1)
    for name in filter(recorded.__contains__, PUMPS):
        flow = np.maximum(grid.filled(name), 0.0)
        keys[name] = rounded(flow.mean())
        if flow.max() > getattr(plant, f"max_{name}"):
            keys[f"max_{name}"] = rounded(1.01 * flow.max())
    if "blower_power" in recorded and (air := _total_air(plant, grid)):
        keys["blower_energy"] = rounded(grid.filled("blower_power").mean() / air)
    if not plant.nitrifiers:
        keys["nitrifiers"] = True
    return keys | _aeration(plant, grid)


def rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _aeration(plant: SludgeSettings, grid: Grid) -> dict[str, list[float]]:
    oxygen, kla = list(plant.oxygen), list(plant.kla)
    efficiency = list(plant.efficiency or [0.0] * len(kla))
    limits = [
        [it * air_per_kla(volume, plant.oxygen_saturation) for it in plant.kla_limits(i)]
        for i, volume in enumerate(plant.volumes)
    ]
    before = [tuple(each) for each in zip(*limits, strict=True)]
    for i, volume in enumerate(plant.volumes):
        do, air = (
            grid.despiked(name) if (name := f"{kind}_{i + 1}") in grid.signals else None
            for kind in ("do", "air")
        )
        is_aerated = bool(oxygen[i] or kla[i]) or (do is not None and np.median(do) > _ANOXIC)
        if air is not None and air.mean() > 0:
            is_aerated |= do is not None
            limits[i] = [min(limits[i][0], 0.99 * air.mean()), max(limits[i][1], 1.01 * air.max())]
        if air is not None and (not oxygen[i] if do is None else _is_fixed(air)):
            mean = max(air.mean(), 0.0) / air_per_kla(volume, plant.oxygen_saturation)
            oxygen[i], kla[i] = 0.0, rounded(mean) if is_aerated else 0.0
        elif do is not None and is_aerated:
            usual = np.clip(np.median(do), 0.05, 0.8 * plant.oxygen_saturation)
            oxygen[i], kla[i] = round(float(usual), 2), 0.0
        if is_aerated or (air is not None and air.mean() > 0):
            efficiency[i] = efficiency[i] or RATED_EFFICIENCY
    keys = {"oxygen": oxygen, "kla": kla, "efficiency": efficiency}
    for key, old, new in zip(
        ("min_air", "max_air"), before, zip(*limits, strict=True), strict=True
    ):
        if new != old:
            keys[key] = [rounded(it) for it in new]
    return keys


def _is_fixed(air: Array) -> bool:
    low, middle, high = np.quantile(uniform_filter1d(air, 4), [0.05, 0.5, 0.95])
    return bool(high - low <= _FIXED_AIR * middle)


def _total_air(plant: SludgeSettings, grid: Grid) -> float:
    """The mean, or 0 if some of it is not recorded."""
    if "total_air" in grid.signals:
        return float(grid.filled("total_air").mean())
    names = [f"air_{tank}" for tank in range(1, len(plant.volumes) + 1)]
    aerated = (name for name, *air in zip(names, plant.oxygen, plant.kla, strict=True) if any(air))
    if not all(name in grid.signals for name in aerated):
        return 0.0
    return float(sum(grid.filled(name).mean() for name in names if name in grid.signals))
