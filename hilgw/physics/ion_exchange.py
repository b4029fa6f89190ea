"""A sodium-form softener column with a bypass. Hardness is in g/m3 as CaCO3, and time in hours."""

import math

#: The share of the raw hardness that passes even fresh resin.
LEAKAGE = 0.01
#: Of the exchange, per hour.
RATE_CONSTANT = 600.0
#: In kg of hardness for a m3 of resin, after a salt dose of DOSE kg for a m3.
CAPACITY, DOSE = 55.0, 128.0


def outlet_hardness(raw: float, used: float, service_rate: float) -> float:
    """Bohart-Adams. `used` is the share of the capacity; the rate is in bed volumes an hour."""
    if service_rate <= 0:
        return LEAKAGE * raw
    slip = math.exp(-RATE_CONSTANT / service_rate * max(1 - used, 0.0))
    return raw * (LEAKAGE + (1 - LEAKAGE) * slip)


def used_share(raw: float, outlet: float, service_rate: float) -> float:
    """The inverse of `outlet_hardness`. It is 0 if the outlet shows no more than leakage."""
    if outlet >= raw:
        return 1.0
    slip = (outlet / raw - LEAKAGE) / (1 - LEAKAGE) if raw > 0 else 0.0
    return max(1 + math.log(slip) * service_rate / RATE_CONSTANT, 0.0) if slip > 0 else 0.0


def bypass_for(blend: float, raw: float, outlet: float) -> float:
    """The share of raw water that gives this blend. It is 0 if the column removes nothing."""
    return (blend - outlet) / (raw - outlet) if raw > outlet else 0.0
