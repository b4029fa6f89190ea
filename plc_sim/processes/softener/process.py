"""The plant and the local logic behind a `softener` loop."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic import Field, StrictBool, StrictInt

from hilgw.files.profile import Profile
from hilgw.problems import InputError
from hilgw.settings import NonNegative, Positive, Settings
from plc_sim.plants import softener
from plc_sim.plants.softener import MOST_BYPASS, RESIN_VOLUME, SoftenerPlant
from plc_sim.processes import Assembly, Process, StepTest
from plc_sim.processes.softener import command
from plc_sim.processes.softener.cases import CASES
from plc_sim.processes.softener.logic import ANALYSERS, BRINE_LOW, CLEAR_FAULT, column_logic

if TYPE_CHECKING:
    from plc_sim.processes import Loop

_LOADS = {"week": softener.reference_week, "constant": softener.constant_load}


class _WaterSettings(Settings):
    profile: str = "week"
    """`week`, `constant`, or a CSV file of `hour`, `flow` and `hardness`. It repeats."""
    mismatch: StrictBool = False
    """The resin has aged: it takes up 47 kg/m3, and not 55."""
    noise: StrictBool = True
    """Whether the analysers and the flow meter have their noise."""
    seed: Annotated[StrictInt, Field(ge=0)] = 1
    """The seed of that noise."""

    def load(self, folder: Path) -> Profile:
        if self.profile in _LOADS:
            return _LOADS[self.profile]()
        if not (path := folder / self.profile).is_file():
            raise InputError(f"profile is not week or constant, and there is no file {str(path)!r}")
        return softener.read_load(path)

    def plant(self, load: Profile, bypass: float) -> SoftenerPlant:
        seed = self.seed if self.noise else None
        return SoftenerPlant(load, bypass=bypass, aged=self.mismatch, seed=seed)


class SoftenerPlantSettings(_WaterSettings):
    bypass: Annotated[NonNegative, Field(le=MOST_BYPASS)] = 10.0
    """The bypass at the start, in %."""


def _plant(settings: SoftenerPlantSettings, folder: Path) -> SoftenerPlant:
    return settings.plant(settings.load(folder), settings.bypass)


class SoftenerSettings(_WaterSettings):
    local_bypass: Annotated[NonNegative, Field(le=MOST_BYPASS)] = 10.0
    """The bypass under local control, in %."""
    local_volume: Positive = 300.0
    """Under local control the PLC regenerates after so many m3."""


def assemble(loop: "Loop", settings: SoftenerSettings, folder: Path) -> Assembly:
    files = () if settings.profile in _LOADS else (folder / settings.profile,)
    load = settings.load(folder)
    plant = settings.plant(load, settings.local_bypass)
    signals = {role: f"{role}_hardness" for role in ANALYSERS}
    signals |= {"flow": "treated_flow", "bypass": "bypass", BRINE_LOW: BRINE_LOW}
    for n in (1, 2):
        signals |= {f"serving_{n}": f"is_open_{n}", f"stage_{n}": f"port_at_{n}"}
    most_flow, notes = max(float(load.columns["flow"].max()), 1.0), []
    if getattr(loop.parameters, "resin_volume", RESIN_VOLUME) != RESIN_VOLUME:
        notes.append(f"the emulated columns hold {RESIN_VOLUME:g} m3 each, unlike resin_volume")
    return Assembly(
        plant=plant,
        signals=signals,
        step_test=StepTest("true_blend", 4 * 3600, -10, {"profile": "constant", "noise": False}),
        tested_sensors=("raw", "blend"),  # one that the loop needs, and one that it does not
        panels=(("used_1", "used_2"), ("port_1", "port_2")),
        logic=column_logic(settings.local_bypass, settings.local_volume, most_flow),
        switches={
            BRINE_LOW: "There is too little brine for a regeneration",
            CLEAR_FAULT: "The operator's button that returns an isolated column to use",
        },
        files=files,
        notes=tuple(notes),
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
