"""Reloads the site of a running gateway, and of the emulator that it has started."""

import asyncio
import contextlib
import logging
import signal
from collections.abc import AsyncIterator
from concurrent.futures import Future
from functools import partial

from hilgw.api.routes.reload import Outcome
from hilgw.background import in_background
from hilgw.monitoring.callout.courier import require_apprise
from hilgw.problems import InputError, Problem, RunError
from hilgw.runtime import emulation
from hilgw.runtime.alarms.journal import Priority
from hilgw.runtime.gateway import Gateway
from hilgw.runtime.reload.reload import Effects, Reload
from hilgw.service import site_record
from hilgw.service.restart import start_settings, with_start_settings
from hilgw.service.target import Target, retargeted
from hilgw.settings import file_digest
from hilgw.site.edition import Edition, Edits, site_files
from hilgw.site.loader import load_site
from hilgw.site.model import Site
from hilgw.store.edition import saving_edition
from hilgw.store.events import Event

log = logging.getLogger(__name__)

#: With the outcome comes the storing of its record, unless it was a dry run.
_Result = tuple[Outcome, Future[None] | None]


class Reloader:
    """One reload runs at a time, and to its end, whatever becomes of whoever asked for it."""

    def __init__(self, gateway: Gateway, loaded: Site, target: Target, user: str | None) -> None:
        """`loaded` is the site as its files give it. `user` starts it. Raises InputError."""
        self._gateway, self._path = gateway, loaded.source.path
        self._emulator, self._emulated = target.announcement, target.emulated
        self._started = start_settings(loaded)
        self._edition = Edition.of(loaded)
        self._turn = asyncio.Lock()
        self._tasks: set[asyncio.Task[_Result]] = set()
        self._open = False
        site_record.record_start(gateway, self._edition, user)
        self._name_restart([])

    async def __call__(self, user: str, *, dry_run: bool) -> _Result:
        """Raises InputError or RunError."""
        task = self._begin(user, dry_run)
        await asyncio.wait([task])
        if task.cancelled():
            raise RunError("the gateway is stopping, and the reload may not have been finished")
        return task.result()

    @contextlib.asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        """Leaving ends any reload that is under way, so leave before the gateway stops."""
        loop, self._open = asyncio.get_running_loop(), True
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(AttributeError, RuntimeError):  # Windows, or another thread
                loop.add_signal_handler(signal.SIGUSR1, self._begin, "SIGUSR1", False)
                # By default it would kill a gateway that is handing control back.
                stack.callback(signal.signal, signal.SIGUSR1, signal.SIG_IGN)
                stack.callback(loop.remove_signal_handler, signal.SIGUSR1)
            try:
                yield
            finally:
                self._open = False
                for task in self._tasks:
                    task.cancel()
                await asyncio.gather(*self._tasks, return_exceptions=True)

    def _begin(self, user: str, dry_run: bool) -> asyncio.Task[_Result]:
        task = asyncio.create_task(self._in_turn(user, dry_run), name="reload")
        self._tasks.add(task)
        task.add_done_callback(self._ended)
        return task

    def _ended(self, task: asyncio.Task[_Result]) -> None:
        self._tasks.discard(task)
        error = None if task.cancelled() else task.exception()
        if isinstance(error, RunError):
            log.error("the reload failed: %s", error)
        elif error and not isinstance(error, InputError):
            log.error("the reload failed", exc_info=error)

    async def _in_turn(self, user: str, dry_run: bool) -> _Result:
        async with self._turn:
            if not self._open:
                raise RunError("the gateway is starting or stopping, so nothing was reloaded")
            try:
                return await self._reload(user, dry_run)
            except InputError as error:
                if not dry_run:
                    site_record.record_refusal(self._gateway, error, user)
                raise

    async def _reload(self, user: str, dry_run: bool) -> _Result:
        gateway, stored = self._gateway, None
        effects: Effects = {}
        loaded, edition, edits = await in_background(self._read)
        restart = [
            part for part, now in start_settings(loaded).items() if now != self._started[part]
        ]

        def trail(happened: Effects) -> list[Event]:
            nonlocal effects
            effects, hashes = happened, (self._edition.hash, edition.hash)
            told = effects | {part: ["it needs a restart"] for part in restart}
            return site_record.trail(gateway, "the site was reloaded", user, hashes, edits, told)

        async with emulation.online_change(self._emulator, edition.hash) as change:
            site = retargeted(loaded, gateway.site, change.report, emulated=self._emulated)
            site = with_start_settings(site, gateway.site)
            reload = await in_background(partial(Reload, gateway, site))
            if dry_run:
                effects = reload.effects()
            else:
                await reload.hand_back()
                await change.apply()
                stored = await reload.apply(trail, saving_edition(edition.hash, edition.parts))
                self._edition = edition
                self._name_restart(restart)
                if report := await emulation.first_report(self._emulator):
                    emulation.adopt(gateway, report)
        warnings = [*map(str, loaded.warnings)]
        said = {"effects": effects, "restart": restart, "hash": edition.hash, "warnings": warnings}
        return Outcome.model_validate(edits._asdict() | said), stored

    def _read(self) -> tuple[Site, Edition, Edits]:
        before = {p: file_digest(p) for p in site_files(self._gateway.site) if p.is_file()}
        site = load_site(self._path)
        require_apprise(site)
        edition = Edition.of(site)
        for path in site_files(site):
            if path in before and file_digest(path) != before[path]:
                raise InputError(Problem("it was saved while it was being read; try again", path))
        return site, edition, edition.edits_since(self._edition)

    def _name_restart(self, parts: list[str]) -> None:
        message = f"edits of {', '.join(parts)} take effect only at a restart" if parts else ""
        self._gateway.journal.alarm("gateway", "restart", Priority.LOW, message)
