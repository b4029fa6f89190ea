"""What the soft PLC sees of a plant: named sensors and actuators."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NoReturn, TypeVar

from hilgw.problems import suggest

T = TypeVar("T")


class UnknownSignalError(KeyError):
    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put the sentence in quotes


class BySignal(dict[str, T]):
    """A table of a plant's signals. Asked for an unknown one, it names the nearest."""

    def __missing__(self, name: str) -> NoReturn:
        raise UnknownSignalError(f"the plant has no signal {name!r}{suggest(str(name), self)}")


@dataclass(frozen=True, slots=True)
class Signal:
    """A sensor, or an actuator with its physical range."""

    unit: str
    description: str
    actuator: bool = False
    low: float = -math.inf
    high: float = math.inf
    #: It is on or off: 1 or 0.
    switch: bool = False


class Plant(ABC):
    """A model of equipment, which the soft PLC, `ClosedLoop` or a benchmark steps.

    Signal names are lower-case identifiers, so that a PLC program can use them.
    """

    signals: Mapping[str, Signal]
    #: What was left out of the recorded data that it plays, or put in order.
    record_warnings: tuple[str, ...] = ()

    @abstractmethod
    def read(self, name: str) -> float:
        """A sensor's present value, or the value that an actuator is applying."""

    @abstractmethod
    def write(self, name: str, value: float) -> None:
        """Set an actuator, within its physical range, until it is set again."""

    @abstractmethod
    def advance(self, seconds: float) -> None:
        """Let plant time pass."""
