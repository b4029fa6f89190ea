"""`hilgw demo`: the example site against the emulator, with every loop in auto at first."""

import asyncio
import os
import socket
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hilgw.cli.arguments import (
    InfluentOption,
    OnlyOption,
    ProtocolName,
    ProtocolOption,
    state_folder,
)
from hilgw.cli.output import JsonFlag, print_json, warn
from hilgw.links.endpoint import join_host
from hilgw.problems import RunError
from hilgw.service.listener import bind, listen_option

if TYPE_CHECKING:
    from hilgw.runtime.gateway import Gateway

_USER = "demo"


def demo(
    listen: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Default: 127.0.0.1:8080, or else a free port."),
    ] = None,
    protocol: ProtocolOption = None,
    influent: InfluentOption = None,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the state here. Default: keep nothing.")
    ] = None,
    only: OnlyOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Control the emulated example plants, until Ctrl-C."""
    from hilgw.cli.logs import logging_to_stderr
    from hilgw.cli.stopping import run_until_stopped

    with logging_to_stderr(events=as_json):
        run_until_stopped(_demo(listen, protocol, influent, state, only or [], as_json))


async def _demo(
    listen: str | None,
    protocol: ProtocolName | None,
    influent: Path | None,
    state: Path | None,
    only: list[str],
    as_json: bool,
) -> None:
    from hilgw.cli.commands.status_line import show_status
    from hilgw.examples import write_example
    from hilgw.service.service import running
    from hilgw.store.database import Database, database_path
    from hilgw.store.tokens import TokenRole, User, add_token

    with _bind(listen) as listener, _temporary_folder() as folder, Database(None) as tokens:
        address = join_host(*listener.getsockname()[:2])
        site = write_example(
            Path(folder), protocol=protocol, listen=address, influent=influent, only=only
        )
        token = add_token(tokens, User(_USER, TokenRole.OPERATOR))
        state = state_folder(site, state)
        fresh = not await asyncio.to_thread(os.path.lexists, database_path(state, emulated=True))
        async with running(
            site, state, emulate=True, warn=warn, listener=listener, more_tokens=[tokens]
        ) as service:
            _engage(service.gateway, fresh=fresh)
            if as_json:
                print_json({"url": service.url, "token": token, "site": str(site)})
            else:
                _greet(service.url, token, site)
                service.add(show_status(service.gateway), "status line")
            await service.wait()


def _engage(gateway: "Gateway", *, fresh: bool) -> None:
    """On a kept state every mode stands, and a loop that was left in auto takes control again."""
    from hilgw.site.schema import Mode

    for name, loop in gateway.loops.items():
        if fresh:
            gateway.change(name, "", mode=Mode.AUTO)
        elif loop.configuration.mode is Mode.AUTO:
            loop.configure(loop.configuration, mode_given=True)


def _bind(listen: str | None) -> socket.socket:
    if listen is not None:
        return bind(*listen_option(listen))
    try:
        return bind("127.0.0.1", 8080)
    except RunError:
        return bind("127.0.0.1", 0)


def _temporary_folder() -> tempfile.TemporaryDirectory[str]:
    try:
        return tempfile.TemporaryDirectory(prefix="hilgw-demo-", ignore_cleanup_errors=True)
    except OSError as error:
        raise RunError(f"cannot make a folder for the example: {error}") from None


def _greet(url: str, token: str, site: Path) -> None:
    print(
        "The gateway is running against emulated plants. Ctrl-C stops both.\n\n"
        f"  Page   {url}/#token={token}\n"
        f"  URL    {url}\n"
        f"  Token  {token}\n"
        f"  Site   {site}\n"
        f"  Try    curl {url}/api/v1/loops\n",
        flush=True,
    )
