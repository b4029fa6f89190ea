"""Servers, links and a faulty cable on loopback, for tests of the protocols."""

import asyncio
import contextlib
import dataclasses

import numpy as np

from hilgw.links.base import Readings
from hilgw.links.endpoint import Device, Endpoint
from hilgw.links.factory import driver_of, find_driver, open_link
from hilgw.links.memory import TagMemory
from hilgw.links.sockets import Listener
from hilgw.tags.address import Area, ModbusAddress, NodeAddress
from hilgw.tags.tag import DataType, Order, Tag, TagTable
from tests.hilgw.links.serial_bridge import serial_bridge

HOST = "127.0.0.1"

#: Two values of each type, whose bytes all differ, so that any wrong order shows.
SAMPLES = {
    DataType.BOOL: (1, 0),
    DataType.INT16: (-12345, 258),
    DataType.UINT16: (54321, 772),
    DataType.INT32: (-123456789, 16909060),
    DataType.UINT32: (4012345678, 84281096),
    DataType.FLOAT32: (float(np.float32(-123.456)), float(np.float32(7.891e-3))),
    DataType.FLOAT64: (3.141592653589793, -2.718281828459045e100),
}


def hr(offset, kind="uint16", *, bit=None, area=Area.HOLDING, **fields):
    address = ModbusAddress(area, offset, bit)
    return Tag(str(address), address, DataType("bool" if bit is not None else kind), **fields)


def node(name, kind="float32", *, namespace="urn:plant", element=None, **fields):
    address = NodeAddress(namespace, f"s={name}", element)
    return Tag(name if element is None else f"{name}[{element}]", address, DataType(kind), **fields)


def every_kind(protocol):
    """Tags of each type, in each order and table, writable and not."""
    if protocol == "opc.tcp":
        return [
            node(f"{kind}.{access}", kind, writable=access == "rw")
            for kind in DataType
            for access in ("r", "rw")
        ]
    tags = []
    for area in Area:
        offset = 3
        for kind in [DataType.BOOL] if area.holds_bits else DataType:
            for order in Order:
                tags.append(hr(offset, kind, area=area, order=order, writable=area.writable))
                offset += kind.words
        if not area.holds_bits:
            tags += [hr(offset, bit=bit, area=area, writable=area.writable) for bit in (0, 9, 15)]
    return tags


def device_at(protocol, port, path="", *, rtu=False, **settings):
    return device_for(Endpoint("modbus+rtu" if rtu else protocol, HOST, port, path), **settings)


def device_for(endpoint, **settings):
    """Each setting is a field of the device, or else a key of its protocol."""
    fields = {field.name for field in dataclasses.fields(Device)}
    common = {key: settings.pop(key) for key in fields & set(settings)}
    return Device(endpoint, find_driver(endpoint.scheme).settings_type(**settings), **common)


def open_server(device, memory):
    return driver_of(device).open_server(device, memory, Listener(device.endpoint))


async def scan(link, size):
    readings = Readings(size)
    await link.read(readings)
    return readings


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():  # noqa: ASYNC110 (there is no event for what others do)
            await asyncio.sleep(0.001)


class Deadlines:
    """A deadline that expires when the test says so, and never by itself."""

    def __init__(self):
        self._open = set()

    @contextlib.asynccontextmanager
    async def __call__(self):
        async with asyncio.timeout(None) as timeout:
            self._open.add(timeout)
            try:
                yield
            finally:
                self._open.discard(timeout)

    async def expire(self):
        await until(lambda: self._open)
        for timeout in self._open:
            timeout.reschedule(0)


class Cable:
    """A relay that can hold back replies, or alter them."""

    def __init__(self, target):
        self.target = target
        self.holding = False
        self.held = []
        self.alter = lambda data: data
        #: How each client's connection ended: "closed" or "reset".
        self.endings = []
        self.writers = []
        self._tasks = []

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._relay, HOST, 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.cut()
        await asyncio.gather(*self._tasks)

    def release(self):
        self.holding = False
        while self.held:
            writer, data = self.held.pop(0)
            writer.write(data)

    def cut(self):
        for writer in self.writers:
            writer.transport.abort()

    async def _relay(self, client, to_client):
        self._tasks.append(asyncio.current_task())
        server, to_server = await asyncio.open_connection(HOST, self.target)
        self.writers += [to_client, to_server]

        def reply(data):
            if self.holding:
                self.held.append((to_client, data))
            else:
                to_client.write(self.alter(data))

        async def pump(reader, forward):
            try:
                while data := await reader.read(65536):
                    forward(data)
            except ConnectionError:
                return "reset"
            finally:
                to_client.close()
                to_server.close()
            return "closed"

        ending, _ = await asyncio.gather(pump(client, to_server.write), pump(server, reply))
        self.endings.append(ending)


class Bench(contextlib.AsyncExitStack):
    """Starts what a test needs, stops it afterwards, and fails if a task is left."""

    def __init__(self):
        super().__init__()
        self.deadlines = Deadlines()
        self.frames = []

    async def __aenter__(self):
        self._before = asyncio.all_tasks()
        return await super().__aenter__()

    async def __aexit__(self, *details):
        await super().__aexit__(*details)
        assert not asyncio.all_tasks() - self._before - {asyncio.current_task()}

    @property
    def sent(self):
        return [frame for outward, frame in self.frames if outward]

    async def serve(self, protocol, tags, port=0, **settings):
        self.memory = TagMemory(TagTable(tags))
        device = device_at(protocol, port, **settings)
        self.server = open_server(device, self.memory)
        self.port = await self.server.start()
        self.push_async_callback(self.server.stop)
        self.device = dataclasses.replace(
            device, endpoint=dataclasses.replace(device.endpoint, port=self.port)
        )

    async def show(self, values):
        for index, value in enumerate(values):
            self.memory.set(index, value)
        await self.server.publish()

    def link(self, device, tags):
        link = open_link(device, TagTable(tags), self.deadlines, lambda *f: self.frames.append(f))
        self.push_async_callback(link.close)
        return link

    async def connect(self, tags=None, *, serial=False, **settings):
        """A link through `self.cable` to the server, with the server's tags unless given others."""
        self.cable = await self.enter_async_context(Cable(self.port))
        endpoint = dataclasses.replace(self.device.endpoint, port=self.cable.port)
        if serial:
            endpoint = await self.enter_async_context(serial_bridge(self.cable.port))
        device = device_for(endpoint, **settings)
        link = self.link(device, self.memory.tags if tags is None else tags)
        await link.connect()
        await until(lambda: self.cable.writers)
        self.frames.clear()
        return link
