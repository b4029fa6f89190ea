"""What arrives in the containers, as hours by containers in litres."""

from pathlib import Path

import numpy as np

from hilgw.controllers.waste.model import Array, WastePlant
from hilgw.files.record import Column, Samples, Timing, collect, open_file
from hilgw.files.record.findings import Findings, Indices
from hilgw.problems import suggest

_MOST_LITRES = 1e9


def generate_inflow(plant: WastePlant, hours: int, least_share: float, seed: int) -> Array:
    """Uniform between `least_share` of the most that can arrive and all of it.

    With the same seed, a longer series begins with the shorter one.
    """
    if not 0 <= least_share <= 1:
        raise ValueError(f"the least share must be from 0 to 1, not {least_share:g}")
    most, period, first = np.array([(c.inflow, c.period, c.first) for c in plant.containers]).T
    shares = np.random.default_rng(seed).uniform(least_share, 1.0, (hours, len(most)))
    inflow: Array = most * shares * (np.arange(hours)[:, None] % period == first)
    return inflow


def read_trace(path: Path, plant: WastePlant) -> Array:
    """A table with the column `hour`, from 0, and one for each container. Raises InputError.

    A trace may bring more than the plant file promises, to show what happens then.
    """
    columns = {each.id: Column(each.id, "l", missing="refuse") for each in plant.containers}
    source = open_file(
        path, Timing(usual=["hour"], unit="h", elapsed=True, repeats="keep"), columns
    )
    record, findings = collect(source, columns), Findings(path)
    series = list(record.series.values())
    for heading in record.others:
        if source.read(heading, Findings(path)).values.any():  # the plant file may lack a container
            cause = f"unknown column {heading!r}{suggest(heading, columns)}"
            findings.fault(cause, record.header_line)
    start = min(samples.times[0] for samples in series) if record.dated else 0.0
    for name, samples in record.series.items():
        _check_hours((samples.times - start) / 3600, samples.lines, findings)
        _check_litres(name, samples, findings)
    if len({len(samples.times) for samples in series}) > 1 and not findings.faults:
        findings.fault("the containers end at different hours")
    findings.check()
    return np.column_stack([samples.values for samples in series])


def _check_hours(hours: Array, lines: Indices, findings: Findings) -> None:
    """What did not arrive cannot be interpolated, so every hour must be there once."""
    odd = np.flatnonzero((hours % 1 > 0) | (hours < 0))
    cause = "is not a whole number from 0"
    findings.fault_of(lines[odd], lambda n: f"hour: {hours[odd[n]]:g} {cause}")
    steps = np.diff(hours, prepend=-1.0)
    twice = np.flatnonzero(steps[1:] == 0)
    findings.fault_of(
        lines[twice + 1], lambda n: f"hour {hours[twice[n]]:g} is also on line {lines[twice[n]]}"
    )
    late = np.flatnonzero((steps > 1) & (len(odd) + len(twice) == 0))

    def gap(n: int) -> str:
        first, last = hours[late[n]] - steps[late[n]] + 1, hours[late[n]] - 1
        which = f"hour {last:g} is" if first == last else f"hours {first:g} to {last:g} are"
        return f"{which} missing; a trace has a row for every hour from 0"

    findings.fault_of(lines[late], gap)


def _check_litres(name: str, samples: Samples, findings: Findings) -> None:
    wrong = samples.take((samples.values < 0) | (samples.values > _MOST_LITRES))
    causes = np.where(wrong.values < 0, "negative", "too large")
    findings.fault_of(wrong.lines, lambda n: f"{name}: '{wrong.values[n]:g}' is {causes[n]}")
