"""Keeps a broker up to date with the latest picture, from a thread and event loop of its own.

Name lookups, TLS and a broker that stalls so cost the scans nothing. There is no queue: a newer
picture replaces one that is unsent, and one message at a time is under way.
"""

import asyncio
import contextlib
import hashlib
import logging
import math
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import aiomqtt
from typing_extensions import override

from hilgw.clock import fulfil
from hilgw.monitoring import credentials
from hilgw.monitoring.aiomqtt_private import hang_up
from hilgw.monitoring.topics import STATUS, Picture, offline
from hilgw.site.mqtt import MqttTable

T = TypeVar("T")

log = logging.getLogger(__name__)

#: Seconds between attempts to connect. The last is kept up.
_RETRY = (0.25, 1.0, 2.0, 5.0)
#: A connection that has lasted this many seconds starts those again.
_STEADY = 60.0
#: The most seconds that stopping waits for the broker. After that, the will speaks.
_PARTING = 2.0
#: The client would log every failed attempt. The alarm says it once.
_QUIET = logging.Logger("mqtt", logging.CRITICAL)


class _Inline(ThreadPoolExecutor):
    """Connects in the mirror's own thread. A pool's thread would hold up the process's exit."""

    @override
    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        return fulfil(Future(), partial(fn, *args, **kwargs))


class Mirror:
    def __init__(self, table: MqttTable, folder: Path, root: str) -> None:
        #: Why the broker is not up to date, or nothing. None until the first attempt has ended.
        self.fault: str | None = None
        self._table, self._folder, self._root = table, folder, root
        self._latest: Picture | None = None
        #: The topics that the broker may be retaining.
        self._standing: set[str] = set()
        self._news, self._closing = asyncio.Event(), asyncio.Event()
        self._ended: Future[None] = Future()
        self._ended.set_running_or_notify_cancel()
        self._loop = asyncio.SelectorEventLoop()  # the client cannot use Windows' default kind
        self._loop.set_default_executor(_Inline())
        self._loop.set_exception_handler(lambda _, context: log.debug("%s", context))
        threading.Thread(target=self._work, name="mqtt", daemon=True).start()

    def show(self, picture: Picture) -> None:
        self._latest = picture
        self._loop.call_soon_threadsafe(self._news.set)

    async def close(self) -> None:
        """Withdraw what is retained, and say that the gateway has stopped."""
        self._loop.call_soon_threadsafe(self._close)
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(asyncio.wrap_future(self._ended), _PARTING)

    def _close(self) -> None:
        self._closing.set()
        self._news.set()

    def _work(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._keep_connected())
        self._ended.set_result(None)

    async def _keep_connected(self) -> None:
        failures = 0
        while not self._closing.is_set():
            began = self._loop.time()
            try:
                await self._session()
            except Exception as error:
                self.fault = _cause(error)
            failures = 0 if self._loop.time() - began > _STEADY else failures
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._closing.wait(), _RETRY[failures])
            failures = min(failures + 1, len(_RETRY) - 1)

    async def _session(self) -> None:
        client = self._client()
        try:
            # Not `async with`: after a failure that would say goodbye, and so cancel the will.
            await client.__aenter__()
            async with asyncio.TaskGroup() as group:
                # Nothing is subscribed to, so this ends only with the connection.
                watch = group.create_task(client.messages.__anext__())
                await self._publish(client)
                watch.cancel()
            await client.__aexit__(None, None, None)
        finally:
            await asyncio.sleep(0)
            hang_up(client)

    def _client(self) -> aiomqtt.Client:
        """The files are read anew each time, so that a renewed one needs no restart."""
        table, broker = self._table, self._table.broker
        return aiomqtt.Client(
            broker.host,
            broker.port,
            username=table.user or None,
            password=credentials.password(table, self._folder),
            tls_context=credentials.tls_context(table, self._folder),
            # The same each time, so that an old session ends, with its will, before a new begins.
            identifier="hilgw" + hashlib.sha256(self._root.encode()).hexdigest()[:18],
            will=aiomqtt.Will(f"{self._root}/{STATUS}", offline("lost"), qos=1, retain=True),
            timeout=table.timeout,
            keepalive=max(5, math.ceil(2 * table.timeout)),
            logger=_QUIET,
        )

    async def _publish(self, client: aiomqtt.Client) -> None:
        async def send(topic: str, payload: str, *, retain: bool) -> None:
            await client.publish(f"{self._root}/{topic}", payload, qos=1, retain=retain)

        sent = Picture({}, {})
        while not self._closing.is_set():
            self._news.clear()
            if (picture := self._latest) and picture is not sent:
                for topic in self._standing - picture.retained.keys():  # A reload has removed it.
                    await send(topic, "", retain=True)
                self._standing = set(picture.retained)
                for topic, payload in picture.retained.items():
                    if sent.retained.get(topic) != payload:
                        await send(topic, payload, retain=True)
                for topic, payload in picture.passing.items():
                    await send(topic, payload, retain=False)
                sent, self.fault = picture, ""
            await self._news.wait()
        await send(STATUS, offline("stopped"), retain=True)
        for topic in {*self._standing, *(self._latest.retained if self._latest else ())}:
            if topic != STATUS:
                await send(topic, "", retain=True)


def _cause(error: Exception) -> str:
    if isinstance(error, ExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, aiomqtt.exceptions.MqttConnectError):
        return f"the broker refused the connection: {error}"
    known = {
        "Operation timed out": "the broker does not answer",
        "Disconnected during message iteration": "the connection was lost",
    }
    return known.get(str(error), str(error) or repr(error))
