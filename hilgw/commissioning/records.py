"""Recorded data from a file or from the gateway's own history, by one call."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from hilgw.files.record import Column, Record, Samples, Source, Timing, collect, open_file
from hilgw.files.record.findings import Findings
from hilgw.files.record.scale import Scale
from hilgw.files.record.source import Missing, Moment
from hilgw.problems import InputError, Problem
from hilgw.store.database import StoreError
from hilgw.store.history import history_path
from hilgw.store.history.reader import Reader
from hilgw.store.history.trace import HOUR, Series, Trace, join
from hilgw.units import UnitError, conversion

_DAY, _FOR_EVER = 24 * HOUR, 2**62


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
    """As `read_record`, but the path may also be a site or a state folder. Raises InputError.

    Args:
        path: A record's file; or a site file, its folder, a state folder or a history's file.
        columns: In the history, a name is `PLC:TAG`, `TAG`, `calc:NAME` or `LOOP:role`.
        start: The first time that is wanted, as the user typed it or on the record's scale.
        end: The last one.
        state: The state folder of a site, if it is not the one beside the site file.
        emulated: Take the history of runs against the emulator.
        time: As for `read_record`, like the other arguments. The history needs none of them.
        time_unit: Likewise.
        timing: Likewise.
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
        return HistorySource(path)
    if not path.exists():
        raise InputError(Problem("no such file", path))
    site = site_file_of(path)
    file, rehearsed = find_history(state or (site.parent / "state" if site else path), emulated)
    source = HistorySource(file)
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
    if path.is_file():
        return path, emulated
    if not rehearsed.is_file():
        raise InputError(Problem("there is no history yet; `hilgw run` records it", path))
    return rehearsed, True


class HistorySource(Source):
    """The numbers in a history, under the headings of its export. A gateway may be writing it."""

    def __init__(self, path: Path) -> None:
        self.path, self.findings, self.held = path, Findings(path), True
        #: A signal is another series under each unit that it has had. The oldest comes first.
        self._series: dict[str, list[Series]] = defaultdict(list)
        self._traces: dict[Series, list[Trace]] = {}
        self._expected: list[Series] = []
        with self._reading():
            everything = Reader(path, [])
            for series in everything.series():
                if series.trended and not series.words:
                    owner = series.source.loop or series.source.plc
                    self._series[f"{owner}:{series.name}"].append(series)
            sources = dict.fromkeys(each[0].source for each in self._series.values())
            firsts = (
                trace.times[0]
                for hour in everything.hours(0, _FOR_EVER)
                for source in sources
                for trace in Reader.of_file(path, source).read(*hour).values()
            )
            start = next(firsts, None)
        if start is None:
            raise InputError(Problem("the history holds no values yet", path))
        self.headings = list(self._series)
        self.scale = Scale(dated=True, zoned=True, start=int(start) / 1000)

    def end(self) -> float:
        """Of what was recorded of the signals that are expected."""
        with self._reading():
            sources = {series.source for series in self._expected}
            ends = [Reader.of_file(self.path, source).known_until() for source in sources]
            return max(ends or [Reader(self.path, []).known_until()]) / 1000

    def expect(self, headings: Sequence[str]) -> None:
        self._expected = [series for heading in headings for series in self._series[heading]]

    def read(self, heading: str, findings: Findings, missing: Missing = "warn") -> Samples:
        traces = []
        for series in self._series[heading]:
            if series not in self._traces:
                self._load(series)
            traces += [(trace, series.unit) for trace in self._traces[series]]
        if not traces:
            findings.warn("nothing of it was recorded in that time")
            return Samples(np.zeros(0), np.zeros(0), self._series[heading][-1].unit)
        traces.sort(key=lambda each: int(each[0].times[0]))
        unit = traces[-1][1]
        whole = join([_in_unit(trace, own, unit, heading, findings) for trace, own in traces])
        whole = whole.padded(int(whole.times[0]), whole.until + 1).changes()
        first = int(np.argmax(~whole.gaps()))
        return Samples(whole.times[first:] / 1000, whole.values[first:].astype(np.float64), unit)

    def _load(self, wanted: Series) -> None:
        """With the others of its loop that are expected. A day at a time keeps the memory small."""
        kept: dict[Series, list[Trace]] = {
            series: [] for series in (wanted, *self._expected) if series.source == wanted.source
        }
        start, end = (round(min(max(each * 1000, 0), _FOR_EVER)) for each in self.span)
        with self._reading():
            reader = Reader.of_file(self.path, wanted.source)
            for _, day in groupby(reader.hours(start, end + 1), lambda hour: hour[0] // _DAY):
                hours = list(day)
                for series, trace in reader.read(hours[0][0], hours[-1][1]).items():
                    if series in kept:
                        kept[series].append(trace)
        self._traces |= kept

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except StoreError as error:
            raise InputError(Problem(f"the history cannot be read: {error}", self.path)) from error


def _in_unit(trace: Trace, own: str, unit: str, heading: str, findings: Findings) -> Trace:
    try:
        convert = conversion(own, unit)
    except UnitError:
        findings.warn(f"left out the older values of {heading}, which are in {own or 'no unit'}")
        return Trace(trace.times, np.full(len(trace.times), np.nan), trace.until)
    return Trace(trace.times, trace.values * convert.factor + convert.offset, trace.until)
