"""The Modbus client of a polling PLC that writes bits in ways which are allowed, and unusual."""

from hilgw.clock import Clock
from hilgw.links.base import Deadline, NoReplyError, RefusedError
from hilgw.links.modbus.client import ModbusLink
from hilgw.links.modbus.frames import ExceptionReplyError
from hilgw.links.modbus.plan import address_of
from hilgw.links.modbus.settings import ModbusDevice
from hilgw.tags.address import Area
from hilgw.tags.tag import TagTable
from plc_sim.wire.modbus.quirks import ModbusQuirks


class OddClient(ModbusLink):
    def __init__(
        self,
        device: ModbusDevice,
        tags: TagTable,
        deadline: Deadline,
        clock: Clock,
        quirks: ModbusQuirks,
    ) -> None:
        super().__init__(device, tags, deadline, clock=clock)
        self._quirks = quirks

    async def write(self, index: int, raw: float) -> None:
        address = address_of(self._tags[index])
        offset = address.offset.to_bytes(2)
        if address.area is Area.COIL and self._quirks.poll_pads_coils:
            await self._send_as_is(b"\x0f" + offset + bytes([0, 1, 1, 0xFE | int(raw)]))
            return
        if address.bit is not None and self._quirks.poll_empty_masks:
            await self._send_as_is(b"\x16" + offset + b"\xff\xff\x00\x00")
        await super().write(index, raw)

    async def _send_as_is(self, pdu: bytes) -> None:
        try:
            reply = await self._bus.exchange(self._seat, pdu)
        except ExceptionReplyError as refusal:
            raise RefusedError(f"function {pdu[0]} was answered with {refusal}") from None
        if not pdu.startswith(reply):
            raise NoReplyError(f"the gateway confirmed another write: {reply.hex(' ')}")
