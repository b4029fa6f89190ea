"""What `hilgw check` says of the signals of a loop or a calculation, and of their checks."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from hilgw.cli.text import table

if TYPE_CHECKING:
    from hilgw.site.model import Bound, Checks, Site

_Record = dict[str, Any]


def record(site: "Site", bound: "Bound") -> _Record:
    """The `tag` is as the site file has it. A calculation or a loop has no `address`."""
    from hilgw.site.model import Binding, FarInput

    if isinstance(bound, Binding):
        address, written, its_unit = str(bound.tag.address), bound.written, bound.tag.unit
    elif isinstance(bound, FarInput):
        address, written, its_unit = None, False, bound.source_unit
        if bound.source.plc:
            address = str(site.tag(bound.source).address)
    else:
        address, written, its_unit = None, True, site.loops[bound.loop].setpoint_unit
    return {
        "tag": bound.label,
        "address": address,
        "written": written,
        "tag_unit": its_unit,
        "unit": bound.unit,
        "factor": bound.conversion.factor,
        "offset": bound.conversion.offset,
        "limits": finite(bound.limits),
    }


def signal_table(heading: str, signals: Mapping[str, _Record]) -> str:
    rows = [
        (
            name,
            "writes" if signal["written"] else "reads",
            signal["tag"],
            signal["address"] or "",
            _conversion(signal),
            span(signal["limits"], signal["unit"]),
        )
        for name, signal in signals.items()
    ]
    return table([(heading, "", "tag", "address", "unit", "limits"), *rows], "  ")


def checks_record(checks: "Checks") -> _Record:
    low, high = finite((checks.low, checks.high))
    return {
        "min": low,
        "max": high,
        "rate": checks.rate,
        "per": checks.per,
        "frozen": checks.frozen,
        "frozen_band": checks.frozen_band,
    }


def in_force(checks: _Record, unit: str) -> str:
    from hilgw.settings import format_duration

    def amount(key: str) -> str:
        return f"{checks[key]:.10g} {unit}".rstrip()

    limits = span([checks["min"], checks["max"]], unit)
    parts = [f"range {limits}"] if limits else []
    if checks["rate"]:
        parts.append(f"rate {amount('rate')} per {format_duration(checks['per'])}")
    if checks["frozen"]:
        band = f" within {amount('frozen_band')}" if checks["frozen_band"] else ""
        parts.append(f"frozen after {format_duration(checks['frozen'])}{band}")
    return "; ".join(parts) or "none"


def finite(limits: tuple[float, float]) -> list[float | None]:
    return [limit if math.isfinite(limit) else None for limit in limits]


def span(limits: list[float | None], unit: str) -> str:
    low, high = limits
    if low is not None and high is not None:
        return f"{low:.10g} to {high:.10g} {unit}".rstrip()
    if low is not None:
        return f"at least {low:.10g} {unit}".rstrip()
    return "" if high is None else f"at most {high:.10g} {unit}".rstrip()


def _conversion(signal: _Record) -> str:
    if (signal["factor"], signal["offset"]) == (1, 0):
        return str(signal["unit"])
    offset = f" {signal['offset']:+.10g}" if signal["offset"] else ""
    return f"{signal['unit']} = {signal['tag_unit']} x {signal['factor']:.10g}{offset}"
