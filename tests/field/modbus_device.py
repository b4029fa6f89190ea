"""A Modbus device of bare holding registers, on a virtual clock. It uses none of our codec."""

import asyncio
import contextlib
import struct
from collections import defaultdict

from pymodbus.framer import FramerRTU

from hilgw.links.base import LinkError
from hilgw.runtime.gateway import Gateway
from hilgw.runtime.plc.connection import Connection, WriteFailedError, network_links
from hilgw.site.loader import load_site
from hilgw.store.database import Database
from plc_sim.rig.virtual_clock import VirtualClock
from plc_sim.wire.cable import Cable
from plc_sim.wire.listener import CabledListener
from plc_sim.wire.quirks import Quirks
from tests.hilgw.links.wire import device_at

HEADER = "name,address,type,order,scale,access,no_value\n"


class Field(contextlib.AsyncExitStack):
    """The device, and what it takes to point the gateway at it."""

    def __init__(self, folder, rtu):
        super().__init__()
        self.folder, self.rtu = folder, rtu
        self.clock = VirtualClock()
        #: By unit, then by offset. What is not there gets exception 2.
        self.units = defaultdict(dict)
        self.words = self.units[1]
        self.silent = set()
        self.ignores = lambda pdu: False
        self.most = 125
        self.functions = {3, 6, 16, 22}
        #: The time, unit and PDU of each request.
        self.log = []
        self.connections = 0
        self.after_request = lambda unit, pdu: None

    async def start(self, **quirks):
        device, table = device_at("modbus", 0, rtu=self.rtu), Quirks(**quirks)
        emulation = table.emulation(device)
        self.cable = Cable(table, emulation.conduct, self.clock)
        listener = CabledListener(device.endpoint, self.cable, emulation.framing)
        await listener.open(lambda: _Session(self))
        self.push_async_callback(listener.dismantle)
        self.url = f"{'modbus+rtu' if self.rtu else 'modbus'}://127.0.0.1:{listener.port}"

    def site(self, rows, settings="", units=(1,), header=HEADER, more="", timeout="200ms"):
        """PLC `u1` is unit 1, and so on."""
        (self.folder / "tags.csv").write_text(header + rows)
        text = "".join(
            f'[plc.u{unit}]\nurl = "{self.url}"\ntags = "tags.csv"\nunit_id = {unit}\n'
            f'scan = "100ms"\ntimeout = "{timeout}"\n{settings}\n'
            for unit in units
        )
        (self.folder / "site.toml").write_text(text + more)
        return load_site(self.folder / "site.toml")

    async def connect(self, rows, settings=""):
        site = self.site(rows, settings)
        self.connection = Connection(
            site, site.plcs["u1"], self.clock, network_links(site, self.clock)
        )
        self.link = self.connection.link
        self.push_async_callback(self.link.close)
        await self.do(self.link.connect())

    def gateway(self, site):
        gateway = Gateway(site, self.enter_context(Database(None)), self.clock, seed=1)
        for scanner in gateway.scanners.values():
            self.push_async_callback(scanner.connection.link.close)
        self.push_async_callback(gateway.halt)
        gateway.start()
        return gateway

    async def do(self, work):
        async def attempt():
            try:
                return await work
            except (LinkError, WriteFailedError) as error:
                return error

        task = self.clock.spawn(attempt(), "test")
        assert await self.clock.run(600, task.done)
        if isinstance(task.result(), Exception):
            raise task.result()
        return task.result()

    async def views(self):
        self.log.clear()
        await self.do(self.connection.read())
        image = self.connection.image
        return {tag.name: image.view(i, self.clock.now()) for i, tag in enumerate(image.tags)}

    async def values(self):
        return {name: view["value"] for name, view in (await self.views()).items()}

    async def write(self, name, value):
        self.log.clear()
        guard = self.connection.guard
        return await self.do(self.connection.write_and_verify(guard.check(guard.find(name), value)))

    @property
    def requests(self):
        """The function, offset and count (or value) of each."""
        return [struct.unpack_from(">BHH", pdu) for _, _, pdu in self.log]

    def answer(self, unit, pdu):
        function, offset, count = struct.unpack_from(">BHH", pdu)
        words = self.units[unit]
        cells = range(offset, offset + (count if function in (3, 16) else 1))
        if function not in self.functions:
            return bytes([function | 0x80, 1])
        if len(cells) > self.most:
            return bytes([function | 0x80, 3])
        if not all(cell in words for cell in cells):
            return bytes([function | 0x80, 2])
        if function == 3:
            return struct.pack(f">BB{count}H", 3, 2 * count, *(words[cell] for cell in cells))
        if function == 16:
            words.update(zip(cells, struct.unpack(f">{count}H", pdu[6:]), strict=True))
            return pdu[:5]
        if function == 22:
            words[offset] = words[offset] & count | int.from_bytes(pdu[5:]) & ~count
        else:
            words[offset] = count
        return pdu


class _Session(asyncio.Protocol):
    def __init__(self, field):
        self.field = field

    def connection_made(self, transport):
        self.transport = transport
        self.field.connections += 1

    def data_received(self, frame):
        field = self.field
        unit, pdu = (frame[0], frame[1:-2]) if field.rtu else (frame[6], frame[7:])
        field.log.append((field.clock.now(), unit, pdu))
        if unit in field.silent or field.ignores(pdu):
            if not field.rtu:  # For RTU the listener says so itself.
                field.clock.withhold()
            return
        body = bytes([unit]) + field.answer(unit, pdu)
        field.after_request(unit, pdu)
        if field.rtu:
            self.transport.write(body + FramerRTU.compute_CRC(body).to_bytes(2))
        else:
            self.transport.write(frame[:4] + len(body).to_bytes(2) + body)
