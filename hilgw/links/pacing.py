"""The quiet that a slow device needs after it has been connected to, and after each reply."""

import math
from typing import Any

from hilgw.clock import Clock
from hilgw.links.endpoint import Device


class Pacer:
    """Keeps a device's `connect_wait` and `pause`. The waits are no part of any timeout."""

    def __init__(self, device: Device[Any], clock: Clock) -> None:
        self._device = device
        self._clock = clock
        self._quiet_until = -math.inf

    def connected(self) -> None:
        self._keep_quiet(self._device.connect_wait)

    def replied(self) -> None:
        self._keep_quiet(self._device.pause)

    async def wait(self) -> None:
        """Returns when the next request may leave."""
        while self._quiet_until - self._clock.now() > 1e-9:
            await self._clock.sleep_until(self._quiet_until)

    def _keep_quiet(self, seconds: float) -> None:
        if seconds:
            self._quiet_until = max(self._quiet_until, self._clock.now() + seconds)
