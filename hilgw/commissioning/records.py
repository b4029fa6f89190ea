"""Recorded data from a file or from the gateway's own history, by one call."""

import contextlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from hilgw.files.record import Column, Record, Samples, Source, Timing, collect, open_file
from hilgw.files.record.findings import Findings
from hilgw.files.record.scale import Scale
from hilgw.files.record.source import Missing, Moment
from hilgw.problems import InputError, Problem
from hilgw.store.database import reading
from hilgw.store.history import history_path
from hilgw.store.history.reader import Reader
from hilgw.store.history.trace import Series, Trace
from hilgw.units import UnitError, conversion

_FOR_EVER = 2**62


def open_record(
    path: Path,
    columns: Mapping[str, Column],
    *,
    start: Moment = None,
    end: Moment = None,
    state: Path | None = None,
    emulated: bool = False,
    time: str | None = None,
    time_unit: str = "s",
    **timing: Any,
) -> Record:
    """Read a CSV file, a workbook, or the history of a site or a state folder. Raises InputError.

    `columns` are the signals, under the keys that the record is to have. `time` is the heading of
    the time column, which by default is found. `time_unit` is what plain numbers of elapsed time
    are in, if the file does not say. `timing` has further fields of `Timing`.

    In the history, a column's name is `PLC:TAG`, `TAG`, `calc:NAME` or `LOOP:role`. Only what lies
    from `start` to `end` is read; each may be as the user typed it. `state` is a site's state
    folder, if that is not beside the site file. `emulated` takes the emulator's history.
    """
    when = Timing(time, unit=time_unit, **timing)
    source = open_source(path, when, columns, state=state, emulated=emulated)
    source.narrow(start, end)
    return collect(source, columns)


def open_source(
    path: Path,
    timing: Timing,
    columns: Mapping[str, Column],
    *,
    state: Path | None = None,
    emulated: bool = False,
) -> Source:
    """For a caller that chooses among the signals."""
    if not is_history(path):
        if state or emulated:
            raise InputError(
                Problem("--state and --emulated go with a site, not with a file", path)
            )
        return open_file(path, timing, columns)
    if path.suffix.lower() == ".db":
        return HistorySource(path, timing.zone or UTC)
    if not path.exists():
        raise InputError(Problem("no such file", path))
    from hilgw.site.loader import load_site

    site = site_file_of(path)
    file, rehearsed = find_history(state or (site.parent / "state" if site else path), emulated)
    source = HistorySource(file, timing.zone or (load_site(site).timezone if site else UTC))
    if rehearsed and not emulated:
        source.findings.warn("there is no history of a real plant, so this is that of the emulator")
    if rehearsed:
        source.findings.warn("its times are the plant's only if the emulator ran at normal speed")
    return source


def is_history(path: Path) -> bool:
    with contextlib.suppress(OSError, ValueError):
        return path.suffix.lower() in (".toml", ".db") or path.is_dir()
    return False


def site_file_of(path: Path) -> Path | None:
    """None unless the path is a site file or its folder."""
    if not is_history(path):
        return None
    site = path / "site.toml" if path.is_dir() else path
    return site if site.suffix.lower() == ".toml" and site.is_file() else None


def find_history(folder: Path, emulated: bool) -> tuple[Path, bool]:
    """The file in a state folder, and whether it is the emulator's. Raises InputError."""
    path, rehearsed = (history_path(folder, emulated=each) for each in (emulated, True))
    try:
        if path.is_file():
            return path, emulated
        if rehearsed.is_file():
            return rehearsed, True
    except OSError as error:
        message = f"cannot read the state folder: {error.strerror}"
        raise InputError(Problem(message, folder)) from None
    raise InputError(Problem("there is no history yet; `hilgw run` records it", path))


class HistorySource(Source):
    """The numbers in a history, under the headings of its export. A gateway may be writing it."""

    def __init__(self, path: Path, zone: tzinfo | None) -> None:
        """`zone` is that of the times that the user types. None is the machine's."""
        self.path, self.findings, self.held = path, Findings(path), True
        #: A signal is another series under each unit that it has had. The oldest comes first.
        self._series: dict[str, list[Series]] = defaultdict(list)
        with reading("history", path):
            self._reader = Reader.of_file(path)
            for series in self._reader.series():
                if series.trended and not series.words:
                    owner = series.source.loop or series.source.plc
                    self._series[f"{owner}:{series.name}"].append(series)
            start, end = self._reader.known_from(), self._reader.known_until()
        if not self._series:
            raise InputError(Problem("the history holds no values yet", path))
        self.headings = list(self._series)
        self.scale = Scale(dated=True, zoned=True, start=start / 1000, zone=zone)
        #: Of what was recorded.
        self.end = end / 1000

    def read(self, heading: str, findings: Findings, missing: Missing = "warn") -> Samples:
        start, end = (round(min(max(each * 1000, 0), _FOR_EVER)) for each in self.span)
        with reading("history", self.path):
            traces = self._reader.only(self._series[heading]).read(start, end + 1)
        if not traces:
            findings.warn("nothing of it was recorded in that time")
            return Samples(np.zeros(0), np.zeros(0))
        unit = max(traces, key=lambda series: traces[series].until).unit
        spells = []
        for series, trace in traces.items():
            try:
                convert = conversion(series.unit, unit)
            except UnitError as error:
                findings.warn(f"left out the older values of {heading}: {error}")
            else:
                spells.append(replace(trace, values=convert.apply(trace.values)))
        times = np.unique(np.concatenate([np.append(each.times, each.until) for each in spells]))
        values = np.fmax.reduce([each.at(times) for each in spells])
        whole = Trace(times, values, int(times[-1]) + 1).changes()
        first = int(np.argmax(~whole.gaps()))
        return Samples(whole.times[first:] / 1000, whole.values[first:], unit)
