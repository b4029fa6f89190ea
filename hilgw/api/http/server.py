"""Serves the API from the running event loop."""

import asyncio
import contextlib
import socket
import ssl
from collections.abc import AsyncIterator, Callable
from functools import partial

import uvicorn
from fastapi import FastAPI

from hilgw.api.http.acceptor import Acceptor, in_turn
from hilgw.api.http.connection import MAX_HEAD, Connection
from hilgw.api.http.uvicorn_private import Server
from hilgw.clock import cancel
from hilgw.site.api import ApiTable

#: Seconds that requests in progress are given to finish.
_GRACE = 2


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
    server = Server(config)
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
