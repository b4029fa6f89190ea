"""The plant and the local logic behind an `injector` loop."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, StrictBool, StrictInt, model_validator

from hilgw.controllers.injector import Exponent, InjectorParameters, TowerSize
from hilgw.physics.injector import Sorption, Tower
from hilgw.problems import InputError
from hilgw.settings import NonNegative, Number, Positive, Settings
from plc_sim.catalogue.declaration import Input
from plc_sim.plants import tower as model
from plc_sim.processes import Assembly, Interlock, Logic, OfRole, Process, StepTest
from plc_sim.processes.tower import command
from plc_sim.processes.tower.cases import CASES

if TYPE_CHECKING:
    from plc_sim.processes import Loop

_ON, _OFF = (1.0, 1.0), (0.0, 0.0)
_BUILT_IN = ("reference", "constant")
_SWITCHES = {
    "low_level": "The tank's level is low",
    "high_foam": "The foam is high",
    "pump_fault": "The injector pump's drive has tripped",
    "compressor_fault": "The compressor's drive has tripped",
    "stop": "The operator stops the tower",
    "acknowledge": "The operator clears latched trips",
}


class _BrothSettings(Settings):
    profile: str = "reference"
    """`reference`, `constant`, or a CSV file with `hour`, `demand` (kg/h) and `alpha`."""
    mismatch: StrictBool = False
    """The plant's sorption exponent is 1/3, not 0.15."""
    exponent: Exponent | None = None
    """Any other sorption exponent for the plant."""
    volume: Annotated[Number, Field(ge=1, le=1e7)] | None = None
    """The volume of the liquid, m3. The default is 13,600 for 72 injectors."""
    seed: Annotated[StrictInt, Field(ge=0)] = 1
    """The seed of the instruments' noise."""

    @model_validator(mode="after")
    def _one_exponent(self) -> Self:
        if self.mismatch and self.exponent is not None:
            raise ValueError("mismatch is an exponent of 1/3; give either it or exponent")
        return self

    @property
    def sorption(self) -> Sorption:
        if self.exponent is not None:
            return model.sorption_with(self.exponent)
        return model.MISMATCHED if self.mismatch else Sorption()

    def plant(self, tower: Tower, do: float, folder: Path) -> model.TowerPlant:
        if self.profile in _BUILT_IN:
            load = model.reference_day(tower.injectors, constant=self.profile == "constant")
        else:
            load = model.read_load(folder / self.profile)
        return model.TowerPlant(
            tower, self.sorption, load, volume=self.volume, do=do, seed=self.seed
        )


class TowerPlantSettings(_BrothSettings, TowerSize):
    """With no loop to take it from, the tower is given here."""

    do: NonNegative = 2.0
    """The dissolved oxygen at the start, mg/l."""


def _plant(settings: TowerPlantSettings, folder: Path) -> model.TowerPlant:
    return settings.plant(settings.tower, settings.do, folder)


class TowerSettings(_BrothSettings):
    max_pressure: Positive | None = None
    """The compressor trips above this, bar gauge. The default is the static head plus 0.7."""


def assemble(loop: "Loop", settings: TowerSettings, folder: Path) -> Assembly:
    if not isinstance(loop.parameters, InjectorParameters):
        raise InputError(
            f"loop {loop.name!r} lacks the parameters of 'injector', which size the tower"
        )
    tower = loop.parameters.tower
    files = () if settings.profile in _BUILT_IN else (folder / settings.profile,)
    plant = settings.plant(tower, max(loop.setpoint or 0.0, 0.0), folder)
    most = settings.max_pressure or round(tower.discharge_pressure(0) / 1e5 + 0.7, 2)
    air, liquid = model.LOCAL_AIR * tower.injectors, model.LOCAL_LIQUID * tower.injectors
    inputs: dict[str, Input] = {
        "Oxygen": "do",
        "Pressure": "pressure",
        "LiquidFlow": "liquid_flow",
        "AirNow": "air",
        "LiquidNow": "liquid",
        "LowLevel": "low_level",
        "HighFoam": "high_foam",
        "PumpFault": "pump_fault",
        "CompressorFault": "compressor_fault",
        "Halt": "stop",
        "Acknowledge": "acknowledge",
        "MaxPressure": most,
        "MinLiquid": tower.injectors * 500 / 72,
        "SafeAir": air,
        "SafeLiquid": liquid,
    }
    outputs: dict[str | OfRole, str] = {
        "pump": "Pump",
        "compressor": "Compressor",
        "air_valve": "AirValve",
        OfRole("pump_trip"): "PumpTrip",
        OfRole("compressor_trip"): "CompressorTrip",
        OfRole("low_do"): "LowOxygen",
        OfRole("foam"): "Capped",
    }
    return Assembly(
        plant=plant,
        signals={r: r for r in ("do", "off_gas", "air_flow", "liquid_flow", "air", "liquid")},
        step_test=StepTest("true_do", 2 * 3600, 1.5, {"profile": "constant"}),
        tested_sensors=("do", "off_gas"),
        panels=(("power",),),
        logic=Logic(
            file=Path(__file__).with_name("logic.st"),
            block="TowerAeration",
            inputs=inputs,
            fallbacks={"air": "Air", "liquid": "Liquid"},
            outputs=outputs,
            interlocks=_interlocks(most, air, liquid),
        ),
        switches=_SWITCHES,
        files=files,
    )


def _interlocks(max_pressure: float, air: float, liquid: float) -> tuple[Interlock, ...]:
    no_pump = {"pump": _OFF, "air": _OFF, "air_valve": _ON}
    no_air = {"compressor": _OFF, "air_valve": _OFF, "pump": _ON}
    ample = {"air": (air, math.inf), "liquid": (liquid, math.inf)}
    least = "The PLC stops the pump, and holds the least air."
    shut = "The PLC stops the compressor, shuts the air valve, and keeps the pump running."
    safe = "The PLC takes control back, and gives air for the peak demand."
    return (
        Interlock("low level", f"The tank is low. {least}", {"low_level": 1}, no_pump),
        Interlock("pump fault", f"The pump's drive trips. {least}", {"pump_fault": 1}, no_pump),
        Interlock(
            "high pressure", f"The air is blocked. {shut}", {"pressure": max_pressure + 0.1}, no_air
        ),
        Interlock("compressor fault", f"Its drive trips. {shut}", {"compressor_fault": 1}, no_air),
        Interlock("low oxygen", f"The oxygen stays low. {safe}", {"do": 0.3}, ample, delay=60),
        Interlock("bad probe", f"The probe's circuit opens. {safe}", {"do": -5}, ample, delay=60),
    )


PROCESS = Process(
    assemble=assemble,
    settings=TowerSettings,
    controllers=["injector"],
    cases=CASES,
    plant=_plant,
    plant_settings=TowerPlantSettings,
    benchmarks={"tower": command.tower},
)
