"""The site that `hilgw init` writes and `hilgw demo` runs: separate loops, or a whole works."""

import csv
import io
from collections.abc import Collection
from pathlib import Path
from string import Template

from hilgw.examples.wiring import generate_wiring, quoted
from hilgw.files.validation import dotted
from hilgw.problems import InputError, Problem, suggest, writing

#: Each loop's PLC. Its tables are in PLC.toml, and its tags in PLC.csv unless they are generated.
EXAMPLES = {
    "respiration": "basin",
    "waste": "plating",
    "settler": "thickener",
    "injector": "tower",
    "softener": "softener",
    "aeration": "lane",
}
#: The example that is written only on request, and what each of its PLCs speaks by default.
WORKS = "works"
_WORKS_PLCS = {"inlet": "modbus", "aeration": "opcua", "sludge": "modbus"}
#: Where each PLC's port comes among those of all the examples.
_PLACES, _WORKS_PLACES = (0, 1, 2, 3, 4, 8), (5, 6, 7)
_LANES = (1, 2)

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
    protocol: str | None = None,
    only: Collection[str] = (),
    listen: str = "127.0.0.1:8080",
    influent: Path | None = None,
    waste_plant: Path | None = None,
) -> Path:
    """Write the site file and what it names, and return the former. Raises InputError.

    With no `protocol`, the works has PLCs of both kinds, and every other example is on Modbus.
    """
    known = [*EXAMPLES, WORKS]
    if unknown := [name for name in only if name not in known]:
        raise InputError(*(f"there is no example {n!r}{suggest(n, known)}" for n in unknown))
    weather = quoted(str(influent.resolve()) if influent else "week")
    parts = [f'name = "Example works"\n\n[api]\nlisten = {quoted(listen)}\n']
    contents: dict[Path, bytes] = {}
    for number, (name, plc) in zip(_PLACES, EXAMPLES.items(), strict=True):
        if only and name not in only:
            continue
        values = {"link": _link(protocol or "modbus", number), "influent": weather}
        if name == "waste":
            source = waste_plant or _HERE / _WASTE_PLANT
            tags, values["signals"], values["checks"] = _waste_wiring(source)
            values["plant"] = quoted(source.name)
            if source.resolve() != (folder / source.name).resolve():
                contents[folder / source.name] = source.read_bytes()
        else:
            tags = (_HERE / f"{plc}.csv").read_text("utf-8")
        tags = _with_node_ids(tags, plc) if protocol == "opcua" else tags
        contents[folder / f"{plc}.csv"] = tags.encode()
        parts.append(_filled(_HERE / f"{plc}.toml", **values))
    if WORKS in only:
        tables, tag_lists = _works(protocol, weather)
        parts += tables
        contents |= {folder / name: tags.encode() for name, tags in tag_lists.items()}
    contents[folder / "site.toml"] = "\n".join(parts).encode()
    _write_new(folder, contents)
    return folder / "site.toml"


def _link(protocol: str, number: int) -> str:
    return _LINKS[protocol].format(_FIRST_PORT[protocol] + 10 * number)


def _filled(template: Path, **values: object) -> str:
    return Template(template.read_text("utf-8")).substitute(values)


def _works(protocol: str | None, weather: str) -> tuple[list[str], dict[str, str]]:
    """The parts of its site file, and its tag lists by their files' names."""
    folder, links, tag_lists = _HERE / WORKS, {}, {}
    for number, (plc, usual) in zip(_WORKS_PLACES, _WORKS_PLCS.items(), strict=True):
        spoken, tags = protocol or usual, (folder / f"{plc}.csv").read_text("utf-8")
        links[plc] = _link(spoken, number)
        tag_lists[f"{plc}.csv"] = _with_node_ids(tags, plc) if spoken == "opcua" else tags
    parts = [
        _filled(folder / "plcs.toml", **links),
        *(_filled(folder / f"lane{n}.toml") for n in _LANES),
        *(_filled(folder / "wastage.toml", n=n) for n in _LANES),
        _filled(folder / "sludge.toml"),
        "# ---- Only the emulator reads [plant] and [emulate]\n",
        _filled(folder / "plant.toml", influent=weather),
        _filled(folder / "emulate.toml"),
    ]
    return parts, tag_lists


def _waste_wiring(plant_file: Path) -> tuple[str, str, str]:
    """The tag list, the lines of `signals`, and those of `checks`."""
    from hilgw.controllers.waste.plant_file import read_plant
    from hilgw.controllers.waste.roles import roles_for

    plant = read_plant(plant_file)
    levels = (dotted((f"level_{container.id}",)) for container in plant.containers)
    checks = "\n".join(f'{level} = {{ frozen = "3h" }}' for level in levels)
    return *generate_wiring(roles_for(plant)), checks


def _write_new(folder: Path, contents: dict[Path, bytes]) -> None:
    if taken := [path for path in contents if path.exists()]:
        raise InputError(*(Problem("exists already, and is left as it is", path) for path in taken))
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for path, data in contents.items():
            path.write_bytes(data)


def _with_node_ids(tag_list: str, plc: str) -> str:
    header, *rows = csv.reader(io.StringIO(tag_list))
    result = io.StringIO()
    writer = csv.writer(result, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([name, f"nsu=urn:example:{plc};s={name}", *rest] for name, _, *rest in rows)
    return result.getvalue()
