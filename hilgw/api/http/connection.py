"""One client's connection, and the limits on what it may send and how long it may take."""

import asyncio
import time

import uvicorn
from starlette.types import Message, Send
from typing_extensions import override

from hilgw.api.http.pacing import Queue, Turnstile
from hilgw.api.http.request_limits import MAX_HEADERS, MAX_URL
from hilgw.api.http.requests import MAX_BODY
from hilgw.api.http.uvicorn_private import HttpProtocol

#: Where a request's scope has its connection, under "state".
CONNECTION = "hilgw.connection"
#: Seconds for a handshake and a request's headers, or for taking one piece of an answer.
PATIENCE = 20.0
#: Bytes. Up to here a request's head is parsed, so that its refusal can say what is too long.
MAX_HEAD = MAX_URL + MAX_HEADERS + 8192

#: Of one request, the most that is parsed. Each header or chunk takes the event loop 10 us.
_MOST_BYTES = MAX_HEAD + 2 * MAX_BODY
_MOST_LINES = 1000
_PIECE = 65_536


class Connection(HttpProtocol):
    """Sets `ended` when the connection is lost, or should be dropped."""

    def __init__(self, server: uvicorn.Server, address: str) -> None:
        super().__init__(server, {CONNECTION: self})
        self.address = address
        self.ended = asyncio.Event()
        self.lost = False
        #: When it was opened, or last began a request.
        self.last_used = time.monotonic()
        self._patience: asyncio.TimerHandle | None = None
        self._requests = 0
        self._bytes_left, self._lines_left = _MOST_BYTES, _MOST_LINES
        self._cut_off = False
        self._expect_client()

    def end(self) -> None:
        self._stop_waiting()
        self.ended.set()

    @override
    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self.lost = True
        self.end()

    @override
    def data_received(self, data: bytes) -> None:
        if self._cut_off:
            return
        taken = data[: self._bytes_left]
        if taken.count(b"\n") > self._lines_left:
            taken = b"\n".join(taken.split(b"\n", self._lines_left + 1)[:-1])
        self._bytes_left -= len(taken)
        self._lines_left -= taken.count(b"\n")
        self._cut_off = len(taken) < len(data)
        if taken:  # to the parser, nothing means that the client has hung up
            super().data_received(taken)
        if self._cut_off and not self.is_answering:
            self.end()

    @override
    def shutdown(self) -> None:
        """TLS would wait for an idle client to say goodbye, and hold up the gateway's stop."""
        if self._requests and not self.is_stalled:  # nor is a stalled client waited for
            super().shutdown()
        else:
            self.end()

    def begin_request(self) -> None:
        self._requests += 1
        self.last_used = time.monotonic()
        self._stop_waiting()

    def end_request(self) -> None:
        self._requests -= 1
        self._bytes_left, self._lines_left = _MOST_BYTES, _MOST_LINES
        if not self._requests:
            self._expect_client()

    async def answer(self, send: Send, turnstile: Turnstile, message: Message) -> None:
        """Send in pieces, so that a slow client is told from one that has stopped reading."""
        if self._cut_off and message["type"] == "http.response.start":
            message = {**message, "headers": [*message["headers"], (b"connection", b"close")]}
        body = message.get("body", b"")
        if len(body) > _PIECE:
            for start in range(0, len(body), _PIECE):
                piece = body[start : start + _PIECE]
                await self.answer(send, turnstile, {**message, "body": piece, "more_body": True})
            message = {**message, "body": b""}
        elif len(body) == _PIECE:
            await turnstile.enter(Queue.PIECES)
        if self.is_stalled:
            self._expect_client()
            await self.drain()
            self._stop_waiting()
        await send(message)

    def _expect_client(self) -> None:
        self._stop_waiting()
        if not self.ended.is_set():
            self._patience = asyncio.get_running_loop().call_later(PATIENCE, self.end)

    def _stop_waiting(self) -> None:
        if self._patience:
            self._patience.cancel()
            self._patience = None
