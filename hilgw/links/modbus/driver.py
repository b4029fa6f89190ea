"""The driver of Modbus TCP and Modbus RTU. It imports pymodbus only to open a link or a server."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from urllib.parse import SplitResult

from hilgw.clock import Clock
from hilgw.links.base import Deadline, Link, Server, Tracer
from hilgw.links.driver import Driver, LinkOpener, Request
from hilgw.links.endpoint import Endpoint, is_loopback
from hilgw.links.memory import TagMemory
from hilgw.links.modbus import plan
from hilgw.links.modbus.serial_line import SerialLine
from hilgw.links.modbus.settings import (
    RTU,
    TCP,
    ModbusDevice,
    ModbusSettings,
    is_rtu,
    serial_line,
    word_offsets,
)
from hilgw.links.served_memory import ServedMemory
from hilgw.links.sockets import Listener
from hilgw.tags.address import ModbusAddress, parse_address
from hilgw.tags.tag import Tag, TagTable

_LAST_SERIAL_UNIT = 247


class ModbusDriver(Driver[ModbusSettings]):
    title = "Modbus"
    schemes = (TCP, RTU)
    default_port = 502
    address_type = ModbusAddress
    settings_type = ModbusSettings
    client_keys = ("write_function", "own_words")
    shares_connection = can_listen = True
    parse_address = staticmethod(parse_address)

    def parse_url(self, url: str, parts: SplitResult) -> Endpoint:
        if parts.scheme == RTU:
            if not parts.netloc and parts.path.strip("/") and not parts.fragment:
                return Endpoint(RTU, "", 0, str(SerialLine.parse(parts.path, parts.query)))
            if parts.query or parts.path.strip("/") or not parts.netloc:
                raise ValueError(
                    f"{url!r} is neither {RTU}://HOST:PORT nor a serial port after three slashes, "
                    f"such as {RTU}:///dev/ttyUSB0?baud=19200 or {RTU}:///COM3"
                )
        return super().parse_url(url, parts)

    def check_device(self, device: ModbusDevice) -> Iterator[tuple[str, str]]:
        endpoint, settings = device.endpoint, device.settings
        if not device.listens:
            if "peers" in settings.model_fields_set:
                yield "peers", "goes with listen, not with url"
        elif is_rtu(endpoint):
            yield "listen", "the gateway serves Modbus TCP, not RTU"
        elif not settings.peers and not is_loopback(endpoint.host):
            yield "listen", 'Modbus has no login, so name the PLC: peers = ["192.0.2.10"]'
        if is_rtu(endpoint) and settings.unit_id == 0:
            yield "unit_id", "0 is the broadcast address in RTU, which no device answers"
        elif serial_line(endpoint) and settings.unit_id > _LAST_SERIAL_UNIT:
            yield "unit_id", f"must be at most {_LAST_SERIAL_UNIT} on a serial line"
        for word in settings.own_words:
            try:
                word_offsets((word,))
            except ValueError as error:
                yield "own_words", str(error)

    def check_foreign_key(self, key: str, value: object, owner: str) -> str:
        if key == "security":
            return "" if str(value).lower() == "none" else "Modbus cannot sign or encrypt"
        return super().check_foreign_key(key, value, owner)

    def check_tag(self, device: ModbusDevice, tag: Tag) -> Iterator[str]:
        if tag.type.words > device.settings.max_block:
            yield f"takes {tag.type.words} registers, more than max_block"
        if device.listens and not plan.address_of(tag).area.writable:
            yield (
                f"is at {tag.address}, which a PLC that is the client cannot write; "
                "use a holding register or a coil"
            )

    def check_neighbours(
        self, devices: Mapping[str, ModbusDevice]
    ) -> Iterator[tuple[str, str, str]]:
        firsts: dict[object, str] = {}
        for name, device in devices.items():
            endpoint, line = device.endpoint, serial_line(device.endpoint)
            first = firsts.setdefault(line.port if line else (endpoint.host, endpoint.port), name)
            if endpoint == devices[first].endpoint:
                continue
            if line:
                cause = "uses this serial port with another baud, parity or stop"
                yield name, "url", f"[plc.{first}] {cause}"
            elif not (device.listens or devices[first].listens):
                yield name, "url", f"[plc.{first}] speaks to this address in other frames"

    def unit(self, device: ModbusDevice) -> int:
        return device.settings.unit_id

    def open_link(
        self,
        device: ModbusDevice,
        tags: TagTable,
        deadline: Deadline,
        trace: Tracer | None,
        clock: Clock,
    ) -> Link:
        from hilgw.links.modbus.client import ModbusLink

        return ModbusLink(device, tags, deadline, trace, clock)

    def share_connection(self, devices: Sequence[ModbusDevice], clock: Clock) -> LinkOpener:
        from hilgw.links.modbus.bus import Bus
        from hilgw.links.modbus.client import ModbusLink

        bus = Bus(devices[0].endpoint, clock, min(device.timeout for device in devices))
        return partial(ModbusLink, bus=bus)

    def open_server(self, device: ModbusDevice, memory: TagMemory, listener: Listener) -> Server:
        from hilgw.links.modbus.server import ModbusServer

        return ModbusServer(device, memory, listener)

    def open_served(self, device: ModbusDevice, memory: ServedMemory) -> Server:
        from hilgw.links.modbus.served import ServedModbus

        return ServedModbus(device, memory)

    def emulated(self, device: ModbusDevice) -> ModbusDevice:
        """No peer but the emulator would connect."""
        return device.with_settings(peers=())

    def plan_reads(self, device: ModbusDevice, tags: TagTable) -> list[Request]:
        return [
            Request(
                str(block),
                [span.tag for span in block.spans],
                {"table": block.area.value, "offset": block.start, "count": block.count},
            )
            for block in plan.plan_reads(tags, device.settings.max_block, device.settings.max_gap)
        ]

    def describe_write(self, device: ModbusDevice, tag: Tag) -> Request:
        function, rewrites = plan.write_function(tag, device), plan.rewrites_word(tag, device)
        offset = plan.address_of(tag).offset
        return Request(
            f"function {function}" + " after reading the word" * rewrites,
            details={"offset": offset, "function": function, "rewrites_word": rewrites},
        )

    def count_writes(self, device: ModbusDevice, tags: TagTable, indices: Sequence[int]) -> int:
        groups = plan.plan_writes(tags, device, indices) if device.group_writes else indices
        return len(groups) + sum(plan.rewrites_word(tags[index], device) for index in indices)
