"""The plant and the local logic behind a `settler` loop."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from hilgw.physics.thickener import Tank
from hilgw.problems import InputError
from hilgw.sizing.settler import thickest_underflow
from plc_sim.plants.settler import (
    FLOW,
    REFERENCE_TANK,
    UNDERFLOW,
    SettlerPlant,
    constant_load,
    mismatched,
)
from plc_sim.processes import Assembly, Process, StepTest
from plc_sim.processes.settler.command import settler
from plc_sim.processes.settler.logic import READINGS, SWITCHES, pump_logic
from plc_sim.processes.settler.settings import (
    Figures,
    SettlerPlantSettings,
    SettlerSettings,
    figures_for,
)

if TYPE_CHECKING:
    from plc_sim.processes import Loop


def _plant(settings: SettlerPlantSettings, folder: Path) -> SettlerPlant:
    if settings.flow is None or settings.solids is None:
        load = settings.load(folder)
    else:
        load = constant_load(settings.flow, settings.solids)
    flow, solids = (float(load.at(column, 0)) for column in ("flow", "solids"))
    pump = flow * min(solids / UNDERFLOW, 0.5) if settings.pump is None else settings.pump
    tank = mismatched(settings) if settings.mismatch else settings
    return SettlerPlant(tank, load, pump, seed=settings.seed if settings.noise else None)


def assemble(loop: "Loop", settings: SettlerSettings, folder: Path) -> Assembly:
    if not isinstance(loop.parameters, Tank):
        raise InputError(
            f"loop {loop.name!r} lacks the parameters of 'settler', which size the tank"
        )
    tank = mismatched(loop.parameters) if settings.mismatch else loop.parameters
    whole = settings.model_copy(update={"steady": False}).load(folder)
    load = settings.load(folder) if settings.steady else whole
    setpoint = max(loop.setpoint or UNDERFLOW, 1.0)
    readable = loop.signals["underflow"].limits[1] if "underflow" in loop.signals else math.inf
    figures = figures_for(settings, tank, whole, setpoint, readable)
    low, high = max(loop.limits["pump"][0], 0.0), loop.limits["pump"][1]

    def local(flow: float) -> float:
        return min(max(figures.ratio * flow, low), high)

    seed = settings.seed if settings.noise else None
    plant = SettlerPlant(tank, load, local(float(load.at("flow", 0))), seed=seed)
    plant.write("pump", local(plant.read("flow")))

    calm = {"noise": False, "steady": True}
    step_test = StepTest("true_underflow", _settle_time(tank, figures), -0.15 * setpoint, calm)
    return Assembly(
        plant=plant,
        signals={role: role for role in (*READINGS, "pump")},
        step_test=step_test,
        tested_sensors=("flow", "solids", "underflow"),
        logic=pump_logic(settings, figures, plant.read("flow"), low),
        switches=SWITCHES,
        files=() if settings.profile == "reference" else (folder / settings.profile,),
        warnings=_reach(tank, figures, setpoint),
    )


def _settle_time(tank: Tank, figures: Figures) -> float:
    """Twelve hours, or longer if the pump turns the tank over more slowly than the reference."""
    volume = tank.area * tank.depth / (REFERENCE_TANK.area * REFERENCE_TANK.depth)
    pump = figures.ratio * figures.flow / (0.115 * FLOW)
    return 3600 * min(max(round(12 * volume / pump), 12), 240)


def _reach(tank: Tank, figures: Figures, setpoint: float) -> list[str]:
    thickest = thickest_underflow(tank, figures.flow * figures.solids / 1000 / tank.area)
    if setpoint <= thickest:
        return []
    return [
        f"the set point of {setpoint:g} mg/l is out of reach: on its mean feed, this tank thickens "
        f"these solids to about {thickest:.0f} mg/l, and beyond that the blanket rises until the "
        "PLC purges; lower the set point, or give the loop the v0 and r_h of your sludge"
    ]


PROCESS = Process(
    assemble=assemble,
    settings=SettlerSettings,
    controllers=["settler"],
    plant=_plant,
    plant_settings=SettlerPlantSettings,
    benchmarks={"settler": settler},
)
