"""The site that `hilgw init` writes and `hilgw demo` runs."""

import csv
import io
import json
from importlib.resources import files
from pathlib import Path
from string import Template

from hilgw.links.endpoint import Protocol
from hilgw.problems import InputError, Problem

_LINKS = {
    Protocol.MODBUS: (
        'url = "modbus://127.0.0.1:5020"\n'
        "unit_id = 1\n"
        'order = "ABCD"          # byte order of 32-bit values; also CDAB, BADC, DCBA'
    ),
    Protocol.OPCUA: (
        'url = "opc.tcp://127.0.0.1:4840"\n'
        'security = "none"       # the link is neither signed nor encrypted'
    ),
}


def write_example(
    folder: Path,
    *,
    protocol: Protocol,
    listen: str = "127.0.0.1:8080",
    influent: Path | None = None,
) -> Path:
    """Write the site file and its tag list, and return the former. Nothing is overwritten."""
    source = files(__name__)
    site = Template(source.joinpath("site.toml").read_text("utf-8")).substitute(
        listen=_quoted(listen),
        link=_LINKS[protocol],
        influent=_quoted(str(influent.resolve()) if influent else "week"),
    )
    tags = source.joinpath("basin.csv").read_text("utf-8")
    contents = {
        folder / "basin.csv": _with_node_ids(tags) if protocol is Protocol.OPCUA else tags,
        folder / "site.toml": site,
    }
    if taken := [path for path in contents if path.exists()]:
        raise InputError(*(Problem("exists already, and is left as it is", path) for path in taken))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in contents.items():
            path.write_text(text, "utf-8")
    except OSError as error:
        raise InputError(Problem(f"cannot be written: {error.strerror}", folder)) from error
    return folder / "site.toml"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # a JSON string is a TOML string


def _with_node_ids(tag_list: str) -> str:
    header, *rows = csv.reader(io.StringIO(tag_list))
    result = io.StringIO()
    writer = csv.writer(result, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([name, f"nsu=urn:example:basin;s={name}", *rest] for name, _, *rest in rows)
    return result.getvalue()
