"""Everything that a report says, and the same as JSON."""

from dataclasses import asdict, dataclass, field
from statistics import fmean
from typing import Any

from hilgw.commissioning.performance.comparison import GATEWAY, LOCAL, Day
from hilgw.commissioning.performance.journal import Journal, topic
from hilgw.commissioning.performance.loops import LoopFigures
from hilgw.commissioning.performance.period import Period
from hilgw.commissioning.performance.trial import KINDS, Trial


@dataclass(frozen=True, slots=True)
class Report:
    site: str
    #: The record is that of runs against the emulator.
    emulated: bool
    period: Period
    loops: list[LoopFigures]
    journal: Journal
    trial: Trial | None = None
    #: What the reader must know about the record.
    notes: list[str] = field(default_factory=list)


def as_json(report: Report) -> dict[str, Any]:
    period, journal = report.period, report.journal
    return {
        "site": report.site,
        "emulated": report.emulated,
        "from": period.iso(period.start),
        "to": period.iso(period.end),
        "timezone": period.zone and str(period.zone),
        "loops": {loop.name: _loop(loop) for loop in report.loops},
        "alarms": [asdict(alarm) for alarm in journal.alarms],
        "changes_by_user": [
            {"user": user or None, "changes": dict(counts)}
            for user, counts in journal.changes_by.items()
        ],
        "changes": [
            {
                "time": period.iso(1000 * change.time),
                "user": change.user,
                "topic": topic(change),
                "source": change.source,
                "message": change.message,
            }
            for change in journal.latest_changes
        ],
        "trial": report.trial and _trial(report.trial),
        "notes": report.notes,
    }


def means_of(days: list[Day]) -> tuple[float, list[float]]:
    """The energy and each load. There must be a day."""
    loads = zip(*(day.loads for day in days), strict=True)
    return fmean(day.energy for day in days), [fmean(load) for load in loads]


def _loop(loop: LoopFigures) -> dict[str, Any]:
    return {
        "in_site": loop.in_site,
        "in_control": 100 * loop.seconds_in_control / loop.seconds,
        "seconds": loop.control.seconds,
        "losses": loop.losses,
        "causes": [asdict(cause) for cause in loop.control.causes],
        "errors": [asdict(error) for error in loop.errors],
        "outputs": [asdict(output) for output in loop.outputs],
    }


def _trial(trial: Trial) -> dict[str, Any]:
    plan, found = trial.plan, trial.comparison

    def group(kind: str) -> dict[str, Any] | None:
        if not (days := trial.of_kind(kind)):
            return None
        energy, loads = means_of(days)
        return {"energy": energy, "loads": loads}

    return {
        "verdict": found.verdict,
        "reason": found.reason or None,
        "saving_percent": found.percent and asdict(found.percent),
        "saving_kwh_per_day": found.energy and asdict(found.energy),
        "cautions": trial.cautions,
        "days": {kind: len(trial.of_kind(kind)) for kind in KINDS},
        "means": {kind: group(kind) for kind in (GATEWAY, LOCAL)},
        "loops": trial.loops,
        "power": [meter.name for meter in plan.powers],
        "loads": [{"name": meter.name, "unit": meter.unit} for meter in plan.loads],
    }
