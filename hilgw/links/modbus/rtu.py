"""RTU frames: a unit, a PDU and a CRC.

On the wire a frame ends with a silence, but USB adapters and TCP do not keep silences. So the end
of a frame is told from its function, and proved by its CRC.
"""

from collections.abc import Iterator

from pymodbus.framer import FramerRTU

from hilgw.links.modbus.frames import EXCEPTION_FLAG, Frame

LONGEST = 256
#: The bytes around a PDU.
OVERHEAD = 3
_SHORTEST = OVERHEAD + 1
_FIXED_SIZES = {5: 8, 6: 8, 22: 10}


def pack(unit: int, pdu: bytes) -> bytes:
    body = bytes([unit]) + pdu
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


def is_sound(frame: bytes) -> bool:
    return _SHORTEST <= len(frame) <= LONGEST and FramerRTU.compute_CRC(frame) == 0


def reply_size(data: bytes) -> int | None:
    """Of the reply that the data begins, or a lower bound on it. None if it begins no reply."""
    if len(data) < 3 or data[1] & EXCEPTION_FLAG:
        return 5
    if 1 <= data[1] <= 4:
        return 5 + data[2]
    return 8 if data[1] in (15, 16) else _FIXED_SIZES.get(data[1])


def request_size(data: bytes) -> int:
    """Of the request that the data begins, or a lower bound. An unknown function takes it all."""
    if len(data) < _SHORTEST:
        return _SHORTEST
    if 1 <= data[1] <= 4:
        return 8
    if data[1] in (15, 16):
        return 9 + (data[6] if len(data) > 6 else 0)
    return _FIXED_SIZES.get(data[1], len(data))


class RequestSplitter:
    """Cuts a stream into requests. What fails its CRC is dropped, with all that came with it."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> Iterator[Frame]:
        # A whole frame stands for the silence that would have ended a broken one before it.
        if not (self._rest and is_sound(data) and request_size(data) == len(data)):
            data = self._rest + data
        while len(data) >= (size := request_size(data)):
            if not is_sound(data[:size]):
                data = b""
                break
            yield Frame(0, data[0], data[1 : size - 2])
            data = data[size:]
        self._rest = data
