"""The pages of `calibrate` and `gain`, with their plots, and their series as CSV."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hilgw.files.spreadsheet import csv_text
from hilgw.problems import Problem
from hilgw.reports.page import Line, Page
from plc_sim.calibration.advice import misfit_of_solids, oddities
from plc_sim.calibration.calibration import Calibration
from plc_sim.calibration.gain import Gain
from plc_sim.calibration.grid import means_of
from plc_sim.calibration.history import History
from plc_sim.calibration.summary import Block, Finding, Points, calibration_blocks, gain_blocks
from plc_sim.calibration.validation import Verdict
from plc_sim.plants.activated_sludge.recorded import recordable
from plc_sim.plants.activated_sludge.replay import ROWS_PER_DAY
from plc_sim.plants.activated_sludge.states import FLOW, STATES, Array

_WEEK = 7 * ROWS_PER_DAY
#: A page, and the text of each CSV file by its name.
Report = tuple[Page, dict[str, str]]


def calibration_report(result: Calibration) -> Report:
    history, replica = result.works.history, result.replica
    page = _page(
        f"{result.works.file.path.name}, fitted to {history.path.name}", calibration_blocks(result)
    )
    _plot_verdicts(page, history, result.held, result.verdicts)
    page.heading("The whole record")
    page.paragraph(
        "These are daily means, over the times that have a reading. The model is the plant file "
        "as it was written, so it has the usual load on every day."
    )
    modelled, units = result.modelled, recordable(len(result.plant.volumes))
    columns = {"influent_flow [m3/d]": history.grid.signals["influent_flow"]}
    days = np.arange(-(-history.grid.rows // ROWS_PER_DAY)) + 0.5
    for name, read in replica.targets.items():
        model = np.where(np.isfinite(read), modelled[name], np.nan)
        lines = [
            Line("Recorded", days, _daily(read), is_points=True),
            Line("Model", days, _daily(model)),
        ]
        if result.held and np.isfinite(both := [*_daily(read), *_daily(model)]).any():
            edge = [result.held.start / ROWS_PER_DAY] * 2
            span = [np.nanmin(both), np.nanmax(both)]
            lines.append(Line("Held out from here", edge, span, is_reference=True))
        page.plot(name, _axis(history), units[name], lines)
        columns |= {
            f"{name} [{units[name]}]": read,
            f"model {name} [{units[name]}]": modelled[name],
        }
    _list_warnings(page, [*history.warnings, *oddities(result)])
    influent = replica.playback(result.plant).influent
    water = {"t": influent.days, **dict(zip(STATES, influent.table.T, strict=False))}
    assert influent.temperature is not None
    water |= {"Q": influent.table[:, FLOW], "temperature": influent.temperature}
    rows = (map("{:.7g}".format, row) for row in zip(*water.values(), strict=True))
    return page, {
        "series.csv": _csv(history, columns),
        "influent.csv": csv_text([[*water], *map(list, rows)]),
    }


def gain_report(gain: Gain) -> Report:
    history = gain.works.history
    page = _page(f"What {gain.choice.law} would save, on {history.path.name}", gain_blocks(gain))
    files = {}
    if not gain.reason:
        best, columns = gain.answers[0], dict[str, Array]()
        both = {
            "As recorded": best.recorded.series,
            f"With {gain.choice.law}": best.with_law.series,
        }
        plots = {"blower_power": ("Power of the blowers", "kW")} if gain.has_air else {}
        plots |= {"S_NH": ("Effluent ammonium", "mg/l"), "TN": ("Effluent total nitrogen", "mg/l")}
        plots |= {
            it: (f"Oxygen in tank {it[3:]}", "mg/l") for it in best.recorded.series if "do_" in it
        }
        page.heading("The last week, on the model")
        for name, (caption, unit) in plots.items():
            lines = [
                Line(who, history.grid.days[-_WEEK:], it[name][-_WEEK:]) for who, it in both.items()
            ]
            page.plot(caption, _axis(history), unit, lines)
            columns |= {f"{name} {who.lower()} [{unit}]": it[name] for who, it in both.items()}
        files["series.csv"] = _csv(history, columns)
    _plot_verdicts(page, history, gain.held, gain.verdicts)
    _list_warnings(page, [*history.warnings, *misfit_of_solids(gain.modelled, gain.replica)])
    return page, files


def _page(title: str, blocks: Iterable[Block]) -> Page:
    page = Page(title)
    for block in blocks:
        if isinstance(block, Finding):
            page.finding(block.text.replace("`", ""))
        elif isinstance(block, Points):
            page.heading(block.heading)
            for sentence in block.sentences:
                page.paragraph(sentence)
        elif isinstance(block, str):
            page.paragraph(block.replace("`", ""))
        else:
            page.table(block[0], block[1:])
    return page


def _plot_verdicts(
    page: Page, history: History, held: range, verdicts: Mapping[str, Verdict]
) -> None:
    rows = slice(held.start, min(held.stop, held.start + _WEEK))
    days, judged = history.grid.days[rows], [it for it in verdicts.values() if it.model]
    if judged:
        page.heading(
            "The first week that was held out" if len(held) > _WEEK else "The days held out"
        )
    for it in judged:
        known = np.isfinite(it.recorded[rows])
        read = Line("Recorded", days[known], it.recorded[rows][known], is_points=True)
        caption = f"{it.quantity.capitalize()} ({' + '.join(it.signals)})"
        page.plot(caption, _axis(history), it.unit, [read, Line("Model", days, it.modelled[rows])])


def _list_warnings(page: Page, warnings: Sequence[Problem | str]) -> None:
    if warnings:
        page.heading("Warnings")
    for it in warnings:
        page.paragraph(
            str(replace(it, file=it.file and Path(it.file.name)) if isinstance(it, Problem) else it)
        )


def _axis(history: History) -> str:
    return f"Days from {history.time_of(0)}"


def _daily(values: Array) -> Array:
    day, known = np.arange(len(values)) // ROWS_PER_DAY, np.isfinite(values)
    sums, counts = np.bincount(day, np.where(known, values, 0.0)), np.bincount(day, known)
    return means_of(sums, counts)


def _csv(history: History, columns: Mapping[str, Array]) -> str:
    rows = (
        [history.time_of(n), *("" if np.isnan(value) else f"{value:.6g}" for value in row)]
        for n, row in enumerate(zip(*columns.values(), strict=True))
    )
    return csv_text([["time", *columns], *rows])
