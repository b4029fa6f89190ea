"""What the water's temperature changes. Each factor is exactly 1 at 15 °C."""

import math

REFERENCE = 15.0
#: In °C: the range in which these formulas are used.
COLDEST, WARMEST = 0.0, 40.0

#: How much the logarithm of a rate rises with each degree, from BSM2's values at 10 and 15 °C.
_RISE = {"mu_H": 0.0575, "b_H": 0.0811, "mu_A": 0.1022, "b_A": 0.1022, "k_h": 0.0365, "k_a": 0.0446}


def rate_factors(celsius: float) -> dict[str, float]:
    """For each kinetic parameter that depends on the temperature."""
    return {name: math.exp(rise * (celsius - REFERENCE)) for name, rise in _RISE.items()}


def transfer_factor(celsius: float) -> float:
    return math.pow(1.024, celsius - REFERENCE)


def saturation_factor(celsius: float) -> float:
    return _solubility(celsius) / _solubility(REFERENCE)


def _solubility(celsius: float) -> float:
    return 14.652 + celsius * (-0.41022 + celsius * (0.007991 - 0.000077774 * celsius))
