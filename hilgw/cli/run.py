"""`hilgw run`: the gateway itself."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from hilgw.cli.arguments import SiteArgument, StateOption, site_file, state_folder
from hilgw.cli.listener import bind, listen_option
from hilgw.cli.output import JsonFlag, print_json
from hilgw.cli.text import printable


def run(
    site: SiteArgument,
    emulate: Annotated[
        bool, typer.Option("--emulate", help="Start the emulator, and send every link to it.")
    ] = False,
    state: StateOption = None,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="In place of the site file's.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the gateway until Ctrl-C, which hands control back to the PLCs."""
    from hilgw.cli.logs import logging_to_stderr
    from hilgw.cli.stopping import run_until_stopped

    with logging_to_stderr(events=True):
        folder = state_folder(site, state)
        run_until_stopped(_run(site_file(site), folder, emulate, listen, as_json))


async def _run(site: Path, state: Path, emulate: bool, listen: str | None, as_json: bool) -> None:
    import asyncio

    from hilgw.cli.service import running

    with contextlib.nullcontext() if listen is None else bind(*listen_option(listen)) as listener:
        async with running(site, state, emulate=emulate, listener=listener) as service:
            if as_json:
                await asyncio.to_thread(
                    print_json, {"url": service.url, "emulated": service.emulated}
                )
            else:
                name = printable(service.gateway.site.name)
                kind = "against the emulator" if service.emulated else "live"
                line = f"{name} is running {kind}, with its API at {service.url}. Ctrl-C stops it."
                await asyncio.to_thread(print, line, flush=True)
            await service.wait()
