"""The plant and the local logic behind a `settler` loop."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, StrictBool, StrictInt, model_validator

from hilgw.files.profile import Profile
from hilgw.physics.thickener import MOST_FLOW, MOST_SOLIDS, Tank, read_load
from hilgw.problems import InputError
from hilgw.settings import NonNegative, Number, Positive, Settings
from plc_sim.catalogue.declaration import Input
from plc_sim.plants.settler import SettlerPlant, constant_load, held, mismatched, reference_load
from plc_sim.processes import Assembly, Interlock, Logic, OfRole, Process, StepTest
from plc_sim.processes.settler.command import settler

if TYPE_CHECKING:
    from plc_sim.processes import Loop

#: The contacts that stop the pump.
_STOPS = {
    "pump_fault": "The underflow pump has a fault",
    "valve_closed": "The pump's suction valve is closed",
    "level_low": "The tank's level is low",
    "chest_full": "The stock chest is full",
}
_READINGS = ("flow", "solids", "underflow", "pump_flow")
_ALARMS = ("stopped", "purging", "blocked", "turbid")


class _FeedSettings(Settings):
    profile: str = "reference"
    """The feed: `reference`, or a CSV file of `hour,flow,solids`. It repeats."""
    steady: StrictBool = False
    """The feed stays as in the profile's first row."""
    mismatch: StrictBool = False
    """The solids settle worse than the loop's parameters say."""
    noise: StrictBool = True
    """Whether the sensors are noisy."""
    seed: Annotated[StrictInt, Field(ge=0)] = 1
    """The seed of that noise."""

    def load(self, folder: Path) -> Profile:
        load = reference_load() if self.profile == "reference" else read_load(folder / self.profile)
        return held(load) if self.steady else load


class SettlerPlantSettings(_FeedSettings, Tank):
    """With no loop to take it from, the tank is given here."""

    flow: Annotated[Number, Field(gt=0, le=MOST_FLOW)] | None = None
    """A constant feed in place of the profile, m3/d."""
    solids: Annotated[Number, Field(ge=0, le=MOST_SOLIDS)] | None = None
    """The solids of that feed, mg/l."""
    pump: NonNegative | None = None
    """The pump's flow at the start, m3/d. The default thickens the feed to 7000 mg/l or twofold."""

    @model_validator(mode="after")
    def _one_feed(self) -> Self:
        if (self.flow is None) != (self.solids is None):
            raise ValueError("a constant feed needs both flow and solids")
        if self.flow is not None and "profile" in self.model_fields_set:
            raise ValueError("give either profile, or flow and solids")
        return self


def _plant(settings: SettlerPlantSettings, folder: Path) -> SettlerPlant:
    if settings.flow is None or settings.solids is None:
        load = settings.load(folder)
    else:
        load = constant_load(settings.flow, settings.solids)
    flow, solids = (float(load.at(column, 0)) for column in ("flow", "solids"))
    pump = flow * min(solids / 7000, 0.5) if settings.pump is None else settings.pump
    tank = mismatched(settings) if settings.mismatch else settings
    return SettlerPlant(tank, load, pump, seed=settings.seed if settings.noise else None)


class SettlerSettings(_FeedSettings):
    ratio: Annotated[Number, Field(gt=0, le=1)] = 0.115
    """Under local control, the pump's share of the feed."""
    fixed_flow: Positive = 1550.0
    """The pump's flow while the feed meter is bad, m3/d."""
    purge_flow: Positive = 2500.0
    """The pump's least flow while the blanket is high or the stock too thick, m3/d."""


def assemble(loop: "Loop", settings: SettlerSettings, folder: Path) -> Assembly:
    if not isinstance(loop.parameters, Tank):
        raise InputError(
            f"loop {loop.name!r} lacks the parameters of 'settler', which size the tank"
        )
    tank = mismatched(loop.parameters) if settings.mismatch else loop.parameters
    files = () if settings.profile == "reference" else (folder / settings.profile,)
    load = settings.load(folder)
    low, high = max(loop.limits["pump"][0], 0.0), loop.limits["pump"][1]

    def local(flow: float) -> float:
        return min(max(settings.ratio * flow, low), high)

    seed = settings.seed if settings.noise else None
    plant = SettlerPlant(tank, load, local(float(load.at("flow", 0))), seed=seed)
    plant.write("pump", local(plant.read("flow")))

    signals = (*_READINGS, "effluent", "blanket", *_STOPS, "reset")
    inputs: dict[str, Input] = {name.title().replace("_", ""): name for name in signals}
    inputs |= {"Setpoint": "pump", "Ratio": settings.ratio, "FixedFlow": settings.fixed_flow}
    inputs |= {"PurgeFlow": settings.purge_flow, "MinFlow": max(low, 0.1 * settings.fixed_flow)}
    outputs: dict[str | OfRole, str] = {"pump_run": "Run"}
    outputs |= {OfRole(role): role.title() for role in _ALARMS}
    calm = {"noise": False, "steady": True}
    return Assembly(
        plant=plant,
        signals={role: role for role in (*_READINGS, "pump")},
        step_test=StepTest("true_underflow", 12 * 3600, -0.15 * (loop.setpoint or 0.0), calm),
        tested_sensors=("flow", "solids", "underflow"),
        logic=Logic(
            file=Path(__file__).with_name("logic.st"),
            block="SettlerPump",
            inputs=inputs,
            fallbacks={"pump": "Fallback"},
            outputs=outputs,
            interlocks=_interlocks(settings, plant.read("flow"), low),
        ),
        switches={**_STOPS, "reset": "The operator resets the pump's trip"},
        files=files,
    )


def _interlocks(settings: SettlerSettings, flow: float, low: float) -> tuple[Interlock, ...]:
    def case(
        name: str, cause: str, readings: dict[str, float], pump: tuple[float, float], delay: float
    ) -> Interlock:
        return Interlock(name, f"{cause}. The PLC takes over.", readings, {"pump": pump}, delay)

    stops = (
        Interlock(n.replace("_", " "), f"{what}. The PLC stops it.", {n: 1}, {"pump_run": (0, 0)})
        for n, what in _STOPS.items()
    )
    purge, fixed = (settings.purge_flow, math.inf), (settings.fixed_flow, settings.fixed_flow)
    more = 1.1 * flow
    share = (settings.ratio * more, settings.ratio * more)
    blind = {"solids": math.nan, "flow": more}
    trickle = max(0.8 * settings.ratio * flow, 1.1 * low)
    return (
        *stops,
        case("high blanket", "The blanket fills half the tank", {"blanket": 5}, purge, 600),
        case("thick stock", "The underflow is too thick", {"underflow": 13000}, purge, 600),
        case("bad solids signal", "The feed's solids probe fails", blind, share, 60),
        case("bad flow meter", "The feed meter fails", {"flow": math.nan}, fixed, 60),
        case("low feed", "The pump draws more than is fed", {"flow": trickle}, (0, trickle), 60),
    )


PROCESS = Process(
    assemble=assemble,
    settings=SettlerSettings,
    controllers=["settler"],
    plant=_plant,
    plant_settings=SettlerPlantSettings,
    benchmarks={"settler": settler},
)
