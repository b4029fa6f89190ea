"""An emulated PLC's port and the gateway's real links to it, on a virtual clock."""

import contextlib
from dataclasses import replace

from hilgw.links.base import LinkError, WithdrawnError
from hilgw.links.factory import open_link
from hilgw.links.memory import TagMemory
from hilgw.tags.tag import TagTable
from plc_sim.wire.port import Port
from plc_sim.wire.quirks import Quirks
from tests.hilgw.links.wire import device_at, hr, node, scan

TIMEOUT = 0.2
MODBUS = ["modbus", "modbus-memory"]
RTU = "rtu"
OPCUA = ["opcua", "opcua-memory"]
SOCKETS = ["modbus", "opcua"]
KINDS = MODBUS + OPCUA


class Plc:
    """Unless given others, it has two writable tags far apart, which hold 111 and 222."""

    def __init__(self, stack, clock, kind, tags=None, values=(111, 222), device=(), **quirks):
        protocol = "modbus" if kind in (*MODBUS, RTU) else "opc.tcp"
        if tags is None and protocol == "modbus":
            tags = [hr(0, writable=True), hr(50, writable=True)]
        elif tags is None:
            tags = [node(name, "uint16", writable=True) for name in "AB"]
        self.clock = clock
        self.memory = TagMemory(TagTable(tags))
        self.memory.raw[:] = values
        self.device = device_at(protocol, 0, rtu=kind == RTU, **dict(device))
        self.port = Port(self.device, self.memory, Quirks(**quirks), clock)
        self.cable = self.port.cable
        self.sockets = kind in (*SOCKETS, RTU)
        self.sent = []
        self.wanted = lambda: True
        self._stack = stack

    async def start(self):
        self._stack.push_async_callback(self.port.close)
        if self.sockets:
            port = await self.port.listen(self.device.endpoint)
            self.device = replace(self.device, endpoint=replace(self.device.endpoint, port=port))
        return self

    def link(self, tags=None, timeout=TIMEOUT):
        def deadline():
            if not self.wanted():
                raise WithdrawnError
            return self.clock.timeouts(timeout)()

        def trace(outward, frame):
            if outward:
                self.sent.append(frame)

        if self.sockets:
            table = TagTable(tags or self.memory.tags)
            link = open_link(self.device, table, deadline, trace, clock=self.clock)
        else:
            link = self.port.memory_link(deadline)
        self._stack.push_async_callback(lambda: self.do(link.close()))
        return link

    async def connect(self, tags=None, timeout=TIMEOUT):
        """A link that has made one scan."""
        link = self.link(tags, timeout)
        await self.do(link.connect())
        await self.scan(link, tags)
        return link

    async def scan(self, link, tags=None):
        self.sent.clear()
        return await self.do(scan(link, len(tags or self.memory.tags)))

    async def values(self, link):
        return (await self.scan(link)).raw.tolist()

    def begin(self, work):
        """A task that ends with the work's result or LinkError, and the time of that."""

        async def attempt():
            try:
                return await work, self.clock.now()
            except (LinkError, WithdrawnError) as error:
                return error, self.clock.now()

        return self.clock.spawn(attempt(), "client")

    async def do(self, work):
        task = self.begin(work)
        assert await self.clock.run(3600, task.done)
        if isinstance(result := task.result()[0], Exception):
            raise result
        return result

    @contextlib.contextmanager
    def takes(self, seconds):
        began = self.clock.now()
        yield
        assert round(self.clock.now() - began, 6) == seconds
