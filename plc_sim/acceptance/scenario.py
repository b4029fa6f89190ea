"""Scenario files: timed actions and expectations, in TOML."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, StrictBool, StrictStr, model_validator

from hilgw.files.toml import TomlFile
from hilgw.problems import InputError, Problem
from hilgw.settings import Duration, NonNegative, Number, Positive, Settings
from hilgw.site.schema import Mode
from plc_sim.plc.actions import ACTIONS, Action, Kind

_CHANGES = ("mode", "setpoint", "parameters", "outputs")

GATEWAY_ACTIONS = {
    "change": Kind(
        "gateway", "Sets a loop's `mode`, `setpoint`, `parameters` or `outputs`", (), _CHANGES
    ),
    "gateway-kill": Kind("gateway", "The gateway is killed, and does not hand control back"),
    "gateway-stop": Kind("gateway", "The gateway shuts down in order"),
    "gateway-start": Kind("gateway", "The gateway starts again, with the state that it stored"),
}


class Header(Settings):
    name: str = ""
    """The default is the file's name."""
    purpose: str = ""
    """What the scenario shows, as the report is to print it."""
    loop: str | None = None
    """The loop that is tested, with any loops under it. The others are off. The default is all."""
    mode: Mode = Mode.AUTO
    """The mode at the start. In manual and auto, time 0 is when the gateway has control."""
    speed: Positive = 1.0
    """Plant seconds in one second, from time 0."""
    clock: Literal["link", "plant"] = "link"
    """The time that `at`, `after`, `within` and `for` count."""
    emulate: dict[str, Any] = Field(default_factory=dict)
    """Keys of the loops' plants, in place of the site file's."""
    plant: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Keys of named plants, by the plant's name, in place of the site file's."""
    step: list[dict[str, Any]]
    """The steps, each a `[[step]]` table."""


class Timed(Settings):
    at: Duration | None = None
    """When, counted from time 0."""
    after: Duration | None = None
    """When, counted from the end of the step before. The default is at once."""


class Do(Timed, Action):
    mode: Mode | None = None
    setpoint: Number | None = None
    parameters: dict[str, Any] | None = None
    outputs: dict[str, Number] | None = None

    @classmethod
    def kinds(cls) -> dict[str, Kind]:
        return ACTIONS | GATEWAY_ACTIONS

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.do == "change" and not self.changes():
            raise ValueError(f"change needs one of {', '.join(_CHANGES)}")
        return self

    def changes(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in _CHANGES if getattr(self, key) is not None}


class Expect(Timed):
    expect: str
    """The quantity."""
    loop: str | None = None
    """The default is the loop that the scenario names, or the only one."""
    is_: StrictBool | Number | StrictStr | None = Field(None, alias="is")
    """The value that it must have."""
    tolerance: NonNegative = 0.0
    """How far a number may be from `is`."""
    above: Number | None = None
    """It must be greater than this."""
    below: Number | None = None
    """It must be less than this."""
    within: Duration | None = None
    """How long it may take to become so. The default is no time."""
    for_: Duration | None = Field(None, alias="for")
    """How long it must then stay so."""

    @model_validator(mode="after")
    def _compares(self) -> Self:
        bounded = self.above is not None or self.below is not None
        if (self.is_ is None) != bounded:
            raise ValueError("needs either `is`, or `above` and `below` (one or both)")
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError("nothing is both above `above` and below `below`")
        return self


@dataclass(frozen=True, slots=True)
class Scenario:
    file: TomlFile
    header: Header
    #: By position in the file.
    steps: dict[int, Do | Expect]
    #: Faults that were found in reading it. With any, it must not be run.
    problems: list[Problem]

    @property
    def name(self) -> str:
        return self.header.name or self.file.path.stem


def read_scenario(path: Path) -> Scenario:
    """Raises InputError if no step can be made out."""
    file = TomlFile.read(path)
    problems: list[Problem] = []
    header = file.validate(Header, (), problems)
    tables = file.data.get("step")
    if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
        raise InputError(*problems)
    steps, latest = {}, 0.0
    for number, table in enumerate(tables):
        keys = ("step", number)
        if ("do" in table) == ("expect" in table):
            problems.append(file.problem(keys, "a step needs either `do` or `expect`"))
            continue
        step: Do | Expect | None = (
            file.validate(Do, keys, problems)
            if "do" in table
            else file.validate(Expect, keys, problems)
        )
        if step is None:
            continue
        steps[number] = step
        if step.at is not None and step.after is not None:
            problems.append(file.problem((*keys, "after"), "give `at` or `after`, not both"))
        elif step.at is not None and step.at < latest:
            problems.append(file.problem((*keys, "at"), "is before the step above has ended"))
        latest = max(latest + (step.after or 0.0), step.at or 0.0)
        latest += (step.for_ or 0.0) if isinstance(step, Expect) else 0.0
    if not any("expect" in table for table in tables):
        problems.append(Problem("a scenario needs a step with `expect`, or it cannot fail", path))
    if header is None:
        raise InputError(*problems)
    return Scenario(file, header, steps, problems)
