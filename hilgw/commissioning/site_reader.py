"""Reads the PLCs of a site on demand, with no loops and no writes."""

import asyncio
import contextlib
from typing import TextIO

from hilgw.clock import Clock
from hilgw.links.base import LinkError
from hilgw.runtime.plc.connection import Connection, network_links, sharers
from hilgw.runtime.plc.image import TagView
from hilgw.site.model import Site

#: By PLC, then by tag.
Scan = dict[str, dict[str, TagView]]


class SiteReader:
    def __init__(self, site: Site, frames: TextIO | None) -> None:
        """Each frame is shown on `frames`, if that is given."""

        def show(plc: str, sent: bool, frame: bytes) -> None:
            print(plc, ">" if sent else "<", frame.hex(" "), file=frames, flush=True)

        #: Why the latest scan failed, by PLC.
        self.errors: dict[str, str] = {}
        self._clock = Clock()
        link = network_links(site, self._clock, show if frames else None)
        # PLCs on one connection are read in turn, so that no scan ages behind another's timeout.
        self._turns = {endpoint: asyncio.Lock() for endpoint in sharers(site)}
        self._connections = {
            name: Connection(site, plc, self._clock, link) for name, plc in site.plcs.items()
        }
        self._connected: set[str] = set()

    async def scan(self) -> Scan:
        """All PLCs at once, connecting where there is no link. One that fails has bad tags."""
        self.errors = {}
        views = await asyncio.gather(*map(self._read_in_turn, self._connections))
        return dict(zip(self._connections, views, strict=True))

    async def aclose(self) -> None:
        await asyncio.gather(*(each.link.close() for each in self._connections.values()))

    async def _read_in_turn(self, name: str) -> dict[str, TagView]:
        endpoint = self._connections[name].plc.device.endpoint
        async with self._turns.get(endpoint) or contextlib.nullcontext():
            return await self._read(name)

    async def _read(self, name: str) -> dict[str, TagView]:
        connection = self._connections[name]
        image = connection.image
        try:
            if name not in self._connected:
                await connection.link.connect()
                self._connected.add(name)
            await connection.read()
        except LinkError as error:
            self.errors[name] = str(error)
            image.lose_link(str(error))
            self._connected.discard(name)
            await connection.link.close()
        now = self._clock.now()
        return {tag.name: image.view(index, now) for index, tag in enumerate(image.tags)}
