"""A plant as a PLC's cards meet it: with a panel, sensors that can lie and actuators that stick."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Self

from hilgw.units import IDENTITY, Conversion
from plc_sim.plants.base import BySignal, Plant, Signal
from plc_sim.plc.plant_side.instruments import Noise, SensorFault


class Equipment:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.signals = dict(plant.signals)
        #: What an operator, or a contact in the field, sets.
        self.panel: dict[str, float] = {}
        #: What the PLC last sent to each actuator, whether or not that followed.
        self.commanded: dict[str, float] = {}
        self.faults: dict[str, SensorFault] = {}
        #: A model at rest is stiller than any live sensor, and would be taken for a frozen one.
        self.flicker: dict[str, Noise] = {}
        self.stuck: set[str] = set()

    def take_over(self, former: Self, *, but: Collection[str] = ()) -> None:
        """Go on with the plant, the panel and the faults of `former`, but for some signals."""
        same = (self.signals.keys() & former.signals.keys()) - set(but)
        if isinstance(self.plant, Terminations) and isinstance(former.plant, Terminations):
            self.plant.take_over(former.plant, same)
        else:
            self.plant, former.plant = former.plant, self.plant
        self.panel |= {n: v for n, v in former.panel.items() if n in same and n in self.panel}
        self.flicker |= {n: v for n, v in former.flicker.items() if n in same and n in self.flicker}
        self.commanded |= {n: value for n, value in former.commanded.items() if n in same}
        self.faults |= {n: fault for n, fault in former.faults.items() if n in same}
        self.stuck |= former.stuck & same

    def true_value(self, name: str) -> float:
        return self.panel[name] if name in self.panel else self.plant.read(name)

    def read(self, name: str) -> float:
        """As the PLC's input card has it."""
        fault = self.faults.get(name) or self.flicker.get(name)
        return fault.reading(self.true_value(name)) if fault else self.true_value(name)

    def write(self, name: str, value: float) -> None:
        self.commanded[name] = value
        if name not in self.stuck and math.isfinite(value):
            self.plant.write(name, value)

    def free(self, names: Iterable[str]) -> None:
        freed = set(names)
        self.stuck -= freed
        for name in freed & set(self.commanded):
            self.write(name, self.commanded[name])

    def advance(self, link_seconds: float, plant_seconds: float) -> None:
        """Let time pass for the instruments."""
        for fault in (*self.flicker.values(), *self.faults.values()):
            fault.advance(link_seconds, plant_seconds)


@dataclass(frozen=True, slots=True)
class Tap:
    """One signal of some equipment, as a tag or a role has it."""

    equipment: Equipment
    name: str
    #: From the unit of the tag or the role, to the signal's.
    conversion: Conversion = IDENTITY

    @property
    def signal(self) -> Signal:
        return self.equipment.signals[self.name]

    def true_value(self) -> float:
        return self.conversion.invert(self.equipment.true_value(self.name))

    def read(self) -> float:
        return self.conversion.invert(self.equipment.read(self.name))

    def commanded(self) -> float:
        """What an actuator was last sent, which it may lag behind. Until then, where it is."""
        sent = self.equipment.commanded.get(self.name, math.nan)
        return self.conversion.invert(sent) if math.isfinite(sent) else self.true_value()

    def write(self, value: float) -> None:
        self.equipment.write(self.name, self.conversion.apply(value))

    def through(self, conversion: Conversion) -> "Tap":
        """In another unit, given the conversion from the present one to that."""
        if conversion == IDENTITY:
            return self
        own = self.conversion
        joined = Conversion(own.factor / conversion.factor, own.apply(conversion.invert(0.0)))
        return replace(self, conversion=joined)

    def described(self, unit: str) -> Signal:
        """The signal, with its range in the tap's own unit, which is named so."""
        signal, invert = self.signal, self.conversion.invert
        low, high = invert(signal.low), invert(signal.high)
        return replace(signal, unit=unit or signal.unit, low=low, high=high)


class Terminations(Plant):
    """No model: each signal leads to other equipment, or just keeps its value."""

    def __init__(self) -> None:
        self.signals: dict[str, Signal] = BySignal()
        self.taps: dict[str, Tap] = {}
        self._values: dict[str, float] = BySignal()

    def lead(self, name: str, signal: Signal, tap: Tap) -> None:
        self.signals[name], self.taps[name] = signal, tap

    def keep(self, name: str, signal: Signal, value: float) -> None:
        self.signals[name], self._values[name] = signal, value

    def take_over(self, former: Self, names: Iterable[str]) -> None:
        for name in self._values.keys() & former._values.keys() & set(names):
            self._values[name] = former._values[name]

    def read(self, name: str) -> float:
        if (tap := self.taps.get(name)) is None:
            return self._values[name]
        signal = self.signals[name]
        value = tap.commanded() if signal.actuator else tap.read()
        return float(value >= 0.5) if signal.switch else value

    def write(self, name: str, value: float) -> None:
        if tap := self.taps.get(name):
            tap.write(value)
        else:
            self._values[name] = value

    def advance(self, seconds: float) -> None:
        """The equipment behind it is advanced by its owner."""
