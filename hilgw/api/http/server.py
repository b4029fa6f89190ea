"""Serves the API from the running event loop."""

import asyncio
import contextlib
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Iterator
from functools import partial

import uvicorn
from fastapi import FastAPI

from hilgw.api.http.acceptor import Acceptor, in_turn
from hilgw.api.http.connection import MAX_HEAD, Connection
from hilgw.clock import cancel
from hilgw.site.api import ApiTable

#: Seconds that requests in progress are given to finish.
_GRACE = 2


class _Server(uvicorn.Server):
    #: It serves for as long as this task runs.
    accepting: asyncio.Task[None]

    async def main_loop(self) -> None:
        """uvicorn's own wakes ten times a second, which is much of what an idle gateway costs."""
        while not (self.accepting.done() or await self.on_tick(0)):
            await asyncio.wait([self.accepting], timeout=1)

    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leave signals to the owner, who must hand control back before anything else stops."""
        yield


@contextlib.asynccontextmanager
async def serving(
    app: FastAPI,
    listener: socket.socket,
    *,
    tls: Callable[[], ssl.SSLContext] | None = None,
    connections: int = ApiTable().connections,
    pressed: Callable[[], bool] = lambda: False,
) -> AsyncIterator[asyncio.Task[None]]:
    """Serve until the block ends. The task ends before that only if the server has failed.

    `tls` gives the context for each new connection. Clients wait a little while `pressed`.
    """
    config = uvicorn.Config(
        in_turn(app, pressed),
        interface="asgi3",
        http="h11",
        h11_max_incomplete_event_size=MAX_HEAD,
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=_GRACE,
    )
    config.load()
    server = _Server(config)
    acceptor = Acceptor(partial(Connection, server), tls, connections, pressed)
    accepting = asyncio.create_task(acceptor.accept(listener), name="the API's listener")
    server.accepting = accepting
    task = asyncio.create_task(server.serve(sockets=[]), name="the API")
    try:
        yield task
    finally:
        try:
            await cancel(accepting)
        finally:
            listener.close()
            await task
            await acceptor.close()
