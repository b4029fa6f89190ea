"""What a proof of the PLC's watchdog found."""

from dataclasses import dataclass
from enum import StrEnum

from hilgw.settings import format_duration


class Control(StrEnum):
    LOCAL = "local"
    REMOTE = "remote"
    UNKNOWN = "unknown"


@dataclass(frozen=True, slots=True)
class Fallback:
    """`remote` fell between these two, in seconds after the last heartbeat."""

    earliest: float
    latest: float

    @property
    def resolution(self) -> float:
        return self.latest - self.earliest

    def __str__(self) -> str:
        return (
            f"the PLC fell back between {self.earliest:.3f} s and {self.latest:.3f} s after the "
            f"last heartbeat (resolution {self.resolution:.3f} s)"
        )


@dataclass(frozen=True, slots=True)
class Left:
    """The state that the PLC was left in."""

    control: Control
    #: None if it could not be read.
    request: bool | None
    #: The same, in words.
    message: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Proof:
    watchdog: float
    #: Why it did not pass, or nothing.
    failure: str
    #: By output, the values at which control was asked for.
    setpoints: dict[str, float]
    fallback: Fallback | None
    #: Whether the PLC granted the old request again. None if the proof did not get so far.
    granted_again: bool | None
    left: Left

    @property
    def passed(self) -> bool:
        return not self.failure

    def findings(self) -> list[str]:
        """The verdict, the measurement if there is one, and the state of the PLC."""
        watchdog = format_duration(self.watchdog)
        passed = f"the PLC kept its watchdog of {watchdog}, and did not grant the old request again"
        verdict = f"failed: {self.failure}" if self.failure else f"passed: {passed}"
        return [verdict, *([str(self.fallback)] if self.fallback else []), self.left.message]
