"""Writes the program that wires the shipped blocks to one PLC's tags and plant signals."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from datetime import timedelta

from hilgw.problems import InputError
from hilgw.site.model import Binding, Plc
from hilgw.site.signals import COUNTER_MAX, Kind, slots_for
from hilgw.tags.tag import DataType
from plc_sim.catalogue.declaration import Feed, Logic, OfRole
from plc_sim.plc.literals import duration, real
from plc_sim.plc.names import IEC_TYPES, LINK_CYCLE, Names
from plc_sim.plc.plant_side.field import Field, Point
from plc_sim.plc.plant_side.station import MAINTENANCE, PERMIT, Station
from plc_sim.plc.programs import COMMAND, HANDOVER, shipped
from plc_sim.plc.scaling import convert, from_tag, iec_type, to_tag
from plc_sim.st import Source

#: The generated program's file in an export.
MAIN = "main.st"


def block_files(field: Field) -> dict[str, Source]:
    """The function blocks that the program needs, by their files' names in an export.

    Raises InputError.
    """
    sources = {HANDOVER: shipped(HANDOVER)}
    for name, station in field.stations.items():
        if station.loop.roles.commands:
            sources[COMMAND] = shipped(COMMAND)
        if not (station.choice and (logic := station.assembly.logic)):
            continue
        if logic.text is None:
            stem, source = station.choice.name, Source.read(logic.file)
        else:
            stem, source = logic.block.lower(), Source(logic.file, logic.text)
        file = re.sub(r"\W", "_", stem) + ".st"
        if file in (HANDOVER, COMMAND, MAIN):
            raise InputError(f"the logic of loop {name!r} cannot be {file}, which the emulator has")
        if sources.setdefault(file, source).text != source.text:
            raise InputError(
                f"loop {name!r} needs a function block of its own, but another loop's is also "
                f"named {logic.block}; rename one of the loops"
            )
    return sources


def comment(text: str) -> str:
    """Users' text stays a comment, whatever it holds."""
    words = " ".join(text.encode("ascii", "replace").decode().split())
    return f"(* {re.sub(r'[*{}]|[^ -~]', '.', words)} *)"


class SiteProgram:
    """The parts are kept apart, so that an export can declare the variables in its own way."""

    def __init__(self, plc: Plc, field: Field) -> None:
        self.plc, self.field = plc, field
        self.names = Names(plc.tags, field)
        #: The variables that the body uses, by tag index and by point.
        self.tags: dict[int, str] = {}
        self.points: dict[Point, str] = {}
        #: The program's own variables, as declarations.
        self.internals = [
            f"{LINK_CYCLE} : REAL := -1.0;  (* Leave as it is; only an emulator sets it *)"
        ]
        self.body: list[str] = []
        self._clock = self._declare("Clock", "HilClock")
        self.body.append(f"{self._clock}(LinkCycle := {LINK_CYCLE});")
        if field.wiring.carried:
            self.body += ["", comment("Instruments and drives")]
        for tag in field.wiring.carried:
            self._carry(plc.tags.index[tag])
        for station in field.stations.values():
            self._wire(station)
        if plc.heartbeat is not None and plc.heartbeat not in self.tags:
            self._beat(plc.heartbeat)

    def text(self, location: Callable[[int | Point], str] = lambda _: "") -> str:
        """`location` gives a variable's direct address, such as %QW0, or nothing."""
        tags, points = [], []
        for index, name in sorted(self.tags.items()):
            tag = self.plc.tags[index]
            about = (
                f"{tag.address}, {'from' if tag.writable else 'to'} the gateway. {tag.description}"
            )
            tags.append(_declaration(name, location(index), IEC_TYPES[tag.type][0], about))
        for point, name in self.points.items():
            signal = self.field.signal(point)
            about = f"{'Output' if signal.actuator else 'Input'}: {signal.description}"
            about += f", {signal.unit}" if signal.unit else ""
            kind = "BOOL" if signal.switch else "REAL"
            points.append(_declaration(name, location(point), kind, about))
        lines = [comment(f"The gateway's loops on PLC {self.plc.name}."), "PROGRAM Main"]
        for heading, declarations in (
            ("Tags, as raw values. Give each its address.", tags),
            ("The field and the operator's panel. Wire each to its input or output.", points),
            ("The program's own.", self.internals),
        ):
            if declarations:
                lines += [comment(heading), *_var_blocks(declarations)]
        lines += [f"    {line}".rstrip() for line in self.body]
        return "\n".join([*lines, "END_PROGRAM", ""])

    def _declare(self, wanted: str, kind: str) -> str:
        name = self.names.fresh(wanted)
        self.internals.append(f"{name} : {kind};")
        return name

    def _tag(self, station: Station, role: str) -> str:
        return self._variable(station.loop.signals[role].index)

    def _variable(self, index: int) -> str:
        return self.tags.setdefault(index, self.names.of_tag[index])

    def _point(self, station: Station, signal: str) -> str:
        point = Point(station.loop.name, signal)
        return self.points.setdefault(point, self.names.of_point[point])

    def _call(self, instance: str, arguments: Mapping[str, str]) -> None:
        listed = ",\n".join(f"        {name} := {value}" for name, value in arguments.items())
        self.body.append(f"{instance}(\n{listed});")

    def _send(self, station: Station, role: str, value: str) -> None:
        self.body.append(
            f"{self._tag(station, role)} := {to_tag(station.loop.signals[role], value)};"
        )

    def _signal(self, station: Station, role: str, value: str, kind: str) -> None:
        """Send a flag or a counter."""
        wanted = iec_type(station.loop.signals[role])
        self.body.append(f"{self._tag(station, role)} := {convert(value, kind, wanted)};")

    def _take(self, station: Station, role: str, kind: str) -> str:
        return convert(self._tag(station, role), iec_type(station.loop.signals[role]), kind)

    def _carry(self, index: int) -> None:
        """Between a tag and its own point."""
        binding, variable = Binding(index, self.plc.tags[index], False), self._variable(index)
        point = Point("", binding.tag.name)
        name, signal = self.names.of_point[point], self.field.signal(point)
        self.points[point] = name
        shown = f"{variable} := {name if signal.switch else to_tag(binding, name)};"
        if signal.actuator:
            taken = variable if signal.switch else from_tag(binding, variable)
            self.body += [f"IF {self._clock}.First THEN", f"    {shown}", "END_IF;"]
            self.body.append(f"{name} := {taken};")
        else:
            self.body.append(shown)

    def _beat(self, index: int) -> None:
        """The heartbeat of a PLC on which no loop has it."""
        self.body += ["", comment("The PLC's heartbeat")]
        if (kind := self.plc.tags[index].type) is DataType.BOOL:
            self._blink("Plc", index)
            return
        count = self._declare("Plc_Count", "DINT")
        self.body += [
            f"{count} := {count} MOD {COUNTER_MAX} + 1;",
            f"{self._variable(index)} := {convert(count, 'DINT', IEC_TYPES[kind][0])};",
        ]

    def _wire(self, station: Station) -> None:
        loop = station.loop
        self.body += ["", comment(f"Loop {loop.name}")]
        for role, signal in station.sensors.items():
            if station.signals[signal].switch:
                self._signal(station, role, self._point(station, signal), "BOOL")
            else:
                self._send(station, role, self._point(station, signal))
        if MAINTENANCE in loop.signals:
            self._signal(station, MAINTENANCE, self._point(station, MAINTENANCE), "BOOL")
        logic = station.assembly.logic
        block = self._declare(f"{loop.name}_Logic", logic.block) if logic else ""
        start = len(self.body)
        remote, latch = self._handover(station, block and f"NOT {block}.Tripped")
        if logic:
            middle = len(self.body)
            self._local_logic(station, logic, block, remote, latch)
            if "command" not in loop.signals:  # the logic goes first, so that a trip acts at once
                self.body[start:] = self.body[middle:] + self.body[start:middle]
            else:  # a command needs this cycle's latch, so the handover hears of a trip late
                remote = f"{remote} AND NOT {block}.Tripped"
        elif station.choice is None and "command" in loop.signals:
            self.body.append(comment("Carry out each Order here. Until then, all are refused."))
            commands = self._commands(station, remote, latch)
            self._acknowledge(station, commands, f"2 * BOOL_TO_DINT({commands}.Seen <> 0)")
        given = logic.fallbacks if logic else {}
        fallbacks = {
            role: f"{block}.{given[o.signal]}"
            if o.signal in given
            else self._point(station, o.local)
            for role, o in station.outputs.items()
        }
        for role, output in station.outputs.items():
            block = self._declare(f"{loop.name}_{role}_Output", "HilOutput")
            actuator = self._point(station, output.signal)
            if loop.unsupervised:
                self.body.append(f"IF {self._clock}.First THEN")
                self._send(station, role, fallbacks[role])
                self.body[-1:] = [f"    {self.body[-1]}", "END_IF;"]
            arguments = {
                "Proposed": from_tag(loop.signals[role], self._tag(station, role)),
                "Fallback": fallbacks[role],
                "Position": actuator,
                "Remote": remote,
                "Latch": latch,
                "Low": real(output.low),
                "High": real(output.high),
                "Slew": real(output.slew if math.isfinite(output.slew) else 0),
                "Cycle": f"{self._clock}.Plant",
            }
            self._call(block, arguments)
            self.body.append(f"{actuator} := {block}.Active;")
            if f"{role}_active" in loop.signals:
                self._send(station, f"{role}_active", f"{block}.Active")
            elif not loop.may_write:
                self._send(station, role, f"{block}.Active")

    def _local_logic(
        self, station: Station, logic: Logic, block: str, remote: str, latch: str
    ) -> None:
        loop = station.loop
        commands = self._commands(station, remote, latch) if "command" in loop.signals else ""
        feeds = {
            Feed.REMOTE: remote,
            Feed.ORDER: f"{commands}.Order" if commands else "0",
            Feed.LINK_CYCLE: f"{self._clock}.Link",
            Feed.PLANT_CYCLE: f"{self._clock}.Plant",
        }
        arguments = {}
        for name, source in logic.inputs.items():
            unbound = isinstance(source, OfRole) and source.name not in loop.signals
            if unbound or name in station.withheld:
                continue
            value = feeds[source] if isinstance(source, Feed) else self._value(station, source)
            if "[" in name:
                self.body.append(f"{block}.{name} := {value};")
            else:
                arguments[name] = value
        self._call(block, arguments)
        for target, output in logic.outputs.items():
            if isinstance(target, str):
                self.body.append(f"{self._point(station, target)} := {block}.{output};")
            elif target.name not in loop.signals:
                continue
            elif kind := _discrete_type(station, target.name):
                self._signal(station, target.name, f"{block}.{output}", kind)
            else:
                self._send(station, target.name, f"{block}.{output}")
        if commands:
            self._acknowledge(station, commands, f"SEL({commands}.Refused, {block}.Answer, 2)")

    def _acknowledge(self, station: Station, commands: str, status: str) -> None:
        self._signal(station, "plc_boot", f"{commands}.Boot", "DINT")
        self._signal(station, "ack_number", f"{commands}.Seen", "DINT")
        self._signal(station, "ack_status", status, "DINT")

    def _commands(self, station: Station, remote: str, latch: str) -> str:
        block = self._declare(f"{station.loop.name}_Command", "HilCommand")
        roles = {"Code": "command", "Number": "command_number", "ForBoot": "command_boot"}
        arguments = {name: self._take(station, role, "DINT") for name, role in roles.items()}
        self._call(block, arguments | {"Remote": remote, "Latch": latch})
        return block

    def _value(self, station: Station, source: str | float | timedelta | OfRole) -> str:
        if isinstance(source, str):
            return self._point(station, source)
        if isinstance(source, timedelta):
            return duration(source)
        if not isinstance(source, OfRole):
            return str(source).upper() if isinstance(source, int) else real(source)
        if kind := _discrete_type(station, source.name):
            return self._take(station, source.name, kind)
        return from_tag(station.loop.signals[source.name], self._tag(station, source.name))

    def _handover(self, station: Station, healthy: str) -> tuple[str, str]:
        """The expressions for Remote and for Latch."""
        loop = station.loop
        permit = " AND ".join(filter(None, [self._point(station, PERMIT), healthy]))
        if "plc_heartbeat" not in loop.signals:
            return (permit, permit) if loop.unsupervised else ("FALSE", "FALSE")
        block = self._declare(f"{loop.name}_Handover", "HilHandover")
        arguments = {"Cycle": f"{self._clock}.Link", "Watchdog": real(self.plc.watchdog)}
        if loop.supervised:
            arguments = {
                "Heartbeat": self._take(station, "heartbeat", "DINT"),
                "Request": self._take(station, "request", "BOOL"),
                "Permit": permit,
                **arguments,
                "ReadyAfter": real(station.ready_after),
            }
        self._call(block, arguments)
        if loop.signals["plc_heartbeat"].tag.type is DataType.BOOL:
            self._blink(loop.name, loop.signals["plc_heartbeat"].index)
        else:
            self._signal(station, "plc_heartbeat", f"{block}.Count", "DINT")
        if not loop.supervised:
            return (permit, permit) if loop.unsupervised else ("FALSE", "FALSE")
        self._signal(station, "ready", f"{block}.Ready", "BOOL")
        self._signal(station, "remote", f"{block}.Remote", "BOOL")
        return f"{block}.Remote", f"{block}.Latch"

    def _blink(self, owner: str, index: int) -> None:
        """A one-bit heartbeat must stand long enough for the gateway to see it."""
        half = max(self.plc.scan, self.plc.stale / 4)
        phase = self._declare(f"{owner}_Blink", "REAL")
        self.body += [
            f"{phase} := SEL({phase} >= {real(2 * half)}, {phase}, 0.0) + {self._clock}.Link;",
            f"{self._variable(index)} := {phase} > {real(half)};",
        ]


def _discrete_type(station: Station, role: str) -> str:
    """The type in which a block has a count or a flag. Nothing for a number."""
    kind = slots_for(station.loop.roles)[role].kind
    return {Kind.COUNTER: "DINT", Kind.FLAG: "BOOL"}.get(kind, "")


def _declaration(name: str, location: str, kind: str, about: str) -> str:
    return f"{name}{f' AT {location}' if location else ''} : {kind};  {comment(about)}"


def _var_blocks(declarations: list[str]) -> Iterator[str]:
    """The standard's second edition lets no VAR block mix located variables with others."""
    for located in (True, False):
        if alike := [d for d in declarations if (d.split()[1] == "AT") == located]:
            yield from ("VAR", *(f"    {d}" for d in alike), "END_VAR")
