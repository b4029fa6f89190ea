"""Oxygen transfer and power of a tower with injector aeration, after Zlokarnik.

The structure is his. The power law for the sorption number, and its constants, are our own fit.
Flows are the whole tower's in m3/h, air at 0 C and 1 atm. Oxygen is in kg/h, dissolved oxygen in
mg/l and power in kW. Off-gas is the mole fraction of oxygen.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

AIR_OXYGEN = 0.21
#: Under air at the surface: fresh water at 20 C.
SATURATION = 9.09
#: Through one injector: the air of the reference works, and the flows that the model is used for.
RATED_AIR = 76.4
AIR_RANGE = (1500 / 72, 9000 / 72)
LIQUID_RANGE = (8.0, 22.0)
#: The sorption exponents that the model is used for.
EXPONENT_RANGE = (0.05, 0.6)

_PURE_SATURATION = SATURATION / AIR_OXYGEN
_OXYGEN_DENSITY, _DENSITY, _VISCOSITY = 1.429, 1000.0, 1e-6
_GRAVITY, _ATMOSPHERE = 9.81, 101325.0
_JET_SCALE: float = _DENSITY * (_VISCOSITY * _GRAVITY) ** (2 / 3)
_LENGTH_SCALE: float = (_VISCOSITY**2 / _GRAVITY) ** (1 / 3)
_GOLDEN = (math.sqrt(5) - 1) / 2

Range = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Sorption:
    """The sorption number Y = coefficient * X ** exponent, where X is the dispersion number."""

    coefficient: float = 1.8e-5
    exponent: float = 0.15

    def scaled(self, alpha: float) -> "Sorption":
        """In a liquor with this coalescence factor."""
        return Sorption(alpha * self.coefficient, self.exponent)


@dataclass(frozen=True, slots=True)
class Flows:
    air: float
    liquid: float


def absorbed(air: float, off_gas: float) -> float:
    """The oxygen that the gas has lost."""
    return _OXYGEN_DENSITY * air * (AIR_OXYGEN - off_gas) / (1 - off_gas)


def off_gas_of(air: float, oxygen: float) -> float:
    """The inverse of `absorbed`. It is 0 where the air holds less oxygen than that."""
    taken = oxygen / _OXYGEN_DENSITY
    return (AIR_OXYGEN * air - taken) / (air - taken) if taken < AIR_OXYGEN * air else 0.0


def utilisation(air: float, oxygen: float) -> float:
    return oxygen / (AIR_OXYGEN * _OXYGEN_DENSITY * air)


def equilibrium_off_gas(do: float) -> float:
    """The gas can be stripped no further than this."""
    return do / _PURE_SATURATION


@dataclass(frozen=True, slots=True)
class Tower:
    """The build of a tower, and the oxygen transfer and power that follow from it.

    The `injector` controller, the emulated tower and the design calculators all use it. Lengths are
    in m. The defaults are those of one tower at Leverkusen.
    """

    height: float = 26.5
    injectors: int = 72
    nozzle: float = 0.020
    #: Of the injectors above the floor.
    clearance: float = 0.5
    nozzle_euler: float = 0.85
    #: On the gas side at the rated air flow, Pa.
    gas_drop: float = 5000.0
    compressor_efficiency: float = 0.60
    pump_efficiency: float = 0.75

    @property
    def air_range(self) -> Range:
        return AIR_RANGE[0] * self.injectors, AIR_RANGE[1] * self.injectors

    @property
    def liquid_range(self) -> Range:
        return LIQUID_RANGE[0] * self.injectors, LIQUID_RANGE[1] * self.injectors

    def discharge_pressure(self, air: float) -> float:
        """Of the compressor, Pa gauge."""
        return _DENSITY * _GRAVITY * self.height + self._gas_drop(air)

    def compressor_power(self, air: float) -> float:
        """Adiabatic, from an intake at 20 C."""
        lift = math.pow(1 + self.discharge_pressure(air) / _ATMOSPHERE, 2 / 7) - 1
        intake = air / 3600 * 293.15 / 273.15
        return 3.5 * intake * _ATMOSPHERE * lift / self.compressor_efficiency / 1000

    def pump_power(self, air: float, liquid: float) -> float:
        """The pump draws from the tank, so it sees no static head."""
        pressure = self._nozzle_drop(liquid) + self._gas_drop(air)
        return pressure * liquid / 3600 / self.pump_efficiency / 1000

    def power(self, air: float, liquid: float) -> float:
        return self.compressor_power(air) + self.pump_power(air, liquid)

    def dispersion_number(self, air: float, liquid: float) -> float:
        """X: the jets' power for each volume of air at the injectors."""
        compressed = air / (1 + 0.1 * (self.height - self.clearance))
        return self._nozzle_drop(liquid) * liquid / compressed / _JET_SCALE

    def sorption_number(self, off_gas: float, do: float) -> float:
        """Y, as these readings imply it. The off-gas must lie between equilibrium and air."""
        inlet = self._inlet_saturation - do
        outlet = _PURE_SATURATION * (off_gas - equilibrium_off_gas(do))
        mean = (inlet - outlet) / math.log(inlet / outlet)
        return absorbed(1.0, off_gas) / (self._contact * mean)

    def transfer(self, air: float, liquid: float, do: float, sorption: Sorption) -> float:
        """The oxygen that dissolves in the steady state."""
        if air <= 0 or liquid <= 0 or do >= SATURATION:
            return 0.0
        number = math.pow(self.dispersion_number(air, liquid), sorption.exponent)
        inlet = self._inlet_saturation - do
        gain = sorption.coefficient * number * self._contact * inlet
        # The unknown is the logarithm of the ratio of the driving forces at inlet and outlet.
        # The balance is concave and rising in it, so Newton's method climbs to the root from
        # where no oxygen is taken, and never oversteps.
        units = math.log(inlet / (SATURATION - do))
        for _ in range(60):
            left = math.exp(-units)
            off_gas = (do + inlet * left) / _PURE_SATURATION
            taken, mean = absorbed(1.0, off_gas), (1 - left) / units
            slope = _OXYGEN_DENSITY * (1 - AIR_OXYGEN) / (1 - off_gas) ** 2
            slope = slope * inlet * left / _PURE_SATURATION + gain * (mean - left) / units
            change = (gain * mean - taken) / slope
            if change < 1e-9 * units:
                break
            units += change
        return air * max(taken, 0.0)

    def air_for(
        self, oxygen: float, liquid: float, do: float, sorption: Sorption, limits: Range
    ) -> float:
        """The air that transfers this much, or the limit that comes nearest."""
        return crossing(lambda air: self.transfer(air, liquid, do, sorption) - oxygen, limits)

    def least_power(
        self, oxygen: float, do: float, sorption: Sorption, air_limits: Range, liquid_limits: Range
    ) -> Flows:
        """The cheapest flows that transfer this much, or the limits that come nearest."""
        least, most = liquid_limits

        def liquid_for(air: float) -> float:
            off_gas = off_gas_of(air, oxygen)
            if off_gas <= equilibrium_off_gas(do):
                return most
            if off_gas >= AIR_OXYGEN or air <= 0:
                return least
            needed = math.log(self.sorption_number(off_gas, do) / sorption.coefficient)
            # X goes with the cube of the liquid flow.
            shortfall = needed / sorption.exponent - math.log(self.dispersion_number(air, most))
            return max(most * math.exp(min(shortfall, 0.0) / 3), least)

        low, high = (self.air_for(oxygen, x, do, sorption, air_limits) for x in (most, least))
        air = minimum(lambda air: self.power(air, liquid_for(air)), (low, high))
        return Flows(air, liquid_for(air))

    @property
    def _inlet_saturation(self) -> float:
        return SATURATION * (1 + 0.1 * self.height)

    @property
    def _contact(self) -> float:
        """kg of oxygen from each m3 of air, for each mg/l of driving force and unit of Y."""
        return self.height / (1 + 0.05 * self.height) / _LENGTH_SCALE / 1000

    def _nozzle_drop(self, liquid: float) -> float:
        each = liquid / 3600 / self.injectors
        return self.nozzle_euler * _DENSITY * each**2 / self.nozzle**4

    def _gas_drop(self, air: float) -> float:
        return self.gas_drop * (air / self.injectors / RATED_AIR) ** 2


# Two searches, so that loading a controller need not load scipy.


def crossing(rising: Callable[[float], float], limits: Range) -> float:
    """Where a rising function is 0, or the limit that comes nearest."""
    low, high = limits
    if rising(low) >= 0:
        return low
    if rising(high) <= 0:
        return high
    for _ in range(22):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < 0 else (low, middle)
    return (low + high) / 2


def minimum(cost: Callable[[float], float], limits: Range) -> float:
    """Where a function with one valley is least, by golden section."""
    low, high = limits
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = cost(left), cost(right)
    for _ in range(22):
        if at_left < at_right:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = cost(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = cost(right)
    return (low + high) / 2
