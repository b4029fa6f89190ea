"""What `hilgw check` says of a loop: its signals, and who sets whose set point."""

from typing import TYPE_CHECKING, Any

from hilgw.cli.commands.check import signals
from hilgw.cli.text import printable

if TYPE_CHECKING:
    from hilgw.site.model import Bound, Loop, Site

_Record = dict[str, Any]


def record(site: "Site", loop: "Loop") -> _Record:
    return {
        "controller": loop.controller_name,
        "plc": loop.plc if loop.has_plc else None,
        "scanned_with": loop.plc,
        "mode": loop.mode.value,
        "period": loop.period,
        "supervised": loop.supervised,
        "isolate": loop.isolate,
        "setpoint": loop.setpoint,
        "setpoint_unit": loop.setpoint_unit,
        "setpoint_limits": signals.finite(loop.setpoint_limits),
        "setpoint_from": loop.setpoint_from and signals.record(site, loop.setpoint_from),
        "parameter_limits": {name: list(ends) for name, ends in loop.parameter_limits.items()},
        "master": loop.master or None,
        "slaves": [slave.loop for slave in loop.slaves.values()],
        "signals": {role: signals.record(site, each) for role, each in _in_order(loop)},
        "checks": {role: signals.checks_record(checks) for role, checks in loop.checks.items()},
        "maintenance_limit": loop.maintenance_limit if "maintenance" in loop.bound else None,
    }


def _in_order(loop: "Loop") -> list[tuple[str, "Bound"]]:
    """What comes from afar first, since the handover's signals end those of its own PLC."""
    return [*loop.far.items(), *loop.slaves.items(), *loop.signals.items()]


def show(spec: "Loop", loop: _Record) -> None:
    from hilgw.settings import format_duration
    from hilgw.site.parameter_limits import describe_limits

    where = f"on PLC {loop['plc']}" if loop["plc"] else "with no PLC"
    facts = [
        f"{loop['controller']} {where}",
        f"period {format_duration(loop['period'])}",
        f"mode {loop['mode']}",
        *["in a child process"] * loop["isolate"],
        *["with no handover"] * bool(loop["plc"] and not loop["supervised"]),
    ]
    print(f"Loop {spec.name}: {', '.join(facts)}")
    if not loop["plc"]:
        print(f"  it runs at the scans of PLC {loop['scanned_with']}")
    if loop["setpoint"] is not None:
        _show_setpoint(loop)
    for slave in loop["slaves"]:
        print(f"  it sets the set point of loop {slave}")
    far = {"setpoint_from": loop["setpoint_from"]} if loop["setpoint_from"] else {}
    print(signals.signal_table("role", far | loop["signals"]))
    for role, checks in loop["checks"].items():
        in_force = signals.in_force(checks, loop["signals"][role]["unit"])
        print(printable(f"  checks on {role}: {in_force}"))
    for parameter, ends in spec.parameter_limits.items():
        span = describe_limits(spec.controller.Parameters, parameter, ends)
        print(printable(f"  limits of {parameter}: {span}"))
    if loop["maintenance_limit"]:
        print(f"  maintenance holds it for at most {format_duration(loop['maintenance_limit'])}")
    print()


def _show_setpoint(loop: _Record) -> None:
    unit = loop["setpoint_unit"]
    limits = signals.span(loop["setpoint_limits"], unit) or "no limits"
    sources = [f"from loop {loop['master']}"] if loop["master"] else []
    sources += [f"from {loop['setpoint_from']['tag']}"] if loop["setpoint_from"] else []
    own = f"{loop['setpoint']:.10g} {unit}".rstrip()
    print(printable(f"  set point {', or else '.join([*sources, own])} ({limits})"))
