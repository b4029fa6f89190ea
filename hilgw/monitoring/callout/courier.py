"""Hands messages to Apprise, in a child process that runs only while there is work.

Apprise takes the interpreter for a second as it loads, a thread that hangs cannot be ended, and its
log may hold secrets. A child process keeps all three away from the scans.
"""

import asyncio
import contextlib
import importlib.util
import itertools
import json
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple, Self

from hilgw.monitoring.callout.urls import Url
from hilgw.monitoring.callout.wording import Message, Room
from hilgw.problems import InputError
from hilgw.settings import format_duration
from hilgw.site.model import Site

_WORKER = Path(__file__).with_name("worker.py")
#: Seconds that the child may take to load Apprise, and that it is kept with nothing to do.
_LOADING, _IDLE = 120.0, 90.0
_INSTALL = 'install it with: pip install "hilgw[notify]"'


class DeliveryError(Exception):
    """Its text holds no secret."""


class Service(NamedTuple):
    """What Apprise makes of a URL."""

    name: str
    #: Of a message. Zero is no limit.
    length: int
    in_bytes: bool
    one_line: bool
    #: The addresses or numbers that it sends to.
    targets: int
    #: Whether it sends a password without TLS.
    in_clear: bool

    def room(self, most: int) -> Room:
        return Room(min(most, self.length or most), self.in_bytes, self.one_line)


def require_apprise(site: Site) -> None:
    """Raises InputError if the site has recipients, and this machine cannot call them."""
    if site.notify and importlib.util.find_spec("apprise") is None:
        raise InputError(site.source.problem(("notify",), f"needs the apprise package; {_INSTALL}"))


class Courier:
    """All requests share one child, in which none waits for another.

    A child in which a request has hung gets no more, and is killed once its others are answered.
    """

    def __init__(self) -> None:
        self._child: _Child | None = None
        self._running: dict[asyncio.Task[None], _Child] = {}

    async def examine(self, url: Url) -> Service:
        """Nothing is sent. Raises DeliveryError."""
        return Service(**await self._ask(url, {}, _LOADING))

    async def send(self, url: Url, message: Message, timeout: float) -> None:
        """Raises DeliveryError."""
        await self._ask(url, {**message._asdict(), "timeout": timeout}, timeout)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        for task, child in self._running.items():
            if not child.is_ending:
                task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)

    async def _ask(self, url: Url, request: dict[str, Any], timeout: float) -> dict[str, Any]:
        if url.fault:
            raise DeliveryError(url.fault)
        if self._child is None or self._child.retired or self._child.is_ending:
            self._child = _Child()
            task = asyncio.create_task(self._child.run(), name="run Apprise")
            self._running[task] = self._child
            task.add_done_callback(self._running.pop)
        answer = await self._child.ask({"url": url.text, **request}, timeout)
        if "fault" in answer:
            raise DeliveryError(answer["fault"])
        return answer


class _Child:
    def __init__(self) -> None:
        self.retired = self._ended = False
        self._ids = itertools.count(1)
        self._waiting: dict[int, asyncio.Future[dict[str, Any]]] = {}
        self._requests: asyncio.StreamWriter | None = None
        self._loaded = asyncio.Event()
        #: When it is killed, unless more work comes.
        self._life = asyncio.timeout(_LOADING)

    @property
    def is_ending(self) -> bool:
        return self._ended or self._life.expired()

    async def ask(self, request: dict[str, Any], timeout: float) -> dict[str, Any]:
        id_ = next(self._ids)
        answer = self._waiting[id_] = asyncio.Future[dict[str, Any]]()
        try:
            await self._loaded.wait()
            if self._requests:
                self._plan_end()
                self._requests.write(json.dumps({"id": id_, **request}).encode() + b"\n")
            async with asyncio.timeout(timeout):
                return await answer
        except TimeoutError:
            return {"fault": f"the service did not answer within {format_duration(timeout)}"}
        finally:
            self.retired |= answer.cancelled()
            del self._waiting[id_]
            self._plan_end()

    async def run(self) -> None:
        process, cause = None, f"Apprise could not be loaded; {_INSTALL}"
        try:
            async with self._life:
                process = await asyncio.create_subprocess_exec(
                    *(sys.executable, "-P", _WORKER),
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,  # Ctrl-C is for the gateway, which ends its children.
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                )
                assert process.stdout
                async for line in process.stdout:
                    answer = json.loads(line)
                    if not (id_ := answer.pop("id")):
                        self._requests, cause = process.stdin, "Apprise's process ended"
                        self._loaded.set()
                        self._plan_end()
                    elif (waiting := self._waiting.get(id_)) and not waiting.done():
                        waiting.set_result(answer)
        except TimeoutError:
            cause = cause if self._requests else "Apprise took too long to load"
        except OSError as error:
            cause = f"Apprise's process cannot be started: {error.strerror}"
        except ValueError:
            cause = "Apprise's process gave an answer that cannot be read"
        finally:
            self._ended, self._requests = True, None
            self._loaded.set()
            for waiting in self._waiting.values():
                if not waiting.done():
                    waiting.set_result({"fault": cause})
            if process:
                with contextlib.suppress(ProcessLookupError):
                    process.kill()
                await process.communicate(b"")

    def _plan_end(self) -> None:
        if self._requests and not self.is_ending:
            end = asyncio.get_running_loop().time() + (0 if self.retired else _IDLE)
            self._life.reschedule(None if self._waiting else end)
