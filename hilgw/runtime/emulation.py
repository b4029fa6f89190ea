"""The gateway's view of an emulator: where it serves each PLC, and how its plant time runs.

The emulator leaves an announcement in the state folder. That names its control channel, a loopback
socket that carries one JSON object a line, apart from the device protocols. A client sends the
announcement's secret, and from then on is sent reports.
"""

import asyncio
import base64
import contextlib
import json
import logging
import threading
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from hilgw.links.endpoint import Device, Endpoint, is_loopback
from hilgw.links.factory import emulated, parse_url
from hilgw.problems import InputError, Problem, RunError
from hilgw.runtime.gateway import Gateway
from hilgw.site.model import Site

log = logging.getLogger(__name__)

ANNOUNCEMENT = "emulator.json"
LOOPBACK = "127.0.0.1"
_LONGEST_LINE = 2**24
_PATIENCE, _ACTION_PATIENCE = 2.0, 10.0
_LOOK_EVERY = 0.5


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

    #: Where it serves; or, if it is the client, where it expects the gateway to.
    url: str
    speed: float
    plant_time: float
    #: The plant time at which it pauses, or has paused.
    until: float | None = None
    #: The throwaway certificate that it shows on a secure link, as DER in base64.
    certificate: str = ""
    #: By loop: the interlock that keeps the PLC from being ready, in words.
    trips: Mapping[str, str] = field(default_factory=dict)


async def reports(announcement: Announcement) -> AsyncGenerator[dict[str, Report]]:
    """Reports by PLC, until the emulator is gone."""
    try:
        async with asyncio.timeout(_PATIENCE):
            reader, writer = await asyncio.open_connection(LOOPBACK, announcement.port)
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


async def act(announcement: Announcement, action: Mapping[str, Any]) -> None:
    """Have the emulator do something. Raises InputError, or OSError if none answers."""
    async with asyncio.timeout(_ACTION_PATIENCE):
        reader, writer = await asyncio.open_connection(LOOPBACK, announcement.port)
        with contextlib.closing(writer):
            line = json.dumps({"secret": announcement.secret, "action": action})
            writer.write(line.encode() + b"\n")
            try:
                answer = dict(json.loads(await reader.readline()))
            except (ValueError, TypeError):
                raise ConnectionError("no answer") from None
    if "error" in answer:
        raise InputError(str(answer["error"]))


class OnlineChange(NamedTuple):
    #: Where each PLC will be. Empty if there is no emulator.
    report: Mapping[str, Report]
    #: Raises RunError.
    apply: Callable[[], Awaitable[object]]


@contextlib.asynccontextmanager
async def online_change(emulator: Announcement | None, digest: str) -> AsyncIterator[OnlineChange]:
    """Have it get ready for the edited site with that hash. Raises InputError or RunError."""
    if emulator is None:
        yield OnlineChange({}, partial(asyncio.sleep, 0))
        return

    async def ask(message: Mapping[str, str]) -> dict[str, Any]:
        try:
            writer.write(json.dumps(message).encode() + b"\n")
            return dict(json.loads(await reader.readline()))
        except (OSError, ValueError) as error:
            raise RunError("the emulator gave no answer to the reload") from error

    try:
        reader, writer = await asyncio.open_connection(LOOPBACK, emulator.port, limit=_LONGEST_LINE)
    except OSError as error:
        raise RunError("the emulator does not answer") from error
    with contextlib.closing(writer):
        answer = await ask({"secret": emulator.secret, "reload": digest})
        if "errors" in answer:
            raise InputError(*map(Problem.from_json, answer["errors"]))
        report = {name: Report(**each) for name, each in answer["plcs"].items()}
        yield OnlineChange(report, partial(ask, {}))


def redirected(site: Site, report: Mapping[str, Report]) -> Site:
    """The site with every link sent to the emulator, and every server of its own on loopback."""
    plcs = {}
    for name, plc in site.plcs.items():
        endpoint = parse_url(report[name].url)
        assert is_loopback(endpoint.host)
        device = emulated(plc.device)
        plcs[name] = replace(plc, device=replace(device, endpoint=endpoint))
    scada = site.scada
    if scada and not is_loopback(scada.endpoint.host):
        scada = replace(scada, endpoint=replace(scada.endpoint, host=LOOPBACK))
    return pinned(replace(site, plcs=plcs, scada=scada), report)


def pinned(site: Site, report: Mapping[str, Report]) -> Site:
    """The site with the emulator's certificate as the only one on each link that leads to it."""
    plcs = dict(site.plcs)
    for name in played(site, report):
        device = rehearsing(plcs[name].device, base64.b64decode(report[name].certificate))
        plcs[name] = replace(plcs[name], device=device)
    return replace(site, plcs=plcs)


async def trusting_emulator(site: Site, state: Path) -> Site:
    """As `pinned`, for the emulator that runs for this state folder, if one does."""
    return pinned(site, await first_report(Announcement.find(state)))


def rehearsing(device: Device[Any], certificate: bytes = b"") -> Device[Any]:
    """With a throwaway identity, so that the folder of certificates is neither read nor written."""
    if device.security is None:
        return device
    return replace(device, security=replace(device.security, folder=None, pinned=certificate))


def leads_to(endpoint: Endpoint, report: Report) -> bool:
    """Whether a link leads to that emulated PLC. One that is not on loopback never does."""
    return is_loopback(endpoint.host) and endpoint.port == parse_url(report.url).port


def played(site: Site, report: Mapping[str, Report]) -> list[str]:
    """The PLCs whose links lead to the emulator."""
    return [
        name
        for name, plc in site.plcs.items()
        if name in report and leads_to(plc.device.endpoint, report[name])
    ]


def adopt(gateway: Gateway, report: Mapping[str, Report]) -> None:
    emulated = played(gateway.site, report)
    for name, scanner in gateway.scanners.items():
        scanner.trip_of = (report[name].trips if name in emulated else {}).get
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
        await (asyncio.sleep(_LOOK_EVERY) if announcement else _until_announced(state))


async def _until_announced(state: Path) -> None:
    """It waits in a thread, so that a gateway with no emulator is not woken for each look."""
    ended = threading.Event()

    def wait() -> None:
        while not (ended.wait(_LOOK_EVERY) or Announcement.find(state)):
            pass

    try:
        await asyncio.to_thread(wait)
    finally:
        ended.set()
