"""The Modbus link."""

from collections import deque

import numpy as np
from numpy.typing import NDArray
from pymodbus.pdu import DecodePDU, ModbusPDU, bit_message, register_message

from hilgw.links.base import Deadline, Link, NoReplyError, Readings, RefusedError, Tracer
from hilgw.links.endpoint import Device
from hilgw.links.modbus.channel import Channel
from hilgw.links.modbus.frames import Code, ExceptionReplyError
from hilgw.links.modbus.plan import Block, address_of, block_for, plan_reads, write_function
from hilgw.links.sockets import dial
from hilgw.tags.address import Area
from hilgw.tags.codec import WIRE, Layout, decode, encode
from hilgw.tags.quality import Status
from hilgw.tags.tag import Tag, TagTable

#: On connecting, and then once in so many scans, a few missing addresses are asked for again.
RETRY_EVERY = 20
_RETRY_AT_MOST = 4

_READS: dict[Area, type[ModbusPDU]] = {
    Area.COIL: bit_message.ReadCoilsRequest,
    Area.DISCRETE: bit_message.ReadDiscreteInputsRequest,
    Area.HOLDING: register_message.ReadHoldingRegistersRequest,
    Area.INPUT: register_message.ReadInputRegistersRequest,
}
_ENCODER = DecodePDU(is_server=False)
_NO_SUCH_ADDRESS = str(ExceptionReplyError(Code.ILLEGAL_DATA_ADDRESS))

# A device says with either code that a block is too long for it.
_TRY_SMALLER = {Code.ILLEGAL_DATA_ADDRESS, Code.ILLEGAL_DATA_VALUE}
_UNIT_UNREACHABLE = {Code.GATEWAY_PATH_UNAVAILABLE, Code.GATEWAY_TARGET_FAILED_TO_RESPOND}
# After any other exception the device may have carried out the write, or may yet.
_NOT_CARRIED_OUT = {
    Code.ILLEGAL_FUNCTION,
    Code.ILLEGAL_DATA_ADDRESS,
    Code.ILLEGAL_DATA_VALUE,
    Code.DEVICE_BUSY,
    Code.GATEWAY_PATH_UNAVAILABLE,
}


class ModbusLink(Link):
    def __init__(
        self, device: Device, tags: TagTable, deadline: Deadline, trace: Tracer | None = None
    ) -> None:
        self._device = device
        self._tags = tags
        self._deadline = deadline
        self._trace = trace
        self._channel = Channel(deadline, trace)
        self._scans = 0
        self._plan_afresh()

    def _plan_afresh(self) -> None:
        self._blocks = plan_reads(self._tags, self._device.max_block, self._device.max_gap)
        self._missing: deque[Block] = deque()
        #: Of the blocks' words, laid end to end. None when the blocks have changed.
        self._layout: Layout | None = None

    async def connect(self) -> None:
        await self.close()
        self._channel = Channel(self._deadline, self._trace)
        self._scans = 0
        try:
            await dial(self._channel, self._device.endpoint, self._deadline)
        except BaseException:
            await self.close()
            raise

    async def close(self) -> None:
        await self._channel.close()

    async def read(self, into: Readings) -> None:
        # With nothing else to ask for, only this shows whether the device is still there.
        if self._scans % RETRY_EVERY == 0 or not self._blocks:
            await self._retry_missing()
        self._scans += 1
        words, faults = await self._read_blocks()
        if self._layout is None:
            self._layout = self._lay_out()
        self._layout.unpack(np.frombuffer(words, WIRE), into.raw)
        into.status[:] = Status.GOOD
        into.detail.clear()
        for block in self._missing:
            _spoil(into, block, Status.NO_SUCH_ADDRESS, _NO_SUCH_ADDRESS)
        for block, fault in faults:
            _spoil(into, block, Status.DEVICE_FAULT, fault)

    async def read_one(self, index: int) -> tuple[float, Status]:
        tag = self._tags[index]
        try:
            words = np.frombuffer(await self._fetch(block_for(self._tags, index)), WIRE)
        except ExceptionReplyError as reply:
            missing = reply.code == Code.ILLEGAL_DATA_ADDRESS
            return np.nan, Status.NO_SUCH_ADDRESS if missing else Status.DEVICE_FAULT
        if (bit := address_of(tag).bit) is not None:
            return float(words[0] >> bit & 1), Status.GOOD
        return float(decode(words, tag.type, tag.order)[0]), Status.GOOD

    async def write(self, index: int, raw: float) -> None:
        request = _write_request(self._tags[index], raw)
        pdu = _to_bytes(request)
        try:
            reply = await self._channel.exchange(self._device.unit_id, pdu)
        except ExceptionReplyError as refusal:
            kind = RefusedError if refusal.code in _NOT_CARRIED_OUT else NoReplyError
            raise kind(f"the device answered function {pdu[0]} with {refusal}") from None
        # Function 16 echoes the address and the count; the others echo everything.
        several = isinstance(request, register_message.WriteMultipleRegistersRequest)
        if reply != (pdu[:5] if several else pdu):
            raise NoReplyError(f"the device confirmed another write: {reply.hex(' ')}")

    async def _read_blocks(self) -> tuple[bytes, list[tuple[Block, str]]]:
        """Read each block, and split those that the device refuses until the cause is alone."""
        chunks: list[bytes] = []
        faults = []
        while (position := len(chunks)) < len(self._blocks):
            block = self._blocks[position]
            try:
                chunks.append(await self._fetch(block))
            except ExceptionReplyError as reply:
                if reply.code in _TRY_SMALLER and (halves := block.halves()):
                    self._blocks[position : position + 1] = halves
                    self._layout = None
                elif reply.code == Code.ILLEGAL_DATA_ADDRESS:
                    self._missing.append(self._blocks.pop(position))
                    self._layout = None
                else:
                    faults.append((block, str(reply)))
                    chunks.append(bytes(2 * block.count))
        return b"".join(chunks), faults

    async def _retry_missing(self) -> None:
        for _ in range(min(len(self._missing), _RETRY_AT_MOST)):
            self._missing.rotate(-1)
            try:
                await self._fetch(self._missing[-1])
            except ExceptionReplyError:
                continue
            self._plan_afresh()  # The device's map has changed, so nothing learnt still holds.
            return

    async def _fetch(self, block: Block) -> bytes:
        """The block's registers as on the wire. Each bit of a bit table gets a register."""
        request = _READS[block.area](address=block.start, count=block.count)
        try:
            reply = await self._channel.exchange(self._device.unit_id, _to_bytes(request))
        except ExceptionReplyError as refusal:
            if refusal.code in _UNIT_UNREACHABLE:
                unit = self._device.unit_id
                raise NoReplyError(f"unit {unit} cannot be reached: {refusal}") from None
            raise
        size = (block.count + 7) // 8 if block.area.holds_bits else 2 * block.count
        if len(reply) != 2 + size or reply[1] != size:
            raise NoReplyError(f"the reply to {block} has the wrong length")
        if not block.area.holds_bits:
            return reply[2:]
        packed: NDArray[np.uint8] = np.frombuffer(reply, np.uint8, offset=2)
        return np.unpackbits(packed, count=block.count, bitorder="little").astype(WIRE).tobytes()

    def _lay_out(self) -> Layout:
        places: list[tuple[int, int]] = []
        position = 0
        for block in self._blocks:
            places += ((span.tag, position + span.start - block.start) for span in block.spans)
            position += block.count
        return Layout(self._tags, places)


def _spoil(into: Readings, block: Block, status: Status, detail: str) -> None:
    for span in block.spans:
        into.raw[span.tag] = np.nan
        into.status[span.tag] = status
        into.detail[span.tag] = detail


def _to_bytes(request: ModbusPDU) -> bytes:
    return bytes([request.function_code]) + _ENCODER.encode(request)


def _write_request(tag: Tag, raw: float) -> ModbusPDU:
    address = address_of(tag)
    if not (tag.writable and address.area.writable):
        raise RefusedError("the tag is read-only")
    try:
        words = encode(raw, tag.type, tag.order)[0].tolist()
    except ValueError as error:
        raise RefusedError(str(error)) from None
    offset = address.offset
    match write_function(tag), address.bit:
        case 5, _:
            return bit_message.WriteSingleCoilRequest(address=offset, bits=[bool(words[0])])
        case 6, _:
            return register_message.WriteSingleRegisterRequest(address=offset, registers=words)
        case 22, int(bit):
            return register_message.MaskWriteRegisterRequest(
                offset, and_mask=0xFFFF ^ 1 << bit, or_mask=words[0] << bit
            )
        case _:
            return register_message.WriteMultipleRegistersRequest(address=offset, registers=words)
