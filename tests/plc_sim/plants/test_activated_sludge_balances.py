"""COD and nitrogen through a storm, from what the plant shows and nothing of its own accounts."""

from collections import defaultdict

import numpy as np
import pytest

from plc_sim.plants.activated_sludge import SludgeSettings
from plc_sim.plants.activated_sludge.plant import ActivatedSludge
from plc_sim.plants.activated_sludge.states import STATES

SAMPLE = 60.0
SOLID = np.array([name.startswith("X") for name in STATES])


def weights(**given):
    return np.array([given.get(name, 0.0) for name in STATES])


def record(plant, days):
    """Every reading, with the pumps and the feed moved all the while."""
    log = defaultdict(list)
    for i in range(round(days * 86400 / SAMPLE) + 1):
        swing = np.sin(plant.elapsed / 20000)
        plant.write("wastage", plant.settings.wastage * (1 + swing))
        plant.write("step_feed_2", 0.2 * (1 - swing))
        log["day"].append(i * SAMPLE / 86400)
        log["tanks"].append(plant.concentrations())
        log["layers"].append(plant.layers())
        log["effluent"].append(plant.effluent()[:-1])
        log["flows"].append([plant.read("effluent_flow"), plant.read("wastage")])
        plant.advance(SAMPLE)
        log["kla"].append([plant.read(f"kla_{n + 1}") for n in range(plant.tanks)])  # as applied
    return {name: np.array(values) for name, values in log.items()}


@pytest.mark.parametrize(
    "table",
    [
        {"layout": "carbon"},
        {"layout": "bsm1", "closed_loop": True},
        {
            "layout": "denitrification",
            "volumes": [900, 3000, 2500, 1500],
            "oxygen": [0, 1.5, 0, 3],
            "oxygen_saturation": 9,
            "composition": {"S_O": 1, "S_NO": 2},
            "kinetics": {"Y_H": 0.6, "Y_A": 0.2, "f_P": 0.1, "i_XB": 0.086, "eta_g": 0.6},
            "settler": {"area": 1200, "feed_layer": 4},
        },
        {
            "layout": "nitrification",  # with more tanks than the engine steps together
            "volumes": [700] * 10,
            "oxygen": [2] * 10,
            "step_feed": [0.8, 0, 0, 0, 0, 0, 0, 0, 0.2, 0],
        },
    ],
    ids=lambda table: table["layout"],
)
@pytest.mark.parametrize("days", [1.7, 7], ids=["late in a storm", "whole week"])
def test_cod_and_nitrogen_are_conserved(table, days):
    settings = SludgeSettings(influent="storm-week", **table)
    k, volumes = settings.kinetics, np.array(settings.volumes)
    plant = ActivatedSludge(settings)
    log = record(plant, days)
    day, tanks, layers = log["day"], log["tanks"][..., :-1], log["layers"]
    c = dict(zip(STATES, np.moveaxis(tanks, 2, 0), strict=True))

    def total(rate):
        return np.trapezoid(rate, day, axis=0)

    raw = np.column_stack([np.interp(day, plant.influent.days, x) for x in plant.influent.table.T])
    came = total(raw[:, :-1] * raw[:, -1:])
    per_solids = SOLID * tanks[:, -1] / log["tanks"][:, -1, -1:]
    in_layers = layers[..., :-1] + layers[..., -1:] * per_solids[:, None]
    left = total(log["flows"][:, :1] * log["effluent"] + log["flows"][:, 1:] * in_layers[:, -1])
    layer_volume = settings.settler.area * settings.settler.depth / 10
    held = volumes @ tanks + layer_volume * in_layers.sum(axis=1)
    # BSM1's settler gives all the solids that it holds the make-up of its present feed.
    solids_held = layer_volume * layers[..., -1].sum(axis=1)
    relabelled = np.trapezoid(solids_held[:, None], per_solids, axis=0)
    vanished = came - left - (held[-1] - held[0])

    deficit = settings.oxygen_saturation - (c["S_O"][1:] + c["S_O"][:-1]) / 2
    aerated = (log["kla"][:-1] * deficit @ volumes).sum() * SAMPLE / 86400
    anoxic = k.K_OH / (k.K_OH + c["S_O"]) * c["S_NO"] / (k.K_NO + c["S_NO"])
    anoxic_growth = k.eta_g * k.mu_H * c["S_S"] / (k.K_S + c["S_S"]) * anoxic * c["X_BH"]
    gas = total(anoxic_growth @ volumes) * (1 - k.Y_H) / (2.86 * k.Y_H)

    organic = weights(S_I=1, S_S=1, X_I=1, X_S=1, X_BH=1, X_BA=1, X_P=1)
    cod = organic + weights(S_O=-1, S_NO=-4.57)
    assert abs(vanished @ cod - aerated + (4.57 - 2.86) * gas) < 1e-4 * (came @ organic)

    nitrogen = weights(S_NO=1, S_NH=1, S_ND=1, X_ND=1, X_BH=k.i_XB, X_BA=k.i_XB)
    nitrogen += weights(X_I=k.i_XP, X_P=k.i_XP)
    assert abs((vanished + relabelled) @ nitrogen - gas) < 1e-4 * (came @ nitrogen)
    if days == 7:  # over a whole cycle the relabelling all but cancels
        assert abs(vanished @ nitrogen - gas) < 0.002 * (came @ nitrogen)
