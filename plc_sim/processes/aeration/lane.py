"""How `aeration` meets an activated-sludge plant: its signals, its sensors and its parameters."""

from collections.abc import Mapping
from typing import Any

from hilgw.controllers.aeration import AerationParameters
from hilgw.physics.air import air_per_kla
from plc_sim.plants.activated_sludge.evaluation import MIXING_KLA
from plc_sim.plants.activated_sludge.settings import BSM1_FLOW, SludgeSettings

#: A blower gives a little more than it takes to mix its tank.
_LEAST_KLA = MIXING_KLA + 1
#: BSM1's lags, from their times to reach 90 %: 1 min, 10 min, and 4 min for a blower.
_QUICK, _ANALYSER = {"lag": "30.85s", "stages": 2}, {"lag": "407.8s", "stages": 8}
BLOWER_LAG = "123.4s"
#: The standard deviation of BSM1's noise, as a share of a probe's range.
_NOISE = 0.025


def aerated_tanks(plant: SludgeSettings) -> list[int]:
    """Counted from 1."""
    return [n for n, air in enumerate(zip(plant.oxygen, plant.kla, strict=True), 1) if any(air)]


def air_range(plant: SludgeSettings, tank: int) -> tuple[float, float]:
    """In Nm3/h, for an oxygen loop."""
    low, high = plant.kla_limits(tank - 1)
    air = air_per_kla(plant.volumes[tank - 1], plant.oxygen_saturation)
    return air * min(max(low, _LEAST_KLA), high / 2 if low < high / 2 else low), air * high


def sensors(parameters: AerationParameters) -> dict[str, str]:
    """The plant's signal for each input role."""
    last, upstream = len(parameters.volumes), parameters.upstream_tank
    return {
        "flow": "influent_flow",
        "ammonium": f"ammonium_{last}",
        "nitrate": f"nitrate_{last}",
        "ammonium_upstream": f"ammonium_{upstream}",
        "nitrate_upstream": f"nitrate_{upstream}",
        **{f"{kind}_{n}": f"{kind}_{n}" for kind in ("do", "air") for n in parameters.tanks},
        "return_flow": "return_sludge",
        "recycle_flow": "internal_recycle",
    }


def bsm1_probes(plant: SludgeSettings, seed: int) -> dict[str, dict[str, Any]]:
    """BSM1's lags, ranges and noise, for each sensor that a loop or the controller reads."""
    parameters = AerationParameters.model_validate(parameters_for(plant))
    by_role = sensors(parameters)
    spans = {by_role["ammonium_upstream"]: 50.0, by_role["ammonium"]: 20.0}
    spans |= {by_role["nitrate_upstream"]: 20.0, by_role["nitrate"]: 20.0}
    if plant.nitrate_loop:
        spans[f"nitrate_{plant.nitrate_loop.tank}"] = 20.0
    quick = {f"do_{tank}": 10.0 for tank in parameters.tanks}
    quick["influent_flow"] = 100_000.0 * plant.flow / BSM1_FLOW
    return {
        name: {**lag, "range": [0.0, span], "noise": _NOISE * span, "seed": seed}
        for lag, group in ((_ANALYSER, spans), (_QUICK, quick))
        for name, span in group.items()
    }


def with_probes(keys: Mapping[str, Any], probes: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """A plant's keys, with these probes under whatever it says of its own."""
    own = keys.get("probe", {})
    merged = {name: {**probes.get(name, {}), **own.get(name, {})} for name in {**probes, **own}}
    return {**keys, "probe": merged}


def parameters_for(plant: SludgeSettings) -> dict[str, Any]:
    """What an engineer can read from the plant's drawings. Its kinetics and transfer are not."""
    tanks = aerated_tanks(plant)
    least, most = zip(*(air_range(plant, tank) for tank in tanks), strict=True)
    saturation = min(max(plant.oxygen_saturation, 5.0), 20.0)
    return {
        "volumes": list(plant.volumes),
        "aerated": tanks,
        "recycle": tanks[0] > 1 and bool(plant.internal_recycle or plant.nitrate_loop),
        "saturation": saturation,
        "min_air": list(least),
        "max_air": list(most),
        "settler_volume": plant.settler.area * plant.settler.depth,
        "blower_energy": plant.blower_energy,
    }
