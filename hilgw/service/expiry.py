"""Alarms for certificates that are about to expire."""

import asyncio

from hilgw.runtime.alarms.journal import Priority
from hilgw.runtime.gateway import Gateway

#: Seconds between looks at the folder.
_EVERY = 600.0


async def watch_certificates(gateway: Gateway) -> None:
    clock = gateway.clock
    while True:
        if (folder := gateway.site.certificates).is_dir():
            from hilgw.links.pki.pins import warnings

            found = await asyncio.to_thread(warnings, folder, clock.utc())
            gateway.journal.alarm("certificates", "expiry", Priority.MEDIUM, "\n".join(found))
        await clock.sleep_until(clock.now() + _EVERY)
