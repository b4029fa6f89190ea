"""The Modbus server, in TCP or RTU frames.

pymodbus decodes the requests. Each is answered before the event loop runs anything else, which
is what keeps a reply within one PLC scan and pipelined requests in order.
"""

import asyncio
import struct
from typing import cast

import numpy as np
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import DecodePDU, ModbusPDU, bit_message, register_message

from hilgw.links.base import Server, Switch
from hilgw.links.memory import TagMemory
from hilgw.links.modbus import rtu
from hilgw.links.modbus.admission import Admission
from hilgw.links.modbus.frames import (
    ANY_UNIT,
    EXCEPTION_FLAG,
    Code,
    ExceptionReplyError,
    Frame,
    FramingError,
    Splitter,
)
from hilgw.links.modbus.plan import FUNCTION_AREAS, GROUP_FUNCTIONS, is_read, read_limit
from hilgw.links.modbus.settings import ModbusDevice, is_rtu
from hilgw.links.modbus.tables import Tables
from hilgw.links.sockets import Listener
from hilgw.tags.address import Area
from hilgw.tags.codec import WIRE

_DECODER = DecodePDU(is_server=True)
_BROADCAST = 0


class ModbusServer(Server):
    def __init__(
        self,
        device: ModbusDevice,
        memory: TagMemory,
        listener: Listener | None = None,
        *,
        zero_unlisted: bool = False,
    ) -> None:
        self._device = device
        self._max_gap = None if zero_unlisted else device.settings.max_gap
        self._tables = Tables(memory, self._max_gap)
        self._listener = listener or Listener(device.endpoint)
        self._admission = Admission(device.settings.peers)

    @property
    def refusal(self) -> str:
        """It is forgotten when a client writes."""
        return self._admission.refusal

    async def start(self) -> int:
        if not self._listener.is_open:
            self._tables.publish()
            await self._listener.open(lambda: _Connection(self, self._device, self._admission))
        return self._listener.port

    async def publish(self) -> None:
        self._tables.publish()

    async def stop(self) -> None:
        await self._listener.close()

    def prepare_memory(self, memory: TagMemory) -> Switch:
        tables = Tables(memory, self._max_gap)
        tables.publish()
        tables.catch_up()  # Here, so that the first request has little left to encode.

        def switch() -> None:
            self._tables = tables
            tables.publish()

        return switch

    def answer(self, request: Frame) -> Frame:
        try:
            if request.unit not in (own := self._device.settings.unit_id, *ANY_UNIT):
                cause = f"a Modbus request for unit {request.unit}, since its unit_id is {own}"
                self._admission.refuse(cause)
                raise ExceptionReplyError(Code.GATEWAY_TARGET_FAILED_TO_RESPOND)
            pdu = self.carry_out(request.pdu)
            if not is_read(pdu):
                self._admission.refusal = ""
        except ExceptionReplyError as refusal:
            pdu = bytes([request.pdu[0] | EXCEPTION_FLAG, refusal.code])
        return Frame(request.transaction, request.unit, pdu)

    def carry_out(self, pdu: bytes) -> bytes:
        """Returns the reply's PDU. Raises ExceptionReplyError."""
        match request := _parse(pdu):
            case bit_message.WriteSingleCoilRequest() | bit_message.WriteMultipleCoilsRequest():
                self._tables.write(Area.COIL, request.address, request.bits)
                return pdu[:5]
            case register_message.WriteMultipleRegistersRequest() if (
                not 0 < request.count == len(request.registers)
            ):
                raise ExceptionReplyError(Code.ILLEGAL_DATA_VALUE)
            case (
                register_message.WriteSingleRegisterRequest()
                | register_message.WriteMultipleRegistersRequest()
            ):
                self._tables.write(Area.HOLDING, request.address, request.registers)
                return pdu[:5]
            case register_message.MaskWriteRegisterRequest():
                mask = 0xFFFF ^ request.and_mask
                self._tables.write(Area.HOLDING, request.address, [request.or_mask], mask)
                return pdu
            case _:
                data = self._read(FUNCTION_AREAS[pdu[0]], request.address, request.count)
                return bytes([pdu[0], len(data)]) + data

    def _read(self, area: Area, offset: int, count: int) -> bytes:
        if count > read_limit(area, self._device.settings.max_block):
            raise ExceptionReplyError(Code.ILLEGAL_DATA_VALUE)
        words = self._tables.read(area, offset, count)
        if area.holds_bits:
            return np.packbits(words, bitorder="little").tobytes()
        return words.astype(WIRE).tobytes()


def _parse(pdu: bytes) -> ModbusPDU:
    if pdu[0] not in FUNCTION_AREAS:
        raise ExceptionReplyError(Code.ILLEGAL_FUNCTION)
    # pymodbus decodes leniently, but checks counts as it encodes. So a request is well formed
    # if it encodes to the bytes that it came from.
    try:
        request = _DECODER.decode(pdu)
        if _DECODER.encode(request) == _without_padding(pdu)[1:]:
            return request
    except (ModbusException, ValueError, struct.error):
        pass
    raise ExceptionReplyError(Code.ILLEGAL_DATA_VALUE)


def _without_padding(pdu: bytes) -> bytes:
    """Some clients leave whatever was in memory in the bits after the last coil."""
    if pdu[0] != GROUP_FUNCTIONS[Area.COIL] or not (used := int.from_bytes(pdu[3:5]) % 8):
        return pdu
    return pdu[:-1] + bytes([pdu[-1] & (1 << used) - 1])


class _Connection(asyncio.Protocol):
    _transport: asyncio.Transport

    def __init__(self, server: ModbusServer, device: ModbusDevice, admission: Admission) -> None:
        self._server = server
        self._device = device
        self._admission = admission
        self._splitter = rtu.RequestSplitter() if is_rtu(device.endpoint) else Splitter()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._admission.admit(self._transport)

    def data_received(self, data: bytes) -> None:
        if not self._admission.use(self._transport):
            return
        unit = self._device.settings.unit_id
        try:
            for request in self._splitter.feed(data):
                if not is_rtu(self._device.endpoint):
                    self._transport.write(bytes(self._server.answer(request)))
                elif request.unit == unit:
                    self._transport.write(rtu.pack(request.unit, self._server.answer(request).pdu))
                elif request.unit == _BROADCAST:  # carried out, and never answered
                    self._server.answer(request._replace(unit=unit))
        except FramingError:
            self._transport.close()

    def connection_lost(self, exc: Exception | None) -> None:
        self._admission.forget(self._transport)
