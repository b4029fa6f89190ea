"""A gateway with its API, databases and emulator: started in order, and stopped in order."""

import asyncio
import contextlib
import gc
import socket
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hilgw.clock import cancel
from hilgw.collector import collections_paused
from hilgw.problems import Problem, RunError
from hilgw.service.emulator_process import emulating
from hilgw.service.listener import bind
from hilgw.store.database import Database, database_path
from hilgw.store.lock import owning

if TYPE_CHECKING:
    from hilgw.runtime.gateway import Gateway


@dataclass(frozen=True, slots=True)
class Service:
    """A gateway that has been started with all that surrounds it.

    `running` makes it for `hilgw run` and `hilgw demo`, which then `wait` on it until they are
    stopped. Leaving `running` hands control back to the PLCs first, and then closes the servers,
    the history, the emulator and the databases.
    """

    gateway: "Gateway"
    url: str
    emulated: bool
    _server: asyncio.Task[None]
    _tasks: list[asyncio.Task[None]]

    def add(self, work: Coroutine[Any, Any, None], name: str) -> None:
        """Run something for as long as the gateway does. If it fails, the gateway stops."""
        self._tasks.append(asyncio.create_task(work, name=name))

    async def wait(self) -> None:
        """Never returns: it is cancelled, or raises what has failed."""
        pending = {self._server, *self._tasks}
        while self._server in pending:
            done, pending = await asyncio.wait(pending, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
        raise RunError("the API has stopped, and the gateway with it")


@contextlib.asynccontextmanager
async def running(
    path: Path,
    state: Path,
    *,
    emulate: bool,
    warn: Callable[[Iterable[Problem | str]], None],
    listener: socket.socket | None = None,
    more_tokens: Sequence[Database] = (),
    user: str | None = None,
) -> AsyncIterator[Service]:
    """With no `listener`, the API listens where the site file says. `user` is who starts it."""
    async with contextlib.AsyncExitStack() as stack:
        opened = partial(Database, lock=stack.enter_context(owning(state)))
        databases = stack.enter_context(contextlib.ExitStack())
        starting = stack.enter_context(contextlib.ExitStack())
        starting.enter_context(collections_paused())
        emulator = await stack.enter_async_context(emulating(path, state)) if emulate else None

        # These take a second, in which the emulator starts too.
        from hilgw.monitoring import reporting
        from hilgw.runtime import emulation
        from hilgw.runtime.gateway import Gateway
        from hilgw.runtime.plc.connection import network_link
        from hilgw.runtime.recording.recorder import recording
        from hilgw.service.expiry import watch_certificates
        from hilgw.service.reloading import Reloader
        from hilgw.service.servers import serving_clients
        from hilgw.service.target import find_target
        from hilgw.site.loader import load_site
        from hilgw.store.history import history_path

        site = load_site(path)
        warn(site.warnings)
        listener = listener or stack.enter_context(bind(*site.listen))
        database = live = databases.enter_context(opened(database_path(state, emulated=False)))
        for plc in site.plcs.values():
            network_link(plc, contextlib.nullcontext)  # loads its stack, and connects to nothing
        gc.collect()  # now, while an emulator is still starting

        target = await find_target(site, state, emulator)
        announcement, emulated = target.announcement, target.emulated
        if emulated:
            database = databases.enter_context(opened(database_path(state, emulated=True)))
        gateway = Gateway(target.site, database)
        emulation.adopt(gateway, target.report)
        reloader = Reloader(gateway, site, target, user)

        history = await stack.enter_async_context(
            recording(gateway, history_path(state, emulated=emulated))
        )
        tokens = [*more_tokens, live]
        servers = await stack.enter_async_context(
            serving_clients(gateway, listener, tokens, history, announcement, reloader, warn)
        )
        await stack.enter_async_context(reporting(gateway, emulated=emulated))

        tasks: list[asyncio.Task[None]] = []
        stack.push_async_callback(lambda: cancel(*tasks))
        service = Service(gateway, servers.url, emulated, servers.server, tasks)
        service.add(emulation.follow(gateway, state, announcement), "follow plant time")
        service.add(watch_certificates(gateway), "watch certificates")
        if servers.certificate:
            service.add(servers.certificate.watch(gateway), "watch the API's certificate")
        if emulator:
            service.add(emulator.watch(), "watch the emulator")

        # What start-up has built lasts for good. Frozen, no collection pauses a scan to walk it.
        gc.freeze()
        starting.close()
        gateway.start()
        try:
            async with reloader.serving():
                yield service
        finally:
            await gateway.stop()
