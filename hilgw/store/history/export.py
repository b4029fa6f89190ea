"""The history as people take it away: a thinned trend, or a table of points or of means."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import tzinfo
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from hilgw.files.spreadsheet import csv_text, escape
from hilgw.store.history.codec import shown
from hilgw.store.history.local_time import day_of, day_start, intervals, iso_local
from hilgw.store.history.reader import Reader
from hilgw.store.history.trace import IN_CONTROL, Series, Trace

#: The cells that are rendered at one go.
_CELLS = 12_000
#: Long and seldom changed, so a table gives these only where they change.
_SETTINGS = ("parameters", "signals")


def trend(reader: Reader, start: int, end: int, points: int) -> dict[Series, tuple[Any, Any]]:
    """Seconds since 1970 and values: at most `points`, which is 20 or more, for each series."""
    span, found = end - start, {}
    for series, whole in _with_outages(reader, start, end, span // (points // 3)).items():
        trace = _drawn(whole) if len(whole.times) <= points else whole
        for each in (3, 4, 8):  # the points in a slice, which are more where there are gaps
            if len(trace.times) > points:
                trace = _drawn(whole.thinned(start, span // (points // each - 1) + 1))
        found[series] = (trace.times / 1000).tolist(), shown(trace)
    return found


def _with_outages(reader: Reader, start: int, end: int, width: int) -> dict[Series, Trace]:
    """An outage shows as a gap even where the span cuts it, since a value holds until the next."""
    traces, end = reader.read(start, end, width), min(end, reader.known_until())
    present = reader.recent[-1].traces if reader.recent else {}
    missing = [series for series in present if series.trended and series not in traces]
    late = missing or any(trace.times[0] > start for trace in traces.values())
    if late and start < end and reader.began_before(start):
        traces |= {series: Trace.of([start], [None], end, words=series.words) for series in missing}
        return {series: trace.padded(start, end) for series, trace in traces.items()}
    return {series: trace.padded(trace.times[0], end) for series, trace in traces.items()}


def _drawn(trace: Trace) -> Trace:
    """With a point where each run of values ends, so that a line reaches its gap."""
    gaps = np.append(trace.gaps(), True)
    times = np.append(trace.times, trace.until)
    last = np.flatnonzero(gaps[1:] & ~gaps[:-1] & (np.diff(times) > 1))
    return Trace(
        np.insert(trace.times, last + 1, times[last + 1] - 1),
        np.insert(trace.values, last + 1, trace.values[last]),
        trace.until,
    )


def table(
    reader: Reader, columns: Sequence[Series], start: int, end: int, *, owned: bool = False
) -> Iterator[bytes]:
    """CSV in pieces. A row has every value in force; an empty cell is a bad value or a gap.

    Each heading names its loop or PLC if there are several, or else with `owned`.
    """
    yield _header(columns, owned=owned)
    end, rows = min(end, reader.known_until()), _CELLS // (len(columns) + 1) + 1
    # The end of what the rows so far account for.
    until = start if start < end and reader.began_before(start) else None
    written = {n: "" for n, s in enumerate(columns) if s.source.loop and s.name in _SETTINGS}
    for first, last in reader.hours(start, end):
        traces = reader.read(first, last)
        if not (present := [traces[series] for series in columns if series in traces]):
            continue
        ended = max(trace.until for trace in present)
        ends = [trace.until for trace in present if trace.until < ended]
        times = np.unique(np.concatenate([*(t.times for t in present), np.array(ends, np.int64)]))
        if until is not None and until < times[0]:
            times = np.append(until, times)
        until = ended
        for at in range(0, len(times), rows):
            part = times[at : at + rows]
            cells = [_cells(traces.get(series), part) for series in columns]
            for n, last_text in written.items():
                texts, written[n] = pairwise([last_text, *cells[n]]), cells[n][-1]
                cells[n] = ["" if text == before else text for before, text in texts]
            yield csv_text(zip(iso_times(part), *cells, strict=True)).encode()
    if until is not None and until < end:
        yield csv_text([[*iso_times(np.array([until])), *[""] * len(columns)]]).encode()


def table_of_means(
    reader: Reader, columns: Sequence[Series], start: int, end: int, step: int, zone: tzinfo | None
) -> Iterator[bytes]:
    """CSV in pieces, some of them empty, with a row for each `step` of local time.

    Each mean is over the time within the span in which its series had a good value. Words have no
    mean, but each source ends with the share of the step for which it has a record.
    """
    sources = [list(own) for _, own in groupby(columns, lambda series: series.source)]
    read = [[each for each in own if _is_averaged(each)] for own in sources]
    yield _header([column for own in read for column in _mean_columns(own)], owned=True)
    if not reader.began_before(start):
        start = max(start, reader.known_from() or end)
    end = min(end, reader.known_until())
    while start < end:
        edges = intervals(day := day_of(start, zone), step, zone)
        edges = edges[edges.searchsorted(start, "right") - 1 : edges.searchsorted(end) + 1]
        cells = [[iso_local(edge, zone) for edge in edges[:-1].tolist()]]
        for own in read:
            traces = reader.only(own).read(start, min(end, int(edges[-1])))
            for means in _means(own, traces, edges):
                rounded = shown(Trace(edges[:-1], means, end))
                cells.append(["" if mean is None else f"{mean:.15g}" for mean in rounded])
            yield b""
        yield csv_text(zip(*cells, strict=True)).encode()
        start = day_start(day, zone, later=1)


def _is_averaged(series: Series) -> bool:
    is_state = bool(series.source.loop) and series.name == "state"
    return is_state or (series.trended and not series.words)


def _mean_columns(own: Sequence[Series]) -> Iterator[Series]:
    yield from (series for series in own if not series.words)
    for source in {series.source for series in own}:
        names = ("in_control", "recorded") if source.loop else (f"recorded.{source.tag}",)
        yield from (Series(source, name, "%") for name in names)


def _means(own: Sequence[Series], traces: Mapping[Series, Trace], edges: Any) -> Iterator[Any]:
    """For each of the `_mean_columns` of one source."""
    lengths = np.diff(edges)
    in_control, recorded = np.zeros((2, len(lengths)))
    for series in own:
        area, time = np.zeros((2, len(lengths)))
        if trace := traces.get(series):
            area, time = (trace.among(IN_CONTROL) if series.words else trace).integrals(edges)
        if series.words:
            in_control, recorded = area, time
            continue
        yield area / np.where(time > 0, time, np.nan)
        if not series.source.loop:
            recorded = recorded + time
    for source in {series.source for series in own}:
        shares = (in_control, recorded) if source.loop else (recorded,)
        yield from (100 * share / lengths for share in shares)


def _header(columns: Sequence[Series], *, owned: bool) -> bytes:
    owners = [series.source.loop or series.source.plc for series in columns]
    owned, headings = owned or len(set(owners)) > 1, ["time"]
    for owner, series in zip(owners, columns, strict=True):
        name = f"{owner}:{series.name}" if owned else series.name
        headings.append(escape(f"{name} [{series.unit}]" if series.unit else name))
    return ("\ufeff" + csv_text([headings])).encode()


def iso_times(times: Any) -> list[str]:
    texts: list[str] = np.datetime_as_string(times.astype("M8[ms]"), timezone="UTC").tolist()
    return texts


def _cells(whole: Trace | None, times: Any) -> list[str]:
    if not (trace := whole and whole.between(int(times[0]), int(times[-1]) + 1)):
        return [""] * len(times)
    write = escape if trace.words else "{:.15g}".format
    texts = np.array(["" if value is None else write(value) for value in shown(trace)], object)
    return [text or "" for text in Trace(trace.times, texts, trace.until).at(times).tolist()]
