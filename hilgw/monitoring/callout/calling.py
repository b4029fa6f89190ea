"""The call-out of a running gateway: which recipients are at work, and what a restart finds."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator
from functools import partial
from pathlib import Path

from hilgw.background import off_loop
from hilgw.clock import cancel
from hilgw.links.endpoint import is_loopback
from hilgw.monitoring.callout.courier import Courier, require_apprise
from hilgw.monitoring.callout.ledger import Ledger, ledger_path, pieces, read_ledger, write_ledger
from hilgw.monitoring.callout.recipient import Recipient
from hilgw.monitoring.callout.turns import in_turns
from hilgw.runtime.gateway import Gateway
from hilgw.site.alarms import Priority
from hilgw.site.notify import DELIVERY, notify_source

log = logging.getLogger(__name__)

#: Seconds between looks at the alarms, and that a stop waits for the ledger to be written.
_LOOK, _LAST_WRITE = 0.5, 2.0
_SILENCED = "it is not called until the gateway restarts, because this run has met the emulator"


class CallOut:
    """It looks at the alarm board from a task of its own, so a scan does nothing for it."""

    def __init__(self, gateway: Gateway, courier: Courier, *, emulated: bool) -> None:
        self._gateway, self._courier = gateway, courier
        self._began_live, self._met_emulator, self._rehearsal = not emulated, emulated, False
        self._recipients: dict[str, Recipient] = {}
        self._edited = asyncio.Event()
        gateway.on_reload.append(self._edited.set)
        self._path = gateway.database.path and ledger_path(gateway.database.path)
        #: How many changes of each recipient the ledger holds, or is about to.
        self._written: dict[str, int] = {}
        self._writing: asyncio.Task[None] | None = None
        self._write_failed = self._closing = False
        #: What the last run left, until the recipients have taken it over.
        self._unmustered: Ledger | None = None

    async def restore(self) -> None:
        if self._path and (ledger := await off_loop(partial(read_ledger, self._path))):
            self._unmustered, self._written = ledger, dict.fromkeys(ledger.recipients, -1)

    async def run(self) -> None:
        self._edited.set()
        while True:
            self._notice_emulator()
            if self._edited.is_set():
                self._edited.clear()
                self._muster()
            alarms = self._gateway.journal.summary() if self._recipients else []
            for recipient in self._recipients.values():
                try:
                    await recipient.review(alarms, rehearsal=self._rehearsal)
                except Exception:
                    log.exception("notify.%s: an internal error", recipient.name)
            self._store()
            is_idle = not (self._recipients or self._written)
            await (self._edited.wait() if is_idle else asyncio.sleep(_LOOK))

    async def close(self) -> None:
        """A message that is on its way stays owed, and is sent after the next start."""
        self._closing = True
        await cancel(*(task for each in self._recipients.values() for task in each.stop()))
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_LAST_WRITE):
                while writing := self._store():
                    await asyncio.wait([writing])
        if self._writing:
            await cancel(self._writing)

    def _notice_emulator(self) -> None:
        """A run that has met an emulator stays a rehearsal, or the emulator's end would call."""
        scanners = self._gateway.scanners.values()
        if not self._met_emulator and any(scanner.plant_time.emulated for scanner in scanners):
            self._met_emulator = True
            self._edited.set()

    def _muster(self) -> None:
        """Take the recipients of the site in force. One that keeps its name keeps its calls."""
        site, gateway, clock = self._gateway.site, self._gateway, self._gateway.clock
        # One emulated PLC must not silence the alarms of a real one.
        hosts = (plc.device.endpoint.host for plc in site.plcs.values())
        self._rehearsal = self._met_emulator and all(map(is_loopback, hosts))
        ledger, self._unmustered, saved = self._unmustered, None, {}
        if ledger and ledger.rehearsal == self._rehearsal:
            saved = ledger.carried_to(clock.now(), clock.utc())
        names = [name for name, t in site.notify.items() if t.rehearse or not self._rehearsal]
        if spared := [name for name in site.notify if name not in names]:
            log.warning("this is a rehearsal, so no alarm calls %s", ", ".join(spared))
        leaving = [self._recipients.pop(n) for n in list(self._recipients) if n not in names]
        for name in names:
            if name in self._recipients:
                self._recipients[name].site = site
            else:
                self._recipients[name] = Recipient(
                    name, site, gateway, self._courier, saved.get(name)
                )
        board = gateway.journal.board
        for name in dict.fromkeys([*spared, *(each.name for each in leaving)]):
            source = notify_source(name)
            if self._began_live and name in spared:
                gateway.journal.alarm(source, DELIVERY, Priority.HIGH, _SILENCED)
                continue
            board.suppress(source, DELIVERY)
            if board.stands(source, DELIVERY):
                board.end(source, DELIVERY, "no longer called")
        for recipient in leaving:
            recipient.stop()

    def _store(self) -> asyncio.Task[None] | None:
        """Begin to write the ledger if it is behind. Gives the writing that is under way."""
        if self._writing and not self._writing.done():
            return self._writing
        changes = {name: recipient.changes for name, recipient in self._recipients.items()}
        if changes == self._written or self._unmustered:
            return None
        self._written, clock = changes, self._gateway.clock
        if self._path is None:
            return None
        saved = {name: recipient.calls.saved() for name, recipient in self._recipients.items()}
        ledger = Ledger(clock.now(), clock.utc(), self._rehearsal, saved)
        self._writing = asyncio.create_task(self._write(self._path, ledger), name="store calls")
        return self._writing

    async def _write(self, path: Path, ledger: Ledger) -> None:
        try:
            if ledger.recipients:
                text = await in_turns(pieces(ledger), hurry=lambda: self._closing)
                await off_loop(partial(write_ledger, path, text))
            else:
                await off_loop(partial(path.unlink, missing_ok=True))
            self._write_failed = False
        except OSError as error:
            if not self._write_failed:
                log.warning("calls are not being stored, so a restart may repeat some: %s", error)
            self._write_failed = True


@contextlib.asynccontextmanager
async def calling(gateway: Gateway, *, emulated: bool) -> AsyncIterator[None]:
    """Raises InputError."""
    require_apprise(gateway.site)
    async with Courier() as courier:
        call_out = CallOut(gateway, courier, emulated=emulated)
        await call_out.restore()
        task = asyncio.create_task(call_out.run(), name="call out")
        try:
            yield
        finally:
            try:
                await cancel(task)
            finally:
                await call_out.close()
