"""A site that has passed every check."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from hilgw.calc.expression import Expression
from hilgw.calc.schedule import Schedule
from hilgw.controllers.base import Controller, Roles
from hilgw.files.toml import TomlFile
from hilgw.links.endpoint import Device, Endpoint
from hilgw.problems import InputError, Problem, suggest
from hilgw.settings import Files, Settings, format_duration
from hilgw.site.alarms import AlarmsTable
from hilgw.site.api import ApiTable
from hilgw.site.display import Display
from hilgw.site.history import MOST_CALCS_BY_DEFAULT, HistoryTable
from hilgw.site.mqtt import MqttTable
from hilgw.site.notify import NotifyTable
from hilgw.site.schema import Mode
from hilgw.tags.tag import Tag, TagTable
from hilgw.units import IDENTITY, Conversion

#: It stands for the calculations wherever a PLC's name would stand for its tags.
CALC = "calc"


@dataclass(frozen=True, slots=True)
class Plc:
    name: str
    device: Device[Any]
    tags: TagTable
    scan: float
    timeout: float
    stale: float
    watchdog: float
    #: The index of the tag that its key `heartbeat` names.
    heartbeat: int | None = None

    @property
    def patience(self) -> float:
        """How long after a scan's reading its writes may still leave, or arrive."""
        return min(self.stale, self.watchdog)


@dataclass(frozen=True, slots=True)
class Binding:
    """A role's tag. `unit` and `limits` are the role's; `conversion` leads from the tag's to it."""

    index: int
    tag: Tag
    written: bool
    unit: str = ""
    conversion: Conversion = IDENTITY
    limits: tuple[float, float] = (-math.inf, math.inf)

    @property
    def label(self) -> str:
        return self.tag.name

    @property
    def display(self) -> Display:
        return Display(self.tag.unit or self.unit, self.conversion)


class Source(NamedTuple):
    """A tag of a PLC or, with no `plc`, a calculation."""

    plc: str
    name: str

    def __str__(self) -> str:
        return f"{self.plc or CALC}:{self.name}"


@dataclass(frozen=True, slots=True)
class FarInput:
    """An input from another PLC or a calculation. The other fields are as in `Binding`."""

    source: Source
    unit: str = ""
    conversion: Conversion = IDENTITY
    limits: tuple[float, float] = (-math.inf, math.inf)
    source_unit: str = ""

    @property
    def label(self) -> str:
        return str(self.source)

    @property
    def display(self) -> Display:
        return Display(self.source_unit or self.unit, self.conversion)


@dataclass(frozen=True, slots=True)
class Slave:
    """An output that is another loop's set point. `conversion` leads from that to the role."""

    loop: str
    unit: str = ""
    conversion: Conversion = IDENTITY
    limits: tuple[float, float] = (-math.inf, math.inf)
    #: How that loop's set point is shown.
    setpoint_display: Display = field(default_factory=lambda: Display(""))

    @property
    def label(self) -> str:
        return f"loop:{self.loop}"

    @property
    def display(self) -> Display:
        shown = self.setpoint_display
        return Display(shown.unit or self.unit, shown.conversion.then(self.conversion))


Bound = Binding | FarInput | Slave


@dataclass(frozen=True, slots=True, kw_only=True)
class Checks:
    """What an input must pass to be believed: in its role's unit, and in plant seconds."""

    low: float = -math.inf
    high: float = math.inf
    #: The most that it may range over within `per`.
    rate: float | None = None
    per: float = 60.0
    #: How long it may stay within `frozen_band`.
    frozen: float | None = None
    frozen_band: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Calc:
    """A calculation. It has either an expression or a schedule."""

    name: str
    unit: str
    description: str
    #: Its range, as a tag's `min` and `max` are.
    limits: tuple[float, float]
    #: By their names in the expression.
    inputs: Mapping[str, FarInput]
    checks: Mapping[str, Checks]
    expression: Expression | None
    schedule: Schedule | None

    @property
    def sources(self) -> list[Source]:
        return [each.source for each in self.inputs.values()]

    @property
    def definition(self) -> str:
        """For people to read."""
        return " ".join(self.expression.text.split()) if self.expression else str(self.schedule)


@dataclass(frozen=True, slots=True, kw_only=True)
class Loop:
    name: str
    #: The PLC at whose scans it runs. For a master that has none, it is that of its first slave.
    plc: str
    controller_name: str
    controller: type[Controller[Any]]
    parameters: Settings
    #: The parameters as the file spells them.
    parameter_table: Mapping[str, Any]
    files: Files
    roles: Roles
    #: The tags of its own PLC by role, the handover's included.
    signals: Mapping[str, Binding]
    #: By role, for every bound input.
    checks: Mapping[str, Checks]
    period: float
    mode: Mode
    setpoint: float | None
    setpoint_unit: str
    setpoint_limits: tuple[float, float]
    hold: float
    #: In plant time.
    maintenance_limit: float
    resume_automatically: bool
    deadline: float
    unsupervised: bool
    #: Whether the controller runs in a child process, and the MiB that it may use there.
    isolate: bool = False
    memory_limit: int = 1024
    #: The other roles: inputs from elsewhere, and outputs that are other loops' set points.
    far: Mapping[str, FarInput] = field(default_factory=dict)
    slaves: Mapping[str, Slave] = field(default_factory=dict)
    #: What overrides `setpoint`: a signal, and above that the loop of this name.
    setpoint_from: FarInput | None = None
    master: str = ""
    #: Low and high by name, for the parameters that have limits. A duration's are in seconds.
    parameter_limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def has_plc(self) -> bool:
        """False for a master that only sets the set points of other loops."""
        return bool(self.signals) or not self.slaves

    @property
    def bound(self) -> dict[str, Bound]:
        """Every role that is bound, to whatever."""
        return {**self.signals, **self.far, **self.slaves}

    def unit_of(self, key: str) -> str:
        """Of what an operator sets, if that is `setpoint` or `outputs.ROLE`."""
        if key.startswith("outputs."):
            return self.bound[key.removeprefix("outputs.")].unit
        return self.setpoint_unit if key == "setpoint" else ""

    @property
    def sources(self) -> list[Source]:
        """What it reads apart from `signals`."""
        inputs = (*self.far.values(), self.setpoint_from)
        return [each.source for each in inputs if each]

    @property
    def setpoint_sources(self) -> list[str]:
        """What may take the place of its own set point, as `setpoint_source` names them."""
        master = [f"loop:{self.master}"] if self.master else []
        return [*master, self.setpoint_from.label] if self.setpoint_from else master

    @property
    def supervised(self) -> bool:
        return "heartbeat" in self.signals

    @property
    def may_write(self) -> bool:
        return self.supervised or self.unsupervised or not self.has_plc

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        """Of each output."""
        bound = self.bound
        return {role.name: bound[role.name].limits for role in self.roles.outputs}

    def display(self, name: str) -> Display:
        """Of a bound role, or of `setpoint`, which is shown as its measurement is."""
        if name != "setpoint":
            return self.bound[name].display
        measured = self.bound.get(self.roles.setpoint.name) if self.roles.setpoint else None
        return measured.display if measured else Display(self.setpoint_unit)

    def source_of(self, role: str) -> Source:
        """The tag or the calculation that a role is bound to."""
        own = self.signals.get(role)
        return Source(self.plc, own.tag.name) if own else self.far[role].source

    def active(self, output: str) -> Binding:
        """Where the value in use is read: the PLC's report, or else the output's own tag."""
        return self.signals.get(f"{output}_active") or self.signals[output]


@dataclass(frozen=True, slots=True)
class Scada:
    endpoint: Endpoint
    anonymous_read: bool


@dataclass(frozen=True, slots=True)
class Site:
    name: str
    listen: tuple[str, int]
    plcs: Mapping[str, Plc]
    loops: Mapping[str, Loop]
    warnings: tuple[Problem, ...]
    #: For the emulator, which reads `[emulate]` from it.
    source: TomlFile
    #: The folder of OPC UA certificates.
    certificates: Path = Path("certificates")
    scada: Scada | None = None
    api: ApiTable = field(default_factory=ApiTable)
    history: HistoryTable = field(default_factory=HistoryTable)
    alarms: AlarmsTable = field(default_factory=AlarmsTable)
    mqtt: MqttTable | None = None
    #: Each comes after those that it uses.
    calcs: Mapping[str, Calc] = field(default_factory=dict)
    #: None is the machine's.
    timezone: ZoneInfo | None = None
    #: The recipients of the call-out, by name.
    notify: Mapping[str, NotifyTable] = field(default_factory=dict)

    @property
    def folder(self) -> Path:
        return self.source.path.parent

    def plc(self, name: str) -> Plc:
        if name not in self.plcs:
            raise InputError(f"the site has no PLC {name!r}{suggest(name, self.plcs)}")
        return self.plcs[name]

    def loop(self, name: str) -> Loop:
        if name not in self.loops:
            raise InputError(f"the site has no loop {name!r}{suggest(name, self.loops)}")
        return self.loops[name]

    def loops_on(self, plc: str) -> list[Loop]:
        """Those that have tags there, which a master with no PLC has not."""
        return [loop for loop in self.loops_run_by(plc) if loop.has_plc]

    def loops_run_by(self, plc: str) -> list[Loop]:
        """Those that run at its scans."""
        return [loop for loop in self.loops.values() if loop.plc == plc]

    def behind(self, *sources: Source) -> list[Source]:
        """These, and every tag and calculation that they are worked out from."""
        found, seen = list(dict.fromkeys(sources)), set(sources)
        for source in found:
            for each in () if source.plc else self.calcs[source.name].sources:
                if each not in seen:
                    seen.add(each)
                    found.append(each)
        return found

    def tag(self, source: Source) -> Tag:
        return self.plcs[source.plc].tags.named(source.name)

    def unit_of(self, source: Source) -> str:
        return self.tag(source).unit if source.plc else self.calcs[source.name].unit

    def tags_behind(self, source: Source) -> list[Source]:
        return [each for each in self.behind(source) if each.plc]

    def calcs_of_loops(self) -> list[str]:
        """The calculations that loops rest on."""
        used = self.behind(*(source for loop in self.loops.values() for source in loop.sources))
        return [source.name for source in used if not source.plc]

    def calc_users(self) -> dict[str, list[Loop | Calc]]:
        """By calculation, the loops and calculations that read it."""
        users: dict[str, list[Loop | Calc]] = {name: [] for name in self.calcs}
        readers: list[Loop | Calc] = [*self.loops.values(), *self.calcs.values()]
        for reader in readers:
            for name in {source.name for source in reader.sources if not source.plc}:
                users[name].append(reader)
        return users

    def recorded_calcs(self) -> list[str]:
        """Those that `[history.tags]` names. By default all, with the loops' first if too many."""
        if self.calcs and CALC in self.history.tags:
            return list(dict.fromkeys(self.history.tags[CALC]))
        return list(dict.fromkeys([*self.calcs_of_loops(), *self.calcs]))[:MOST_CALCS_BY_DEFAULT]

    def shared_plcs(self) -> set[str]:
        """Those whose tags are read as far inputs."""
        sources = [source for loop in self.loops.values() for source in loop.sources]
        sources += (source for calc in self.calcs.values() for source in calc.sources)
        return {source.plc for source in sources if source.plc}

    def owners(self, plc: str) -> dict[int, str]:
        """The loop that writes each tag, by tag index."""
        return {
            binding.index: loop.name
            for loop in self.loops_on(plc)
            for binding in loop.signals.values()
            if binding.written
        }

    def heartbeats(self, plc: str) -> set[int]:
        """The indices of the tags that are known to change while a PLC's program runs."""
        bindings = (loop.signals.get("plc_heartbeat") for loop in self.loops_on(plc))
        own = self.plcs[plc].heartbeat
        return {each.index for each in bindings if each} | (set() if own is None else {own})

    def top_speed(self, plc: str) -> float:
        """The fastest that plant time may run before a scan outlasts a loop's period."""
        periods = [loop.period for loop in self.loops_run_by(plc)]
        return min(periods, default=math.inf) / self.plcs[plc].scan

    def speed_fault(self, plc: str, speed: float) -> str:
        """Why plant time may not run at this speed, or nothing."""
        if speed <= self.top_speed(plc) * (1 + 1e-9):
            return ""
        loop = min(self.loops_run_by(plc), key=lambda loop: loop.period)
        return (
            f"at speed {speed:g} one scan lasts {format_duration(speed * self.plcs[plc].scan)} of "
            f"plant time, more than the period of loop {loop.name!r} "
            f"({format_duration(loop.period)}); the most is {self.top_speed(plc):g}"
        )
