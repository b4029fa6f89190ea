"""The plant as remote I/O: the server that plays it, and a soft PLC's client for it."""

import logging
import math
from collections.abc import Callable
from functools import partial

from hilgw.clock import Clock
from hilgw.links.base import LinkError, Readings, RefusedError
from hilgw.links.endpoint import Device, Endpoint, Protocol
from hilgw.links.factory import open_link
from hilgw.links.memory import TagMemory
from hilgw.tags.address import Address, Area, ModbusAddress, NodeAddress
from hilgw.tags.quality import Status
from hilgw.tags.tag import DataType, Tag, TagTable
from plc_sim.plc.field import Field, Point

log = logging.getLogger(__name__)

NAMESPACE = "urn:hilgw:plant"
_TIMEOUT = _RETRY = 0.5


def io_tags(field: Field, protocol: Protocol) -> TagTable:
    """A tag for each point, in the order of `field.points()`."""
    tags, offsets = [], dict.fromkeys(Area, 0)
    for point in field.points():
        signal, name = field.signal(point), f"{point.loop}.{point.signal}"
        kind = DataType.BOOL if signal.switch else DataType.FLOAT32
        inputs, outputs = (
            (Area.DISCRETE, Area.COIL) if signal.switch else (Area.INPUT, Area.HOLDING)
        )
        area = outputs if signal.actuator else inputs
        address: Address = ModbusAddress(area, offsets[area])
        offsets[area] += kind.words
        if protocol is Protocol.OPCUA:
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

    def __init__(self, field: Field, protocol: Protocol) -> None:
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

    def __init__(self, field: Field, endpoint: Endpoint, clock: Clock) -> None:
        self.endpoint = endpoint
        self.connected = False
        self._tags = io_tags(field, endpoint.protocol)
        self._index = {point: index for index, point in enumerate(field.points())}
        self._link = open_link(Device(endpoint), self._tags, clock.timeouts(_TIMEOUT))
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
