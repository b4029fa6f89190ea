"""The network face of one emulated PLC."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

from hilgw.clock import Clock
from hilgw.links.base import Deadline, Link, Server, Switch
from hilgw.links.endpoint import Device, Endpoint
from hilgw.links.memory import TagMemory
from plc_sim.wire.cable import Cable, drop_all
from plc_sim.wire.listener import CabledListener
from plc_sim.wire.memory_link import Socketless
from plc_sim.wire.quirks import Quirks


class Port:
    """It starts with the power on. One task at a time may listen, switch or close."""

    def __init__(
        self, device: Device[Any], memory: TagMemory, quirks: Quirks, clock: Clock
    ) -> None:
        self._emulation = quirks.emulation(device)
        self.cable = Cable(quirks, self._emulation.conduct, clock)
        self._clock = clock
        self._memory = memory
        self._quirks = quirks
        self._powered = True
        self._listener: CabledListener | None = None
        self._server: Server | None = None

    async def listen(self, endpoint: Endpoint) -> int:
        """Serve there, and return the port. Port 0 picks a free one. Raises OSError."""
        if self._server is not None or not self._powered:
            raise RuntimeError("the PLC is listening already, or has no power")
        emulation = self._quirks.emulation(replace(self._emulation.device, endpoint=endpoint))
        listener = CabledListener(endpoint, self.cable, emulation.framing)
        server = emulation.open_server(self._memory, listener, self.cable, self._clock)
        port = await server.start()
        self._listener, self._server = listener, server
        return port

    def prepare(self, heir: Self, places: Mapping[int, int] | None) -> Switch | None:
        """Get ready to serve the tags of a port that was built in its place. None if it cannot.

        `places` is as for `Link.prepare_tags`, or None if the tags are the same.
        """
        if places is None:
            return lambda: None
        if self._server is None or (serve := self._server.prepare_memory(heir._memory)) is None:
            return None

        def switch() -> None:
            self._memory = heir._memory
            serve()

        return switch

    def memory_link(self, deadline: Deadline) -> Link:
        """A link with no socket, not yet connected. It needs no `listen`."""
        plc = Socketless(self._memory, self.cable, lambda: self._powered, self._clock)
        return self._emulation.open_memory_link(plc, deadline)

    async def publish(self) -> None:
        """Show clients, all at once, what the PLC has set since the last call."""
        if self._server is not None:
            await self._server.publish()

    async def power_off(self) -> None:
        """Drop every connection, and refuse new ones."""
        self._powered = False
        if self._server is not None:
            await self._server.stop()
        drop_all(self.cable)

    async def power_on(self) -> None:
        """A fresh server at the same port, showing the memory as it is now. Raises OSError."""
        if self._server is not None:
            await self._server.start()
        self._powered = True

    async def close(self) -> None:
        await self.power_off()
        listener, self._listener, self._server = self._listener, None, None
        if listener is not None:
            await listener.dismantle()
