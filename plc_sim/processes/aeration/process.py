"""The plant and the local logic behind an `aeration` loop."""

from pathlib import Path
from typing import TYPE_CHECKING

from hilgw.controllers.aeration import AerationParameters
from hilgw.problems import InputError
from plc_sim.plants.activated_sludge import load_influent
from plc_sim.processes import Assembly, Process
from plc_sim.processes.aeration import command
from plc_sim.processes.aeration.cases import CASES
from plc_sim.processes.aeration.lane import sensors
from plc_sim.processes.aeration.logic import SWITCHES, oxygen_loops
from plc_sim.processes.aeration.settings import LaneSettings

if TYPE_CHECKING:
    from plc_sim.processes import Loop


def assemble(loop: "Loop", settings: LaneSettings, folder: Path) -> Assembly:
    parameters = loop.parameters
    if not isinstance(parameters, AerationParameters):
        raise InputError(f"loop {loop.name!r} lacks the parameters of 'aeration', such as volumes")
    lane, tanks = settings.plant(parameters), parameters.tanks
    notes = load_influent(lane, folder).notes  # refuses a bad file before numba is loaded
    if settings.is_guess:
        notes += ("the plant is BSM1, scaled to the loop's tanks; describe yours in [emulate]",)

    from plc_sim.processes.aeration.plant import LaneUnderPlc

    signals = sensors(parameters) | {"recycle": "internal_recycle"}
    signals |= {name: name for name in ("return_flow", "recycle_flow")}
    for tank in tanks:
        signals |= {f"air_{tank}": f"air_flow_{tank}", f"oxygen_{tank}": f"oxygen_{tank}"}
    influent, last = folder / lane.influent, tanks[-1]
    return Assembly(
        plant=LaneUnderPlc(lane, folder, tanks, settings.fallback_oxygen),
        signals=signals,
        step_test=None,  # a week's mean takes a month to settle, which is left to the benchmark
        tested_sensors=("flow", "ammonium", f"do_{last}", f"air_{last}"),
        panels=(("total_air",), ("effluent_ammonium",)),
        logic=oxygen_loops(lane, parameters),
        switches=SWITCHES,
        files=(influent,) if influent.is_file() else (),
        notes=notes,
    )


PROCESS = Process(
    assemble=assemble,
    settings=LaneSettings,
    controllers=["aeration"],
    cases=CASES,
    benchmarks={"aeration": command.aeration},
    tuner=command.tune,
    on_record=command.on_record,
)
