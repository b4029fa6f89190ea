"""Histories that are written by the gateway's own `Archive`, from values that a test gives."""

import numpy as np

from hilgw.store.history.archive import Archive
from hilgw.store.history.trace import HOUR, Series, Source, Stretch, Trace


def tag(plc, name, unit=""):
    return Series(Source("", plc, name), name, unit)


def of_loop(loop, name, unit=""):
    words = name in ("state", "mode", "controller", "parameters", "signals", "reason")
    return Series(Source(loop), name, unit, words)


def write_history(path, spans, points):
    """`points` has times and values by series. The gateway records only in the `spans`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    end = spans[-1][1]
    traces = {s: Trace.of(*both, end, words=s.words) for s, both in points.items()}
    stretches = []
    for start, until in spans:
        edges = [start, *range(start - start % HOUR + HOUR, until, HOUR), until]
        for first, last in np.lib.stride_tricks.sliding_window_view(edges, 2).tolist():
            cut = {series: trace.between(first, last) for series, trace in traces.items()}
            stretches.append(Stretch(first, last, {s: t for s, t in cut.items() if t}))
    archive = Archive(path, 4000 * 86400, 10**10)
    for day in range(0, len(stretches), 48):
        assert not archive.write(stretches[day : day + 48])
    archive.close()
