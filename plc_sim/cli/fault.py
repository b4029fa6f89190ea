"""`plc-sim fault`."""

import asyncio
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hilgw.cli.arguments import SiteArgument, StateOption, state_folder
from hilgw.cli.output import JsonFlag, print_json
from hilgw.cli.text import printable, table
from hilgw.problems import InputError, RunError

if TYPE_CHECKING:
    from plc_sim.plc.actions import Action


def fault(
    site: SiteArgument,
    action: Annotated[str | None, typer.Argument(help="Leave it out to list them.")] = None,
    plc: Annotated[str | None, typer.Option(help="If the site has several.")] = None,
    loop: Annotated[str | None, typer.Option(help="If the PLC has several.")] = None,
    signal: Annotated[str | None, typer.Option(help="A role, a tag or a plant's signal.")] = None,
    value: Annotated[float | None, typer.Option(help="In the signal's unit.")] = None,
    time: Annotated[str | None, typer.Option(help="Such as 2s or 1h.")] = None,
    count: int | None = None,
    state: StateOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Break, mend, pause or speed up the site's running emulator."""
    from pydantic import ValidationError

    from hilgw.files.validation import explain
    from plc_sim.plc.actions import ACTIONS, Action

    if action is None:
        listing = {name: kind.description for name, kind in ACTIONS.items()}
        print_json(listing) if as_json else print(table(listing.items()))
        return
    options = {"plc": plc, "loop": loop, "signal": signal, "value": value, "time": time}
    try:
        wanted = Action.model_validate({"do": action, "count": count, **options})
    except ValidationError as error:
        faults = explain(error, Action)
        raise InputError(
            *(f"--{keys[0]}: {text}" if keys and keys != ("do",) else text for keys, text in faults)
        ) from None
    asyncio.run(_send(wanted, state_folder(site, state)))
    print_json({"done": str(wanted)}) if as_json else print(f"Done: {printable(str(wanted))}")


async def _send(action: "Action", state: Path) -> None:
    from hilgw.runtime.emulation import Announcement, first_report
    from plc_sim.plc.control import io_folder, request

    # With remote I/O there are two processes, and the plant is in the second.
    folders = [state, io_folder(state)]
    for folder in reversed(folders) if action.kind.target == "field" else folders:
        announcement = Announcement.find(folder)
        if announcement and await first_report(announcement):
            try:
                return await request(announcement, action)
            except OSError as error:
                raise RunError(f"the emulator did not answer: {error}") from error
    raise RunError(f"no emulator is running with the state folder {state}")
