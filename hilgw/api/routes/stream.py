"""The live stream behind the page: whole pictures, as server-sent events.

Nothing is queued for a client. It is sent the newest picture when it has taken the one before, so
a slow one misses pictures and a stalled one holds a single picture until its connection is dropped.
"""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from starlette.types import Receive, Scope, Send
from typing_extensions import override

from hilgw.api.http.access import Access, Bearer
from hilgw.api.http.replies import encode, refusals
from hilgw.api.routes.calcs import Calcs
from hilgw.api.routes.derived import Derived
from hilgw.api.routes.scheme import live_calcs
from hilgw.clock import cancel
from hilgw.runtime.alarms.alarm import view_alarm
from hilgw.runtime.gateway import Gateway
from hilgw.runtime.loop.view import view_live
from hilgw.store.database import StoreError

_MOST_STREAMS = 64
#: In seconds: between pictures, and between looks at the token.
_PERIOD, _RECHECK = 0.5, 2.0
#: So many loops are rendered at one go, and then the scans have the event loop for so many seconds.
_CHUNK, _PAUSE = 8, 0.002
_EVENTS = "text/event-stream"


class _Pictures:
    """Each is encoded once, for all clients, and only if one asks."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._live_calcs = Derived(gateway, lambda site, _: live_calcs(site))
        self._rendering = asyncio.Lock()
        self._event = b""
        self._expiry = -math.inf

    async def latest(self) -> bytes:
        async with self._rendering:
            if time.monotonic() >= self._expiry:
                self._event = await self._render()
                self._expiry = time.monotonic() + _PERIOD
            return self._event

    async def outdated(self, event: bytes) -> None:
        if event is self._event:
            await asyncio.sleep(self._expiry - time.monotonic() + _PAUSE)

    async def _render(self) -> bytes:
        """A reload that comes between two of its chunks makes it start again."""
        gateway, loops, names = self._gateway, {}, await self._live_calcs.get()
        run, scanners, views = gateway.run, gateway.scanners, Calcs(gateway)
        for count, (name, loop) in enumerate(gateway.loops.items(), 1):
            scanner = scanners[loop.spec.plc]
            view = loops[name] = view_live(loop, gateway.clock.now(), connected=scanner.connected)
            view["reason"] = scanner.explained(loop, view["reason"])
            if count % _CHUNK == 0:
                await asyncio.sleep(_PAUSE)
        calcs = {}
        for count, name in enumerate(names, 1):
            calcs[name] = views.live(name, gateway.clock.now())
            if count % (3 * _CHUNK) == 0:
                await asyncio.sleep(_PAUSE)
        if run != gateway.run:
            return await self._render()
        picture = {
            "run": run,
            "time": gateway.clock.utc(),
            "loops": loops,
            "calcs": calcs,
            "plcs": {name: scanner.view() for name, scanner in gateway.scanners.items()},
            "alarms": [view_alarm(alarm) for alarm in gateway.journal.summary()],
        }
        return b"data: %b\n\n" % encode(picture)


class _Stream(Response):
    """One client's. It ends when the client leaves, is no longer `allowed`, or the scans end."""

    def __init__(
        self,
        gateway: Gateway,
        pictures: _Pictures,
        streams: set["_Stream"],
        allowed: Callable[[], Awaitable[bool]],
    ) -> None:
        super().__init__()
        self._gateway = gateway
        self._pictures = pictures
        self._streams = streams
        self._allowed = allowed

    @override
    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if len(self._streams) >= _MOST_STREAMS:
            cause = f"the gateway serves {_MOST_STREAMS} live pages already; close one"
            raise HTTPException(503, cause, {"Retry-After": "5"})
        self._streams.add(self)
        tasks = [asyncio.create_task(work) for work in (self._pump(send), _hang_up(receive))]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._streams.discard(self)
            await cancel(*tasks)

    async def _pump(self, send: Send) -> None:
        async def write(body: bytes) -> None:
            await send({"type": "http.response.body", "body": body, "more_body": bool(body)})

        headers = [
            (b"content-type", _EVENTS.encode()),
            (b"cache-control", b"no-store"),
            (b"x-accel-buffering", b"no"),  # or nginx would hold pictures back
        ]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        checked = time.monotonic()
        while self._gateway.alive:
            event = await self._pictures.latest()
            await write(event)
            await self._pictures.outdated(event)
            if time.monotonic() - checked >= _RECHECK:
                if not await self._allowed():
                    break
                checked = time.monotonic()
        await write(b"")


async def _hang_up(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


def routes(gateway: Gateway, access: Access) -> APIRouter:
    router = APIRouter(prefix="/api/v1", dependencies=[Depends(access.reader)])
    pictures = _Pictures(gateway)
    streams: set[_Stream] = set()

    @router.get(
        "/stream",
        response_class=Response,
        responses={200: {"content": {_EVENTS: {"schema": {"type": "string"}}}}, **refusals()},
    )
    async def stream(request: Request, bearer: Bearer) -> Response:
        """Server-sent events, two a second: each has `run`, `time` and all that is live."""

        async def allowed() -> bool:
            try:
                await access.reader(request, bearer)
            except HTTPException as refusal:
                return refusal.status_code not in (401, 403)
            except StoreError:
                return True  # a failing disk must not blind an operator who is signed in
            return True

        if not gateway.alive:
            raise HTTPException(503, "the gateway is not scanning")
        return _Stream(gateway, pictures, streams, allowed)

    return router
