"""`hilgw check`: validate a site offline, and show what the gateway would read and write."""

import math
from typing import TYPE_CHECKING, Any

from hilgw.cli.arguments import SiteArgument, open_site
from hilgw.cli.output import JsonFlag, print_json, warn
from hilgw.cli.text import count, printable, table

if TYPE_CHECKING:
    from hilgw.commissioning.traffic import Traffic
    from hilgw.links.driver import Request
    from hilgw.site.model import Binding, Checks, Loop, Plc, Site
    from hilgw.tags.tag import Tag

_Record = dict[str, Any]
_Writes = list[tuple["Tag", "Request"]]
_NAMES_SHOWN = 4


def check(site: SiteArgument, as_json: JsonFlag = False) -> None:
    """Check a site without connecting, and show its read plan and its loops."""
    from hilgw.commissioning.traffic import Traffic
    from hilgw.runtime.plc.connection import sharers

    loaded = open_site(site)
    shared = sharers(loaded)
    traffic = {name: Traffic.of(loaded, plc) for name, plc in loaded.plcs.items()}
    writes = {name: _writes(plc) for name, plc in loaded.plcs.items()}
    plcs = {
        name: _plc(plc, shared.get(plc.device.endpoint, []), traffic[name], writes[name])
        for name, plc in loaded.plcs.items()
    }
    loops = {name: _loop(loop) for name, loop in loaded.loops.items()}
    mqtt, lacking = _mqtt(loaded)
    crowded = [
        str(loaded.source.problem(("plc", name), warning))
        for name in traffic
        if (warning := traffic[name].warning())
    ]
    warn([*lacking, *crowded])
    warnings = [*map(str, loaded.warnings), *lacking, *crowded]
    if as_json:
        report = {"name": loaded.name, "plcs": plcs, "loops": loops, "warnings": warnings}
        print_json(report | ({"mqtt": mqtt} if mqtt else {}))
        return
    for name, plc in plcs.items():
        _print_plc(name, plc, writes[name])
    for name, loop in loops.items():
        _print_loop(name, loop)
    if mqtt:
        print(printable(f"MQTT to {mqtt['url']}, under {mqtt['topic']}/"), end="\n\n")
    if "emulate" in loaded.source.data:
        print("[emulate] is not checked here; `plc-sim test` checks it.", end="\n\n")
    totals = (len(plcs), "PLC"), (len(loops), "loop"), (len(warnings), "warning")
    print(f"{printable(loaded.name)} is valid: {', '.join(count(*total) for total in totals)}")


def _mqtt(site: "Site") -> tuple[_Record | None, list[str]]:
    """Where it would publish, and what this machine lacks for that."""
    if site.mqtt is None:
        return None, []
    from hilgw.monitoring.credentials import lacking
    from hilgw.monitoring.topics import root

    topic = root(site.mqtt.prefix, site.name, emulated=False)
    return {"url": site.mqtt.url, "topic": topic}, lacking(site, site.mqtt)


def _plc(plc: "Plc", sharing: list["Plc"], traffic: "Traffic", writes: _Writes) -> _Record:
    from hilgw.links.factory import driver_of

    return {
        "url": str(plc.device.endpoint),
        "unit_id": driver_of(plc.device).unit(plc.device),
        "shares_with": [other.name for other in sharing if other is not plc],
        "tags": len(plc.tags),
        "scan": plc.scan,
        "timeout": plc.timeout,
        "stale": plc.stale,
        "watchdog": plc.watchdog,
        "pause": plc.device.pause,
        "connect_wait": plc.device.connect_wait,
        "requests": {
            "reads": traffic.reads,
            "writes": traffic.writes,
            "values_written": traffic.values,
            "pauses": traffic.pauses,
        },
        "reads": _reads(plc),
        "writes": [
            {"tag": tag.name, "address": str(tag.address), **request.details}
            for tag, request in writes
        ],
    }


def _reads(plc: "Plc") -> list[_Record]:
    from hilgw.links.factory import driver_of

    if plc.device.listens:
        request = "none: the PLC is the client, and the gateway serves these tags"
        return [{"request": request, "count": 0, "tags": [tag.name for tag in plc.tags]}]
    return [
        {
            "request": read.text,
            **(read.details or {"count": len(read.tags)}),
            "tags": [plc.tags[index].name for index in read.tags],
        }
        for read in driver_of(plc.device).plan_reads(plc.device, plc.tags)
    ]


def _writes(plc: "Plc") -> _Writes:
    from hilgw.links.factory import driver_of

    describe = driver_of(plc.device).describe_write
    written = (tag for tag in plc.tags if tag.writable and not plc.device.listens)
    return [(tag, request) for tag in written if (request := describe(plc.device, tag))]


def _loop(loop: "Loop") -> _Record:
    return {
        "controller": loop.controller_name,
        "plc": loop.plc,
        "mode": loop.mode.value,
        "period": loop.period,
        "supervised": loop.supervised,
        "isolate": loop.isolate,
        "setpoint": loop.setpoint,
        "setpoint_unit": loop.setpoint_unit,
        "setpoint_limits": _finite(loop.setpoint_limits),
        "signals": {role: _signal(binding) for role, binding in loop.signals.items()},
        "checks": {role: _checks(checks) for role, checks in loop.checks.items()},
        "maintenance_limit": loop.maintenance_limit if "maintenance" in loop.signals else None,
    }


def _signal(binding: "Binding") -> _Record:
    return {
        "tag": binding.tag.name,
        "address": str(binding.tag.address),
        "written": binding.written,
        "tag_unit": binding.tag.unit,
        "unit": binding.unit,
        "factor": binding.conversion.factor,
        "offset": binding.conversion.offset,
        "limits": _finite(binding.limits),
    }


def _checks(checks: "Checks") -> _Record:
    low, high = _finite((checks.low, checks.high))
    return {
        "min": low,
        "max": high,
        "rate": checks.rate,
        "per": checks.per,
        "frozen": checks.frozen,
        "frozen_band": checks.frozen_band,
    }


def _finite(limits: tuple[float, float]) -> list[float | None]:
    return [limit if math.isfinite(limit) else None for limit in limits]


def _print_plc(name: str, plc: _Record, written: _Writes) -> None:
    from hilgw.settings import format_duration

    keys = ("scan", "timeout", "stale", "watchdog", "pause", "connect_wait")
    times = (f"{key} {format_duration(plc[key])}" for key in keys if plc[key])
    print(f"PLC {name} at {plc['url']}: {', '.join(times)}")
    if plc["shares_with"]:
        others = _some(plc["shares_with"])
        unit = "" if plc["unit_id"] is None else f"unit {plc['unit_id']}, "
        print(printable(f"  {unit}on one connection with {others}"))
    print(f"  {count(plc['tags'], 'tag')} in {count(len(plc['reads']), 'request')}")
    rows = [(read["request"], _some(read["tags"])) for read in plc["reads"]]
    print(table(rows, "  "))
    ways: dict[str, list[str]] = {}
    for tag, request in written:
        ways.setdefault(request.text, []).append(f"{tag.name} at {tag.address}")
    if ways:
        print(f"  {count(len(plc['writes']), 'tag')} can be written")
        print(table([(way, _some(names)) for way, names in ways.items()], "  "))
    requests = plc["requests"]
    if requests["writes"]:
        values, writes = count(requests["values_written"], "value"), requests["writes"]
        print(f"  in control, each scan also writes {values} in {count(writes, 'request')}")
    if requests["pauses"]:
        print(f"  the pauses take {format_duration(requests['pauses'])} of each scan")
    print()


def _some(names: list[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")


def _print_loop(name: str, loop: _Record) -> None:
    from hilgw.settings import format_duration

    facts = [
        f"{loop['controller']} on PLC {loop['plc']}",
        f"period {format_duration(loop['period'])}",
        f"mode {loop['mode']}",
        *["in a child process"] * loop["isolate"],
    ]
    print(f"Loop {name}: {', '.join(facts)}{'' if loop['supervised'] else ', with no handover'}")
    if loop["setpoint"] is not None:
        unit = loop["setpoint_unit"]
        limits = _limits(loop["setpoint_limits"], unit) or "no limits"
        print(printable(f"  set point {loop['setpoint']:.10g} {unit}".rstrip() + f" ({limits})"))
    rows = [
        (
            role,
            "writes" if signal["written"] else "reads",
            signal["tag"],
            signal["address"],
            _conversion(signal),
            _limits(signal["limits"], signal["unit"]),
        )
        for role, signal in loop["signals"].items()
    ]
    print(table([("role", "", "tag", "address", "unit", "limits"), *rows], "  "))
    for role, checks in loop["checks"].items():
        print(printable(f"  checks on {role}: {_in_force(checks, loop['signals'][role]['unit'])}"))
    if loop["maintenance_limit"]:
        print(f"  maintenance holds it for at most {format_duration(loop['maintenance_limit'])}")
    print()


def _in_force(checks: _Record, unit: str) -> str:
    from hilgw.settings import format_duration

    def amount(key: str) -> str:
        return f"{checks[key]:.10g} {unit}".rstrip()

    span = _limits([checks["min"], checks["max"]], unit)
    parts = [f"range {span}"] if span else []
    if checks["rate"]:
        parts.append(f"rate {amount('rate')} per {format_duration(checks['per'])}")
    if checks["frozen"]:
        band = f" within {amount('frozen_band')}" if checks["frozen_band"] else ""
        parts.append(f"frozen after {format_duration(checks['frozen'])}{band}")
    return "; ".join(parts) or "none"


def _conversion(signal: _Record) -> str:
    if (signal["factor"], signal["offset"]) == (1, 0):
        return str(signal["unit"])
    offset = f" {signal['offset']:+.10g}" if signal["offset"] else ""
    return f"{signal['unit']} = {signal['tag_unit']} x {signal['factor']:.10g}{offset}"


def _limits(limits: list[float | None], unit: str) -> str:
    low, high = limits
    if low is not None and high is not None:
        return f"{low:.10g} to {high:.10g} {unit}".rstrip()
    if low is not None:
        return f"at least {low:.10g} {unit}".rstrip()
    return "" if high is None else f"at most {high:.10g} {unit}".rstrip()
