"""The ways in which a sensor can lie. Each turns the true value into a reading."""

import math
import random
from dataclasses import dataclass


class SensorFault:
    def advance(self, link_seconds: float, plant_seconds: float) -> None:
        pass

    def reading(self, true: float) -> float:
        raise NotImplementedError


@dataclass
class Frozen(SensorFault):
    value: float

    def reading(self, true: float) -> float:
        return self.value


class NotANumber(Frozen):
    def __init__(self) -> None:
        super().__init__(math.nan)


@dataclass
class Drift(SensorFault):
    #: In a second of plant time.
    rate: float
    offset: float = 0.0

    def advance(self, link_seconds: float, plant_seconds: float) -> None:
        self.offset += self.rate * plant_seconds

    def reading(self, true: float) -> float:
        return true + self.offset


@dataclass
class Spike(SensorFault):
    height: float
    #: Link time, so that a gateway can see it at any speed.
    remaining: float

    def advance(self, link_seconds: float, plant_seconds: float) -> None:
        self.remaining -= link_seconds

    def reading(self, true: float) -> float:
        return true + self.height if self.remaining >= 0 else true


class Noise(SensorFault):
    """Gaussian, drawn once a cycle, and the same in every run."""

    def __init__(self, deviation: float, seed: str) -> None:
        self._deviation = deviation
        self._random = random.Random(seed)
        self._error = 0.0

    def advance(self, link_seconds: float, plant_seconds: float) -> None:
        self._error = self._random.gauss(0.0, self._deviation)

    def reading(self, true: float) -> float:
        return true + self._error
