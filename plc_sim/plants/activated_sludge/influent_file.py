"""Reads an influent series: the IWA's weather files, or a works' own log."""

import contextlib
import zlib
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from hilgw.files.record import Column, Record, Samples, Timing, collect, open_file
from hilgw.files.record.findings import Findings
from hilgw.files.record.headings import listed, matching, name_and_unit
from hilgw.files.record.table.columns import MAX_BYTES
from hilgw.files.table import fold, is_slip_of
from hilgw.problems import InputError, Problem
from hilgw.units import conversion, converts
from plc_sim.plants.activated_sludge.influent_columns import KEYS, NamedColumn
from plc_sim.plants.activated_sludge.settings import Composition
from plc_sim.plants.activated_sludge.states import COD, SECONDS_PER_DAY, STATES, Array
from plc_sim.plants.activated_sludge.temperature import WARMEST

_UNITS = dict.fromkeys((*STATES, "COD"), "g/m3") | {"Q": "m3/d", "temperature": "degC"}
_UNITS |= dict.fromkeys(("S_NO", "S_NH", "S_ND", "X_ND"), "g N/m3") | {"S_ALK": ""}
_ALIASES = {
    "Q": ("flow", "Q_in", "Q_inf", "inflow", "influent_flow"),
    "COD": ("COD_tot", "COD_total", "total_COD", "TCOD"),
}
_REMARKS = ("remark", "remarks", "comment", "comments", "note", "notes")
_HOW = "with --column {0}=NAME, or with influent_columns.{0} in a plant file"
_TIMING = Timing(
    usual=("t", "day", "days", "time"),
    unit="d",
    elapsed=True,
    advice={
        "column": f"head it t, or name it {_HOW.format('t')}. An influent needs t and the flow Q, "
        f"and may have: {', '.join(KEYS[2:])}",
        "unit": 'give its unit, as in --column "t=NAME [h]"',
        "dates": 'give their order, as in --column "t=NAME [dmy]" or [mdy]',
    },
)
#: A meter's zero wanders. A value is taken as 0 if it lies below by less than this share of a peak.
_WANDER = 0.02
#: Grams of CaCO3 in a mole of alkalinity, and the most moles that a cubic metre of sewage holds.
_CACO3, _MOST_ALKALINITY = 50.04, 40.0

#: The days from the first row, a row of figures for each, and notes.
Series = tuple[Array, Array, tuple[str, ...]]


def read_influent(
    path: Path, composition: Composition, named: Mapping[str, NamedColumn] | None = None
) -> Series:
    """Raises InputError with every fault.

    A row has the states, the flow, and then the temperature if its column is `named`. A state that
    the file has no column for is taken from its total COD, or else from `composition`.
    """
    columns = tuple((named or {}).items())
    if (checksum := _checksum(path)) is None:
        return _series.__wrapped__(path, composition, columns, 0)
    return _series(path, composition, columns, checksum)


def _checksum(path: Path) -> int | None:
    """None if the file cannot be read, or can be read only once."""
    with contextlib.suppress(OSError, ValueError):
        if path.is_file() and path.stat().st_size <= MAX_BYTES:
            return zlib.crc32(path.read_bytes())
    return None


@lru_cache(maxsize=2)
def _series(
    path: Path, composition: Composition, named: tuple[tuple[str, NamedColumn], ...], _content: int
) -> Series:
    """It is kept, since an acceptance test builds the plant anew for each case."""
    record, findings = _read(path, dict(named)), Findings(path)
    series = {key: _checked(key, record, findings) for key in record.series}
    if len(series["Q"].times) < 2:
        findings.faults += record.warnings  # they say what was left out
        findings.fault("an influent needs at least two rows with a flow")
    elif not (findings.faults or np.nansum(series["Q"].values)):
        findings.fault("the flow is 0 in every row")
    findings.check()

    days, values = replace(record, series=series).table(SECONDS_PER_DAY)
    notes = [_note(warning) for warning in (*record.warnings, *findings.warnings)]
    if "COD" in values:
        notes.append(_split_cod(values, composition))
    if absent := [name for name in STATES if name not in values]:
        notes.append(f"{', '.join(absent)}: not in the file, so held constant")
        values |= {name: np.full(len(days), getattr(composition, name)) for name in absent}
    if unused := [heading for heading in record.others if fold(heading) not in _REMARKS]:
        notes.append(f"{listed(unused, 8)}: not used")
    table = np.column_stack([values[key] for key in (*STATES, "Q", "temperature") if key in values])
    return *_close_cycle(days, table), tuple(notes)


def _read(path: Path, named: Mapping[str, NamedColumn]) -> Record:
    columns = {
        key: Column(key, _UNITS[key], required=key == "Q", aliases=_ALIASES.get(key, ()))
        for key in ("Q", *STATES, "COD")
        if key not in named
    }
    given = {
        key: Column(each.column, _UNITS[key], each.unit)
        for key, each in named.items()
        if key != "t" and each.column
    }
    timing = _TIMING
    if time := named.get("t"):
        timing = replace(timing, column=time.column, stated=time.time_unit, dates=time.dates)
    source = open_file(path, timing, columns | given)
    taken = {found for each in given.values() for found in matching(each.name, source.headings)}
    free = [heading for heading in source.headings if heading not in taken]
    columns = {
        key: column
        for key, column in columns.items()
        if any(matching(name, free) for name in (column.name, *column.aliases))
    }
    if not named:
        _refuse_slips(free, columns, source.findings, source.header_line)
    if "Q" not in columns | given:
        cause = (
            f"the flow 'Q' is missing; name its column {_HOW.format('Q')}. The file has: "
            f"{listed(free) or 'only the time'}. An influent may have: {', '.join(KEYS)}"
        )
        raise InputError(*source.findings.faults, Problem(cause, path, source.header_line))
    return collect(source, columns | given)


def _refuse_slips(
    headings: list[str], found: Mapping[str, Column], findings: Findings, line: int | None
) -> None:
    """Otherwise a misspelt state would pass for an absent one."""
    for heading in headings:
        name = name_and_unit(heading)[0]
        near = (state for state in STATES if state not in found and len(fold(state)) > 2)
        state = next((state for state in near if is_slip_of(name, state)), None)
        if state and fold(name) not in map(fold, KEYS):
            findings.fault(f"unknown column {heading!r}; did you mean {state!r}?", line)


def _checked(key: str, record: Record, findings: Findings) -> Samples:
    samples, name = record.series[key], record.headings[key]
    if key == "S_ALK":
        samples = _in_moles(samples, name, findings, record.header_line)
    good = samples.good()
    least = -_WANDER * np.quantile(good.values, 0.99)
    low, slight = good.take(good.values < min(least, 0)), good.take(good.values < 0)
    findings.fault_of(low.lines, lambda n: f"{name}: {low.values[n]:g} is negative")
    findings.warn_of(slight.lines, lambda n: f"{name}: {slight.values[n]:g} is taken as 0")
    if key == "temperature":
        hot, cause = good.take(good.values > WARMEST), f"is above {WARMEST:g}; it must be in °C"
        findings.fault_of(hot.lines, lambda n: f"{name}: {hot.values[n]:g} {cause}")
    return replace(samples, values=np.maximum(samples.values, 0.0))


def _in_moles(samples: Samples, name: str, findings: Findings, line: int | None) -> Samples:
    """Laboratories give alkalinity as a mass of CaCO3, and some simulators call moles a mass."""
    unit, factor = samples.unit, 1.0
    if target := next((each for each in ("mol/m3", "eq/m3") if converts(unit or each, each)), ""):
        factor = conversion(unit or target, target).factor
    elif converts(unit, "g CaCO3/m3"):
        factor = conversion(unit, "g CaCO3/m3").factor
        if "caco3" in unit.lower() or factor * np.nanmedian(samples.values) > _MOST_ALKALINITY:
            factor /= _CACO3
            findings.warn(f"{name} is taken as CaCO3, and converted to mol/m3", line)
        else:
            findings.warn(f"{name} is too low to be in {unit}, and is taken as mol/m3", line)
    else:
        findings.fault(f"{name}: {unit!r} cannot be converted to mol/m3 or mg/l as CaCO3", line)
    return replace(samples, values=samples.values * factor)


def _split_cod(values: dict[str, Array], composition: Composition) -> str:
    """What the file's own states leave of its total goes to the others. Returns a note."""
    shares = {name: getattr(composition, name) for name in COD if name not in values}
    if not (total := sum(shares.values())):
        return "COD: not used, since the file or the composition leaves no state for it"
    rest = np.maximum(values["COD"] - sum(values.get(name, 0.0) for name in COD), 0.0)
    values |= {name: rest * share / total for name, share in shares.items()}
    return f"COD is split among {', '.join(filter(shares.get, shares))} as in the composition"


def _note(warning: Problem) -> str:
    return f"line {warning.line}: {warning.message}" if warning.line else warning.message


def _close_cycle(days: Array, table: Array) -> tuple[Array, Array]:
    """A log of whole days often stops one row short. Repeated as it is, its clock would drift."""
    end, interval = days[-1], days[-1] - days[-2]
    whole = np.round(end + interval)
    if interval < 0.9 and abs(end + interval - whole) < 0.1 * interval:
        return np.append(days, whole), np.vstack([table, table[0]])
    return days, table
