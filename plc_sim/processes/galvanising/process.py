"""The plant and the local logic behind a `waste` loop."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic import Field, StrictBool, StrictInt

from hilgw.controllers.waste.model import Array, WastePlant
from hilgw.problems import InputError, suggest
from hilgw.settings import Duration, Settings, format_duration
from plc_sim.plants.galvanising.inflow import generate_inflow, read_trace
from plc_sim.plants.galvanising.plant import HOUR, GalvanisingPlant, container_names
from plc_sim.plants.galvanising.process import Galvanising
from plc_sim.processes import Assembly, OfRole, Process
from plc_sim.processes.galvanising.cases import CASES
from plc_sim.processes.galvanising.command import waste
from plc_sim.processes.galvanising.logic import CLEAR_SHUTDOWN, sized_logic

if TYPE_CHECKING:
    from plc_sim.processes import Loop

#: The least share of the most that can arrive.
_PATTERNS = {"worst": 1.0, "random75": 0.75, "random50": 0.5}
_YEAR = 8640


class GalvanisingSettings(Settings):
    inflow: str = "random75"
    """`worst`, `random75`, `random50`, or a trace file relative to the site file. It repeats."""
    seed: Annotated[StrictInt, Field(ge=0)] = 0
    """Of a random inflow."""
    drift: StrictBool = False
    """The wastes vary in strength and the analyser is noisy, as the plant file says."""
    analyser_time: Duration = 0.0
    """Plant time for one round of titrations."""
    batch_time: Duration = 0.0
    """Plant time for drawing a batch from the containers."""


class GalvanisingPlantSettings(GalvanisingSettings):
    plant: str
    """The plant file, as the `waste` controller takes it."""


def _plant(settings: GalvanisingPlantSettings, folder: Path) -> GalvanisingPlant:
    from hilgw.controllers.waste.plant_file import read_plant

    plant = read_plant(folder / settings.plant)
    return _simulated(plant, _inflow(plant, settings, folder), settings)


def assemble(loop: "Loop", settings: GalvanisingSettings, folder: Path) -> Assembly:
    # It is slow to load, and every site loads this module.
    from hilgw.controllers.waste.controller import WasteParameters

    if not isinstance(loop.parameters, WasteParameters):
        raise InputError(
            f"loop {loop.name!r} lacks the parameters of 'waste', which size the plant"
        )
    plant = loop.parameters.plant.contents
    rounds = plant.analyser.max_rounds
    if (busy := (rounds + 1) * settings.analyser_time + settings.batch_time) > 0.9 * HOUR:
        raise InputError(
            f"analyser_time and batch_time: the gateway's {rounds} titrations, the PLC's own and "
            f"a batch would take {format_duration(busy)}, and a turn has 54min for them"
        )
    trace = None if settings.inflow in _PATTERNS else folder / settings.inflow
    inflow = _inflow(plant, settings, folder)
    notes = []
    if trace and (odd := [c.id for c in plant.containers if len(inflow) % c.period]):
        notes.append(
            f"when the trace repeats, after {len(inflow)} hours, {odd[0]} arrives off its schedule"
        )
    simulated = _simulated(plant, inflow, settings)
    signals = {
        f"{kind}_{container.id}": f"{kind}_{name}"
        for kind in ("level", "inflow")
        for container, name in zip(plant.containers, container_names(plant), strict=True)
    }
    signals |= {name: name for name in simulated.signals if name.startswith("share_")}
    levels = [f"level_{name}" for name in container_names(plant)]
    return Assembly(
        plant=simulated,
        signals=signals,
        step_test=None,
        tested_sensors=(f"level_{plant.containers[0].id}",),
        panels=(
            *(tuple(levels[first : first + 3]) for first in range(1, len(levels), 3)),
            ("additive",),
            ("batches", OfRole("resets"), "rejected", "overflows"),
            (OfRole("high_level"), OfRole("shutdown")),
        ),
        logic=sized_logic(plant, loop.name, settings.analyser_time, settings.batch_time),
        switches={CLEAR_SHUTDOWN: "The operator's button that clears a shutdown"},
        files=(trace,) if trace else (),
        notes=tuple(notes),
    )


def _simulated(plant: WastePlant, inflow: Array, settings: GalvanisingSettings) -> GalvanisingPlant:
    process = Galvanising(plant, inflow, settings.drift)
    return GalvanisingPlant(process, settings.analyser_time, settings.batch_time)


def _inflow(plant: WastePlant, settings: GalvanisingSettings, folder: Path) -> Array:
    if settings.inflow in _PATTERNS:
        return _generate(plant, settings)
    if not (trace := folder / settings.inflow).is_file():
        raise InputError(
            f"inflow: {settings.inflow!r} is neither a file nor one of {', '.join(_PATTERNS)}"
            f"{suggest(settings.inflow, _PATTERNS)}"
        )
    return read_trace(trace, plant)


def _generate(plant: WastePlant, settings: GalvanisingSettings) -> Array:
    """A year or more, of whole periods so that it keeps its schedule when it repeats."""
    whole = math.lcm(*(container.period for container in plant.containers))
    hours = min(whole * math.ceil(_YEAR / whole), 20 * _YEAR)
    return generate_inflow(plant, hours, _PATTERNS[settings.inflow], settings.seed)


PROCESS = Process(
    assemble=assemble,
    settings=GalvanisingSettings,
    controllers=["waste"],
    cases=CASES,
    plant=_plant,
    plant_settings=GalvanisingPlantSettings,
    json_key="plant",
    benchmarks={"waste": waste},
)
