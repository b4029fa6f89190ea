"""The plant as remote I/O: the server that plays it, and a soft PLC's client for it."""

import logging
import math
from collections.abc import Callable
from functools import partial
from typing import Any

from hilgw.clock import Clock
from hilgw.links.base import LinkError, Readings, RefusedError
from hilgw.links.endpoint import Device, Endpoint
from hilgw.links.factory import find_driver, open_link, parse_url
from hilgw.links.memory import TagMemory
from hilgw.problems import InputError
from hilgw.runtime.emulation import LOOPBACK
from hilgw.site.model import Plc
from hilgw.tags.address import Area, ModbusAddress, NodeAddress
from hilgw.tags.quality import Status
from hilgw.tags.tag import Address, DataType, Tag, TagTable
from plc_sim.plc.plant_side.field import Field, Point

log = logging.getLogger(__name__)

NAMESPACE = "urn:hilgw:plant"
_TIMEOUT = _RETRY = 0.5
#: By the protocols that remote I/O can speak: the port of the first PLC's rack.
_FIRST_PORTS = {"modbus": 5021, "opc.tcp": 4841}


def rack_of(plc: Plc, number: int, url: str | None) -> Device[Any]:
    """The remote I/O of the site's PLC with that number, counted from 0. Raises InputError."""
    given = parse_url(url) if url else None
    protocol = (given or plc.device.endpoint).protocol
    if protocol not in _FIRST_PORTS:
        raise InputError(
            f"the remote I/O of PLC {plc.name!r} can speak only Modbus or OPC UA; "
            f"give it a URL such as modbus://{LOOPBACK}:5021, with --io or `io` in [emulate.PLC]"
        )
    endpoint = given or Endpoint(protocol, LOOPBACK, _FIRST_PORTS[protocol] + 100 * number)
    if not endpoint.host:
        raise InputError(f"the remote I/O of PLC {plc.name!r} cannot be on a serial port")
    return Device(endpoint, find_driver(protocol).settings_type())


def io_tags(field: Field, protocol: str) -> TagTable:
    """A tag for each point, in the order of `field.points()`. It speaks Modbus or OPC UA."""
    tags, offsets = [], dict.fromkeys(Area, 0)
    for point in field.points():
        signal, name = field.signal(point), str(point)
        kind = DataType.BOOL if signal.switch else DataType.FLOAT32
        inputs, outputs = (
            (Area.DISCRETE, Area.COIL) if signal.switch else (Area.INPUT, Area.HOLDING)
        )
        area = outputs if signal.actuator else inputs
        address: Address = ModbusAddress(area, offsets[area])
        offsets[area] += kind.words
        if protocol == "opc.tcp":
            address = NodeAddress(NAMESPACE, f"s={name}")
        tags.append(
            Tag(
                name,
                address,
                kind,
                unit=signal.unit,
                writable=signal.actuator,
                description=signal.description,
            )
        )
    return TagTable(tags)


class IoRack:
    """Serves a field's points, in real time. An actuator keeps the last value written to it."""

    cycle_time = 0.02

    def __init__(self, field: Field, protocol: str) -> None:
        self.field = field
        field.clock.speed = 1.0
        self.memory = TagMemory(io_tags(field, protocol))
        self._readers = [field.reader(point) for point in field.points()]
        self._writers = {
            index: field.writer(point)
            for index, point in enumerate(field.points())
            if self.memory.tags[index].writable
        }
        for index, read in enumerate(self._readers):
            self.memory.set(index, read())
        self._applied = self.memory.raw.copy()

    def cycle(self, elapsed: float) -> None:
        self.field.advance(elapsed)
        for index, read in enumerate(self._readers):
            if index not in self._writers:
                self.memory.set(index, read())
            elif (value := self.memory.raw.item(index)) != self._applied[index]:
                self._applied[index] = value
                self._writers[index](value)


class PolledIo:
    """While the rack is out of reach, sensors read NaN and switches, the permit too, read off."""

    def __init__(self, field: Field, rack: Device[Any], clock: Clock) -> None:
        self.endpoint = rack.endpoint
        self.connected = False
        self._tags = io_tags(field, rack.endpoint.protocol)
        self._index = {point: index for index, point in enumerate(field.points())}
        self._link = open_link(rack, self._tags, clock.timeouts(_TIMEOUT))
        self._readings = Readings(len(self._tags))
        self._absent = [0.0 if tag.type is DataType.BOOL else math.nan for tag in self._tags]
        self._inputs = list(self._absent)
        self._outputs: dict[int, float] = {}
        self._clock = clock

    def reader(self, point: Point) -> Callable[[], float]:
        return partial(self._inputs.__getitem__, self._index[point])

    def writer(self, point: Point) -> Callable[[float], None]:
        return partial(self._outputs.__setitem__, self._index[point])

    async def run(self, period: float, on_first_contact: Callable[[], None]) -> None:
        """Poll until cancelled."""
        contacted, complaint = False, ""
        try:
            while True:
                try:
                    await self._poll()
                except LinkError as error:
                    self.connected, self._inputs[:] = False, self._absent
                    if str(error) != complaint:
                        log.warning("remote I/O: %s", complaint := str(error))
                    await self._link.close()
                else:
                    complaint = ""
                    if not contacted:
                        contacted = True
                        on_first_contact()
                await self._clock.sleep_until(
                    self._clock.now() + (period if self.connected else _RETRY)
                )
        finally:
            await self._link.close()

    async def _poll(self) -> None:
        if not self.connected:
            await self._link.connect()
        for index, value in list(self._outputs.items()):
            if math.isfinite(value):
                await self._link.write(index, value)
        await self._link.read(self._readings)
        if (self._readings.status != Status.GOOD).any():
            raise RefusedError(f"{self.endpoint} does not serve this site's signals")
        self.connected, self._inputs[:] = True, self._readings.raw.tolist()
