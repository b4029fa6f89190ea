"""`hilgw check`: validate a site offline, and show what the gateway would read and write."""

import contextlib
from typing import TYPE_CHECKING, Any

from hilgw.cli.arguments import SiteArgument, open_site
from hilgw.cli.commands.check import calcs, loops, plcs, recipients
from hilgw.cli.output import JsonFlag, print_json, warn
from hilgw.cli.text import count, printable
from hilgw.problems import InputError

if TYPE_CHECKING:
    from hilgw.site.model import Site

_Record = dict[str, Any]


def check(site: SiteArgument, as_json: JsonFlag = False) -> None:
    """Check a site without connecting, and show its read plan and its loops."""
    from hilgw.commissioning.traffic import Traffic
    from hilgw.runtime.plc.connection import sharers

    loaded = open_site(site)
    shared = sharers(loaded)
    traffic = {name: Traffic.of(loaded, plc) for name, plc in loaded.plcs.items()}
    writes = {name: plcs.writes_of(plc) for name, plc in loaded.plcs.items()}
    mqtt, lacking = _mqtt(loaded)
    notify, unreachable = recipients.records(loaded)
    lacking += unreachable
    crowded = [
        str(loaded.source.problem(("plc", name), warning))
        for name in traffic
        if (warning := traffic[name].warning())
    ]
    warn([*lacking, *crowded])
    report: _Record = {
        "name": loaded.name,
        "timezone": loaded.timezone and loaded.timezone.key,
        "plcs": {
            name: plcs.record(
                loaded, plc, shared.get(plc.device.endpoint, []), traffic[name], writes[name]
            )
            for name, plc in loaded.plcs.items()
        },
        "calcs": calcs.records(loaded),
        "loops": {name: loops.record(loaded, loop) for name, loop in loaded.loops.items()},
        "plants": _plants(loaded),
        "warnings": [*map(str, loaded.warnings), *lacking, *crowded],
    } | {key: value for key, value in (("mqtt", mqtt), ("notify", notify)) if value}
    if as_json:
        print_json(report)
        return
    read_far = loaded.shared_plcs()
    for name, plc in report["plcs"].items():
        plcs.show(name, plc, writes[name], is_read_far=name in read_far)
    for name, calc in report["calcs"].items():
        calcs.show(name, calc)
    for name, loop in report["loops"].items():
        loops.show(loaded.loops[name], loop)
    _show_the_rest(loaded, report)


def _show_the_rest(site: "Site", report: _Record) -> None:
    if site.timezone or any(calc.schedule for calc in site.calcs.values()):
        print(f"Time zone: {report['timezone'] or 'that of the machine'}", end="\n\n")
    if mqtt := report.get("mqtt"):
        print(printable(f"MQTT to {mqtt['url']}, under {mqtt['topic']}/"), end="\n\n")
    for name, recipient in report.get("notify", {}).items():
        recipients.show(name, recipient)
    if "notify" in report:
        print()
    for name, plant in report["plants"].items():
        file = f", from {plant['file']}" if plant["file"] else ""
        print(printable(f"Plant {name}: {plant['model'] or 'its model is not known'}{file}"))
    if tables := [f"[{key}]" for key in ("plant", "emulate") if key in site.source.data]:
        verb, them = ("are", "them") if tables[1:] else ("is", "it")
        print(f"{' and '.join(tables)} {verb} not checked here; `plc-sim test` checks {them}.\n")
    totals = [
        count(len(site.plcs), "PLC"),
        count(len(site.loops), "loop"),
        *[count(len(site.calcs), "calculation")] * bool(site.calcs),
        count(len(report["warnings"]), "warning"),
    ]
    print(f"{printable(site.name)} is valid: {', '.join(totals)}")


def _plants(site: "Site") -> dict[str, _Record]:
    """No model is loaded, and no fault in these tables is the gateway's."""
    from hilgw.files.json_file import JsonFile
    from hilgw.files.toml import TomlFile

    def text(table: object, key: str) -> str | None:
        value = table.get(key) if isinstance(table, dict) else None
        return value if isinstance(value, str) else None

    plants = {}
    for name, table in site.source.data.get("plant", {}).items():
        model, file = text(table, "model"), text(table, "file")
        if file and not model:
            kind = JsonFile if file.lower().endswith(".json") else TomlFile
            with contextlib.suppress(InputError):
                model = text(kind.read(site.folder / file).data, "model")
        plants[name] = {"model": model, "file": file}
    return plants


def _mqtt(site: "Site") -> tuple[_Record | None, list[str]]:
    """Where it would publish, and what this machine lacks for that."""
    if site.mqtt is None:
        return None, []
    from hilgw.monitoring.credentials import lacking
    from hilgw.monitoring.topics import root

    topic = root(site.mqtt.prefix, site.name, emulated=False)
    return {"url": site.mqtt.url, "topic": topic}, lacking(site, site.mqtt)
