"""How often each client may ask."""

import math
from collections import OrderedDict
from collections.abc import Hashable
from time import monotonic

from fastapi import HTTPException

#: Clients that are remembered. One that is forgotten starts with its full allowance.
MOST_CLIENTS = 4096


class RateLimit:
    """A token bucket for each client, kept as the time at which it will be full again.

    `Access` has one each for reads, for changes and for unknown tokens.
    """

    def __init__(self, per_second: float, burst: int) -> None:
        self._cost = 1 / per_second
        self._credit = (burst - 1) / per_second + 1e-6
        self._full_at: OrderedDict[Hashable, float] = OrderedDict()

    def spend(self, client: Hashable) -> float:
        """Zero if it may go ahead, and otherwise the seconds until it may. A refusal is free."""
        now = monotonic()
        full_at = max(now, self._full_at.pop(client, now))
        wait = max(0.0, full_at - now - self._credit)
        self._full_at[client] = full_at if wait else full_at + self._cost
        if len(self._full_at) > MOST_CLIENTS:
            self._full_at.popitem(last=False)
        return wait


def too_many(what: str, wait: float) -> HTTPException:
    seconds = math.ceil(wait)
    cause = f"too many {what}; try again in {seconds} s"
    return HTTPException(429, cause, {"Retry-After": str(seconds)})
