"""The site that `hilgw init` writes and `hilgw demo` runs: one PLC for each plant."""

import csv
import io
from collections.abc import Collection
from pathlib import Path
from string import Template

from hilgw.examples.wiring import generate_wiring, quoted
from hilgw.problems import InputError, Problem, suggest

#: Each loop's PLC. Its tables are in PLC.toml, and its tags in PLC.csv unless they are generated.
EXAMPLES = {
    "respiration": "basin",
    "waste": "plating",
    "settler": "thickener",
    "injector": "tower",
    "softener": "softener",
}

_HERE = Path(__file__).parent
_WASTE_PLANT = "galvanising.json"
#: By the protocols in which the example can be written.
_FIRST_PORT = {"modbus": 5020, "opcua": 4840}
_LINKS = {
    "modbus": (
        'url = "modbus://127.0.0.1:{}"\n'
        "unit_id = 1\n"
        'order = "ABCD"          # byte order of 32-bit values; also CDAB, BADC, DCBA'
    ),
    "opcua": (
        'url = "opc.tcp://127.0.0.1:{}"\n'
        'security = "none"       # the link is neither signed nor encrypted'
    ),
}


def write_example(
    folder: Path,
    *,
    protocol: str = "modbus",
    only: Collection[str] = (),
    listen: str = "127.0.0.1:8080",
    influent: Path | None = None,
    waste_plant: Path | None = None,
) -> Path:
    """Write the site file and what it names, and return the former. Raises InputError."""
    if unknown := [name for name in only if name not in EXAMPLES]:
        raise InputError(*(f"there is no example {n!r}{suggest(n, EXAMPLES)}" for n in unknown))
    parts = [f'name = "Example works"\n\n[api]\nlisten = {quoted(listen)}\n']
    contents: dict[Path, bytes] = {}
    for number, (name, plc) in enumerate(EXAMPLES.items()):
        if only and name not in only:
            continue
        values = {
            "link": _LINKS[protocol].format(_FIRST_PORT[protocol] + 10 * number),
            "influent": quoted(str(influent.resolve()) if influent else "week"),
        }
        if name == "waste":
            source = waste_plant or _HERE / _WASTE_PLANT
            tags, values["signals"] = _waste_wiring(source)
            values["plant"] = quoted(source.name)
            if source.resolve() != (folder / source.name).resolve():
                contents[folder / source.name] = source.read_bytes()
        else:
            tags = (_HERE / f"{plc}.csv").read_text("utf-8")
        tags = _with_node_ids(tags, plc) if protocol == "opcua" else tags
        contents[folder / f"{plc}.csv"] = tags.encode()
        parts.append(Template((_HERE / f"{plc}.toml").read_text("utf-8")).substitute(values))
    contents[folder / "site.toml"] = "\n".join(parts).encode()
    _write_new(folder, contents)
    return folder / "site.toml"


def _waste_wiring(plant_file: Path) -> tuple[str, str]:
    from hilgw.controllers.waste.plant_file import read_plant
    from hilgw.controllers.waste.roles import roles_for

    return generate_wiring(roles_for(read_plant(plant_file)))


def _write_new(folder: Path, contents: dict[Path, bytes]) -> None:
    if taken := [path for path in contents if path.exists()]:
        raise InputError(*(Problem("exists already, and is left as it is", path) for path in taken))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, data in contents.items():
            path.write_bytes(data)
    except OSError as error:
        raise InputError(Problem(f"cannot be written: {error.strerror}", folder)) from error


def _with_node_ids(tag_list: str, plc: str) -> str:
    header, *rows = csv.reader(io.StringIO(tag_list))
    result = io.StringIO()
    writer = csv.writer(result, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([name, f"nsu=urn:example:{plc};s={name}", *rest] for name, _, *rest in rows)
    return result.getvalue()
