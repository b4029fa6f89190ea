"""`hilgw read`: look at every tag, and write nothing."""

import sys
import time
from contextlib import aclosing, nullcontext
from typing import TYPE_CHECKING, Annotated

import typer

from hilgw.cli.arguments import SiteArgument, StateOption, open_site, state_folder
from hilgw.cli.output import JsonFlag, print_json
from hilgw.cli.spool import end_if_unread, spooled_output
from hilgw.cli.text import exact, table

if TYPE_CHECKING:
    from hilgw.commissioning.site_reader import Scan, SiteReader

#: Seconds between scans under --watch.
_INTERVAL = 1.0


def read(
    site: SiteArgument,
    watch: Annotated[
        bool, typer.Option("--watch", help="Read again each second, and show what has changed.")
    ] = False,
    trace: Annotated[bool, typer.Option("--trace", help="Show each frame, in hex.")] = False,
    as_json: JsonFlag = False,
    state: StateOption = None,
) -> None:
    """Read every tag once, and work out the calculations. Nothing is written."""
    import asyncio

    from hilgw.cli.stopping import run_until_stopped
    from hilgw.commissioning.site_reader import SiteReader
    from hilgw.runtime.emulation import trusting_emulator

    loaded = asyncio.run(trusting_emulator(open_site(site), state_folder(site, state)))
    with spooled_output() if watch else nullcontext():
        frames = sys.stderr if as_json else sys.stdout
        reader = SiteReader(loaded, frames if trace else None)
        if watch:
            run_until_stopped(_watch(reader, as_json))
            return
    scan = asyncio.run(_once(reader))
    if as_json:
        print_json(scan)
    else:
        print(table([("plc", "tag", "value", "unit", "quality", "reason"), *_rows(scan)]))
    for plc, cause in reader.errors.items():
        print(f"error: PLC {plc!r}: {cause}", file=sys.stderr)
    if reader.errors:
        raise typer.Exit(1)


async def _once(reader: "SiteReader") -> "Scan":
    async with aclosing(reader):
        return await reader.scan()


async def _watch(reader: "SiteReader", as_json: bool) -> None:
    import asyncio

    shown: set[tuple[str, ...]] = set()
    async with aclosing(reader):
        while True:
            scan = await reader.scan()
            if as_json:
                print_json(scan)
            else:
                rows, now = _rows(scan), time.strftime("%H:%M:%S")
                lines = table((now, *row) for row in rows).splitlines()
                for row, line in zip(rows, lines, strict=True):
                    if row not in shown:
                        print(line, flush=True)
                shown = set(rows)
            await asyncio.sleep(_INTERVAL)
            end_if_unread()


def _rows(scan: "Scan") -> list[tuple[str, ...]]:
    return [
        (plc, tag, exact(view["value"]), view["unit"], view["quality"], view["reason"])
        for plc, views in scan.items()
        for tag, view in views.items()
    ]
