"""Modbus TCP frames in a stream of bytes, and the exception codes that they carry."""

import struct
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from hilgw.links.base import BusyError, LinkError, NoReplyError, RefusedError
from hilgw.links.modbus.plan import FUNCTION_AREAS, is_read

_HEADER = struct.Struct(">HHHB")
_MAX_PDU = 253

#: Set in the function code of an exception reply.
EXCEPTION_FLAG = 0x80
#: On Modbus TCP these unit ids mean the device itself, whichever id it has.
ANY_UNIT = (0, 255)


class Code(IntEnum):
    """Exception codes, by their names in the specification."""

    ILLEGAL_FUNCTION = 1
    ILLEGAL_DATA_ADDRESS = 2
    ILLEGAL_DATA_VALUE = 3
    DEVICE_FAILURE = 4
    ACKNOWLEDGE = 5
    DEVICE_BUSY = 6
    MEMORY_PARITY_ERROR = 8
    GATEWAY_PATH_UNAVAILABLE = 10
    GATEWAY_TARGET_FAILED_TO_RESPOND = 11


_NAMES = {code.value: code.name.lower().replace("_", " ") for code in Code}

#: To a read: the device cannot answer just now.
BUSY = {Code.ACKNOWLEDGE, Code.DEVICE_BUSY}
#: To a read: a gateway has had no answer from the unit behind it.
UNIT_UNREACHABLE = {Code.GATEWAY_PATH_UNAVAILABLE, Code.GATEWAY_TARGET_FAILED_TO_RESPOND}


def write_failure(code: int) -> type[LinkError]:
    """What an exception says of a write. Most leave open whether it was carried out, or will be."""
    if code in (Code.DEVICE_BUSY, Code.GATEWAY_PATH_UNAVAILABLE):
        return BusyError
    if code in (Code.ILLEGAL_FUNCTION, Code.ILLEGAL_DATA_ADDRESS, Code.ILLEGAL_DATA_VALUE):
        return RefusedError
    return NoReplyError


def reply_head(request: bytes) -> bytes:
    """The function and byte count that answer a read, or the start of a write's confirmation."""
    if not is_read(request):
        return request[:5]
    size = int.from_bytes(request[3:5])
    bits = FUNCTION_AREAS[request[0]].holds_bits
    return bytes([request[0], (size + 7) // 8 if bits else 2 * size])


def check_unit(asked: int, replied: int) -> None:
    """Of a Modbus TCP reply. Raises NoReplyError."""
    if replied != asked and asked not in ANY_UNIT:
        raise NoReplyError(f"unit {replied} replied to a request for unit {asked}")


class ExceptionReplyError(Exception):
    """A request is answered with an exception code."""

    def __init__(self, code: int) -> None:
        super().__init__(f"exception {code}" + (f" ({_NAMES[code]})" if code in _NAMES else ""))
        self.code = code


class FramingError(Exception):
    """The stream is not Modbus TCP, or has lost step. There is no way to find the next frame."""


class Frame(NamedTuple):
    transaction: int
    unit: int
    #: The function code and its data.
    pdu: bytes

    def __bytes__(self) -> bytes:
        return _HEADER.pack(self.transaction, 0, len(self.pdu) + 1, self.unit) + self.pdu


class Splitter:
    """Cuts a stream into frames.

    pymodbus's framer will not do: it skips a bad header and carries on out of step.
    """

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> Iterator[Frame]:
        """The frames that the data completes. Raises FramingError."""
        data = self._rest + data
        start = 0
        while len(data) - start >= _HEADER.size:
            transaction, protocol, length, unit = _HEADER.unpack_from(data, start)
            if protocol != 0 or not 1 <= length - 1 <= _MAX_PDU:
                raise FramingError(data[start : start + _HEADER.size].hex(" "))
            end = start + _HEADER.size + length - 1
            if end > len(data):
                break
            yield Frame(transaction, unit, data[start + _HEADER.size : end])
            start = end
        self._rest = data[start:]
