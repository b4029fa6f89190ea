"""A report as a page to read and to print."""

import math
import re
from collections.abc import Collection
from datetime import time

import numpy as np

from hilgw.commissioning.performance.comparison import GATEWAY, LOCAL, Day
from hilgw.commissioning.performance.control import SHARES
from hilgw.commissioning.performance.journal import TOPICS, topic
from hilgw.commissioning.performance.report import Report, means_of
from hilgw.commissioning.performance.trial import Trial
from hilgw.commissioning.performance.wording import (
    EMULATED,
    duration,
    figure,
    headline,
    labelled,
    loop_name,
    percent,
    trial_findings,
    trial_remarks,
)
from hilgw.reports.page import Line, Page
from hilgw.store.history.local_time import days

_MOST_ALARMS = 20
#: For each loop. Any more are summed up in one row.
_MOST_CAUSES = 6
#: With more loops than this, the plot shows only their mean.
_MOST_LINES = 3
_LONGEST_MESSAGE = 240
_HASH = re.compile(r"\b([0-9a-f]{8})[0-9a-f]{56}\b")
_NAMES = {GATEWAY: "Under the gateway", LOCAL: "Under local control"}
_NOBODY = "(the gateway)"


def report_page(report: Report, files: Collection[str]) -> Page:
    """`files` are the names of the CSV files beside it."""
    mark = " (emulated)" if report.emulated else ""
    page = Page(f"{report.site}: how the loops performed{mark}", emulated=report.emulated)
    if report.emulated:
        page.finding(EMULATED)
    for text in (headline(report), *report.notes):
        page.paragraph(text)
    if report.trial:
        _trial(page, report.trial)
    if report.loops:
        for section in (_control, _daily_control, _errors, _outputs, _causes):
            section(page, report)
    _alarms(page, report)
    _changes(page, report)
    page.paragraph(f"All the figures are in these files beside this page: {', '.join(files)}.")
    return page


def _trial(page: Page, trial: Trial) -> None:
    plan = trial.plan
    page.heading("What the gateway saved")
    for text in trial_findings(trial):
        page.finding(text)
    page.paragraph(
        f"The energy is that of {' and '.join(meter.name for meter in plan.powers)}, and each day "
        f"begins at {plan.day_start:%H:%M}. A saving is adjusted for the load, the day of the "
        "week and the drift of the season, so it differs from the difference of the plain "
        "means. It says nothing of the effluent."
    )
    page.paragraph(" ".join(trial_remarks(trial)))
    groups = {name: found for kind, name in _NAMES.items() if (found := trial.of_kind(kind))}
    if not groups:
        return
    loads = [labelled(meter.name, meter.unit) for meter in plan.loads]
    rows = []
    for name, group in groups.items():
        energy, means = means_of(group)
        rows.append([name, str(len(group)), *(figure(mean, 4) for mean in (energy, *means))])
    page.table(["Plain means", "Days", "Energy [kWh/d]", *loads], rows)

    def points(name: str, x: list[float], group: list[Day]) -> Line:
        y = [day.energy for day in group]
        return Line(name, x, y, is_points=True, is_hollow=name == _NAMES[LOCAL])

    for n, load in enumerate(loads):
        lines = [points(name, [d.loads[n] for d in group], group) for name, group in groups.items()]
        page.plot("Each day's energy against its load", load, "Energy [kWh/d]", lines)
    lines = [points(name, [d.date.toordinal() for d in g], g) for name, g in groups.items()]
    ticks = {float(day.date.toordinal()): str(day.date) for day in trial.days}
    page.plot("Each day's energy", "Day", "Energy [kWh/d]", lines, ticks)


def _control(page: Page, report: Report) -> None:
    page.heading("Time in control")
    page.paragraph(
        "The figures are per cent of the time for which each loop was in the site. The gateway is "
        "in control in auto, in manual, and while it holds its outputs. Lost means that a loop "
        "was meant to be in control and was not, and down that the gateway recorded nothing."
    )
    rows = [
        [
            loop_name(loop),
            duration(loop.seconds),
            percent(loop.seconds_in_control, loop.seconds),
            *(percent(loop.control.seconds[share], loop.seconds) for share in SHARES),
        ]
        for loop in report.loops
    ]
    page.table(["Loop", "Time", "In control", *map(str.capitalize, SHARES)], rows)


def _daily_control(page: Page, report: Report) -> None:
    period, at = report.period, report.trial.plan.day_start if report.trial else time.min
    dates, edges = days(period.start, period.end, period.zone, at)
    if len(dates) < 3:
        return
    edges, x = edges.clip(period.start, period.end), [float(day.toordinal()) for day in dates]
    shares = {}
    for loop in report.loops:
        held, recorded = loop.control.in_control.integrals(edges)
        shares[loop_name(loop)] = np.ma.masked_where(recorded == 0, 100 * held / np.diff(edges))
    if len(shares) > _MOST_LINES:
        shares = {f"Mean of the {len(shares)} loops": np.ma.stack(list(shares.values())).mean(0)}
    lines = [Line(name, x, share.filled(np.nan)) for name, share in shares.items()]
    ticks = dict(zip(x, map(str, dates), strict=True))
    page.plot("Time in control on each day", "Day", "% of the day", lines, ticks)


def _errors(page: Page, report: Report) -> None:
    page.heading("Error")
    page.paragraph(
        "The error is the measurement less the set point in force, while the loop was "
        "controlling in auto. RMS is its root mean square."
    )
    rows = [
        [
            loop_name(loop),
            labelled(error.measurement, error.unit) + ", estimated" * error.estimated,
            duration(error.seconds),
            *map(figure, (error.mean, error.mean_absolute, error.rms, error.largest)),
        ]
        for loop in report.loops
        for error in loop.errors
    ]
    if rows:
        header = ["Loop", "Measurement", "Time", "Mean", "Mean size", "RMS", "Largest"]
        page.table(header, rows, labels=2)
    if others := [loop_name(loop) for loop in report.loops if not loop.errors]:
        page.paragraph(
            "These loops have no set point, had no measurement of it, or were never controlling "
            f"in auto: {', '.join(others)}."
        )


def _outputs(page: Page, report: Report) -> None:
    outputs = [(loop, output) for loop in report.loops for output in loop.outputs]
    if not outputs:
        return
    page.heading("Travel and time at limits")
    has_held = any(output.held_by_slave for _, output in outputs)
    page.paragraph(
        "Travel is the sum of an output's moves, up and down, while the gateway was in control. "
        "The times at the loop's limits are per cent of that time."
        + " A master's output is held when its slave cannot follow it any further."
        * has_held
    )
    rows = []
    for loop, each in outputs:
        limited = (each.at_low, each.at_high, each.held_by_slave)[: 2 + has_held]
        travels = map(figure, (each.travel, each.travel * 3600 / each.seconds))
        shares = (percent(seconds, each.seconds) for seconds in limited)
        rows.append([loop_name(loop), labelled(each.output, each.unit), *travels, *shares])
    header = ["Loop", "Output", "Travel", "Travel an hour", "At low [%]", "At high [%]", "Held [%]"]
    page.table(header[: 6 + has_held], rows, labels=2)


def _causes(page: Page, report: Report) -> None:
    page.heading("Why control was lost")
    rows = []
    for loop in report.loops:
        # Each time that a loop takes control, it waits a moment for the PLC.
        causes = [c for c in loop.control.causes if c.losses or c.seconds > loop.seconds / 1000]
        shown = len(causes) if len(causes) <= _MOST_CAUSES else _MOST_CAUSES - 1
        groups = [(_brief(cause.cause), [cause]) for cause in causes[:shown]]
        if rest := causes[shown:]:
            groups.append((f"{len(rest)} other causes", rest))
        for text, group in groups:
            losses, total = sum(c.losses for c in group), math.fsum(c.seconds for c in group)
            longest = max(cause.longest for cause in group)
            rows.append([loop_name(loop), text, str(losses), duration(total), duration(longest)])
    if not rows:
        page.paragraph("No loop lost control.")
        return
    page.paragraph(
        "Losses are the times that a cause ended the gateway's control. The time is all that the "
        "loop spent without control for that cause, even if it was lost before the period began."
    )
    page.table(["Loop", "Cause", "Losses", "Time", "Longest"], rows, labels=2, has_prose=True)


def _alarms(page: Page, report: Report) -> None:
    page.heading("The commonest alarms")
    alarms = report.journal.alarms
    if not alarms:
        page.paragraph("No alarm is on record for the period.")
        return
    raised = sum(alarm.raised for alarm in alarms)
    cut = f" These are the commonest {_MOST_ALARMS}." if len(alarms) > _MOST_ALARMS else ""
    page.paragraph(f"Alarms raised: {raised}. Different alarms: {len(alarms)}.{cut}")
    rows = (
        [a.source, a.condition, _brief(a.message), str(a.raised), duration(a.seconds)]
        for a in alarms[:_MOST_ALARMS]
    )
    page.table(
        ["Source", "Condition", "Latest message", "Raised", "Active"],
        rows,
        labels=3,
        has_prose=True,
    )


def _changes(page: Page, report: Report) -> None:
    page.heading("Who changed what")
    journal = report.journal
    if not journal.latest_changes:
        page.paragraph("No change is on record for the period.")
        return
    counts = (
        [user or _NOBODY, *(str(made[each]) for each in TOPICS)]
        for user, made in sorted(journal.changes_by.items(), key=lambda item: -item[1].total())
    )
    page.table(["User", *map(str.capitalize, TOPICS)], counts)
    if journal.change_count > len(journal.latest_changes):
        page.paragraph(
            f"These are the latest {len(journal.latest_changes)} of {journal.change_count} entries."
        )
    rows = (
        [
            report.period.text(1000 * change.time),
            change.user or _NOBODY,
            topic(change),
            change.source,
            _brief(change.message),
        ]
        for change in journal.latest_changes
    )
    page.table(["Time", "User", "Kind", "Of", "Change"], rows, labels=5, has_prose=True)


def _brief(message: str) -> str:
    message = _HASH.sub(r"\1…", message)
    return message if len(message) <= _LONGEST_MESSAGE else message[: _LONGEST_MESSAGE - 1] + "…"
