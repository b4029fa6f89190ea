"""The replies that an RTU unit still owes, and how to keep them from a later request.

An RTU reply to a read names no request and no address, and no wait is sure to outlast a late one.
But a unit answers in order. So a read that could be taken for an unanswered one is preceded by a
marker: a read of another length. Once that is answered, the older reply has come or never will.
"""

from collections import deque
from itertools import count

from hilgw.links.modbus.frames import EXCEPTION_FLAG, reply_head
from hilgw.links.modbus.plan import is_read

#: A device may ignore a read that it dislikes, and must not be locked out by its marker. So after
#: this many the request itself is sent as a trial, whose reply only shows that the unit is there.
MOST_MARKERS = 3
_MOST_OWED = 64
_BIT_READS = (1, 2)


class LateReplies:
    """The replies that one unit may still send. Requests and replies are PDUs."""

    def __init__(self) -> None:
        #: How each reply would begin, the oldest first.
        self._owed: deque[bytes] = deque(maxlen=_MOST_OWED)
        self._markers = 0
        self._trial: bytes | None = None
        #: The unit has answered, though not so as to settle the doubt.
        self._heard = False
        #: The last request was a marker, and a refusal came.
        self._refused = False

    def marker_for(self, request: bytes) -> bytes | None:
        """The read that must be answered before this request is sent, if any."""
        self._trial = None
        if not is_read(request) or (head := reply_head(request)) not in self._owed:
            return None
        if self._markers >= MOST_MARKERS:
            if self._heard:
                self._clear()
                return None
            self._markers, self._trial = 0, request
            return request
        self._markers += 1
        owed = list(self._owed)
        older = owed[: len(owed) - owed[::-1].index(head)]
        sizes = count(1, 8 if request[0] in _BIT_READS else 1)
        markers = (request[:3] + size.to_bytes(2) for size in sizes)
        return next(marker for marker in markers if reply_head(marker) not in older)

    def is_late(self, request: bytes, reply: bytes) -> bool:
        """Whether the reply is an owed one, and cannot be that of the request."""
        return not reply.startswith(reply_head(request)) and reply.startswith(tuple(self._owed))

    def settle(self, request: bytes, reply: bytes, *, marker: bool) -> bool:
        """Take note of a reply. Returns whether it can be relied on to be the request's."""
        head = reply_head(request)
        refusal = reply[0] == request[0] | EXCEPTION_FLAG
        if refusal and not marker and any(owed[0] == request[0] for owed in self._owed):
            return False
        if not (refusal or reply.startswith(head)):
            return False
        if marker and request == self._trial:
            self.miss(request)  # This may have been the older reply, with its own still to come.
            self._heard, self._markers = True, MOST_MARKERS - 1
            return True
        if marker and refusal:
            # One refusal may be an older request's. Two in a row show a unit that keeps up.
            if self._refused:
                self._clear()
            else:
                self._strike(request[:1])
                self._owed.append(head)
                self._markers, self._refused = min(self._markers, MOST_MARKERS - 1), True
            return True
        if head in self._owed:  # Then this may be the older reply, with the later ones to come.
            self._strike(head)
            self._owed.append(head)
            self._markers, self._heard, self._refused = 0, False, False
        else:
            self._clear()
        return True

    def miss(self, request: bytes) -> None:
        """The request was sent, and its reply may yet come."""
        self._owed.append(reply_head(request))
        self._refused = False

    def not_taken(self, *, marker: bool) -> None:
        """The request met the close of its connection, so it has tried the unit in no way."""
        if marker:
            self._markers = MOST_MARKERS if self._trial else self._markers - 1

    def _strike(self, start: bytes) -> None:
        """Forget the oldest reply that begins so, and all before it."""
        while self._owed and not self._owed.popleft().startswith(start):
            pass

    def _clear(self) -> None:
        self._owed.clear()
        self._markers, self._heard, self._refused = 0, False, False
