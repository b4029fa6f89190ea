"""Accepts the API's connections, keeps their number down, and makes their requests take turns."""

import asyncio
import contextlib
import logging
import socket
import ssl
from collections import Counter
from collections.abc import Callable
from functools import partial

from starlette.types import ASGIApp, Receive, Scope, Send

from hilgw.api.http.connection import CONNECTION, Connection
from hilgw.api.http.pacing import Queue, Turnstile
from hilgw.clock import cancel

_log = logging.getLogger(__name__)

#: Connections that may wait to be accepted.
_BACKLOG = 512
#: Seconds before accepting again, when the process has run out of files.
_RETRY = 1.0


def in_turn(app: ASGIApp, pressed: Callable[[], bool]) -> ASGIApp:
    """Wrap the app so that each request waits for its turn."""
    turnstile = Turnstile(pressed)

    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        connection: Connection = scope["state"].pop(CONNECTION)
        connection.begin_request()
        try:
            await turnstile.enter(_queue_for(scope))
            if not connection.lost:
                await app(scope, receive, partial(connection.answer, send, turnstile))
        finally:
            connection.end_request()

    return serve


def _queue_for(scope: Scope) -> Queue:
    if scope["method"] != "GET":
        return Queue.CHANGES
    return Queue.FILES if scope["path"].startswith("/page/") else Queue.READS


class Acceptor:
    """Accepts the API's connections one at a time, and keeps their number within the limit.

    `serving` runs it in place of asyncio's own server, which would shake hands with any number of
    clients in one turn of the event loop and so hold up the scans.
    """

    def __init__(
        self,
        new_connection: Callable[[str], Connection],
        tls: Callable[[], ssl.SSLContext] | None,
        most: int,
        pressed: Callable[[], bool],
    ) -> None:
        self._new_connection = new_connection
        self._tls = tls
        self._most = most
        self._turnstile = Turnstile(pressed)
        self._open: dict[Connection, asyncio.Task[None]] = {}

    async def accept(self, listener: socket.socket) -> None:
        """Accept connections until it is cancelled, which leaves them open."""
        loop = asyncio.get_running_loop()
        listener.setblocking(False)
        listener.listen(_BACKLOG)
        while True:
            await self._turnstile.enter()
            try:
                client, (address, *_) = await loop.sock_accept(listener)
            except ConnectionError:
                continue
            except OSError as error:
                _log.warning("the API cannot accept a connection: %s", error)
                await asyncio.sleep(_RETRY)
                continue
            if len(self._open) >= self._most:
                self._make_room()
            connection = self._new_connection(address)
            self._open[connection] = asyncio.create_task(
                self._hold(connection, client), name="a connection to the API"
            )

    async def close(self) -> None:
        for connection in self._open:
            connection.end()
        await asyncio.gather(*self._open.values())

    def _make_room(self) -> None:
        """End the longest idle connection of the address that has the most.

        To refuse the newcomer instead would let whoever holds every connection keep an operator
        out.
        """
        live = [connection for connection in self._open if not connection.ended.is_set()]
        if len(live) >= self._most:
            held = Counter(connection.address for connection in live)
            min(live, key=lambda each: (-held[each.address], each.last_used)).end()

    async def _hold(self, connection: Connection, client: socket.socket) -> None:
        opening = asyncio.create_task(self._shake_hands(connection, client))
        try:
            await connection.ended.wait()
        finally:
            await cancel(opening)
            if connection.transport and not connection.lost:
                connection.transport.abort()
                with contextlib.suppress(OSError):  # closed twice, a TLS transport ignores that
                    client.shutdown(socket.SHUT_RDWR)
            await asyncio.sleep(0)  # in which a transport closes the socket
            if not connection.transport:
                client.close()
            del self._open[connection]

    async def _shake_hands(self, connection: Connection, client: socket.socket) -> None:
        try:
            # asyncio does this only for a socket that names its protocol, which ours does not.
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._tls:  # The costly step follows the client's hello, so that must take turns.
                await _readable(client)
                await self._turnstile.enter()
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: connection, client, ssl=self._tls() if self._tls else None
            )
        except OSError:
            connection.end()


async def _readable(client: socket.socket) -> None:
    loop, readable = asyncio.get_running_loop(), asyncio.Event()
    with contextlib.suppress(NotImplementedError):  # Windows
        loop.add_reader(client, readable.set)
        try:
            await readable.wait()
        finally:
            loop.remove_reader(client)
