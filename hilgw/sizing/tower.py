"""Sizing of a tower with injector aeration."""

import math
from dataclasses import dataclass, replace

from hilgw.physics.injector import (
    AIR_RANGE,
    EXPONENT_RANGE,
    LIQUID_RANGE,
    RATED_AIR,
    Flows,
    Sorption,
    Tower,
    minimum,
    off_gas_of,
    utilisation,
)
from hilgw.problems import InputError

#: Of air through one injector, Nm3/h. The upper is the most that the paper reports for any.
AIR_LIMITS = (0.1, 320.0)
LIMITS = {
    "oxygen": (0.1, 1e6, "kg/h"),
    "height": (2.0, 40.0, "m"),
    "injectors": (1, 100_000, ""),
    "do": (0.0, 8.0, "mg/l"),
    "alpha": (0.05, 3.0, ""),
    "coefficient": (1e-9, 1e-3, ""),
    "exponent": (*EXPONENT_RANGE, ""),
    "nozzle": (0.005, 0.1, "m"),
}


@dataclass(frozen=True, slots=True)
class Duty:
    """A tower at work."""

    tower: Tower
    flows: Flows
    oxygen: float

    def figures(self) -> dict[str, float]:
        tower, air, liquid = self.tower, self.flows.air, self.flows.liquid
        return {
            "air": air,
            "liquid": liquid,
            "power_kw": tower.power(air, liquid),
            "compressor_kw": tower.compressor_power(air),
            "pump_kw": tower.pump_power(air, liquid),
            "injectors": tower.injectors,
            "efficiency": self.efficiency,
            "off_gas": 100 * off_gas_of(air, self.oxygen),
            "utilisation": 100 * utilisation(air, self.oxygen),
        }

    @property
    def efficiency(self) -> float:
        """kg of oxygen for each kWh."""
        return self.oxygen / self.tower.power(self.flows.air, self.flows.liquid)

    def warnings(self) -> list[str]:
        air, liquid = (flow / self.tower.injectors for flow in (self.flows.air, self.flows.liquid))
        found = []
        if air > AIR_RANGE[1]:
            found.append(f"each injector takes {air:.0f} Nm3/h of air; it is rated for {RATED_AIR}")
        if not 1.001 * LIQUID_RANGE[0] < liquid < 0.999 * LIQUID_RANGE[1]:
            found.append(f"the liquid is at the model's limit, {liquid:.0f} m3/h for each injector")
        return found


def check_limits(**values: float | None) -> None:
    """Raises InputError with each option that is outside its limits."""
    faults = []
    for name, value in values.items():
        low, high, unit = LIMITS[name]
        if value is not None and not low <= value <= high:
            faults.append(
                f"--{name} must be from {low:g} to {f'{high:g} {unit}'.strip()}, not {value}"
            )
    if faults:
        raise InputError(*faults)


def cheapest(tower: Tower, oxygen: float, do: float, sorption: Sorption) -> Duty:
    """The flows of least power. Raises InputError if the injectors cannot do it."""
    least, most = (limit * tower.injectors for limit in AIR_LIMITS)
    capacity = tower.transfer(most, tower.liquid_range[1], do, sorption)
    floor = tower.transfer(least, tower.liquid_range[0], do, sorption)
    if oxygen > capacity:
        raise InputError(
            f"--oxygen must be at most {capacity:.5g} kg/h, which takes the limits of "
            f"{AIR_LIMITS[1]:g} Nm3/h of air and {LIQUID_RANGE[1]:g} m3/h of liquid for each "
            "injector; use more injectors or more height"
        )
    if oxygen < floor:
        raise InputError(
            f"--oxygen must be at least {floor:.5g} kg/h, which takes the limit of "
            f"{AIR_LIMITS[0]:g} Nm3/h of air for each injector; use fewer injectors"
        )
    return Duty(
        tower, tower.least_power(oxygen, do, sorption, (least, most), tower.liquid_range), oxygen
    )


def at_rated_air(tower: Tower, do: float, sorption: Sorption) -> Duty:
    """With the liquid flow that gives the best efficiency."""
    air = RATED_AIR * tower.injectors

    def duty(liquid: float) -> Duty:
        return Duty(tower, Flows(air, liquid), tower.transfer(air, liquid, do, sorption))

    return duty(minimum(lambda liquid: -duty(liquid).efficiency, tower.liquid_range))


def injectors_for(tower: Tower, oxygen: float, do: float, sorption: Sorption) -> int:
    """The fewest that meet the duty at their rated air and their best liquid flow."""
    return math.ceil(oxygen / at_rated_air(replace(tower, injectors=1), do, sorption).oxygen)


def best_height(tower: Tower, do: float, sorption: Sorption) -> float:
    def loss(height: float) -> float:
        return -at_rated_air(replace(tower, height=height), do, sorption).efficiency

    return minimum(loss, LIMITS["height"][:2])


def power_curve(duty: Duty, do: float, sorption: Sorption) -> list[tuple[float, float]]:
    """Liquid flows over the model's range, each with the power that the duty then takes.

    That is NaN where no air flow meets the duty.
    """
    tower, (low, high) = duty.tower, duty.tower.liquid_range
    least, most = (limit * tower.injectors for limit in AIR_LIMITS)
    curve = []
    for liquid in (low + (high - low) * i / 56 for i in range(57)):
        air = tower.air_for(duty.oxygen, liquid, do, sorption, (least, most))
        curve.append((liquid, tower.power(air, liquid) if least < air < most else math.nan))
    return curve
