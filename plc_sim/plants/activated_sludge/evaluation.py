"""Run a plant and score its effluent and energy, as BSM1 does (Alex et al., 2008)."""

import math

import numpy as np

from plc_sim.plants.activated_sludge.plant import ActivatedSludge
from plc_sim.plants.activated_sludge.quality import quality_weights
from plc_sim.plants.activated_sludge.states import SECONDS_PER_DAY, WIDTH

SCORED_DAYS = 7.0
_SAMPLES_PER_DAY = 96

#: Pollution units for each gram in the effluent.
_POLLUTION = {"TSS": 2.0, "COD": 1.0, "BOD5": 2.0, "TKN": 30.0, "S_NO": 10.0}
#: kWh for each m3 pumped.
_PUMPING = {"internal_recycle": 0.004, "return_sludge": 0.008, "wastage": 0.05}
_OXYGEN_PER_KWH = 1800.0  # grams


def run(plant: ActivatedSludge, days: float) -> dict[str, float]:
    """Advance by `days` and return the means of the last seven, sampled every 15 minutes.

    Concentrations are weighted by the effluent flow. EQI is in kg/d, and the energy for aeration
    (AE) and pumping (PE) in kWh/d. With no days, the figures are those of the present moment.
    """
    settings = plant.settings
    scored = min(days, SCORED_DAYS)
    samples = max(math.ceil(scored * _SAMPLES_PER_DAY), 1)
    names = ["effluent_flow", *_PUMPING, *(f"kla_{i + 1}" for i in range(plant.tanks))]
    effluent, readings = np.empty((samples, WIDTH)), np.empty((samples, len(names)))
    plant.advance((days - scored) * SECONDS_PER_DAY)
    for i in range(samples):
        effluent[i] = plant.effluent()
        readings[i] = [plant.read(name) for name in names]
        plant.advance(scored * SECONDS_PER_DAY / samples)

    flow = readings[:, 0]
    mixed = np.average(effluent, axis=0, weights=flow if flow.any() else None)
    means = {name: mixed @ row for name, row in quality_weights(settings.kinetics).items()}
    pumped, kla = np.split(readings[:, 1:].mean(axis=0), [len(_PUMPING)])
    means["EQI"] = flow.mean() * sum(w * means[name] for name, w in _POLLUTION.items()) / 1000
    means["AE"] = kla @ settings.volumes * settings.oxygen_saturation / _OXYGEN_PER_KWH
    means["PE"] = pumped @ list(_PUMPING.values())
    return {name: float(value) for name, value in means.items()}
