"""`hilgw write`: one guarded write, read back and recorded."""

import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hilgw.cli.account import command_line_user
from hilgw.cli.arguments import SiteArgument, StateOption, open_site, state_folder
from hilgw.cli.output import JsonFlag, print_json
from hilgw.cli.text import exact, printable
from hilgw.problems import InputError, RunError

if TYPE_CHECKING:
    from hilgw.runtime.plc.connection import Connection
    from hilgw.runtime.plc.guard import Write
    from hilgw.site.model import Plc, Site
    from hilgw.tags.tag import Tag

_TRUTHS = {"true": 1.0, "false": 0.0}


def write(
    site: SiteArgument,
    plc: Annotated[str, typer.Argument(metavar="PLC", help="Its name in the site file.")],
    tag: Annotated[str, typer.Argument(metavar="TAG", help="Its name in the tag list.")],
    value: Annotated[
        str, typer.Argument(metavar="VALUE", help="A number in the tag's unit, or true or false.")
    ],
    state: StateOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Write one tag, within its limits, and read it back."""
    import asyncio

    from hilgw.runtime.plc.guard import WriteGuard

    loaded = open_site(site)
    target = loaded.plc(plc)
    if target.device.listens:
        raise InputError(
            f"PLC {plc!r} is the client, so a value lasts only while a gateway serves it; give it "
            f"to the running gateway: PUT /api/v1/plcs/{plc}/tags/{tag}"
        )
    guard = WriteGuard(target.tags, loaded.owners(plc))
    index = guard.find(tag)
    number = _parse(value, target.tags[index])
    passed = guard.check(index, number)
    written = asyncio.run(_write(loaded, target, passed, number, state_folder(site, state)))
    if as_json:
        print_json({"value": written})
    else:
        print(printable(f"{tag} = {exact(written)} {target.tags[index].unit}".rstrip()))


def _parse(text: str, tag: "Tag") -> float:
    from hilgw.files.numbers import parse_number
    from hilgw.tags.tag import DataType

    if text.lower() in _TRUTHS:
        if tag.type is not DataType.BOOL:
            raise InputError(f"{tag.name!r} is {tag.type} and takes a number, not {text}")
        return _TRUTHS[text.lower()]
    try:
        return parse_number(text, decimal_mark=".")
    except ValueError as error:
        raise InputError(str(error)) from None


async def _write(
    site: "Site", plc: "Plc", write: "Write", asked: float, state: Path
) -> bool | int | float:
    from hilgw.cli.records import is_emulated, record
    from hilgw.clock import Clock
    from hilgw.links.base import LinkError
    from hilgw.runtime.emulation import trusting_emulator
    from hilgw.runtime.plc.audit import write_event
    from hilgw.runtime.plc.connection import Connection, WriteFailedError
    from hilgw.store.database import Database, database_path

    site = await trusting_emulator(site, state)
    plc = site.plcs[plc.name]
    emulated, user = await is_emulated(site, plc.name, state), command_line_user()
    connection, tag = Connection(site, plc, Clock()), plc.tags[write.index].name
    with Database(database_path(state, emulated=emulated)) as database:
        try:
            await connection.link.connect()
            old = await _present_value(connection, write.index)
            written = await connection.write_and_verify(write)
        except LinkError as error:
            raise RunError(f"nothing was sent: {error}") from None
        except WriteFailedError as error:
            await record(database, write_event(plc, tag, user, time.time(), old, asked, error))
            raise RunError(str(error)) from None
        finally:
            await connection.link.close()
        await record(database, write_event(plc, tag, user, time.time(), old, asked, written))
        return written


async def _present_value(connection: "Connection", index: int) -> bool | int | float | None:
    """For the audit trail. A tag that cannot be read may still be written."""
    from hilgw.links.base import NoReplyError, RefusedError
    from hilgw.runtime.plc.image import present
    from hilgw.tags.quality import Quality

    try:
        raw, status = await connection.link.read_one(index)
    except (NoReplyError, RefusedError):
        return None
    usable = status.quality is not Quality.BAD and math.isfinite(raw)
    return present(connection.plc.tags[index], raw) if usable else None
