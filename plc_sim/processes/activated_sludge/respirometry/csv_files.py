"""The respirometry benchmark as CSV: every figure, and the runs behind the plots."""

from collections.abc import Iterator

import numpy as np

from hilgw.files.spreadsheet import csv_text, escape
from plc_sim.benchmarks.respirometry.result import Result
from plc_sim.benchmarks.respirometry.simulation import Trace
from plc_sim.plants.activated_sludge.evaluation import LIMITS

_COLUMNS = ("day", "setpoint", "rate", "reading", "output", "mlss")


def csv_files(result: Result) -> dict[str, str]:
    """The text of each, by its name."""
    tables = {"figures.csv": _figures, "sweep.csv": _sweep, "series.csv": _series}
    return {name: csv_text(rows(result)) for name, rows in tables.items()}


def _figures(result: Result) -> Iterator[list[str]]:
    yield ["figure", "value"]
    yield from ([escape(name), text] for name, text in _flat(result.figures()))


def _sweep(result: Result) -> Iterator[list[str]]:
    figures = result.figures()
    yield ["strategy", *(name for name, _ in _flat(figures["sweep"][0]))]
    for label, key in ((result.tested.label, "sweep"), (result.label("on_off"), "sweep_on_off")):
        for point in figures[key]:
            yield [escape(label), *(text for _, text in _flat(point))]


def _series(result: Result) -> Iterator[list[str]]:
    traces = result.traces
    yield ["test", "strategy", "manipulated", *_COLUMNS, *(f"effluent_{name}" for name in LIMITS)]
    yield from _samples("open_loop", "No control", traces.open_loop)
    for trace in traces.setpoint_step:
        yield from _samples("setpoint_step", result.tested.label, trace)
    for weather, by_key in traces.varying_load.items():
        for key, trace in by_key.items():
            yield from _samples(weather, result.label(key), trace)


def _samples(test: str, label: str, trace: Trace) -> Iterator[list[str]]:
    """The effluent is there only for the days on which it was scored."""
    names = [test, escape(label), trace.actuator.signal]
    rows = np.column_stack([getattr(trace, name) for name in _COLUMNS]).tolist()
    scored = np.transpose([trace.effluent.get(name, ()) for name in LIMITS]).tolist()
    blank, first = [""] * len(LIMITS), len(rows) - len(scored)
    for n, row in enumerate(rows):
        effluent = blank if n < first else [f"{value:.6g}" for value in scored[n - first]]
        yield [*names, *(f"{value:.7g}" for value in row), *effluent]


def _flat(value: object, name: str = "") -> Iterator[tuple[str, str]]:
    """Each leaf of JSON data, under its keys joined by dots."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flat(item, f"{name}.{key}" if name else str(key))
    elif isinstance(value, float):
        yield name, f"{value:.8g}"
    else:
        yield name, escape(value) if isinstance(value, str) else "" if value is None else str(value)
