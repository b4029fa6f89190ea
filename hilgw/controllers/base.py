"""The interface of a controller. It owns no socket and no clock, and sees only good values."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, ClassVar, Generic, Literal, TypeVar

from hilgw.settings import Settings


@dataclass(frozen=True, slots=True)
class Role:
    """A signal as the controller knows it. With no unit, it takes that of its tag."""

    name: str
    unit: str = ""
    description: str = ""
    #: For inputs: the controller runs on when this one is unbound or bad.
    optional: bool = False
    #: A count or a flag must have a tag with no scale or offset.
    kind: Literal["number", "count", "flag"] = "number"
    #: For inputs: a change brings the next step forward.
    wakes: bool = False
    #: For a flag among the inputs or the derived figures: while it is not 0, the gateway raises an
    #: alarm with the description.
    alarm: Literal["high", "medium", "low"] | None = None
    #: The `min` and `max` of its tag, where the tag list is generated.
    span: tuple[float, float] | None = None


@dataclass(frozen=True, slots=True)
class Roles:
    """Everything that a controller exchanges with the PLC and the operator."""

    inputs: tuple[Role, ...]
    outputs: tuple[Role, ...] = ()
    #: The quantity that the set point is for. If it is also an input, that input's tag gives the
    #: set point its default limits.
    setpoint: Role | None = None
    #: One-shot commands. On the wire each is its position here, counted from 1.
    commands: tuple[str, ...] = ()
    #: The values that commands carry.
    arguments: tuple[Role, ...] = ()
    #: Units and descriptions for what a decision gives as `derived`. None need be declared.
    derived: tuple[Role, ...] = ()


@dataclass(frozen=True, slots=True)
class Command:
    """Something that the PLC is to do once. Arguments that are left out are sent as 0."""

    name: str
    arguments: Mapping[str, float] = field(default_factory=dict)


class CommandStatus(StrEnum):
    SENT = "sent"
    ACCEPTED = "accepted"
    REFUSED = "refused"
    DONE = "done"
    UNKNOWN = "unknown"


@dataclass(frozen=True, slots=True)
class Outcome:
    command: Command
    status: CommandStatus


@dataclass(frozen=True, slots=True, kw_only=True)
class Step:
    """What a controller is told at each call. Values are finite and in their roles' units."""

    #: An optional input is absent while it is bad.
    inputs: Mapping[str, float]
    #: For each output, the value that the PLC is using, after its own limits.
    active: Mapping[str, float]
    limits: Mapping[str, tuple[float, float]]
    setpoint: float | None = None
    #: Plant seconds since the last call of `step` or `track`; 0 in the step that follows `track`.
    elapsed: float
    #: Plant seconds since a Monday's midnight, local time.
    time: float = 0.0
    #: What became of the latest command. A change brings the next step forward.
    outcome: Outcome | None = None
    #: False in shadow, where a command is not sent.
    commands_allowed: bool = True


@dataclass(frozen=True, slots=True)
class Decision:
    """What a controller answers to one `Step`."""

    #: A value for each output role.
    outputs: Mapping[str, float]
    #: Why, in words for the operator.
    reason: str
    #: No command may follow one whose status is still `sent`.
    command: Command | None = None
    #: Figures worth showing that are neither input nor output, such as an estimate.
    derived: Mapping[str, float] = field(default_factory=dict)
    #: Rows of figures for the page's picture of the process. They are not recorded.
    profiles: Mapping[str, Sequence[float]] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Forecast:
    """What a controller's model expects."""

    #: Plant time, counted from the controller's latest call.
    hours: list[float]
    #: By name, a value for each of those times.
    series: dict[str, list[float]]
    #: The question, with what it left out filled in.
    assumed: dict[str, float]
    #: For the keys of both.
    units: dict[str, str]


P = TypeVar("P", bound=Settings)


class Controller(ABC, Generic[P]):
    """A control law, which turns a loop's inputs into outputs and commands.

    The gateway makes one instance for each loop, from the loop's parameters. It calls `track`
    before the controller takes over, so that there is no bump, and then `step` once in each period.
    A replay and the benchmarks make the same calls. No two instance methods are ever called at
    once.

    Register a subclass under the entry-point group `hilgw.controllers`.
    """

    #: The model of `[loop.NAME.parameters]`.
    Parameters: ClassVar[type[Settings]]
    #: Set this only if a step takes microseconds. Others run in a worker, under a deadline.
    fast: ClassVar[bool] = False
    #: In seconds. A loop with a longer `period` is refused.
    longest_period: ClassVar[float] = math.inf
    #: The model of a question to `forecast`, for a controller that has one.
    WhatIf: ClassVar[type[Settings] | None] = None

    def __init__(self, parameters: P) -> None:
        self.parameters = parameters

    @classmethod
    @abstractmethod
    def roles(cls, parameters: P) -> Roles: ...

    @classmethod
    def misfit(cls, parameters: P, limits: Mapping[str, tuple[float, float]]) -> str:
        """Why these parameters cannot work within these output limits, or nothing."""
        return ""

    @classmethod
    def wiring_warning(cls, parameters: P, bound: Collection[str]) -> str:
        """What these parameters need of optional inputs that are not bound, or nothing."""
        return ""

    @classmethod
    def objection(cls, parameters: P, inputs: Mapping[str, float]) -> str:
        """Why these good readings cannot be controlled on, or nothing. Asked at every scan."""
        return ""

    @classmethod
    def forecast(cls, parameters: P, snapshot: Mapping[str, Any], question: Any) -> Forecast:
        """Answer a `WhatIf` from a copy of the latest snapshot, in bounded time.

        It runs in a thread, perhaps during a step. It may raise InputError.
        """
        raise NotImplementedError

    @classmethod
    def layout(cls, parameters: P) -> dict[str, Any]:
        """What the page's picture must know of the plant's build, as JSON data."""
        return {}

    @abstractmethod
    def track(self, step: Step) -> None:
        """Follow the plant while another is in control, so that a step now would give `active`.

        This comes before the first step, and before each step that follows a break.
        """

    @abstractmethod
    def step(self, step: Step) -> Decision: ...

    def retune(self, parameters: P) -> None:
        """Take new parameters, which have the same roles, without a bump."""
        self.parameters = parameters

    def snapshot(self) -> dict[str, Any]:
        """What is worth keeping across a restart, as JSON data."""
        return {}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Take back what `snapshot` gave."""
