"""Which plant stands behind each controller, and which of its signals each role is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, StrictInt, model_validator

from hilgw.controllers.pid_law import Gain, Tuning
from hilgw.settings import Duration, Number, PositiveDuration, Settings
from hilgw.site.model import Loop
from plc_sim.plants.activated_sludge import SludgeSettings, load_influent
from plc_sim.plants.base import Plant
from plc_sim.plants.first_order import FirstOrder


@dataclass(frozen=True, slots=True)
class Process:
    plant: Plant
    #: The plant's signal for each of the controller's roles.
    signals: Mapping[str, str]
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
    notes = () if settings.gain else ("no plant gain is declared, so one that suits kp is used",)
    return Process(plant, {"pv": "pv", "out": "out"}, notes)


class RespirationSettings(SludgeSettings):
    tank: Annotated[StrictInt, Field(ge=1)] | None = None
    """The tank that the loop measures, counted from 1. The default is the last."""

    @model_validator(mode="after")
    def _tank_exists(self) -> Self:
        if self.tank and self.tank > len(self.volumes):
            raise ValueError(f"there is no tank {self.tank}; the plant has {len(self.volumes)}")
        return self


def _activated_sludge(_: Loop, settings: RespirationSettings, folder: Path) -> Process:
    notes = load_influent(settings, folder).notes  # refuses a bad file before numba is loaded
    from plc_sim.plants.activated_sludge.plant import ActivatedSludge

    plant = ActivatedSludge(settings, folder)
    tank = settings.tank or plant.tanks
    signals = {role: f"{role}_{tank}" for role in ("do", "kla", "flow", "inlet_do")}
    signals |= {"rate": f"respiration_{tank}", "wastage": "wastage"}
    if not plant.settled:
        notes += ("the plant found no steady state, and starts while it still drifts",)
    return Process(plant, signals, notes)


#: By the name of the controller.
PROCESSES = {
    "pid": ProcessKind(FirstOrderSettings, _first_order),
    "respiration": ProcessKind(RespirationSettings, _activated_sludge),
}
