"""`hilgw run`: the gateway itself."""

import contextlib
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from hilgw.cli.account import command_line_user
from hilgw.cli.arguments import SiteArgument, StateOption, site_file, state_folder
from hilgw.cli.output import JsonFlag, exiting_on_failure, print_json, warn
from hilgw.cli.text import printable
from hilgw.service.listener import bind, listen_option


class LogFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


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
    log_format: Annotated[
        LogFormat, typer.Option(help="With json, standard error is one object a line.")
    ] = LogFormat.TEXT,
) -> None:
    """Run the gateway until Ctrl-C, which hands control back to the PLCs."""
    from hilgw.cli.logs import logging_to_stderr
    from hilgw.cli.stopping import run_until_stopped

    structured = log_format is LogFormat.JSON
    with logging_to_stderr(events=True, structured=structured), exiting_on_failure():
        folder = state_folder(site, state)
        run_until_stopped(_run(site_file(site), folder, emulate, listen, as_json, structured))


async def _run(
    site: Path, state: Path, emulate: bool, listen: str | None, as_json: bool, structured: bool
) -> None:
    import logging

    from hilgw.service.service import running

    with contextlib.nullcontext() if listen is None else bind(*listen_option(listen)) as listener:
        async with running(
            site, state, emulate=emulate, warn=warn, listener=listener, user=command_line_user()
        ) as service:
            name = printable(service.gateway.site.name)
            kind = "against the emulator" if service.emulated else "live"
            line = f"{name} is running {kind}, with its API at {service.url}"
            if as_json:
                print_json({"url": service.url, "emulated": service.emulated})
            elif structured:  # a supervisor joins the two streams
                logging.getLogger(__name__).info("%s", line)
            else:
                print(f"{line}. Ctrl-C stops it.", flush=True)
            await service.wait()
