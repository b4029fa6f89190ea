"""What `hilgw check` says of a calculation: its definition, its inputs and who uses it."""

from typing import TYPE_CHECKING, Any

from hilgw.cli.commands.check import signals
from hilgw.cli.text import printable

if TYPE_CHECKING:
    from hilgw.site.model import Calc, Site

_Record = dict[str, Any]


def records(site: "Site") -> dict[str, _Record]:
    """Each comes after those that it uses."""
    from hilgw.site.model import Loop

    users = {
        name: [f"{'loop' if isinstance(user, Loop) else 'calc'}:{user.name}" for user in readers]
        for name, readers in site.calc_users().items()
    }
    recorded = set(site.recorded_calcs() if site.history.enabled else ())
    return {
        name: _record(site, calc) | {"used_by": users[name], "recorded": name in recorded}
        for name, calc in site.calcs.items()
    }


def _record(site: "Site", calc: "Calc") -> _Record:
    return {
        "kind": "expression" if calc.expression else "schedule",
        "definition": calc.definition,
        "description": calc.description,
        "unit": calc.unit,
        "limits": signals.finite(calc.limits),
        "inputs": {name: signals.record(site, each) for name, each in calc.inputs.items()},
        "checks": {name: signals.checks_record(each) for name, each in calc.checks.items()},
    }


def show(name: str, calc: _Record) -> None:
    kind = "Schedule" if calc["kind"] == "schedule" else "Calculation"
    unit = f", in {calc['unit']}" if calc["unit"] else ""
    print(printable(f"{kind} {name}{unit}: {calc['definition']}"))
    if limits := signals.span(calc["limits"], calc["unit"]):
        print(printable(f"  range {limits}"))
    if calc["inputs"]:
        print(signals.signal_table("input", calc["inputs"]))
    for key, checks in calc["checks"].items():
        in_force = signals.in_force(checks, calc["inputs"][key]["unit"])
        print(printable(f"  checks on {key}: {in_force}"))
    if calc["used_by"]:
        print(printable(f"  used by {', '.join(calc['used_by'])}"))
    if not calc["recorded"]:
        print("  the history does not record it")
    print()
