"""How the works was run, by its record, as keys of its plant file."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from hilgw.physics.air import RATED_EFFICIENCY
from plc_sim.calibration.grid import Grid
from plc_sim.calibration.replica import PUMPS, pumped
from plc_sim.plants.activated_sludge.evaluation import MIXING_KLA
from plc_sim.plants.activated_sludge.settings import BSM1_FLOW, SludgeSettings
from plc_sim.plants.activated_sludge.states import Array

#: Air is fixed, and not the work of a loop, if nine hourly means in ten are within such a band.
_FIXED_AIR = 0.12
#: In mg/l: if nothing else says, a tank whose probe reads more than this is aerated.
_ANOXIC = 0.5
#: A blower is at a limit if its air stays within this share of an extreme for this share of the
#: time, while the oxygen is so many mg/l off what the loop holds otherwise.
_NEAR, _OFTEN, _OFF = 0.05, 0.04, 0.2
#: In the place of a settler and a recycle pump that the file leaves out, BSM1's are scaled.
_SETTLER_AREA, _SETTLER_DEPTH, _RECYCLE_RANGE = 1500 / BSM1_FLOW, 4.0, 5 / 3


def operation(plant: SludgeSettings, given: Collection[str], grid: Grid) -> dict[str, Any]:
    """The keys whose values the record gives outright. `given` are those that the file has."""
    recorded = grid.signals
    flow = grid.usual("influent_flow").mean()
    keys: dict[str, Any] = {"flow": rounded(flow), "nitrifiers": True}
    if "temperature" in recorded:
        keys["temperature"] = round(float(np.nanmedian(recorded["temperature"])), 1)
    keys |= {name: rounded(pumped(grid, name).mean()) for name in PUMPS if name in recorded}
    recycle = keys.get("internal_recycle", plant.internal_recycle)
    if "volumes" in given and "layout" not in given:
        if "settler" not in given:
            keys["settler"] = {"area": rounded(_SETTLER_AREA * flow), "depth": _SETTLER_DEPTH}
        if "max_internal_recycle" not in given and (recycle or plant.nitrate_loop):
            keys["max_internal_recycle"] = rounded(_RECYCLE_RANGE * (recycle or 3 * flow))
    is_stated = states_aeration(given)
    keys |= _aeration(plant, grid, is_stated=is_stated)
    controlled = plant.model_copy(update=keys | {"settler": plant.settler})
    if "blower_power" in recorded and (air := _total_air(controlled, grid)):
        keys["blower_energy"] = rounded(grid.filled("blower_power").mean() / air)
    limits = _blower_limits(controlled, plant.oxygen if is_stated else controlled.oxygen, grid)
    keys |= {key: it for key, it in limits.items() if key not in given}
    return keys | headroom(plant.model_copy(update=keys), grid)


def headroom(plant: SludgeSettings, grid: Grid) -> dict[str, Any]:
    """Higher limits for the pumps and the blowers that have given more than the plant's allow."""
    keys: dict[str, Any] = {}
    for name in filter(grid.signals.__contains__, PUMPS):
        if (most := pumped(grid, name).max()) > getattr(plant, f"max_{name}"):
            keys[f"max_{name}"] = rounded(1.01 * most)
    limits = [high for _, high in _air_limits(plant)]
    for i, limit in enumerate(limits):
        if (air := _of_tank(grid, "air", i)) is not None:
            peak = np.quantile(air, 0.995) / (1 + _NEAR) if plant.max_air else air.max()
            if peak > limit:
                limits[i] = 1.01 * air.max()
                keys["max_air"] = [rounded(it) for it in limits]
    return keys


def states_aeration(given: Collection[str]) -> bool:
    """Whether a file with these keys says which tanks are aerated."""
    return not {"layout", "oxygen", "kla"}.isdisjoint(given)


def rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _of_tank(grid: Grid, kind: str, tank: int) -> Array | None:
    name = f"{kind}_{tank + 1}"
    return np.maximum(grid.smoothed(name), 0.0) if name in grid.signals else None


def _air_limits(plant: SludgeSettings) -> list[tuple[float, float]]:
    both = ((plant.air_per_kla(i), plant.kla_limits(i)) for i in range(len(plant.volumes)))
    return [(air * low, air * high) for air, (low, high) in both]


def _aeration(plant: SludgeSettings, grid: Grid, *, is_stated: bool) -> dict[str, list[float]]:
    """Unless the file `is_stated` to aerate certain tanks, only the record counts."""
    count = len(plant.volumes)
    oxygen, kla = (list(it) if is_stated else [0.0] * count for it in (plant.oxygen, plant.kla))
    efficiency = list(plant.efficiency or [0.0] * count)
    for i in range(count):
        do, air = _of_tank(grid, "do", i), _of_tank(grid, "air", i)
        has_air = air is not None and air.any()
        is_aerated = bool(oxygen[i] or kla[i])
        if do is not None:
            is_aerated |= bool(has_air or (not is_stated and np.median(do) > _ANOXIC))
        elif not is_stated and air is not None:
            is_aerated = air.mean() > MIXING_KLA * plant.air_per_kla(i)
        if air is not None and (not oxygen[i] if do is None else _is_fixed(air)):
            oxygen[i], kla[i] = 0.0, rounded(air.mean() / plant.air_per_kla(i)) * is_aerated
        elif do is not None and is_aerated:
            usual = np.clip(np.median(do), 0.05, 0.8 * plant.oxygen_saturation)
            oxygen[i], kla[i] = round(float(usual), 2), 0.0
        if is_aerated or has_air:
            efficiency[i] = efficiency[i] or RATED_EFFICIENCY
    return {"oxygen": oxygen, "kla": kla, "efficiency": efficiency}


def _is_fixed(air: Array) -> bool:
    low, middle, high = np.quantile(uniform_filter1d(air, 4), [0.05, 0.5, 0.95])
    return bool(high - low <= _FIXED_AIR * middle)


def _blower_limits(
    plant: SludgeSettings, stated: Sequence[float], grid: Grid
) -> dict[str, list[float]]:
    """Those that show in the record, as a level stretch of air at which the oxygen runs off.

    Fixed air in a tank that is `stated` to have a set point is a blower that stays at its limit.
    """
    keys = {}
    for side, (key, sign) in enumerate((("min_air", 1), ("max_air", -1))):
        limits = [both[side] for both in _air_limits(plant)]
        for i, setpoint in enumerate(plant.oxygen):
            do, air = _of_tank(grid, "do", i), _of_tank(grid, "air", i)
            if do is None or air is None:
                continue
            level = _level(air, do, side, sign) if setpoint else None
            if stated[i] and not setpoint and sign * (np.median(do) - stated[i]) > _OFF:
                level = air.mean() * (1 - 0.01 * sign)
            if level is not None:
                limits[i] = level
                keys[key] = [rounded(it) for it in limits]
    return keys


def _level(air: Array, do: Array, side: int, sign: int) -> float | None:
    low, high = np.quantile(air, [0.02, 0.98])
    at_ends = air <= low * (1 + _NEAR), air >= high * (1 - _NEAR)
    stuck, free = at_ends[side], ~(at_ends[0] | at_ends[1])
    if min(stuck.mean(), free.mean()) < _OFTEN:
        return None
    is_limit = sign * (np.mean(do[stuck]) - np.median(do[free])) > _OFF
    return float(np.median(air[stuck])) if is_limit else None


def _total_air(plant: SludgeSettings, grid: Grid) -> float:
    """The mean, or 0 if some of it is not recorded."""
    if "total_air" in grid.signals:
        return float(grid.filled("total_air").mean())
    airs = [_of_tank(grid, "air", i) for i in range(len(plant.volumes))]
    if any(airs[tank - 1] is None for tank in plant.aerated):
        return 0.0
    return float(sum(air.mean() for air in airs if air is not None))
