"""Reads the signals that a plant file's `[history]` names, and leaves out what cannot be true."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hilgw.commissioning.records import open_record
from hilgw.files.document import Document
from hilgw.files.record import Column, Record
from hilgw.problems import InputError, Problem
from hilgw.units import UnitError, conversion, converts
from plc_sim.calibration.grid import ROW, Grid, row_means
from plc_sim.calibration.plausibility import check_record, drop_stuck, possible
from plc_sim.calibration.replica import kind_of
from plc_sim.calibration.sewage import MEASURED
from plc_sim.plants.activated_sludge.recorded import Source, recordable
from plc_sim.plants.activated_sludge.replay import ROWS_PER_DAY
from plc_sim.plants.activated_sludge.settings import SludgeSettings
from plc_sim.plants.activated_sludge.states import SECONDS_PER_DAY

FEWEST_DAYS, MOST_DAYS = 3, 800
_ADVICE = {
    "column": 'name it in [history], as in time = "Timestamp"',
    "unit": 'give its unit in [history], as in time = { column = "t", unit = "h" }',
    "dates": 'give their order in [history], as in time = { column = "Date", unit = "dmy" }',
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Request:
    """Which record to read, as the user typed it."""

    path: Path
    since: str | None = None
    to: str | None = None
    #: For a site file: its state folder, and whether to take the runs against the emulator.
    state: Path | None = None
    emulated: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class History:
    path: Path
    record: Record
    grid: Grid
    warnings: list[Problem]

    def row_at(self, option: str, text: str) -> int:
        """Raises InputError."""
        try:
            return self.grid.row_at(self.record.moment(text))
        except ValueError as error:
            raise InputError(f"{option}: {error}") from None

    def time_of(self, row: int) -> str:
        """In a form that `row_at` reads."""
        seconds = self.grid.start + row * ROW
        if not self.record.dated:
            return f"{seconds / SECONDS_PER_DAY:.6f}".rstrip("0").rstrip(".") + "d"
        text = str(np.datetime64(round(seconds), "s")).removesuffix(":00").replace("T", " ")
        return text + "Z" * self.record.zoned

    def span(self, rows: range) -> str:
        times = f"from {self.time_of(rows.start)} to {self.time_of(rows.stop)}"
        return f"the {len(rows) / ROWS_PER_DAY:.3g} days {times}"


def read_history(file: Document, plant: SludgeSettings, request: Request) -> History:
    """`file` is the plant's. Raises InputError."""
    path, warnings = request.path, list[Problem]()
    columns = _columns(file, plant, warnings)
    time = plant.history.get("time", Source(column=""))
    record = open_record(
        path,
        columns,
        start=request.since,
        end=request.to,
        state=request.state,
        emulated=request.emulated,
        time=time.column or None,
        time_unit="d",
        stated=time.time_unit,
        dates=time.dates,
        advice=_ADVICE,
    )
    warnings += record.warnings
    start, rows = _span(record, path)
    signals = {}
    for name, samples in record.series.items():
        label = f"{plant.history[name].column} ({name})"
        values = samples.values * plant.history[name].scale
        try:
            values, left_out = possible(name, values)
        except ValueError as error:
            raise InputError(Problem(f"{label} {error}", path)) from None
        warnings += [Problem(f"{label}: {left_out}", path)] if left_out else []
        known = slice(None) if record.held else np.isfinite(values)
        means = row_means(samples.times[known], values[known], start, rows, held=record.held)
        if stuck := drop_stuck(name, means):
            hours = stuck * 24 / ROWS_PER_DAY
            warnings.append(Problem(f"left out {hours:g} hours in which {label} is stuck", path))
        if not np.isfinite(means).any():
            raise InputError(Problem(f"{label} has no reading in the time that is used", path))
        signals[name] = means
    grid = Grid(start, signals)
    check_record(file, plant, grid)
    for name in filter(signals.__contains__, MEASURED):
        if not grid.is_continuous(name):
            doubt = "is too sparse to show the daily pattern, so only its usual level is used"
            warnings.append(file.problem(("history", name), doubt))
    return History(path, record, grid, warnings)


def _columns(file: Document, plant: SludgeSettings, warnings: list[Problem]) -> dict[str, Column]:
    units, columns, problems = recordable(len(plant.volumes)), {}, []
    for name, source in plant.history.items():
        if name == "time" or not source.column:
            continue
        unit = units[name]
        if unit == "Nm3/h" and source.unit and converts(source.unit, "m3/h"):
            unit = "m3/h"
            doubt = f"{source.unit} is taken to be at normal conditions, which affects `efficiency`"
            warnings.append(file.problem(("history", name), doubt))
        if source.unit and (fault := _fault(source.unit, unit)):
            problems.append(file.problem(("history", name, "unit"), fault))
        columns[name] = Column(source.column, unit, source.unit)
        if kind_of(name) == "mlss" or name in MEASURED:  # often a laboratory's
            columns[name] = replace(columns[name], missing="sparse", gaps=False)
    if "influent_flow" not in columns:
        example = 'influent_flow = { column = "FT101", unit = "m3/h" }'
        problems.append(file.problem(("history",), f"must name the flow, as in {example}"))
    elif not any(kind_of(name) not in ("", "do") for name in columns):
        signals = f"ammonium_{len(plant.volumes)}, nitrate_N, mlss_N and air_N"
        problems.append(file.problem(("history",), f"names nothing to fit; add {signals}"))
    if problems:
        raise InputError(*problems)
    return columns


def _fault(unit: str, wanted: str) -> str:
    try:
        conversion(unit, wanted)
    except UnitError as error:
        return str(error)
    return ""


def _span(record: Record, path: Path) -> tuple[float, int]:
    """The time of the first row, and how many there are. The flow must be known throughout."""
    flow = record.series["influent_flow"]
    first, last = float(flow.times[0]), float(flow.times[-1])
    rows = int((last - first) / ROW + 0.5) + 1
    days = rows / ROWS_PER_DAY
    if not FEWEST_DAYS + 1 <= days <= MOST_DAYS:
        advice = "; choose a part with --from and --to" if days > MOST_DAYS else ""
        limits = f"from {FEWEST_DAYS + 1} to {MOST_DAYS} are needed, and 28 are better{advice}"
        raise InputError(Problem(f"the flow covers {days:.3g} days; {limits}", path))
    return first, rows
