"""Activated Sludge Model no. 1 (Henze et al., 1987). Units: days and g/m3.

`c` is one tank's states. Rates read a negative concentration as zero.
"""

from typing import NamedTuple

from hilgw.physics.jit import jitable
from plc_sim.plants.activated_sludge.states import (
    S_ALK,
    S_ND,
    S_NH,
    S_NO,
    S_O,
    S_S,
    X_BA,
    X_BH,
    X_I,
    X_ND,
    X_P,
    X_S,
    Array,
)

#: Grams of oxygen to turn a gram of ammonium nitrogen into nitrate.
NITRIFICATION_OXYGEN = 4.57
#: Grams of oxygen that a gram of nitrate nitrogen stands in for.
NITRATE_OXYGEN = 2.86

#: The substrates that can run out within seconds.
STIFF = (S_S, S_O, S_NO, S_NH)


class Kinetics(NamedTuple):
    """The parameters that `KineticsSettings` describes."""

    mu_H: float
    K_S: float
    K_OH: float
    K_NO: float
    b_H: float
    mu_A: float
    K_NH: float
    K_OA: float
    b_A: float
    k_a: float
    k_h: float
    K_X: float
    eta_g: float
    eta_h: float
    f_P: float
    Y_H: float
    Y_A: float
    i_XB: float
    i_XP: float


@jitable
def _monod(concentration: float, half: float) -> tuple[float, float]:
    """The saturation term and its slope."""
    present = max(concentration, 0.0)
    inverse = 1.0 / (half + present)
    return present * inverse, half * inverse * inverse


@jitable
def particulate_cod(c: Array) -> float:
    total: float = c[X_I] + c[X_S] + c[X_BH] + c[X_BA] + c[X_P]
    return total


@jitable
def react(k: Kinetics, c: Array, rates: Array, damping: Array) -> None:
    """Add the biology to `rates`. `damping` gets -d(rate)/d(state) for each of `STIFF`."""
    heterotrophs, nitrifiers = max(c[X_BH], 0.0), max(c[X_BA], 0.0)
    slow_substrate = max(c[X_S], 0.0)
    substrate, substrate_slope = _monod(c[S_S], k.K_S)
    oxic, oxic_slope = _monod(c[S_O], k.K_OH)
    nitrate, nitrate_slope = _monod(c[S_NO], k.K_NO)
    ammonium, ammonium_slope = _monod(c[S_NH], k.K_NH)
    nitrifier_oxic, nitrifier_oxic_slope = _monod(c[S_O], k.K_OA)
    anoxic = (1.0 - oxic) * nitrate

    most_growth, most_nitrifying = k.mu_H * heterotrophs, k.mu_A * nitrifiers
    aerobic_growth = most_growth * substrate * oxic
    anoxic_growth = most_growth * substrate * anoxic * k.eta_g
    growth = aerobic_growth + anoxic_growth
    nitrifying = most_nitrifying * ammonium * nitrifier_oxic
    decay = k.b_H * heterotrophs + k.b_A * nitrifiers
    ammonification = k.k_a * max(c[S_ND], 0.0) * heterotrophs
    sites = k.K_X * heterotrophs + slow_substrate
    hydrolysis = k.k_h * heterotrophs / sites * (oxic + k.eta_h * anoxic) if sites > 0.0 else 0.0
    freed_substrate, freed_nitrogen = hydrolysis * slow_substrate, hydrolysis * max(c[X_ND], 0.0)

    oxygen_per_growth = (1.0 - k.Y_H) / k.Y_H
    oxygen_per_nitrifying = (NITRIFICATION_OXYGEN - k.Y_A) / k.Y_A
    nitrate_per_growth = oxygen_per_growth / NITRATE_OXYGEN
    ammonium_per_nitrifying = k.i_XB + 1.0 / k.Y_A
    nitrate_made = nitrifying / k.Y_A - nitrate_per_growth * anoxic_growth
    ammonium_made = ammonification - k.i_XB * growth - ammonium_per_nitrifying * nitrifying

    rates[S_S] += freed_substrate - growth / k.Y_H
    rates[X_S] += (1.0 - k.f_P) * decay - freed_substrate
    rates[X_BH] += growth - k.b_H * heterotrophs
    rates[X_BA] += nitrifying - k.b_A * nitrifiers
    rates[X_P] += k.f_P * decay
    rates[S_O] -= oxygen_per_growth * aerobic_growth + oxygen_per_nitrifying * nitrifying
    rates[S_NO] += nitrate_made
    rates[S_NH] += ammonium_made
    rates[S_ND] += freed_nitrogen - ammonification
    rates[X_ND] += (k.i_XB - k.f_P * k.i_XP) * decay - freed_nitrogen
    rates[S_ALK] += (ammonium_made - nitrate_made) / 14.0

    breathing, denitrifying = most_growth * substrate, k.eta_g * nitrate_per_growth
    damping[0] = most_growth * substrate_slope * (oxic + k.eta_g * anoxic) / k.Y_H
    damping[1] = (
        oxygen_per_growth * breathing * oxic_slope
        + oxygen_per_nitrifying * most_nitrifying * ammonium * nitrifier_oxic_slope
    )
    damping[2] = denitrifying * breathing * (1.0 - oxic) * nitrate_slope
    damping[3] = ammonium_per_nitrifying * most_nitrifying * nitrifier_oxic * ammonium_slope


@jitable
def oxygen_use(k: Kinetics, c: Array) -> tuple[float, float]:
    """Per day: what a fully aerated sample would consume, and what the tank does consume."""
    heterotrophs = (1.0 - k.Y_H) / k.Y_H * k.mu_H * _monod(c[S_S], k.K_S)[0] * c[X_BH]
    nitrifiers = (
        (NITRIFICATION_OXYGEN - k.Y_A) / k.Y_A * k.mu_A * _monod(c[S_NH], k.K_NH)[0] * c[X_BA]
    )
    uptake = heterotrophs * _monod(c[S_O], k.K_OH)[0] + nitrifiers * _monod(c[S_O], k.K_OA)[0]
    return heterotrophs + nitrifiers, uptake
