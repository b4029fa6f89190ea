"""Tells the echo of a request from its reply, on a line that may hand back all that is sent.

Most requests look like no reply, so their copy shows that the line echoes, and a reply with no copy
before it shows that it does not. But the reply to function 5, 6 or 22 is the request itself, and a
few others can be. Before such a request goes out on a line that is not yet known, a read does.
"""

from collections import deque
from itertools import count

from hilgw.links.modbus import rtu
from hilgw.links.modbus.frames import reply_head
from hilgw.links.modbus.plan import FUNCTION_AREAS, READ_FUNCTIONS, is_read

_MOST_AWAITED = 8


class Echo:
    """Requests are whole RTU frames."""

    def __init__(self) -> None:
        #: None while it is not known.
        self.present: bool | None = None
        #: The requests whose echo has not come, the oldest first.
        self._awaited: deque[bytes] = deque(maxlen=_MOST_AWAITED)
        #: The replies in a row that had no echo before them.
        self._bare = 0
        self._silent = False

    def probe_for(self, request: bytes) -> bytes | None:
        """The PDU of the read that must be sent before this request, if any."""
        if self.present is not None or not _mistakable(request):
            return None
        unit, pdu = request[0], request[1:-2]
        # A device may ignore reads of what it lets be written. The write then stays unconfirmed.
        if self._silent and not is_read(pdu):
            return None
        probes = (short_read(pdu, size) for size in count(1))
        return next(probe for probe in probes if not _mistakable(rtu.pack(unit, probe)))

    def sent(self, request: bytes) -> None:
        if self.present is not False or not _mistakable(request):
            self._awaited.append(request)

    def take(self, data: bytes) -> bytes | None:
        """The echo with which the data begins, if it does."""
        if not data.startswith(tuple(self._awaited)):
            return None
        while not data.startswith(request := self._awaited.popleft()):
            pass
        if not _mistakable(request):
            self.present, self._bare = True, 0
        return request

    def may_begin(self, data: bytes) -> bool:
        return any(request.startswith(data) for request in self._awaited)

    def answered(self, request: bytes, *, after_noise: bool) -> None:
        """A reply has come. Noise before it may have been an echo that was spoilt."""
        self._silent = False
        if self.present is False or not self._awaited or self._awaited[-1] != request:
            return
        self._bare += 1
        if self._bare > 1 or not (self.present or after_noise):
            self.present = False
            self._awaited = deque((r for r in self._awaited if not _mistakable(r)), _MOST_AWAITED)
        else:
            self.present = None

    def unanswered(self) -> None:
        self._silent = True


def short_read(pdu: bytes, size: int) -> bytes:
    """A read from the place that a request names."""
    return bytes([READ_FUNCTIONS[FUNCTION_AREAS[pdu[0]]]]) + pdu[1:3] + size.to_bytes(2)


def _mistakable(request: bytes) -> bool:
    """Whether it begins with what could be its own reply."""
    if not request.startswith(reply_head(request[1:-2]), 1):
        return False
    size = rtu.reply_size(request)
    return size is not None and size <= len(request) and rtu.is_sound(request[:size])
