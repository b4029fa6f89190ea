"""A Modbus server with quirks."""

import struct

from hilgw.links.memory import TagMemory
from hilgw.links.modbus.frames import Code, ExceptionReplyError, Frame
from hilgw.links.modbus.plan import FUNCTION_AREAS, READ_FUNCTIONS, read_limit
from hilgw.links.modbus.server import ModbusServer
from hilgw.links.modbus.settings import ModbusDevice
from hilgw.links.sockets import Listener
from plc_sim.wire.cable import Cable
from plc_sim.wire.modbus.holes import Range
from plc_sim.wire.modbus.quirks import ModbusQuirks

_HEAD = struct.Struct(">BHH")
#: These have a value or a mask where the others have a count.
_SINGLE_WRITES = {5, 6, 22}


class QuirkyModbusServer(ModbusServer):
    def __init__(
        self,
        device: ModbusDevice,
        memory: TagMemory,
        listener: Listener,
        quirks: ModbusQuirks,
        cable: Cable,
    ) -> None:
        self._cable = cable
        self._quirks = quirks
        self._holes = [hole for hole in quirks.holes if isinstance(hole, Range)]
        self._max_block = quirks.max_block or device.settings.max_block
        device = device.with_settings(max_block=self._max_block)
        super().__init__(device, memory, listener, zero_unlisted=quirks.zero_unlisted)

    def answer(self, request: Frame) -> Frame:
        reply, unit = super().answer(request), self._quirks.reply_unit_id
        return reply if unit is None else reply._replace(unit=unit)

    def carry_out(self, pdu: bytes) -> bytes:
        if self._cable.is_busy():
            raise ExceptionReplyError(self._quirks.busy_exception)
        if pdu[0] in self._quirks.missing_functions:
            raise ExceptionReplyError(Code.ILLEGAL_FUNCTION)
        if pdu[0] in FUNCTION_AREAS and len(pdu) >= _HEAD.size:
            function, offset, count = _HEAD.unpack_from(pdu)
            area = FUNCTION_AREAS[function]
            if function == READ_FUNCTIONS[area] and count > read_limit(area, self._max_block):
                raise ExceptionReplyError(self._quirks.block_exception)
            count = 1 if function in _SINGLE_WRITES else count
            if any(hole.touches(area, offset, count) for hole in self._holes):
                raise ExceptionReplyError(Code.ILLEGAL_DATA_ADDRESS)
        return super().carry_out(pdu)
