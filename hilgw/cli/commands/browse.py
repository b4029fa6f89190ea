"""`hilgw browse`: turn an OPC UA server into a tag list."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hilgw.cli.arguments import SiteArgument, StateOption, site_file, state_folder
from hilgw.cli.output import JsonFlag, print_json
from hilgw.cli.text import count, table
from hilgw.problems import InputError, Problem, RunError, suggest

if TYPE_CHECKING:
    from hilgw.commissioning.bare_site import BareSite
    from hilgw.tags.address import NodeAddress

#: Seconds. A PLC takes far longer over a page of nodes than over a scan, and no loop is waiting.
_PATIENCE = 10.0


def browse(
    site: SiteArgument,
    plc: Annotated[
        str | None, typer.Argument(metavar="[PLC]", help="Which PLC, if several speak OPC UA.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A new CSV file. Default: the PLC's tag list."),
    ] = None,
    root: Annotated[
        str | None, typer.Option(metavar="NODE", help="Only what lies below this node id.")
    ] = None,
    state: StateOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Write the variables of an OPC UA server as a read-only tag list."""
    import asyncio

    from hilgw.commissioning import browse as browsing
    from hilgw.commissioning.bare_site import emulated_device, load_bare_site
    from hilgw.links.base import LinkError
    from hilgw.tags.writing import write_tag_list

    if str(site).startswith("opc.tcp:"):
        raise InputError(
            'give a site file, beside which certificates are kept: [plc.NAME] and url = "opc.tcp://'
            'HOST:4840" are enough'
        )
    bare = load_bare_site(site_file(site))
    name = _choose(bare, plc)
    chosen = bare.plcs[name]
    path, start = output or chosen.tags, None if root is None else _node(root)
    if path.suffix.lower() != ".csv":
        raise InputError(Problem("is not a CSV file; name one with --output", path))
    if path.exists():
        raise InputError(Problem("exists already; name a new file with --output", path))
    timeout = max(chosen.timeout, _PATIENCE)
    device = emulated_device(bare, name, state_folder(site, state)) or chosen.device
    try:
        found = asyncio.run(browsing.browse(device, lambda: asyncio.timeout(timeout), start))
    except LinkError as error:
        raise RunError(str(error)) from None
    if found.refused and not as_json:
        print("Refused:")
        print(table(((r.name, r.address, r.reason) for r in found.refused), "  "))
    if not found.tags:
        reasons = "; ".join(dict.fromkeys(refusal.reason for refusal in found.refused))
        raise RunError(f"no variable there can be a tag: {reasons or 'none was found'}")
    write_tag_list(found.tags, path)
    if as_json:
        refusals = [asdict(refusal) for refusal in found.refused]
        print_json({"file": str(path), "tags": len(found.tags), "refused": refusals})
    else:
        print(f"{count(len(found.tags), 'tag')} written to {path}, {len(found.refused)} refused.")
        print("All are read-only. Set access to rw, with min and max, where the gateway may write.")


def _choose(site: "BareSite", name: str | None) -> str:
    servers = [
        key
        for key, plc in site.plcs.items()
        if plc.device.endpoint.protocol == "opc.tcp" and not plc.device.listens
    ]
    if not servers:
        raise InputError("no PLC of this site has an opc.tcp url; only OPC UA can be browsed")
    if name is None and len(servers) > 1:
        raise InputError(f"say which PLC to browse: {', '.join(servers)}")
    if name is not None and name not in servers:
        raise InputError(f"{name!r} is no OPC UA server of this site{suggest(name, servers)}")
    return name or servers[0]


def _node(text: str) -> "NodeAddress":
    from hilgw.tags.address import NodeAddress, parse_address

    try:
        address = parse_address(text)
    except ValueError as error:
        raise InputError(f"--root: {error}") from None
    if not isinstance(address, NodeAddress):
        raise InputError(f"--root: {text!r} is not a node id, such as nsu=URI;s=NAME")
    return address
