"""How `aeration` meets an activated-sludge plant: its signals, its sensors and its parameters."""

from collections.abc import Mapping
from typing import Any

from hilgw.controllers.aeration import AerationParameters
from plc_sim.plants.activated_sludge.evaluation import MIXING_KLA
from plc_sim.plants.activated_sludge.settings import BSM1_FLOW, SludgeSettings
from plc_sim.plants.probe import ProbeSettings

#: A blower gives a little more than it takes to mix its tank.
_LEAST_KLA = MIXING_KLA + 1
#: BSM1's lags, from their times to reach 90 %: 1 min, 10 min, and 4 min for a blower.
_QUICK, _ANALYSER = {"lag": "30.85s", "stages": 2}, {"lag": "407.8s", "stages": 8}
_BLOWER_LAG = "123.4s"
#: The standard deviation of BSM1's noise, as a share of a probe's range.
_NOISE = 0.025


def air_range(plant: SludgeSettings, tank: int) -> tuple[float, float]:
    """In Nm3/h, for an oxygen loop."""
    low, high = plant.kla_limits(tank - 1)
    air = plant.air_per_kla(tank - 1)
    return air * max(low, min(_LEAST_KLA, high / 2)), air * high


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


def with_bsm1_defaults(keys: Mapping[str, Any]) -> dict[str, Any]:
    """A plant's keys. One with no tanks of its own is BSM1, and has its control unless it says."""
    filled = {"blower_lag": _BLOWER_LAG, **keys}
    if "volumes" not in keys:
        filled.setdefault("layout", "bsm1")
    if filled.get("layout") == "bsm1" and not {"oxygen", "kla"} & keys.keys():
        filled.setdefault("closed_loop", True)
    return filled


def with_noisy_sensors(plant: SludgeSettings, seed: int, noise: float = _NOISE) -> SludgeSettings:
    """With BSM1's lags, ranges and noise on each sensor that a loop or the controller reads.

    Whatever the plant says of a probe stands.
    """
    tanks = tuple(plant.aerated)
    parameters = AerationParameters.model_construct(volumes=plant.volumes, aerated=tanks)
    by_role = sensors(parameters)
    spans = {by_role["ammonium_upstream"]: 50.0, by_role["ammonium"]: 20.0}
    spans |= {by_role["nitrate_upstream"]: 20.0, by_role["nitrate"]: 20.0}
    if plant.nitrate_loop:
        spans[f"nitrate_{plant.nitrate_loop.tank}"] = 20.0
    quick = {f"do_{tank}": 10.0 for tank in parameters.tanks}
    quick["influent_flow"] = 100_000.0 * plant.flow / BSM1_FLOW
    probes = dict(plant.probe)
    for lag, group in ((_ANALYSER, spans), (_QUICK, quick)):
        for name, span in group.items():
            keys = {**lag, "range": (0.0, span), "noise": noise * span, "seed": seed}
            own = probes.get(name, ProbeSettings())
            given = {key: getattr(own, key) for key in own.model_fields_set}
            probes[name] = ProbeSettings.model_validate(keys).model_copy(update=given)
    return plant.model_copy(update={"probe": probes})


def parameters_for(plant: SludgeSettings) -> dict[str, Any]:
    """What an engineer can read from the plant's drawings. Its kinetics and transfer are not."""
    tanks = plant.aerated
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
