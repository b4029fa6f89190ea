"""The `[alarms]` table."""

from enum import StrEnum
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from hilgw.amounts import NonNegativeQuantity, Quantity, in_unit
from hilgw.settings import Duration, PositiveDuration, Settings


class Priority(StrEnum):
    HIGH = "high"
    MEDIUM = "medium"
    LOW = "low"


#: The most urgent has the lowest.
RANK = {priority: rank for rank, priority in enumerate(Priority)}


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


AnyCasePriority = Annotated[Priority, BeforeValidator(_lower)]


def _bounded(seconds: float) -> float:
    if seconds > 366 * 86400:
        raise ValueError("must be at most 366d")
    return seconds


def _quoted(rules: object) -> object:
    """TOML reads the dots of a bare name as further tables."""
    for source in ("plc", "loop", "tag", "calc"):
        if isinstance(rules, dict) and source in rules:
            raise ValueError(
                f'a source goes in quotes, as in [alarms.rule."{source}.NAME".CONDITION]'
            )
    return rules


class Rule(Settings):
    priority: AnyCasePriority | None = None
    """`high`, `medium` or `low`, in place of the alarm's own."""
    on_delay: Duration | None = None
    """Replaces the delay of the same name in `[alarms]`."""
    off_delay: Duration | None = None
    """Replaces the delay of the same name in `[alarms]`."""


class TagLimits(Rule):
    high: Quantity | None = None
    """A value above this alarms. A bare number is in the tag's unit."""
    low: Quantity | None = None
    """A value below this alarms."""
    deadband: NonNegativeQuantity = 0.0
    """How far back inside its limit the value must come to clear the alarm."""

    def figure(self, key: str, unit: str) -> float | None:
        """`high`, `low` or `deadband` in this unit. Raises UnitError."""
        given = getattr(self, key)
        return None if given is None else in_unit(given, unit, difference=key == "deadband")


def tag_source(plc: str, tag: str) -> str:
    return f"tag.{plc}.{tag}"


class AlarmsTable(Settings):
    on_delay: Duration = 0.0
    """How long a condition must last, unbroken, before it alarms."""
    off_delay: Duration = 0.0
    """How long it must be gone, unbroken, before the alarm clears."""
    longest_shelf: Annotated[PositiveDuration, AfterValidator(_bounded)] = 8 * 3600.0
    """The longest time for which an operator may shelve an alarm."""
    rule: Annotated[dict[str, dict[str, Rule]], BeforeValidator(_quoted)] = Field(
        default_factory=dict
    )
    """The priority and delays of single alarms, by source and condition."""
    tag: dict[str, dict[str, TagLimits]] = Field(default_factory=dict)
    """Limits for any tag, by PLC and name. For a calculation, the PLC is `calc`."""

    def rules(self) -> dict[tuple[str, str], Rule]:
        """By source and condition."""
        found: dict[tuple[str, str], Rule] = {
            (tag_source(plc, tag), side): limits
            for plc, tags in self.tag.items()
            for tag, limits in tags.items()
            for side in ("high", "low")
        }
        for source, rules in self.rule.items():
            for condition, rule in rules.items():
                base = found.get((source, condition), Rule())
                given = {key: getattr(rule, key) for key in rule.model_fields_set}
                found[source, condition] = base.model_copy(update=given)
        return found
