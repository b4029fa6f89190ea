"""What a route works out from the site once, and again after each reload."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Generic, TypeVar

from hilgw.background import in_background
from hilgw.runtime.gateway import Gateway
from hilgw.site.model import Site

T = TypeVar("T")


class Derived(Generic[T]):
    def __init__(self, gateway: Gateway, derive: Callable[[Site, str], T]) -> None:
        """`derive` takes the site and the gateway's `run`. After a reload it runs in a thread."""
        self._gateway, self._derive = gateway, derive
        self._run, self._value = gateway.run, derive(gateway.site, gateway.run)
        self._turn = asyncio.Lock()

    async def get(self) -> T:
        """It is of the site that is in force until the caller next waits."""
        gateway = self._gateway
        while self._run != gateway.run:
            async with self._turn:
                if self._run != (run := gateway.run):
                    self._value = await in_background(partial(self._derive, gateway.site, run))
                    self._run = run
        return self._value
