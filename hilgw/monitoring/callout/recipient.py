"""One recipient at work: it follows the alarms and its file, and keeps each URL supplied."""

import asyncio
import logging
import math
from collections.abc import Coroutine, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from hilgw.background import off_loop
from hilgw.monitoring.callout.courier import Courier, DeliveryError, Service
from hilgw.monitoring.callout.outbox import Calls, Outbox, Saved
from hilgw.monitoring.callout.turns import in_turns, rest
from hilgw.monitoring.callout.urls import NO_URL, Url, exposure, read_urls
from hilgw.monitoring.callout.wording import compose
from hilgw.problems import InputError, Problem
from hilgw.runtime.alarms.alarm import Alarm
from hilgw.runtime.gateway import Gateway
from hilgw.site.alarms import Priority
from hilgw.site.model import Site
from hilgw.site.notify import DELIVERY, notify_source

log = logging.getLogger(__name__)

#: Seconds between readings of the file, and between examinations of a URL that fails them.
_READ_EVERY, _EXAMINE_EVERY = 1.0, 600.0


class _Route:
    """One URL of the file."""

    def __init__(self, url: Url, outbox: Outbox) -> None:
        self.url, self.outbox = url, outbox
        self.service: Service | None = None
        #: Why Apprise cannot use it, and when it was last asked.
        self.fault, self.examined = "", -math.inf
        self.task: asyncio.Task[None] | None = None


class Recipient:
    def __init__(
        self, name: str, site: Site, gateway: Gateway, courier: Courier, saved: Saved | None
    ) -> None:
        self.name, self.site = name, site
        self.calls = Calls(name, saved)
        self._gateway, self._courier = gateway, courier
        self._source = notify_source(name)
        self._routes: dict[str, _Route] = {}
        self._path = self._wanted_path()
        #: What is wrong with the file, or None until it has been read.
        self._file_fault: str | None = None
        self._changes = 0
        self._tasks: set[asyncio.Task[None]] = set()
        self._spawn(self._keep_reading())

    @property
    def changes(self) -> int:
        """It rises whenever there is something new to store."""
        return self._changes + self.calls.cases.changes

    async def review(self, alarms: Sequence[Alarm], *, rehearsal: bool) -> None:
        journal, clock = self._gateway.journal, self._gateway.clock
        table, now = self.site.notify[self.name], clock.now()
        await in_turns(self.calls.review(alarms, table, now, clock.utc()))
        for digest, route in list(self._routes.items()):
            if (route.task and not route.task.done()) or self._routes.get(digest) is not route:
                continue
            is_due = route.outbox.is_due(table, now)
            if is_due or (route.service is None and now >= route.examined + _EXAMINE_EVERY):
                route.task = self._spawn(self._serve(route, is_due, rehearsal))
                await rest()  # Its message may be of a flood.
        if self._file_fault is not None:
            faults = [self._file_fault] * bool(self._file_fault) + [
                f"{self._label(route)}: {fault}"
                for route in self._routes.values()
                if (fault := route.fault or route.outbox.fault)
            ]
            message = f"{self.name} may not be reached: {'; '.join(faults)}" if faults else ""
            if faults or all(route.service for route in self._routes.values()):
                journal.alarm(self._source, DELIVERY, Priority.HIGH, message)

    def stop(self) -> list[asyncio.Task[None]]:
        """Gives its tasks, which end at their next turn."""
        for task in self._tasks:
            task.cancel()
        return list(self._tasks)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        self._tasks.add(task := asyncio.create_task(work, name=f"call {self.name}"))
        task.add_done_callback(self._tasks.discard)
        return task

    def _wanted_path(self) -> Path:
        return self.site.folder / self.site.notify[self.name].urls_file

    def _label(self, route: _Route) -> str:
        service = f" ({route.service.name})" if route.service else ""
        return f"{self._path.name}:{route.url.line}{service}"

    async def _serve(self, route: _Route, is_due: bool, rehearsal: bool) -> None:
        """Learn what the URL is, if that is not known, and send it what is due."""
        clock, outbox, table = self._gateway.clock, route.outbox, self.site.notify[self.name]
        try:
            if route.service is None:
                route.examined = clock.now()
                route.service, route.fault = await self._courier.examine(route.url), ""
            if is_due and (notices := outbox.take()):
                room = route.service.room(table.length)
                message = compose(notices, self.site, room, rehearsal=rehearsal)
                await self._courier.send(route.url, message, table.timeout)
                outbox.delivered(notices, clock.now())
                sent = f"sent to {self._label(route)}: {message.title}"
                self._gateway.journal.record("notify", self._source, sent)
        except Exception as error:
            cause = str(error)
            if not isinstance(error, DeliveryError):
                log.exception("%s: an internal error", self._source)
                cause = "an internal error"
            if route.service is None:
                route.fault = cause
            if is_due:
                outbox.failed(cause, clock.now())
        self._changes += is_due

    async def _keep_reading(self) -> None:
        """A change counts once two readings agree, since an editor may be half way through."""
        before: tuple[Path, list[Url] | str] | None = None
        adopted = None
        while True:
            path = self._wanted_path()
            found, warning = await off_loop(partial(_read, path))
            if (path, found) != adopted and before in (None, (path, found)):
                adopted = path, found
                self._adopt(path, found)
                if warning:
                    log.warning("%s", warning)
            before = path, found
            await asyncio.sleep(_READ_EVERY)

    def _adopt(self, path: Path, found: list[Url] | str) -> None:
        if isinstance(found, str):  # The URLs that were last read stay in use.
            self._file_fault = found
            return
        self._path, self._file_fault = path, "" if found else f"{path.name}: {NO_URL}"
        urls = {url.digest: url for url in found}
        self.calls.reroute(urls, self._gateway.clock.now())
        former, self._routes = self._routes, {}
        for digest, url in urls.items():
            route = former.pop(digest, None) or _Route(url, self.calls.outboxes[digest])
            route.url, self._routes[digest] = url, route
        for route in former.values():
            if route.task:
                route.task.cancel()
        self._changes += 1


def _read(path: Path) -> tuple[list[Url] | str, Problem | None]:
    """The URLs or the file's fault, and a warning."""
    try:
        return read_urls(path), exposure(path)
    except InputError as error:
        problem = error.problems[0]
        return str(Problem(problem.message, Path(path.name), problem.line)), None
