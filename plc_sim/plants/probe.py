"""A probe: an instrument that lags, is out of calibration, drifts, is noisy and has a range."""

import math
import zlib
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from hilgw.settings import Duration, NonNegative, Number, Positive, PositiveDuration, Settings

# Steps that add up to the end of an interval but for rounding have reached it.
_ROUNDING = 1e-6  # seconds
_DRAWN_AT_ONCE = 1024


class Drift(Settings):
    """An error that builds up evenly over a spell of plant time, and then stays."""

    start: Duration = Field(0.0, alias="from")
    end: Duration = Field(alias="to")
    by: Number
    """In the sensor's unit."""

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        if self.end < self.start:
            raise ValueError("to must not be earlier than from")
        return self

    def at(self, seconds: float) -> float:
        if seconds >= self.end:
            return self.by
        passed = seconds - self.start
        return self.by * passed / (self.end - self.start) if passed > 0 else 0.0


class ProbeSettings(Settings):
    """The defaults are those of a perfect instrument."""

    measures: str | None = None
    """For a further probe, under a name of its own: the sensor whose true value it follows."""
    gain: Positive = 1.0
    offset: Number = 0.0
    """In the sensor's unit."""
    drift: Drift | None = None
    lag: Duration = 0.0
    """The sum of the time constants of its lags."""
    stages: Annotated[int, Field(strict=True, ge=1, le=20)] = 1
    """How many equal lags make up `lag`. With more, it comes nearer to a dead time."""
    noise: NonNegative = 0.0
    """Standard deviation, in the sensor's unit."""
    noise_interval: PositiveDuration = 60.0
    """How often the noise is drawn."""
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    """The same seed gives the same noise. Probes of different names never share theirs."""
    range: tuple[Number, Number] | None = None
    """The lowest and the highest reading."""

    @model_validator(mode="after")
    def _range_rises(self) -> Self:
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError("range must be [low, high], with low below high")
        return self


class Lags:
    """Equal lags in series, solved exactly for an input that is linear within each step."""

    def __init__(self, total: float, stages: int, value: float) -> None:
        self._constant = total / stages
        self._input = value
        self._stages = [value] * stages

    @property
    def output(self) -> float:
        return self._stages[-1]

    def advance(self, value: float, seconds: float) -> None:
        before, self._input = self._input, value
        if (span := seconds / self._constant) < 1e-9:
            return
        # On a ramp each stage comes to trail the one before by this much. What differs from that
        # dies away, and is handed down the chain with the weights of a Poisson distribution.
        trail = (value - before) / span
        weight, weights = math.exp(-span), []
        transients: list[float] = []
        for i, stage in enumerate(self._stages):
            behind = (i + 1) * trail
            weights.append(weight)
            weight *= span / (i + 1)
            transients.insert(0, stage - before + behind)
            self._stages[i] = value - behind + sum(map(float.__mul__, weights, transients))


class Probe:
    """It starts at rest on the true value. Only one with a lag needs to be advanced."""

    def __init__(self, settings: ProbeSettings, name: str, true: float) -> None:
        self.settings = settings
        self._lags = Lags(settings.lag, settings.stages, true) if settings.lag else None
        self._low, self._high = settings.range or (-math.inf, math.inf)
        self._seed = settings.seed, zlib.crc32(name.encode())
        self._batch = -1
        self._draws: list[float] = []

    def advance(self, true: float, seconds: float) -> None:
        """Let time pass in which the true value moves linearly to `true`."""
        if self._lags:
            self._lags.advance(true, seconds)

    def reading(self, true: float, elapsed: float) -> float:
        """What it shows at this plant time."""
        settings = self.settings
        value = settings.gain * (self._lags.output if self._lags else true) + settings.offset
        if settings.drift:
            value += settings.drift.at(elapsed)
        if settings.noise:
            value += settings.noise * self._draw(elapsed)
        return min(max(value, self._low), self._high)

    def _draw(self, elapsed: float) -> float:
        """It depends on the time alone, however the plant is stepped or read."""
        count = int((elapsed + _ROUNDING) / self.settings.noise_interval)
        batch, index = divmod(count, _DRAWN_AT_ONCE)
        if batch != self._batch:
            random = np.random.default_rng([*self._seed, batch])
            self._batch, self._draws = batch, random.standard_normal(_DRAWN_AT_ONCE).tolist()
        return self._draws[index]
