"""The network face of one emulated PLC."""

from dataclasses import replace

from hilgw.clock import Clock
from hilgw.links.base import Deadline, Link, Server
from hilgw.links.endpoint import Device, Endpoint, Protocol
from hilgw.links.memory import TagMemory
from plc_sim.wire.cable import Cable, drop_all
from plc_sim.wire.listener import CabledListener
from plc_sim.wire.memory_link import CabledLink
from plc_sim.wire.quirks import Quirks


class Port:
    """It starts with the power on. One task at a time may listen, switch or close."""

    def __init__(self, device: Device, memory: TagMemory, quirks: Quirks, clock: Clock) -> None:
        self.cable = Cable(quirks, clock, modbus=device.endpoint.protocol is Protocol.MODBUS)
        self._clock = clock
        self._device = device
        self._memory = memory
        self._quirks = quirks
        self._powered = True
        self._listener: CabledListener | None = None
        self._server: Server | None = None

    async def listen(self, endpoint: Endpoint) -> int:
        """Serve there, and return the port. Port 0 picks a free one. Raises OSError."""
        if self._server is not None or not self._powered:
            raise RuntimeError("the PLC is listening already, or has no power")
        listener = CabledListener(endpoint, self.cable)
        server = self._build_server(replace(self._device, endpoint=endpoint), listener)
        port = await server.start()
        self._listener, self._server = listener, server
        return port

    def memory_link(self, deadline: Deadline) -> Link:
        """A link with no socket, not yet connected. It needs no `listen`."""
        return CabledLink(
            self._device,
            self._memory,
            self._quirks,
            self.cable,
            lambda: self._powered,
            deadline,
            self._clock,
        )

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

    def _build_server(self, device: Device, listener: CabledListener) -> Server:
        """A protocol stack is imported only when it is used."""
        match device.endpoint.protocol:
            case Protocol.MODBUS:
                from plc_sim.wire.modbus import QuirkyModbusServer

                return QuirkyModbusServer(device, self._memory, listener, self._quirks, self.cable)
            case Protocol.OPCUA:
                from plc_sim.wire.opcua import QuirkyOpcUaServer

                return QuirkyOpcUaServer(device, self._memory, listener, self._quirks, self._clock)
