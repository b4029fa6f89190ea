"""The `[alarms]` table."""

from collections.abc import Iterator
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from hilgw.problems import suggest
from hilgw.settings import Duration, NonNegative, Number, PositiveDuration, Settings

if TYPE_CHECKING:
    from hilgw.site.model import Site

_Faults = Iterator[tuple[tuple[str, ...], str]]

#: The conditions of the sources that every site has.
_SERVICES = {
    "store": ["database", "history", "history.clock"],
    "certificates": ["expiry"],
    "api": ["certificate"],
    "mqtt": ["broker"],
}


class Priority(StrEnum):
    HIGH = "high"
    MEDIUM = "medium"
    LOW = "low"


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _bounded(seconds: float) -> float:
    if seconds > 366 * 86400:
        raise ValueError("must be at most 366d")
    return seconds


def _quoted(rules: object) -> object:
    """TOML reads the dots of a bare name as further tables."""
    for source in ("plc", "loop", "tag"):
        if isinstance(rules, dict) and source in rules:
            raise ValueError(
                f'a source goes in quotes, as in [alarms.rule."{source}.NAME".CONDITION]'
            )
    return rules


class Rule(Settings):
    priority: Annotated[Priority, BeforeValidator(_lower)] | None = None
    """`high`, `medium` or `low`, in place of the alarm's own."""
    on_delay: Duration | None = None
    """In place of the site's."""
    off_delay: Duration | None = None
    """In place of the site's."""


class TagLimits(Rule):
    high: Number | None = None
    """A value above this alarms. In the tag's unit."""
    low: Number | None = None
    """A value below this alarms."""
    deadband: NonNegative = 0.0
    """How far back inside its limit the value must come to clear the alarm."""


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
    """A table for any alarm, by source and condition."""
    tag: dict[str, dict[str, TagLimits]] = Field(default_factory=dict)
    """Limits for any tag, by PLC and name."""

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

    def faults(self, site: "Site") -> _Faults:
        """The keys within this table that do not fit the site, and why."""
        yield from self._tag_faults(site)
        known = self._conditions(site)
        for source, rules in self.rule.items():
            if source not in known:
                yield ("rule", source), f"is no source of alarms{suggest(source, known)}"
                continue
            for condition in rules:
                if condition not in known[source]:
                    hint = suggest(condition, known[source])
                    yield ("rule", source, condition), f"is no condition of {source!r}{hint}"

    def _tag_faults(self, site: "Site") -> _Faults:
        for plc, tags in self.tag.items():
            if plc not in site.plcs:
                yield ("tag", plc), f"is no PLC of this site{suggest(plc, site.plcs)}"
                continue
            names = site.plcs[plc].tags.index
            for tag, limits in tags.items():
                keys, low, high = ("tag", plc, tag), limits.low, limits.high
                if tag not in names:
                    yield keys, f"the tag list has no tag {tag!r}{suggest(tag, names)}"
                if low is None and high is None:
                    yield keys, "needs a high or a low limit"
                elif low is not None and high is not None:
                    if low >= high:
                        yield (*keys, "low"), "must be below the high limit"
                    elif limits.deadband >= high - low:
                        yield (*keys, "deadband"), "must be less than the span between the limits"

    def _conditions(self, site: "Site") -> dict[str, list[str]]:
        known = _SERVICES | {f"plc.{name}": ["link"] for name in site.plcs}
        for name, loop in site.loops.items():
            known[f"loop.{name}"] = [
                *("released", "rival", "waiting", "controller", "flicker"),
                *(f"check.{role}" for role in loop.checks),
                *(f"plc.{role.name}" for role in loop.roles.inputs if role.alarm),
            ]
        for plc, tags in self.tag.items():
            known |= {tag_source(plc, tag): ["high", "low", "bad"] for tag in tags}
        return known
