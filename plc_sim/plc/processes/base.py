"""How a plant and its local logic are described to the soft PLC."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path
from typing import Any

from hilgw.settings import Settings
from hilgw.site.model import Loop
from plc_sim.plants.base import Plant
from plc_sim.st import Source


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
class OfRole:
    """A role's tag, in the role's unit: a REAL, a DINT for a count, or a BOOL for a flag."""

    name: str


class Feed(Enum):
    """What the rest of the program can tell a block."""

    #: BOOL.
    REMOTE = auto()
    #: DINT: the code of a command for one cycle, and else 0. The block must then set its DINT
    #: output `Answer` in the same cycle: 1 accepted, 2 refused or 3 done.
    ORDER = auto()
    #: REAL: the last cycle, in seconds.
    LINK_CYCLE = auto()
    PLANT_CYCLE = auto()


#: Text is a signal. An int is a DINT constant, and a float a REAL one.
Input = str | float | OfRole | Feed


@dataclass(frozen=True, slots=True, kw_only=True)
class Logic:
    """A shipped function block for local control. Its output `Tripped` withdraws the permit."""

    source: Source
    block: str
    #: For each of the block's inputs, or an element such as `Level[2]`.
    inputs: Mapping[str, Input]
    #: For each output role: the block's output that gives its setpoint under local control.
    fallbacks: Mapping[str, str] = field(default_factory=dict)
    #: Actuators and input roles that the block sets itself, in order, each from an output.
    outputs: Mapping[str | OfRole, str] = field(default_factory=dict)
    interlocks: tuple[Interlock, ...] = ()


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
    #: Or why there is none. None for a loop with no set point.
    step_test: StepTest | str | None
    #: The input roles whose sensors the acceptance test breaks. By default all.
    tested_sensors: tuple[str, ...] | None = None
    #: What trends show besides those sensors and the outputs, as panels of signals and roles.
    panels: tuple[tuple[str | OfRole, ...], ...] = ()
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
