"""The Modbus link."""

import functools
import struct
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from pymodbus.pdu import DecodePDU, ModbusPDU, bit_message, register_message

from hilgw.clock import Clock
from hilgw.links.base import (
    BusyError,
    Deadline,
    Link,
    NoReplyError,
    Readings,
    RefusedError,
    Switch,
    Tracer,
)
from hilgw.links.modbus.bus import Bus
from hilgw.links.modbus.frames import (
    BUSY,
    UNIT_UNREACHABLE,
    Code,
    ExceptionReplyError,
    write_failure,
)
from hilgw.links.modbus.plan import (
    GROUP_FUNCTIONS,
    Block,
    address_of,
    block_for,
    one_group,
    plan_reads,
    plan_writes,
    rewrites_word,
    write_function,
)
from hilgw.links.modbus.settings import ModbusDevice
from hilgw.tags.address import Area, ModbusAddress
from hilgw.tags.codec import WIRE, Layout, decode, encode
from hilgw.tags.quality import Status
from hilgw.tags.tag import DataType, Order, Tag, TagTable

#: On connecting, and then once in so many scans, a few missing addresses are asked for again.
RETRY_EVERY = 20
_RETRY_AT_MOST = 4

_READS: dict[Area, type[ModbusPDU]] = {
    Area.COIL: bit_message.ReadCoilsRequest,
    Area.DISCRETE: bit_message.ReadDiscreteInputsRequest,
    Area.HOLDING: register_message.ReadHoldingRegistersRequest,
    Area.INPUT: register_message.ReadInputRegistersRequest,
}
_REGISTER_READS = (3, 4)
_ENCODER = DecodePDU(is_server=False)
_NO_SUCH_ADDRESS = str(ExceptionReplyError(Code.ILLEGAL_DATA_ADDRESS))

# A device says with either code that a block is too long for it.
_TRY_SMALLER = {Code.ILLEGAL_DATA_ADDRESS, Code.ILLEGAL_DATA_VALUE}
#: What to do about a device that lacks a function.
_INSTEAD = dict.fromkeys((5, 6), "; try write_function = 16") | {
    15: "; try write_function = 6",
    22: "; if the PLC never writes this word, list it in own_words",
}

#: Blocks that a scan could not read, each with what the device said.
_Faults = list[tuple[Block, ExceptionReplyError]]


class ModbusLink(Link):
    """The link to one Modbus unit, which `ModbusDriver` opens for the runtime.

    It reads the tag list in the blocks that `plan_reads` gives. It splits a block that the device
    refuses until the missing address stands alone, and asks for that address again now and then.
    Its `Bus` carries each request, and owns the connection.
    """

    def __init__(
        self,
        device: ModbusDevice,
        tags: TagTable,
        deadline: Deadline,
        trace: Tracer | None = None,
        clock: Clock | None = None,
        bus: Bus | None = None,
    ) -> None:
        """With no bus, it has a connection to itself."""
        self._device = device
        self._tags = tags
        self._bus = bus or Bus(device.endpoint, clock or Clock())
        self._seat = self._bus.seat(device, deadline, trace)
        self._scans = 0
        #: The table, start and count of the blocks that were read well when last asked for.
        self._sound: set[tuple[Area, int, int]] = set()
        #: Of the blocks' words, laid end to end. None when the blocks have changed.
        self._layout: Layout | None = None
        self._plan_afresh()

    def prepare_tags(self, tags: TagTable, places: Mapping[int, int]) -> Switch:
        blocks = self._plan(tags)
        layout = _lay_out(tags, blocks)

        def switch() -> None:
            self._tags = tags
            self._plan_afresh(blocks)
            self._layout = layout

        return switch

    def _plan(self, tags: TagTable) -> list[Block]:
        return plan_reads(tags, self._device.settings.max_block, self._device.settings.max_gap)

    def _plan_afresh(self, blocks: list[Block] | None = None) -> None:
        self._blocks = blocks or self._plan(self._tags)
        self._missing: deque[Block] = deque()
        #: For so many more scans the newest of those is asked for, as the device had it till now.
        self._hope = 0
        #: The blocks that cannot be halved, and got exception 3 since the last plan.
        self._rejected: set[Block] = set()
        self._layout = None

    async def connect(self) -> None:
        await self.close()
        self._scans = 0
        await self._bus.join(self._seat)

    async def close(self) -> None:
        await self._bus.leave(self._seat)

    async def read(self, into: Readings) -> None:
        self._bus.begin_scan(self._seat)
        # With nothing else to ask for, only this shows whether the device is still there.
        if self._scans % RETRY_EVERY == 0 or not self._blocks:
            await self._retry_missing()
        elif self._hope and self._missing:
            await self._reappears(self._missing[-1])
        self._scans += 1
        self._hope = max(0, self._hope - 1)
        words, faults = await self._read_blocks()
        if self._layout is None:
            self._layout = _lay_out(self._tags, self._blocks)
        self._layout.unpack(np.frombuffer(words, WIRE), into.raw)
        into.status[:] = int(Status.GOOD)
        into.detail.clear()
        for block in self._missing:
            _spoil(into, block, Status.NO_SUCH_ADDRESS, _NO_SUCH_ADDRESS)
        for block, fault in faults:
            _spoil(into, block, _status_of(fault), str(fault))
        if faults or self._rejected:
            self._note_rejections(faults)

    def _note_rejections(self, faults: _Faults) -> None:
        """A passing exception 3 was no block limit, and must not leave a request for each tag."""
        if self._rejected and self._rejected.isdisjoint(block for block, _ in faults):
            self._plan_afresh()
        else:
            self._rejected |= {b for b, fault in faults if fault.code == Code.ILLEGAL_DATA_VALUE}

    async def read_one(self, index: int) -> tuple[float, Status]:
        tag = self._tags[index]
        try:
            words = np.frombuffer(await self._fetch(block_for(self._tags, index)), WIRE)
        except ExceptionReplyError as reply:
            return np.nan, _status_of(reply)
        if (bit := address_of(tag).bit) is not None:
            return float(words[0] >> bit & 1), Status.GOOD
        return float(decode(words, tag.type, tag.order)[0]), Status.GOOD

    async def write(self, index: int, raw: float) -> None:
        tag = self._tags[index]
        address = address_of(tag)
        words = _words_to_write(tag, raw)
        function = write_function(tag, self._device)
        if address.bit is None or not rewrites_word(tag, self._device):
            await self._send(_write_request(function, address, words), _INSTEAD.get(function, ""))
            return
        async with self._bus.word_locks[self._device.settings.unit_id]:
            try:
                word = int.from_bytes(await self._fetch(block_for(self._tags, index)))
            except ExceptionReplyError as refusal:
                kind = BusyError if refusal.code in BUSY else RefusedError
                raise kind(f"the bit's word cannot be read: {refusal}") from None
            word = word & ~(1 << address.bit) | words[0] << address.bit
            await self._send(_write_request(function, address, [word]), _INSTEAD.get(function, ""))

    def group_writes(self, indices: Sequence[int]) -> list[list[int]]:
        return plan_writes(self._tags, self._device, indices)

    async def write_group(self, values: Mapping[int, float]) -> None:
        if len(values) < 2:
            await super().write_group(values)
            return
        group = one_group(self._tags, self._device, list(values))
        words = [word for i in group for word in _words_to_write(self._tags[i], values[i])]
        address = address_of(self._tags[group[0]])
        await self._send(_write_request(GROUP_FUNCTIONS[address.area], address, words))

    async def _send(self, request: ModbusPDU, instead: str = "") -> None:
        """`instead` is the advice for a device that lacks the function."""
        pdu = _to_bytes(request)
        try:
            reply = await self._bus.exchange(self._seat, pdu)
        except ExceptionReplyError as refusal:
            kind = write_failure(refusal.code)
            hint = instead if refusal.code == Code.ILLEGAL_FUNCTION else ""
            raise kind(f"the device answered function {pdu[0]} with {refusal}{hint}") from None
        # Functions 15 and 16 echo the address and the count; the others echo everything.
        if reply != (pdu[:5] if pdu[0] in (15, 16) else pdu):
            raise NoReplyError(f"the device confirmed another write: {reply.hex(' ')}")

    async def _read_blocks(self) -> tuple[bytes, _Faults]:
        """Read each block, and split those that the device refuses until the cause is alone."""
        chunks: list[bytes] = []
        faults = []
        while (position := len(chunks)) < len(self._blocks):
            block = self._blocks[position]
            place = (block.area, block.start, block.count)
            try:
                chunks.append(await self._fetch(block))
                self._sound.add(place)
            except ExceptionReplyError as reply:
                if reply.code in _TRY_SMALLER and place in self._sound:
                    self._sound.remove(place)  # It may be a stray, so the block is asked for again.
                    self._hope = RETRY_EVERY
                elif reply.code in _TRY_SMALLER and (halves := block.halves()):
                    self._blocks[position : position + 1] = halves
                    self._layout = None
                elif reply.code == Code.ILLEGAL_DATA_ADDRESS:
                    self._missing.append(self._blocks.pop(position))
                    self._layout = None
                else:
                    faults.append((block, reply))
                    chunks.append(bytes(2 * block.count))
        return b"".join(chunks), faults

    async def _retry_missing(self) -> None:
        for _ in range(min(len(self._missing), _RETRY_AT_MOST)):
            self._missing.rotate(-1)
            if await self._reappears(self._missing[-1]):
                return

    async def _reappears(self, block: Block) -> bool:
        try:
            await self._fetch(block)
        except ExceptionReplyError:
            return False
        self._plan_afresh()  # The device's map has changed, so nothing learnt still holds.
        return True

    async def _fetch(self, block: Block) -> bytes:
        """The block's registers as on the wire. Each bit of a bit table gets a register."""
        request, size = _read_request(block.area, block.start, block.count)
        try:
            reply = await self._bus.exchange(self._seat, request)
        except ExceptionReplyError as refusal:
            if refusal.code in UNIT_UNREACHABLE:
                unit = self._device.settings.unit_id
                raise NoReplyError(f"unit {unit} cannot be reached: {refusal}") from None
            raise
        if len(reply) != 2 + size or reply[1] != size:
            raise NoReplyError(f"the reply to {block} has the wrong length")
        if request[0] in _REGISTER_READS:
            return reply[2:]
        packed: NDArray[np.uint8] = np.frombuffer(reply, np.uint8, offset=2)
        return np.unpackbits(packed, count=block.count, bitorder="little").astype(WIRE).tobytes()


def _lay_out(tags: TagTable, blocks: Sequence[Block]) -> Layout:
    places: list[tuple[int, int]] = []
    position = 0
    for block in blocks:
        places += ((span.tag, position + span.start - block.start) for span in block.spans)
        position += block.count
    return Layout(tags, places)


def _status_of(reply: ExceptionReplyError) -> Status:
    if reply.code == Code.ILLEGAL_DATA_ADDRESS:
        return Status.NO_SUCH_ADDRESS
    return Status.BUSY if reply.code in BUSY else Status.DEVICE_FAULT


def _spoil(into: Readings, block: Block, status: Status, detail: str) -> None:
    for span in block.spans:
        into.raw[span.tag] = np.nan
        into.status[span.tag] = status
        into.detail[span.tag] = detail


def _to_bytes(request: ModbusPDU) -> bytes:
    return bytes([request.function_code]) + _ENCODER.encode(request)


@functools.lru_cache(maxsize=8192)
def _read_request(area: Area, start: int, count: int) -> tuple[bytes, int]:
    """The PDU, and the bytes of data that answer it."""
    size = (count + 7) // 8 if area.holds_bits else 2 * count
    return _to_bytes(_READS[area](address=start, count=count)), size


def _words_to_write(tag: Tag, raw: float) -> list[int]:
    if not (tag.writable and address_of(tag).area.writable):
        raise RefusedError("the tag is read-only")
    try:
        return list(_encode_one(struct.pack("d", raw), tag.type, tag.order))
    except ValueError as error:
        raise RefusedError(str(error)) from None


@functools.lru_cache(maxsize=64)  # Most writes repeat those of the scan before.
def _encode_one(double: bytes, kind: DataType, order: Order) -> tuple[int, ...]:
    """The value comes as bytes, or the cache would take -0.0 for 0.0."""
    return tuple(encode(struct.unpack("d", double), kind, order)[0].tolist())


def _write_request(function: int, address: ModbusAddress, words: list[int]) -> ModbusPDU:
    offset = address.offset
    match function, address.bit:
        case 5, _:
            return bit_message.WriteSingleCoilRequest(address=offset, bits=[bool(words[0])])
        case 15, _:
            return bit_message.WriteMultipleCoilsRequest(address=offset, bits=[*map(bool, words)])
        case 6, _:
            return register_message.WriteSingleRegisterRequest(address=offset, registers=words)
        case 22, int(bit):
            return register_message.MaskWriteRegisterRequest(
                offset, and_mask=0xFFFF ^ 1 << bit, or_mask=words[0] << bit
            )
        case _:
            return register_message.WriteMultipleRegistersRequest(address=offset, registers=words)
