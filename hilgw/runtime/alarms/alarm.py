"""One alarm, and how it is shown."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import TypedDict

from hilgw.site.alarms import Priority


@dataclass(frozen=True, slots=True)
class Alarm:
    source: str
    condition: str
    priority: Priority
    message: str
    #: When it last became active. Times are seconds since 1970.
    since: float
    active: bool = True
    acknowledged: bool = False
    shelved_until: float | None = None
    shelved_by: str | None = None
    shelved_reason: str | None = None

    @property
    def key(self) -> tuple[str, str]:
        return self.source, self.condition

    @property
    def shelved(self) -> bool:
        return self.shelved_until is not None

    @property
    def normal(self) -> bool:
        """Whether it is over, and needs no more showing."""
        return not self.active and self.acknowledged and not self.shelved

    def shelved_as(self, other: "Alarm | None") -> "Alarm":
        """With the other's place on the shelf, or with none."""
        return replace(
            self,
            shelved_until=other.shelved_until if other else None,
            shelved_by=other.shelved_by if other else None,
            shelved_reason=other.shelved_reason if other else None,
        )


class AlarmView(TypedDict):
    source: str
    condition: str
    priority: Priority
    message: str
    since: str
    active: bool
    acknowledged: bool
    shelved_until: str | None
    shelved_by: str | None
    shelved_reason: str | None


def view_alarm(alarm: Alarm) -> AlarmView:
    return {
        "source": alarm.source,
        "condition": alarm.condition,
        "priority": alarm.priority,
        "message": alarm.message,
        "since": iso(alarm.since),
        "active": alarm.active,
        "acknowledged": alarm.acknowledged,
        "shelved_until": None if alarm.shelved_until is None else iso(alarm.shelved_until),
        "shelved_by": alarm.shelved_by,
        "shelved_reason": alarm.shelved_reason,
    }


def iso(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat().replace("+00:00", "Z")
