"""A session's browsing, in pages that fit the client's largest message (OPC 10000-4, 7.9)."""

import secrets
from collections import deque

from asyncua import ua
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.ua_binary import struct_to_binary

from hilgw.links.opcua.server.framing import UNLIMITED
from hilgw.links.opcua.statuses import status_code

MOST_POINTS = 100
_POINT_SIZE = 8
#: The bytes of a reply besides its results, and of a result besides its references.
_REPLY_SIZE, _RESULT_SIZE = 64, 12 + _POINT_SIZE

#: The references that are still to come, and the most of them in a page.
_Rest = tuple[deque[ua.ReferenceDescription], int]


class Pages:
    def __init__(self) -> None:
        #: By continuation point, the oldest first.
        self._rests: dict[bytes, _Rest] = {}

    def first(self, whole: list[ua.BrowseResult], most: int, room: int) -> list[ua.BrowseResult]:
        """`most` is the client's limit on references for each node, or 0."""
        return self._fill(
            [
                (deque(result.References), most or UNLIMITED)
                if result.StatusCode.is_good()
                else result.StatusCode.value
                for result in whole
            ],
            room,
        )

    def next(self, asked: ua.BrowseNextParameters, room: int) -> list[ua.BrowseResult]:
        unknown = StatusCodes.BadContinuationPointInvalid
        rests = [self._rests.pop(point, unknown) for point in asked.ContinuationPoints or ()]
        if asked.ReleaseContinuationPoints:
            return self._fill([r if isinstance(r, int) else StatusCodes.Good for r in rests], room)
        return self._fill(rests, room)

    def _fill(self, rests: list[_Rest | int], room: int) -> list[ua.BrowseResult]:
        """A status code stands for a result that has no references."""
        left = room - _REPLY_SIZE - _RESULT_SIZE * len(rests)
        results, points, is_empty = [], 0, True
        for rest in rests:
            if isinstance(rest, int):
                results.append(ua.BrowseResult(status_code(rest)))
                continue
            (references, most), result = rest, ua.BrowseResult()
            while references and len(result.References) < most:
                size = 0 if room == UNLIMITED else len(struct_to_binary(references[0]))
                if size > left and not is_empty:
                    break
                left, is_empty = left - size, False
                result.References.append(references.popleft())
            if references and (points := points + 1) > MOST_POINTS:
                result = ua.BrowseResult(status_code(StatusCodes.BadNoContinuationPoints))
            elif references:
                result.ContinuationPoint = self._keep(rest)
            results.append(result)
        return results

    def _keep(self, rest: _Rest) -> ua.ByteString:
        if len(self._rests) >= MOST_POINTS:
            del self._rests[next(iter(self._rests))]
        point = secrets.token_bytes(_POINT_SIZE)
        self._rests[point] = rest
        return ua.ByteString(point)
