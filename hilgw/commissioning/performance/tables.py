"""A report as CSV files. Every row says whether it is the emulator's, so it may be copied alone."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple

from hilgw.commissioning.performance.control import SHARES
from hilgw.commissioning.performance.journal import topic
from hilgw.commissioning.performance.report import Report
from hilgw.commissioning.performance.trial import Trial
from hilgw.commissioning.performance.wording import labelled
from hilgw.files.spreadsheet import csv_text, escape

#: The header comes first.
_Rows = Iterator[Sequence[object]]


def csv_files(report: Report) -> dict[str, Iterator[str]]:
    """The lines of each, by its name. Going through those of the changes may raise StoreError."""
    tables = {
        "loops.csv": _loops(report),
        "errors.csv": _errors(report),
        "outputs.csv": _outputs(report),
        "causes.csv": _causes(report),
        "alarms.csv": _alarms(report),
        "changes.csv": _changes(report),
    }
    if report.trial:
        tables |= {"trial.csv": _trial(report.trial), "trial-days.csv": _days(report.trial)}
    return {name: _lines(rows, emulated=report.emulated) for name, rows in tables.items()}


def _lines(rows: Iterable[Sequence[object]], *, emulated: bool) -> Iterator[str]:
    for number, row in enumerate(rows):
        yield csv_text([[*map(_cell, row), _cell(emulated) if number else "emulated"]])


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.10g}" if math.isfinite(value) else ""
    return "" if value is None else escape(str(value))


def _loops(report: Report) -> _Rows:
    shares = (f"{share} [s]" for share in SHARES)
    yield ["loop", "from", "to", "time [s]", "in control [%]", *shares, "losses"]
    period = report.period
    span = period.iso(period.start), period.iso(period.end)
    for loop in report.loops:
        share = round(100 * loop.seconds_in_control / loop.seconds, 4)
        yield [loop.name, *span, loop.seconds, share, *loop.control.seconds.values(), loop.losses]


def _errors(report: Report) -> _Rows:
    figures = ["mean", "mean size", "rms", "largest"]
    yield ["loop", "measurement", "estimated", "unit", "time [s]", *figures]
    yield from ([loop.name, *astuple(error)] for loop in report.loops for error in loop.errors)


def _outputs(report: Report) -> _Rows:
    limited = ["at low [s]", "at high [s]", "held by slave [s]"]
    yield ["loop", "output", "unit", "time [s]", "travel", *limited]
    yield from ([loop.name, *astuple(each)] for loop in report.loops for each in loop.outputs)


def _causes(report: Report) -> _Rows:
    yield ["loop", "cause", "losses", "time [s]", "longest [s]"]
    for loop in report.loops:
        yield from ([loop.name, *astuple(cause)] for cause in loop.control.causes)


def _alarms(report: Report) -> _Rows:
    yield ["source", "condition", "raised", "active [s]", "latest message"]
    yield from map(astuple, report.journal.alarms)


def _changes(report: Report) -> _Rows:
    yield ["time", "user", "kind", "source", "key", "change"]
    for each in report.journal.changes():
        time = report.period.iso(1000 * each.time)
        yield [time, each.user, topic(each), each.source, each.key, each.message]


def _trial(trial: Trial) -> _Rows:
    found = trial.comparison
    yield ["unit", "saving", "low", "high", "verdict", "reason", "cautions"]
    words = found.verdict, found.reason, " ".join(trial.cautions)
    for unit, estimate in (("%", found.percent), ("kWh/d", found.energy)):
        yield [unit, *(astuple(estimate) if estimate else [None] * 3), *words]


def _days(trial: Trial) -> _Rows:
    loads = (labelled(meter.name, meter.unit) for meter in trial.plan.loads)
    yield ["day", "kind", "energy [kWh/d]", *loads, "recorded [%]", "in control [%]"]
    for day in trial.days:
        shares = (round(100 * share, 2) for share in (day.recorded, day.in_control))
        yield [day.date, day.kind, day.energy, *day.loads, *shares]
