"""The plant and the local logic behind a `settler` loop."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic import Field, StrictBool, StrictInt

from hilgw.physics.thickener import Tank, read_load
from hilgw.problems import InputError
from hilgw.settings import Number, Positive, Settings
from plc_sim.catalogue.declaration import Input
from plc_sim.plants.settler import SettlerPlant, held, mismatched, reference_load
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


class SettlerSettings(Settings):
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
    load = read_load(files[0]) if files else reference_load()
    load = held(load) if settings.steady else load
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
    benchmarks={"settler": settler},
)
