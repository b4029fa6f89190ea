"""The gateway's view of an emulator: where it serves each PLC, and how its plant time runs.

The emulator leaves an announcement in the state folder. That names its control channel, a loopback
socket that carries one JSON object a line, apart from the device protocols. A client sends the
announcement's secret, and from then on is sent reports.
"""

import asyncio
import contextlib
import json
import logging
from collections.abc import AsyncGenerator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hilgw.links.endpoint import Endpoint, is_loopback
from hilgw.runtime.gateway import Gateway
from hilgw.site.model import Site

log = logging.getLogger(__name__)

ANNOUNCEMENT = "emulator.json"
_PATIENCE = 2.0


@dataclass(frozen=True, slots=True)
class Announcement:
    port: int
    secret: str

    @classmethod
    def find(cls, state: Path) -> "Announcement | None":
        """It may be left over from an emulator that was killed."""
        try:
            data = json.loads((state / ANNOUNCEMENT).read_text("utf-8"))
            return cls(int(data["port"]), str(data["secret"]))
        except (OSError, ValueError, LookupError, TypeError):
            return None


@dataclass(frozen=True, slots=True)
class Report:
    """Of one emulated PLC."""

    url: str
    speed: float
    plant_time: float
    #: The plant time at which it pauses, or has paused.
    until: float | None = None


async def reports(announcement: Announcement) -> AsyncGenerator[dict[str, Report]]:
    """Reports by PLC, until the emulator is gone."""
    try:
        async with asyncio.timeout(_PATIENCE):
            reader, writer = await asyncio.open_connection("127.0.0.1", announcement.port)
    except (OSError, OverflowError):
        return
    try:
        writer.write(json.dumps({"secret": announcement.secret}).encode() + b"\n")
        line = await asyncio.wait_for(reader.readline(), _PATIENCE)
        while line:
            plcs: dict[str, Any] = json.loads(line)["plcs"]
            yield {name: Report(**report) for name, report in plcs.items()}
            line = await reader.readline()
    except (OSError, ValueError, LookupError, TypeError):
        return  # something else has the port now
    finally:
        writer.close()


async def first_report(announcement: Announcement | None) -> dict[str, Report]:
    """Empty if no emulator answers."""
    if announcement is None:
        return {}
    async with contextlib.aclosing(reports(announcement)) as stream:
        return await anext(stream, {})


def redirected(site: Site, report: Mapping[str, Report]) -> Site:
    """The site with every link sent to the emulator."""
    plcs = {}
    for name, plc in site.plcs.items():
        endpoint = Endpoint.parse(report[name].url)
        assert is_loopback(endpoint.host)
        plcs[name] = replace(plc, device=replace(plc.device, endpoint=endpoint))
    return replace(site, plcs=plcs)


def played(site: Site, report: Mapping[str, Report]) -> list[str]:
    """The PLCs whose links lead to the emulator. One that is not on loopback never counts."""
    return [
        name
        for name, plc in site.plcs.items()
        if name in report
        and is_loopback(plc.device.endpoint.host)
        and plc.device.endpoint.port == Endpoint.parse(report[name].url).port
    ]


def adopt(gateway: Gateway, report: Mapping[str, Report]) -> None:
    emulated = played(gateway.site, report)
    for name, scanner in gateway.scanners.items():
        if name in emulated:
            latest = report[name]
            scanner.plant_time.follow(latest.speed, latest.plant_time, latest.until)
        else:
            scanner.plant_time.follow_wall_clock()


async def follow(gateway: Gateway, state: Path, known: Announcement | None = None) -> None:
    """Keep the gateway on the plant time of the site's emulator, whenever one runs."""
    if not any(is_loopback(plc.device.endpoint.host) for plc in gateway.site.plcs.values()):
        return
    live = not any(scanner.plant_time.emulated for scanner in gateway.scanners.values())
    while True:
        if announcement := known or await asyncio.to_thread(Announcement.find, state):
            async with contextlib.aclosing(reports(announcement)) as stream:
                async for report in stream:
                    if live and played(gateway.site, report):
                        live = False
                        log.warning("an emulator came up after this run began as a live one")
                    adopt(gateway, report)
        adopt(gateway, {})
        await asyncio.sleep(0.5)
