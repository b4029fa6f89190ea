"""From the air that a blower gives to the oxygen that its tank can take up."""

#: The transfer efficiency at which the settings' figures in KLa hold.
RATED_EFFICIENCY = 0.2
#: Grams in a normal cubic metre of air.
_OXYGEN_IN_AIR = 299.0
#: BSM1's aerators dissolve this many grams for each kWh.
OXYGEN_PER_KWH = 1800.0
#: The kWh for each Nm3 that give BSM1's aeration energy.
BSM1_BLOWER_ENERGY = RATED_EFFICIENCY * _OXYGEN_IN_AIR / OXYGEN_PER_KWH


def air_per_kla(volume: float, saturation: float) -> float:
    """The Nm3/h that give a KLa of 1/d, at the rated efficiency and 15 °C."""
    return volume * saturation / (RATED_EFFICIENCY * _OXYGEN_IN_AIR * 24.0)
