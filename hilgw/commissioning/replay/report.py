"""A replay as figures, as a table of every step, and as a page."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hilgw.commissioning.replay.replay import OPEN_LOOP, Replay, Row
from hilgw.files.spreadsheet import escape
from hilgw.reports.page import Line, Page
from hilgw.site.display import Display
from hilgw.store.history.export import iso_times

_SIDES = ("recorded", "replayed")


def summary(replay: Replay, *, in_tag_units: bool = False) -> dict[str, Any]:
    """It needs at least one row. People read the tags' units, and programs the roles'."""
    rows, outputs = replay.rows, {}
    unbroken = np.array([not row.resumes for row in rows[1:]], bool)
    for name in replay.loop.limits:
        loop = replay.loop
        shown = loop.display(name) if in_tag_units else Display(loop.bound[name].unit)
        pairs = [(shown.value(row.recorded[name]), shown.value(row.replayed[name])) for row in rows]
        both = np.array(pairs).T
        difference = both[1] - both[0]
        outputs[name] = {
            "unit": shown.unit,
            **{
                side: {
                    "mean": float(values.mean()),
                    "min": float(values.min()),
                    "max": float(values.max()),
                    "travel": float(np.abs(np.diff(values))[unbroken].sum()),
                }
                for side, values in zip(_SIDES, both, strict=True)
            },
            "rms_difference": float(np.sqrt(np.mean(difference**2))),
            "largest_difference": float(np.abs(difference).max()),
        }
    start, end = iso_times(np.array([rows[0].time, rows[-1].time]))
    return {
        "loop": replay.loop.name,
        "emulated": replay.emulated,
        "from": start,
        "to": end,
        "steps": len(rows),
        "plant_seconds": rows[-1].plant_time - rows[0].plant_time,
        "set": dict(replay.changes),
        "outputs": outputs,
        "commands": {
            side: dict(Counter(filter(None, (row.commands[n] for row in rows))))
            for n, side in enumerate(_SIDES)
        },
        "skipped": dict(replay.skipped),
        "note": OPEN_LOOP,
    }


def headline(figures: dict[str, Any]) -> str:
    size, unit = _time_unit(figures["plant_seconds"])
    changes = ", ".join(f"{key} = {value}" for key, value in figures["set"].items())
    mark = "EMULATED: this is the history of the emulator, not of a plant. "
    return (
        f"{mark if figures['emulated'] else ''}"
        f"{figures['steps']} steps from {figures['from'][:19]}Z to {figures['to'][:19]}Z "
        f"({figures['plant_seconds'] / size:.3g} {unit} of plant time), "
        f"with {changes or 'the recorded parameters'}."
    )


def comparison(figures: dict[str, Any]) -> list[list[str]]:
    """With its header."""
    rows = [["output", "", "mean", "min", "max", "travel"]]
    for name, output in figures["outputs"].items():
        for side in _SIDES:
            cells = (_figure(value, 5) for value in output[side].values())
            rows.append([_label(name, output["unit"]), side, *cells])
    return rows


def findings(figures: dict[str, Any]) -> Iterator[str]:
    for name, output in figures["outputs"].items():
        rms, most = (
            f"{_figure(output[key], 3)} {output['unit']}".rstrip()
            for key in ("rms_difference", "largest_difference")
        )
        yield f"{name} differs by {rms} (root mean square), and by {most} at most."
    for side, counts in figures["commands"].items() if any(figures["commands"].values()) else ():
        listed = ", ".join(f"{count} × {name}" for name, count in counts.items())
        yield f"Commands {side}: {listed or 'none'}."
    for cause, count in figures["skipped"].items():
        yield f"Left out: {count} of the calls, because {cause}."


def steps(replay: Replay) -> Iterator[list[str]]:
    """For a spreadsheet, with its header."""
    loop = replay.loop
    header = ["time", "plant time [s]", _label("setpoint", loop.setpoint_unit)]
    header += [_label(f"inputs.{role}", loop.bound[role].unit) for role in loop.checks]
    header += [_label(f"{s}.{n}", loop.bound[n].unit) for n in loop.limits for s in _SIDES]
    header += [f"{side}.command" for side in _SIDES if loop.roles.commands]
    yield [escape(name) for name in header]
    times = iso_times(np.array([row.time for row in replay.rows]))
    for time, row in zip(times, replay.rows, strict=True):
        numbers = [round(row.plant_time, 3), row.setpoint, *map(row.inputs.get, loop.checks)]
        numbers += [side[name] for name in loop.limits for side in (row.recorded, row.replayed)]
        commands = [escape(name or "") for name in row.commands if loop.roles.commands]
        yield [time, *("" if n is None else f"{n:.10g}" for n in numbers), *commands]


def replay_page(replay: Replay) -> Page:
    loop, figures = replay.loop, summary(replay, in_tag_units=True)
    page = Page(f"Replay of loop {loop.name}{' (emulated)' if replay.emulated else ''}")
    for text in (headline(figures), OPEN_LOOP, *findings(figures)):
        page.paragraph(text)
    if loop.limits:
        header, *rows = comparison(figures)
        page.table(header, rows, labels=2)
    size, unit = _time_unit(figures["plant_seconds"])
    axis, origin = f"plant time [{unit}]", replay.rows[0].plant_time

    def line(name: str, pick: Callable[..., float | None], role: str, **style: bool) -> Line:
        x: list[float] = []
        y: list[float] = []
        shown = loop.display(role)
        for row in replay.rows:
            value = pick(row, role)
            for each in (None, value) if row.resumes and x else (value,):
                x.append((row.plant_time - origin) / size)
                y.append(math.nan if each is None else shown.value(each))
        return Line(name, x, y, **style)

    def measured(row: Row, role: str) -> float | None:
        return row.inputs.get(role)

    for name in loop.limits:
        lines = [line(s, lambda row, n, s=s: getattr(row, s)[n], name) for s in _SIDES]
        page.plot(f"Output {name}", axis, _label(name, loop.display(name).unit), lines)
    for role in loop.checks:
        lines = [line("recorded", measured, role)]
        if loop.roles.setpoint and loop.roles.setpoint.name == role:
            lines.append(line("set point", lambda row, _: row.setpoint, role, is_reference=True))
        page.plot(f"Input {role}", axis, _label(role, loop.display(role).unit), lines)
    return page


def _figure(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):.12g}"


def _label(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def _time_unit(seconds: float) -> tuple[int, str]:
    units = ((86400, "d"), (3600, "h"), (60, "min"))
    return next(((size, unit) for size, unit in units if seconds >= 3 * size), (1, "s"))
