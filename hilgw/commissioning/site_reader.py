"""Reads the PLCs of a site on demand, with no loops and no writes."""

import asyncio
import contextlib
from typing import TextIO

from hilgw.clock import Clock
from hilgw.links.base import LinkError
from hilgw.runtime.plc.connection import Connection, network_links, sharers
from hilgw.runtime.plc.image import TagView
from hilgw.runtime.plc.plant_time import PlantTime
from hilgw.runtime.sources.calculator import Calculator
from hilgw.runtime.sources.far_image import FarImage
from hilgw.site.model import CALC, Site

#: By PLC, then by tag. The calculations come last, as the PLC `calc`.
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
        # One reading cannot show a heartbeat move, so the calculations believe what the tags show.
        images = {n: FarImage(c.image, (), c.plc.stale) for n, c in self._connections.items()}
        times = dict.fromkeys(site.plcs, PlantTime(self._clock, site.timezone))
        self._calculator = Calculator(site, images, times)

    async def scan(self) -> Scan:
        """All PLCs at once, connecting where there is no link. One that fails has bad tags."""
        self.errors, began = {}, self._clock.now()
        views = await asyncio.gather(*map(self._read_in_turn, self._connections))
        scan = dict(zip(self._connections, views, strict=True))
        return scan | {CALC: self._calculate(began)} if self._calculator.index else scan

    async def aclose(self) -> None:
        await asyncio.gather(*(each.link.close() for each in self._connections.values()))

    def _calculate(self, began: float) -> dict[str, TagView]:
        """As of when the scan began, so that no PLC's tags grow stale behind another's timeout."""
        calculator, taken = self._calculator, self._clock.now() - began
        for name in self._connections:
            calculator.refresh(name, began)
        calculator.catch_up(began)
        views = {name: calculator.view(index, began) for name, index in calculator.index.items()}
        for view in views.values():
            view["age"] = None if view["age"] is None else round(view["age"] + taken, 3)
        return views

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
