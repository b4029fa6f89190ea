"""When the site is published over MQTT, under what name, and the alarm for when it is not."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import AsyncIterator

from hilgw.clock import cancel
from hilgw.links.endpoint import is_loopback
from hilgw.monitoring import topics
from hilgw.monitoring.mirror import Mirror
from hilgw.runtime.alarms.journal import Priority
from hilgw.runtime.gateway import Gateway
from hilgw.site.mqtt import MqttTable

log = logging.getLogger(__name__)

#: The most seconds between looks for news.
_LOOK = 0.25


@contextlib.asynccontextmanager
async def publishing(gateway: Gateway, table: MqttTable, *, emulated: bool) -> AsyncIterator[None]:
    async def publish() -> None:
        if not emulated:
            await _publish(gateway, table, emulated=False)
        if is_loopback(table.broker.host):
            await _publish(gateway, table, emulated=True)
        else:
            log.warning("nothing goes to %s: under emulation a broker must be local", table.url)

    task = asyncio.create_task(publish(), name="publish over MQTT")
    try:
        yield
    finally:
        await cancel(task)


async def _publish(gateway: Gateway, table: MqttTable, *, emulated: bool) -> None:
    """A live run returns as soon as an emulator turns out to play one of its PLCs."""
    site = gateway.site
    mirror = Mirror(table, site.folder, topics.root(table.prefix, site.name, emulated=emulated))
    shown, due = None, -math.inf

    def may_publish() -> bool:
        scanners = gateway.scanners.values()
        return emulated or not any(scanner.plant_time.emulated for scanner in scanners)

    try:
        while may_publish():
            if (fault := mirror.fault) is not None:
                _alarm(gateway, fault and f"nothing is published to {table.url}: {fault}")
            now, outline = time.monotonic(), topics.outline(gateway)
            if now >= due:
                shown, due = None, now + table.interval
            if outline != shown:
                shown, picture = outline, await topics.picture(gateway, emulated=emulated)
                if may_publish():  # An emulator may have turned up meanwhile.
                    mirror.show(picture)
            await asyncio.sleep(min(_LOOK, due - now))
        _alarm(gateway, "")
    finally:
        await mirror.close()


def _alarm(gateway: Gateway, message: str) -> None:
    gateway.journal.alarm("mqtt", "broker", Priority.MEDIUM, message)
