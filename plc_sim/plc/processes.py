"""Which plant stands behind each controller, and which of its signals each role is."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, StrictInt, model_validator

from hilgw.controllers.pid_law import Gain, Tuning
from hilgw.settings import Duration, NonNegative, Number, PositiveDuration, Settings
from hilgw.site.model import Loop
from plc_sim.plants.activated_sludge import SludgeSettings, load_influent
from plc_sim.plants.base import Plant
from plc_sim.plants.first_order import FirstOrder


@dataclass(frozen=True, slots=True)
class Interlock:
    """How the acceptance test trips it, and what must follow."""

    name: str
    purpose: str
    #: What these sensors or switches are made to read.
    readings: Mapping[str, float]
    #: The range that each of these actuators must be driven into.
    expects: Mapping[str, tuple[float, float]]
    #: The plant time that it may take to trip.
    delay: float = 0.0
    takes_control: bool = True


@dataclass(frozen=True, slots=True)
class Logic:
    """A shipped function block for local control. Its output `Tripped` withdraws the permit."""

    file: str
    block: str
    #: For each of the block's inputs: a signal, or a constant.
    inputs: Mapping[str, str | float]
    #: For each output role: the block's output that gives its setpoint under local control.
    fallbacks: Mapping[str, str]
    interlocks: tuple[Interlock, ...]


@dataclass(frozen=True, slots=True)
class StepTest:
    """How a step of the set point is judged."""

    signal: str
    settle_time: float
    #: A step that is large enough to judge by, and that the plant can follow.
    least_step: float
    #: Settings that keep disturbances away meanwhile.
    plant: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True, kw_only=True)
class Process:
    plant: Plant
    #: The plant's signal for each of the controller's roles.
    signals: Mapping[str, str]
    #: Or why there is none.
    step_test: StepTest | str
    logic: Logic | None = None
    #: Contacts that the logic reads and that the plant does not model, with their descriptions.
    switches: Mapping[str, str] = field(default_factory=dict)
    #: The user's files that it was built from.
    files: tuple[Path, ...] = ()
    #: What the user should know of how it was set up.
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class ProcessKind:
    settings: type[Settings]
    #: Takes the loop, the settings and the site's folder. Raises InputError.
    build: Callable[[Loop, Any, Path], Process]


class FirstOrderSettings(Settings):
    gain: Gain | None = None
    """Units of `pv` for each unit of `out`. The default, 1 / kp, proves nothing about tuning."""
    time_constant: PositiveDuration | None = None
    """The default is the loop's `ti`, and at least ten periods."""
    dead_time: Duration = 0.0
    """How long `out` takes to be felt."""
    bias: Number | None = None
    """`pv` at rest when `out` is 0. The default is 0, or what brings the set point within reach."""
    initial: Number | None = None
    """`out` at the start, and under local control. The default leaves `pv` off its set point."""


def _first_order(loop: Loop, settings: FirstOrderSettings, _: Path) -> Process:
    tuning, out = loop.parameters, loop.signals["out"]
    assert isinstance(tuning, Tuning)
    assert loop.setpoint is not None
    gain = settings.gain or 1 / tuning.kp
    low, high = out.limits
    if high - low > 1e9:  # no limits but those of its type
        low = max(low, 0.0) if high > 0 else high - 100
        high = min(high, low + max(100, 2 * abs(loop.setpoint / gain)))
    bias = settings.bias
    if bias is None:
        reachable = low < loop.setpoint / gain < high
        bias = 0.0 if reachable else loop.setpoint - gain * (low + high) / 2
    initial = settings.initial
    if initial is None:
        initial = low + 0.8 * (min(max((loop.setpoint - bias) / gain, low), high) - low)
    plant = FirstOrder(
        gain=gain,
        time_constant=settings.time_constant or max(tuning.ti, 10 * loop.period),
        dead_time=settings.dead_time,
        bias=bias,
        out=initial,
        units=(loop.signals["pv"].unit, out.unit),
    )
    signals = {"pv": "pv", "out": "out"}
    if settings.gain is None:
        why = "the plant's gain is not declared in [emulate], so the emulator chose one to suit kp"
        return Process(plant=plant, signals=signals, step_test=why, notes=(why,))
    # The slowest mode of a PI loop on a lag is about ti (1 + K) / K.
    loop_gain = abs(tuning.kp * gain)
    slowest = tuning.ti * (1 + loop_gain) / loop_gain + plant.time_constant + plant.dead_time
    least_step = 0.05 * gain * (high - initial if high - initial > initial - low else low - initial)
    least_step = math.copysign(
        min(abs(least_step), 0.1 * abs(loop.setpoint) or math.inf), least_step
    )
    return Process(
        plant=plant,
        signals=signals,
        step_test=StepTest("pv", 8 * (slowest + loop.period), least_step),
    )


class RespirationSettings(SludgeSettings):
    tank: Annotated[StrictInt, Field(ge=1)] | None = None
    """The tank that the loop measures, counted from 1. The default is the last."""
    min_mlss: NonNegative = 500.0
    """Below this many mg/l in that tank, the PLC stops wasting and takes control back."""

    @model_validator(mode="after")
    def _tank_exists(self) -> Self:
        if self.tank and self.tank > len(self.volumes):
            raise ValueError(f"there is no tank {self.tank}; the plant has {len(self.volumes)}")
        return self


def _activated_sludge(loop: Loop, settings: RespirationSettings, folder: Path) -> Process:
    notes = load_influent(settings, folder).notes  # refuses a bad file before numba is loaded
    from plc_sim.plants.activated_sludge.plant import ActivatedSludge

    plant = ActivatedSludge(settings, folder)
    tank = settings.tank or plant.tanks
    signals = {role: f"{role}_{tank}" for role in ("do", "kla", "flow", "inlet_do")}
    signals |= {"rate": f"respiration_{tank}", "wastage": "wastage"}
    if not plant.settled:
        notes += ("the plant found no steady state, and starts while it still drifts",)
    mlss = f"mlss_{tank}"
    stops = {"wastage": (0.0, 0.0)}
    purpose = "The pump trips. The PLC takes control back, and stops wasting."
    interlocks = [Interlock("pump fault", purpose, {"pump_fault": 1}, stops)]
    if settings.min_mlss:
        purpose = "The biomass is being washed out. The PLC takes control back, and stops wasting."
        thin = {mlss: settings.min_mlss / 2}
        interlocks.append(Interlock("thin sludge", purpose, thin, stops, delay=300))
    inputs: dict[str, str | float] = {"Mlss": mlss, "MinMlss": settings.min_mlss}
    inputs |= {"PumpFault": "pump_fault", "Flow": "local_wastage"}
    # Wastage acts over days and cannot remove the daily swing, so it is judged on a steady load.
    step_test: StepTest | str = StepTest(
        signals["rate"], 30 * 86400, -0.03 * plant.read(signals["rate"]), {"influent": "constant"}
    )
    if getattr(loop.parameters, "law", "") != "pid":
        step_test = "the on-off law does not settle on a set point; judge it with a scenario"
    influent = folder / settings.influent
    return Process(
        plant=plant,
        signals=signals,
        step_test=step_test,
        logic=Logic(
            "activated_sludge.st",
            "SludgeWastage",
            inputs,
            {"wastage": "Fallback"},
            tuple(interlocks),
        ),
        switches={"pump_fault": "The waste sludge pump has tripped"},
        files=(influent,) if influent.is_file() else (),
        notes=notes,
    )


#: By the name of the controller.
PROCESSES = {
    "pid": ProcessKind(FirstOrderSettings, _first_order),
    "respiration": ProcessKind(RespirationSettings, _activated_sludge),
}
