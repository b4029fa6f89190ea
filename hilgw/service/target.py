"""What a gateway is about to control: the plant, or an emulator that plays it."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from hilgw.runtime import emulation
from hilgw.runtime.emulation import Announcement, Report
from hilgw.service.emulator_process import EmulatorProcess
from hilgw.site.model import Site


class Target(NamedTuple):
    #: With its links as they are to be dialled.
    site: Site
    report: Mapping[str, Report]
    #: Only of an emulator that the gateway has started itself.
    announcement: Announcement | None
    emulated: bool


async def find_target(site: Site, state: Path, emulator: EmulatorProcess | None) -> Target:
    """With no `emulator` of its own, one that runs for this state folder may still play a PLC."""
    if emulator:
        greeting = await emulator.ready()
        report = {name: Report(**plc) for name, plc in greeting["plcs"].items()}
        announcement = Announcement(**greeting["control"])
        return Target(emulation.redirected(site, report), report, announcement, emulated=True)
    found = await emulation.first_report(Announcement.find(state))
    site = emulation.pinned(site, found)
    return Target(site, found, None, emulated=bool(emulation.played(site, found)))
