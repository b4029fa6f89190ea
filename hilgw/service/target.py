"""What a gateway is about to control: the plant, or an emulator that plays it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hilgw.links.endpoint import is_loopback
from hilgw.problems import InputError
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


def retargeted(site: Site, running: Site, report: Mapping[str, Report], *, emulated: bool) -> Site:
    """An edited site, with its links as they are to be dialled. Raises InputError.

    There is a `report` only if the gateway has started the emulator itself.
    """
    if report:
        return emulation.redirected(site, report)
    plcs = dict(site.plcs)
    for name, plc in site.plcs.items() if emulated else ():
        former = running.plcs[name].device if name in running.plcs else None
        if former and former.endpoint == plc.device.endpoint:
            if former.security and former.security.folder is None:  # The emulator plays it.
                device = emulation.rehearsing(plc.device, former.security.pinned)
                plcs[name] = replace(plc, device=device)
        elif not is_loopback(plc.device.endpoint.host):
            cause = "this run is a rehearsal, so a link to the plant needs a restart"
            raise InputError(site.source.problem(("plc", name, "url"), cause))
    return replace(site, plcs=plcs)
