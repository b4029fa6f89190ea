"""The settings of a probe: its lag, calibration, drift, noise and range."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hilgw.settings import Duration, NonNegative, Number, Positive, PositiveDuration, Settings

MOST_STAGES = 20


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
    stages: Annotated[int, Field(strict=True, ge=1, le=MOST_STAGES)] = 1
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
