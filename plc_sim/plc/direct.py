"""Tags that show a signal, or drive an actuator, if the program does not see to that."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

from hilgw.links.memory import TagMemory
from hilgw.site.model import Plc
from hilgw.units import IDENTITY, Conversion
from plc_sim.plc.plant_side.field import Field, Point, Terminals
from plc_sim.plc.program import Copy


@dataclass(frozen=True, slots=True)
class Wire:
    index: int
    point: Point
    #: From the tag's unit to the signal's.
    conversion: Conversion = IDENTITY
    drives: bool = False
    #: No plant is behind it, so what a client writes to the tag stays.
    rests: bool = False


class DirectWiring:
    def __init__(self, plc: Plc, field: Field) -> None:
        wiring, index = field.wiring, plc.tags.index
        self._presets = wiring.presets
        # A measurement reaches its tag even if the user's program does not carry it there.
        self.wires = [
            Wire(binding.index, Point(name, signal), binding.conversion)
            for name, station in field.stations.items()
            for role, signal in station.sensors.items()
            for binding in [station.loop.signals[role]]
        ]
        self.wires += (
            Wire(index[tag], Point("", tag), drives=signal.actuator, rests=tag not in wiring.taps)
            for tag, signal in wiring.instruments.signals.items()
        )
        loops: dict[object, str] = {station: name for name, station in field.stations.items()}
        self.wires += (
            Wire(index[tag], Point(loops[tap.equipment], tap.name), tap.conversion, drives=True)
            for tag in wiring.station_drivers
            for tap in [wiring.taps[tag]]
        )

    def preset(self, memory: TagMemory) -> None:
        for index, value in self._presets.items():
            _setter(memory, index, IDENTITY)(value)

    def connect(
        self, memory: TagMemory, terminals: Terminals, taken: Collection[int | Point]
    ) -> list[Copy]:
        """What to copy in each cycle. The program has the last word on what it sets."""
        copies = []
        for wire in self.wires:
            carries_on = wire.drives and not wire.point.loop and wire.point not in taken
            if wire.index in taken and not carries_on:  # a tag drives, whoever sets it
                continue
            read, show = terminals.reader(wire.point), _setter(memory, wire.index, wire.conversion)
            show = _on_change(show) if wire.rests else show
            show(read())
            if wire.drives and wire.point not in taken:
                copies.append((_getter(memory, wire), terminals.writer(wire.point)))
            else:
                copies.append((read, show))
        return copies


def _on_change(show: Callable[[float], None]) -> Callable[[float], None]:
    last = math.nan

    def show_news(value: float) -> None:
        nonlocal last
        if value != last:
            show(last := value)

    return show_news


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
