"""How much goes into one request."""

import bisect
import itertools
import sys
from collections.abc import Awaitable, Callable, Sequence
from typing import TypeVar

from hilgw.links.base import LinkDownError

T = TypeVar("T")

#: The names of a server's OperationLimits.
READS, WRITES = "MaxNodesPerRead", "MaxNodesPerWrite"
#: For a server that states no limit. Writes stay together, as the caller may rely on that.
_USUAL = 1000


class Batches:
    """What a server has stated, and what has been learnt of it, for as long as the link exists.

    Some servers hang up on a request that is too large, so the lesson must outlast the connection.
    """

    def __init__(self) -> None:
        #: The most bytes of items in a request.
        self.room = sys.maxsize
        #: The most items in a request, by the name of the limit.
        self.stated: dict[str, int] = {}
        self.learnt: dict[str, int] = {}

    def state(self, limit: str, held: object) -> None:
        """`held` is the value of the limit's node."""
        usual = sys.maxsize if limit == WRITES else _USUAL
        self.stated[limit] = held if isinstance(held, int) and held > 0 else usual

    def halve(self, limit: str, count: int) -> None:
        """So many items were too many."""
        self.learnt[limit] = max(1, count // 2)

    async def learning(
        self, attempt: Callable[[], Awaitable[T]], again: Callable[[], Awaitable[T]] | None = None
    ) -> T:
        """Try again for as long as the server hangs up on requests that can still be halved."""
        while True:
            before = dict(self.learnt)
            try:
                return await attempt()
            except LinkDownError:
                if self.learnt == before:
                    raise
            attempt = again or attempt

    def take(self, limit: str, items: Sequence[T], start: int, size: Callable[[T], int]) -> list[T]:
        """As many as fit one request, and at least one while there are any."""
        most = min(self.stated.get(limit, _USUAL), self.learnt.get(limit, sys.maxsize))
        batch = list(items[start : start + most])
        if sum(map(size, batch)) > self.room:
            fitting = bisect.bisect_right(list(itertools.accumulate(map(size, batch))), self.room)
            del batch[max(1, fitting) :]
        return batch
