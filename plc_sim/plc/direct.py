"""Tags that show a plant signal, or drive an actuator, without passing through the program."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property

from hilgw.amounts import Amount, in_unit
from hilgw.links.memory import TagMemory
from hilgw.problems import Problem, stop_if_too_many, suggest
from hilgw.site.model import Site
from hilgw.units import IDENTITY, Conversion, UnitError, conversion
from plc_sim.plc.field import Field, Point, Terminals
from plc_sim.plc.program import Copy
from plc_sim.plc.settings import PlcSettings


@dataclass(frozen=True, slots=True)
class Wire:
    index: int
    point: Point
    #: From the tag's unit to the signal's.
    conversion: Conversion
    drives: bool = False


class DirectWiring:
    def __init__(
        self, site: Site, plc: str, settings: PlcSettings, field: Field, problems: list[Problem]
    ) -> None:
        """Faults are added to `problems`."""
        self._site, self._plc, self._problems = site, site.plcs[plc], problems
        self._field = field
        #: By tag index, the first loop that has the tag.
        self._bound = {
            binding.index: loop.name
            for loop in reversed(site.loops_on(plc))
            for binding in loop.signals.values()
        }
        self._values = {
            index: self._in_unit(index, value)
            for tag, value in settings.values.items()
            if (index := self._free_tag("values", tag)) is not None
        }
        # A measurement reaches its tag even if the user's program does not carry it there.
        self.wires = [
            Wire(binding.index, Point(name, signal), binding.conversion)
            for name, station in field.stations.items()
            for role, signal in station.sensors.items()
            for binding in [station.loop.signals[role]]
        ]
        if len(field.stations) == len(site.loops_on(plc)):
            self.wires += filter(None, (self._wire(*pair) for pair in settings.signals.items()))

    def preset(self, memory: TagMemory) -> None:
        for index, value in self._values.items():
            _setter(memory, index, IDENTITY)(value)

    def connect(
        self, memory: TagMemory, terminals: Terminals, taken: Collection[int | Point]
    ) -> list[Copy]:
        """What to copy in each cycle. The program has the last word on what it sets."""
        copies = []
        for wire in self.wires:
            if wire.index in taken:
                continue
            read, show = terminals.reader(wire.point), _setter(memory, wire.index, wire.conversion)
            show(read())
            if wire.drives and wire.point not in taken:
                copies.append((_getter(memory, wire), terminals.writer(wire.point)))
            else:
                copies.append((read, show))
        return copies

    def _fault(self, table: str, tag: str, message: str) -> None:
        keys = ("emulate", self._plc.name, table, tag)
        self._problems.append(self._site.source.problem(keys, message))
        stop_if_too_many(self._problems)

    def _in_unit(self, index: int, value: float | Amount) -> float:
        tag = self._plc.tags[index]
        try:
            return in_unit(value, tag.unit)
        except UnitError as error:
            self._fault("values", tag.name, str(error))
            return 0.0

    def _free_tag(self, table: str, tag: str) -> int | None:
        index = self._plc.tags.index.get(tag)
        if index is None:
            self._fault(table, tag, f"there is no such tag{suggest(tag, self._plc.tags.index)}")
        elif loop := self._bound.get(index):
            self._fault(table, tag, f"this tag is already wired, through loop {loop!r}")
            return None
        return index

    @cached_property
    def _points(self) -> dict[str, Point]:
        single = len(self._field.stations) == 1
        return {p.signal if single else f"{p.loop}.{p.signal}": p for p in self._field.points()}

    def _wire(self, tag: str, wanted: str) -> Wire | None:
        known = self._points
        if len(self._field.stations) == 1:
            wanted = wanted.removeprefix(f"{next(iter(self._field.stations))}.")
        index = self._free_tag("signals", tag)
        if wanted not in known:
            self._fault("signals", tag, f"there is no signal {wanted!r}{suggest(wanted, known)}")
        if index is None or wanted not in known:
            return None
        signal, spec = self._field.signal(known[wanted]), self._plc.tags[index]
        try:
            convert = conversion(spec.unit, signal.unit) if spec.unit and signal.unit else IDENTITY
        except UnitError as error:
            self._fault("signals", tag, str(error))
            return None
        return Wire(index, known[wanted], convert, drives=spec.writable and signal.actuator)


def _setter(memory: TagMemory, index: int, convert: Conversion) -> Callable[[float], None]:
    tag = memory.tags[index]
    missing = tag.type.range[1] if tag.no_value is None else tag.no_value

    def show(value: float) -> None:
        raw = (convert.invert(value) - tag.offset) / tag.scale
        memory.set(index, raw if raw == raw or tag.type.is_float else missing)

    return show


def _getter(memory: TagMemory, wire: Wire) -> Callable[[], float]:
    tag = memory.tags[wire.index]
    return lambda: wire.conversion.apply(memory.raw.item(wire.index) * tag.scale + tag.offset)
