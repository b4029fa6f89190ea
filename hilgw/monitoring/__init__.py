"""What the gateway tells other systems: the call-out, MQTT, Prometheus and systemd."""

import contextlib
from collections.abc import AsyncIterator

from hilgw.monitoring.callout.calling import calling
from hilgw.monitoring.systemd import notifying
from hilgw.runtime.gateway import Gateway


@contextlib.asynccontextmanager
async def reporting(gateway: Gateway, *, emulated: bool) -> AsyncIterator[None]:
    """Entered before the gateway starts, and left after it has stopped. Raises InputError."""
    async with contextlib.AsyncExitStack() as stack:
        if table := gateway.site.mqtt:
            from hilgw.monitoring.credentials import require_client

            require_client(gateway.site)
            from hilgw.monitoring.mqtt import publishing

            await stack.enter_async_context(publishing(gateway, table, emulated=emulated))
        await stack.enter_async_context(calling(gateway, emulated=emulated))
        await stack.enter_async_context(notifying(gateway))
        yield
