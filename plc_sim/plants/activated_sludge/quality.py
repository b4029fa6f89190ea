"""Measures of water quality, as BSM1 defines them (Alex et al., 2008)."""

import numpy as np

from plc_sim.plants.activated_sludge.settings import KineticsSettings
from plc_sim.plants.activated_sludge.states import STATES, WIDTH, Array


def quality_weights(kinetics: KineticsSettings) -> dict[str, Array]:
    """For each state, TSS, COD, BOD5, TKN and TN: the weights that give it from a stream's row."""
    w = dict(zip((*STATES, "TSS"), np.eye(WIDTH), strict=True))
    substrate, biomass, inert = w["S_S"] + w["X_S"], w["X_BH"] + w["X_BA"], w["X_I"] + w["X_P"]
    w["COD"] = w["S_I"] + substrate + biomass + inert
    w["BOD5"] = 0.25 * (substrate + (1 - kinetics.f_P) * biomass)
    w["TKN"] = w["S_NH"] + w["S_ND"] + w["X_ND"] + kinetics.i_XB * biomass + kinetics.i_XP * inert
    w["TN"] = w["TKN"] + w["S_NO"]
    return w
