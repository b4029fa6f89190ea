"""Controller `injector`: holds a tower's dissolved oxygen at the least compressor and pump power.

The air flow holds the oxygen, by feedback alone. The model only chooses the liquid flow, so a
wrong model costs energy and not control.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, StrictInt

from hilgw.amounts import measured_in
from hilgw.controllers.base import Controller, Decision, Role, Roles, Step
from hilgw.controllers.pid_law import PidLaw, Tuning, explain
from hilgw.controllers.sorption_probe import MARGIN, Reading, SorptionProbe
from hilgw.physics.injector import (
    AIR_OXYGEN,
    EXPONENT_RANGE,
    Sorption,
    Tower,
    absorbed,
    equilibrium_off_gas,
)
from hilgw.settings import Duration, Number, Positive, PositiveDuration, Settings

#: Seconds: the filter on what the optimiser is told, and how often it runs.
_SMOOTHING, _REPLAN = 300.0, 60.0
#: The liquid flow takes this many seconds to cross its range.
_STROKE = 300.0
#: In mg/l of oxygen, with the air at a limit: when the liquid flow must help, and until when.
_OFF_TARGET, _BACK_ON_TARGET = 0.3, 0.1
_LEAST_EXPONENT, _MOST_EXPONENT = EXPONENT_RANGE

_DO = Role("do", "mg/l", "Dissolved oxygen")
_INPUTS = (
    _DO,
    Role("off_gas", "%", "Oxygen in the dry off-gas, by volume", optional=True),
    Role("air_flow", "Nm3/h", "Measured air flow; else the active value", optional=True),
    Role("liquid_flow", "m3/h", "Measured liquid flow; else the active value", optional=True),
    Role("pump_trip", "", "The injector pump has tripped", True, "flag", alarm="high"),
    Role("compressor_trip", "", "The compressor has tripped", True, "flag", alarm="high"),
    Role("low_do", "", "The PLC is overriding for low oxygen", True, "flag", alarm="high"),
    Role("foam", "", "The foam is high, so the air is capped", True, "flag", alarm="medium"),
)
_OUTPUTS = (
    Role("air", "Nm3/h", "Air flow, at 0 °C and 1 atm"),
    Role("liquid", "m3/h", "Liquid flow through the injectors"),
)
_DERIVED = (
    Role("exponent", "", "The sorption exponent in use"),
    Role("power_kw", "kW", "Power of compressor and pump, by the model"),
    Role("transfer_kg_h", "kg/h", "Oxygen absorbed, by the gas balance"),
)

Exponent = Annotated[Number, Field(ge=_LEAST_EXPONENT, le=_MOST_EXPONENT)]
Efficiency = Annotated[Number, Field(ge=0.1, le=1)]


class TowerSize(Settings):
    height: Annotated[Number, Field(ge=2, le=40), measured_in("m")] = 26.5
    """The height of the liquid, m."""
    injectors: Annotated[StrictInt, Field(ge=1, le=10_000)] = 72
    """The number of injectors."""
    nozzle: Annotated[Number, Field(ge=0.005, le=0.1), measured_in("m")] = 0.020
    """Diameter of a jet nozzle, m."""
    compressor_efficiency: Efficiency = 0.60
    """Adiabatic power over power drawn."""
    pump_efficiency: Efficiency = 0.75
    """Hydraulic power over power drawn."""

    @property
    def tower(self) -> Tower:
        return Tower(
            self.height,
            self.injectors,
            self.nozzle,
            compressor_efficiency=self.compressor_efficiency,
            pump_efficiency=self.pump_efficiency,
        )


class InjectorParameters(TowerSize, Tuning):
    kp: Positive = 1200.0
    """Nm3/h of air per mg/l."""
    ti: Duration = 360.0
    """Integral time. 0 turns integral action off."""
    exponent: Exponent = 0.15
    """The sorption exponent, until it has been measured. A change forgets what was measured."""
    probe: Annotated[Number, Field(ge=0, le=0.2)] = 0.04
    """The liquid flow steps up and down by this share, to measure the exponent. 0 stops that."""
    probe_dwell: Annotated[PositiveDuration, Field(ge=120, le=7200)] = 600.0
    """How long each step lasts: at least five times the lags of the off-gas and its analyser."""
    fallback_liquid: Annotated[Positive, measured_in("m3/h")] | None = None
    """The liquid flow without an off-gas reading, m3/h. The default is 950 for 72 injectors."""

    @property
    def fixed_liquid(self) -> float:
        return self.fallback_liquid or self.injectors * 950 / 72


class Injector(Controller[InjectorParameters]):
    """Sets the air flow by PID, and moves the liquid flow towards the least total power.

    It steps the liquid flow up and down a little, so that a `SorptionProbe` can measure the one
    constant of the model on which that optimum depends.
    """

    Parameters = InjectorParameters
    longest_period = 60.0

    def __init__(self, parameters: InjectorParameters) -> None:
        super().__init__(parameters)
        self._tower = parameters.tower
        self._law = PidLaw(parameters)
        self._probe = SorptionProbe()
        self._smooth: Reading | None = None
        #: The liquid flow is the centre times 1 + wave. The centre heads for the optimum.
        self._centre = self._wave = self._optimum = 0.0
        #: The share of the air that a share more of liquid replaces.
        self._exchange = 0.0
        self._plan_age = math.inf
        #: The air has reached a limit with the oxygen off target, and the oxygen is not yet back.
        self._starved = self._glutted = False

    @classmethod
    def roles(cls, parameters: InjectorParameters) -> Roles:
        return Roles(inputs=_INPUTS, outputs=_OUTPUTS, setpoint=_DO, derived=_DERIVED)

    @classmethod
    def misfit(
        cls, parameters: InjectorParameters, limits: Mapping[str, tuple[float, float]]
    ) -> str:
        for role, (low, high) in limits.items():
            if not 0 < low < high < 1e9:
                return f"{role} needs a min above 0 and a max: aeration must never stop"
        low, high = limits["liquid"]
        if not low <= (parameters.fallback_liquid or low) <= high:
            return f"fallback_liquid is outside the limits of liquid, {low:g} to {high:g} m3/h"
        return ""

    @property
    def exponent(self) -> float:
        """The one in use."""
        measured = self._probe.exponent
        if measured is None:
            return self.parameters.exponent
        return min(max(measured, _LEAST_EXPONENT), _MOST_EXPONENT)

    def track(self, step: Step) -> None:
        assert step.setpoint is not None
        self._law.track(step.setpoint, step.inputs["do"], step.active["air"])
        self._centre, self._wave = step.active["liquid"], 0.0
        self._lose_sight()

    def step(self, step: Step) -> Decision:
        assert step.setpoint is not None
        centre, wave, why = self._choose_liquid(step, step.setpoint)
        low, high = step.limits["liquid"]
        reach = (high - low) * step.elapsed / _STROKE
        self._centre += min(max(centre - self._centre, -reach), reach)
        move = min(max(wave - self._wave, -reach / high), reach / high)
        self._wave += move
        liquid = min(max(self._centre * (1 + self._wave), low), high)

        limits = step.limits["air"]
        self._law.step(step.setpoint, step.inputs["do"], step.active["air"], limits, step.elapsed)
        # The air makes up for the probe at once. Left to feedback it would still be moving when
        # the off-gas is read, and the analyser's lag would put the exponent 40 % too high.
        trim = -self._exchange * move * self._law.output
        air = min(max(self._law.output + trim, limits[0]), limits[1])
        self._law.integral += air - self._law.output
        self._law.output = air

        derived = {"exponent": self.exponent, "power_kw": self._tower.power(air, liquid)}
        if self._smooth:
            derived["transfer_kg_h"] = absorbed(self._smooth.air, self._smooth.off_gas)
        reason = f"the oxygen is {explain(self._law.error, air, limits)}; {why}"
        return Decision({"air": air, "liquid": liquid}, reason, derived=derived)

    def retune(self, parameters: InjectorParameters) -> None:
        old = self.parameters
        super().retune(parameters)
        self._law.retune(parameters)
        self._tower, self._plan_age = parameters.tower, math.inf
        if parameters.exponent != old.exponent:
            self._probe = SorptionProbe()
        self._probe.interrupt()

    def snapshot(self) -> dict[str, Any]:
        return {"assumed": self.parameters.exponent, "slopes": list(self._probe.slopes)}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        slopes = snapshot.get("slopes")
        if snapshot.get("assumed") == self.parameters.exponent and isinstance(slopes, list):
            self._probe = SorptionProbe(
                slope for slope in slopes if isinstance(slope, float) and math.isfinite(slope)
            )

    def _lose_sight(self) -> None:
        self._smooth, self._plan_age = None, math.inf
        self._starved = self._glutted = False
        self._probe.interrupt()

    def _choose_liquid(self, step: Step, setpoint: float) -> tuple[float, float, str]:
        """Where the centre and the wave are to go, and why."""
        settings, (low, high) = self.parameters, step.limits["liquid"]
        reading = _reading(step)
        if reading is None:
            self._lose_sight()
            flow = min(max(settings.fixed_liquid, low), high)
            return flow, 0.0, "without usable off-gas and flow readings the liquid flow is fixed"
        share = -math.expm1(-step.elapsed / _SMOOTHING)
        self._smooth = (self._smooth or reading).towards(reading, share)
        self._plan_age += step.elapsed
        if self._plan_age >= _REPLAN:
            self._plan(self._smooth, setpoint, step)

        self._note_saturation(*step.limits["air"])
        if self._starved:
            self._probe.interrupt()
            return high, 0.0, "the air cannot keep up, so the liquid flow is raised to help"
        source = "assumed" if self._probe.exponent is None else "measured"
        why = (
            f"{self._optimum:.0f} m3/h of liquid takes the least power, with the {source} "
            f"exponent {self.exponent:.2f}"
        )
        depth = min(settings.probe, (high - low) / (high + low))
        if not depth or self._glutted:
            self._probe.interrupt()
            return self._optimum, 0.0, why
        self._probe.observe(self._tower, reading, step.elapsed, depth, settings.probe_dwell)
        centre = min(max(self._optimum, low / (1 - depth)), high / (1 + depth))
        return centre, self._probe.side * depth, why

    def _note_saturation(self, least: float, most: float) -> None:
        """Latched, since noise and the probe's own trim lift the air off a limit for a step."""
        air, error = self._law.output, self._law.error
        if self._starved or self._glutted:
            self._starved &= error > _BACK_ON_TARGET
            self._glutted &= error < -_BACK_ON_TARGET
        else:
            self._starved = air >= most and error > _OFF_TARGET
            self._glutted = air <= least and error < -_OFF_TARGET

    def _plan(self, now: Reading, setpoint: float, step: Step) -> None:
        """The power law is laid through the present point, so neither a nor alpha is needed."""
        tower, exponent, self._plan_age = self._tower, self.exponent, 0.0
        air_limits, liquid_limits = step.limits["air"], step.limits["liquid"]
        off_gas = max(now.off_gas, equilibrium_off_gas(now.do) + MARGIN)
        if off_gas >= AIR_OXYGEN:  # the liquor is saturated, so nothing can dissolve
            self._optimum, self._exchange = liquid_limits[0], 0.0
            return
        number = tower.sorption_number(off_gas, now.do)
        law = Sorption(number / tower.dispersion_number(now.air, now.liquid) ** exponent, exponent)
        oxygen = absorbed(now.air, off_gas)
        best = tower.least_power(oxygen, max(setpoint, 0.0), law, air_limits, liquid_limits)
        by_air = tower.transfer(1.01 * now.air, now.liquid, now.do, law) - oxygen
        by_liquid = tower.transfer(now.air, 1.01 * now.liquid, now.do, law) - oxygen
        self._optimum, self._exchange = best.liquid, by_liquid / by_air


def _reading(step: Step) -> Reading | None:
    """Nothing where the gas balance is meaningless, as when the analyser is drawing plain air."""
    inputs = step.inputs
    air = inputs.get("air_flow", step.active["air"])
    liquid = inputs.get("liquid_flow", step.active["liquid"])
    off_gas = inputs.get("off_gas", math.nan) / 100
    flowing = air > step.limits["air"][0] / 2 and liquid > step.limits["liquid"][0] / 2
    if flowing and 0 < off_gas < AIR_OXYGEN - 2 * MARGIN:
        return Reading(air, liquid, off_gas, max(inputs["do"], 0.0))
    return None
