"""Records what a one-off command did to a PLC."""

import asyncio
from pathlib import Path

from hilgw.cli.output import warn
from hilgw.runtime.emulation import Announcement, first_report, played
from hilgw.site.model import Site
from hilgw.store.database import Database, StoreError
from hilgw.store.events import Event, add_event


async def is_emulated(site: Site, plc: str, state: Path) -> bool:
    return plc in played(site, await first_report(Announcement.find(state)))


async def record(database: Database, event: Event) -> None:
    try:
        await asyncio.wrap_future(add_event(database, event))
    except StoreError as error:
        warn([f"the {event.kind} was not recorded: {error}"])
