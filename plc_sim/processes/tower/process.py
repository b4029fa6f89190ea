"""The plant and the local logic behind an `injector` loop."""

from pathlib import Path
from typing import TYPE_CHECKING

from hilgw.controllers.injector import InjectorParameters
from hilgw.problems import InputError
from plc_sim.plants.tower import TowerPlant
from plc_sim.processes import Assembly, Process, StepTest
from plc_sim.processes.tower import command
from plc_sim.processes.tower.cases import CASES
from plc_sim.processes.tower.logic import SWITCHES, aeration_logic
from plc_sim.processes.tower.settings import BUILT_IN, TowerPlantSettings, TowerSettings

if TYPE_CHECKING:
    from plc_sim.processes import Loop


def _plant(settings: TowerPlantSettings, folder: Path) -> TowerPlant:
    return settings.plant(settings.tower, settings.do, folder)


def assemble(loop: "Loop", settings: TowerSettings, folder: Path) -> Assembly:
    if not isinstance(loop.parameters, InjectorParameters):
        raise InputError(
            f"loop {loop.name!r} lacks the parameters of 'injector', which size the tower"
        )
    tower, setpoint = loop.parameters.tower, max(loop.setpoint or 0.0, 0.0)
    usual = setpoint or TowerPlantSettings().do
    return Assembly(
        plant=settings.plant(tower, setpoint, folder),
        signals={r: r for r in ("do", "off_gas", "air_flow", "liquid_flow", "air", "liquid")},
        step_test=StepTest("true_do", 2 * 3600, min(0.75 * usual, 1.5), {"profile": "constant"}),
        tested_sensors=("do", "off_gas"),
        panels=(("power",),),
        logic=aeration_logic(settings, tower, usual),
        switches=SWITCHES,
        files=() if settings.profile in BUILT_IN else (folder / settings.profile,),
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
