"""The Modbus server that a PLC polls."""

import struct

from hilgw.links.base import Switch
from hilgw.links.memory import TagMemory
from hilgw.links.modbus.frames import Code, ExceptionReplyError
from hilgw.links.modbus.plan import READ_FUNCTIONS, spans_by_area
from hilgw.links.modbus.server import ModbusServer
from hilgw.links.modbus.settings import ModbusDevice
from hilgw.links.served_memory import ServedMemory
from hilgw.tags.address import Area

_HEAD = struct.Struct(">BHH")
_WRITE_MANY = 16
#: These have a value or a mask where the others have a count.
_WRITE_ONE = (6, 22)


class ServedModbus(ModbusServer):
    """It refuses a write to part of a value, and a read of a value that is withheld."""

    def __init__(self, device: ModbusDevice, memory: ServedMemory) -> None:
        super().__init__(device, memory)
        self._rules = _Rules(memory)

    def prepare_memory(self, memory: TagMemory) -> Switch:
        assert isinstance(memory, ServedMemory)
        serve, rules = super().prepare_memory(memory), _Rules(memory)

        def switch() -> None:
            serve()
            self._rules = rules

        return switch

    def carry_out(self, pdu: bytes) -> bytes:
        if len(pdu) >= _HEAD.size and self._rules.forbid(*_HEAD.unpack_from(pdu)):
            raise ExceptionReplyError(Code.ILLEGAL_DATA_ADDRESS)
        return super().carry_out(pdu)


class _Rules:
    def __init__(self, memory: ServedMemory) -> None:
        spans = spans_by_area(memory.tags).get(Area.HOLDING, [])
        self._withheld = memory.withheld
        self._spans = {span.tag: span for span in spans}
        #: The registers that continue a value.
        self._inner = {offset for span in spans for offset in range(span.start + 1, span.end)}

    def forbid(self, function: int, start: int, count: int) -> bool:
        end = start + (1 if function in _WRITE_ONE else count)
        if function == READ_FUNCTIONS[Area.HOLDING]:
            spans = (self._spans[index] for index in self._withheld)
            return any(span.start < end and start < span.end for span in spans)
        return function in (_WRITE_MANY, *_WRITE_ONE) and not self._inner.isdisjoint((start, end))
