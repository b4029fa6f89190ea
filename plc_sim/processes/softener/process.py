"""The plant and the local logic behind a `softener` loop."""

from pathlib import Path
from typing import TYPE_CHECKING

from hilgw.controllers.softener import SoftenerParameters
from plc_sim.plants.softener import RESIN_VOLUME, SoftenerPlant
from plc_sim.processes import Assembly, Process, StepTest
from plc_sim.processes.softener import command
from plc_sim.processes.softener.cases import CASES
from plc_sim.processes.softener.logic import (
    ANALYSERS,
    BRINE_LOW,
    CLEAR_FAULT,
    column_logic,
    figures_for,
)
from plc_sim.processes.softener.settings import BUILT_IN, SoftenerPlantSettings, SoftenerSettings

if TYPE_CHECKING:
    from plc_sim.processes import Loop


def _plant(settings: SoftenerPlantSettings, folder: Path) -> SoftenerPlant:
    load = settings.load(folder, settings.resin_volume)
    return settings.plant(load, settings.bypass, settings.resin_volume, settings.capacity)


def assemble(loop: "Loop", settings: SoftenerSettings, folder: Path) -> Assembly:
    parameters = loop.parameters
    if not isinstance(parameters, SoftenerParameters):
        parameters = SoftenerParameters(resin_volume=RESIN_VOLUME)
    volume = settings.resin_volume or parameters.resin_volume
    capacity = settings.resin_capacity or parameters.capacity
    load = settings.load(folder, volume)
    setpoint = loop.setpoint or 0.0
    figures = figures_for(settings, parameters, load, volume * capacity, setpoint)
    plant = settings.plant(load, figures.local_bypass, volume, capacity)
    signals = {role: f"{role}_hardness" for role in ANALYSERS}
    signals |= {"flow": "treated_flow", "bypass": "bypass", BRINE_LOW: BRINE_LOW}
    for n in (1, 2):
        signals |= {f"serving_{n}": f"is_open_{n}", f"stage_{n}": f"port_at_{n}"}
    step = -min(10, setpoint / 4 or 10)
    return Assembly(
        plant=plant,
        signals=signals,
        step_test=StepTest("true_blend", 4 * 3600, step, {"profile": "constant", "noise": False}),
        tested_sensors=("raw", "blend"),  # one that the loop needs, and one that it does not
        panels=(("used_1", "used_2"), ("port_1", "port_2")),
        logic=column_logic(settings, parameters, figures),
        switches={
            BRINE_LOW: "There is too little brine for a regeneration",
            CLEAR_FAULT: "The operator's button that returns an isolated column to use",
        },
        files=() if settings.profile in BUILT_IN else (folder / settings.profile,),
    )


PROCESS = Process(
    assemble=assemble,
    settings=SoftenerSettings,
    controllers=["softener"],
    cases=CASES,
    plant=_plant,
    plant_settings=SoftenerPlantSettings,
    benchmarks={"softener": command.softener},
)
