"""The scan of one PLC: read everything, run its loops, write; and reconnect when the link fails."""

import contextlib
import logging
import math
from collections.abc import Callable
from functools import cached_property
from typing import TypedDict

from hilgw.clock import Clock, is_ending
from hilgw.links.base import LinkDownError, LinkError, LoginRefusedError, NoReplyError
from hilgw.runtime.dispatch import Dispatcher
from hilgw.runtime.loop.configuration import Configuration
from hilgw.runtime.loop.loop import RunningLoop
from hilgw.runtime.loop.ties import Ties
from hilgw.runtime.plc.connection import Connection, Rewiring, WriteFailedError
from hilgw.runtime.plc.plant_time import PlantTime
from hilgw.runtime.plc.timings import Timings
from hilgw.runtime.sources.far_image import FarImage
from hilgw.settings import format_duration
from hilgw.tags.quality import Status
from hilgw.tags.tag import Tag

log = logging.getLogger(__name__)

#: Seconds between attempts to connect. The last is kept up.
_RETRY = (0.1, 0.25, 0.5, 1.0, 2.0)
#: The same after a refused login, since a server may lock the account.
_RETRY_LOGIN = (10.0, 60.0, 300.0, 900.0)
#: A scan or an attempt to connect has hung after this many seconds, or ten watchdog times.
_HUNG = 60.0
#: Seconds after which a slow scan is waiting for its PLC, and not for the event loop.
_PRESSED = 0.25
#: The most seconds that a scan waits for fast controllers in child processes.
_MOMENT = 0.02
#: Seconds between looks at whether a reload still holds the scan.
HOLD_STEP = 0.001
#: How often a gateway that stops tries to clear a request, so that one hiccup is borne.
_PARTING_TRIES = 2


class PlcView(TypedDict):
    url: str
    connected: bool
    #: Why there is no link, or nothing.
    error: str
    scans: int
    #: Scans that were left out because the one before ran late.
    overruns: int
    timeouts: int
    reconnects: int
    #: Write requests sent.
    writes: int
    #: The duration of the latest scan, in seconds.
    scan_time: float
    emulated: bool
    speed: float
    #: Seconds since a Monday's midnight.
    plant_time: float


class Scanner:
    """The one task that talks to a PLC. The gateway runs a scanner for each.

    A scan reads every tag into the process image, lets each loop of that PLC act on it, and has
    the dispatcher send what the loops want written. The connection ends a single request after
    `timeout`. The scanner decides what follows: it bears missed replies until `stale` has passed
    since the last good one, and then drops the link, releases the loops and connects again.
    """

    def __init__(
        self, connection: Connection, clock: Clock, after_scan: Callable[[], None]
    ) -> None:
        self.connection = connection
        self.plc = plc = connection.plc
        site = connection.site
        self.far_image = FarImage(connection.image, site.heartbeats(plc.name), plc.stale)
        #: Called with the time whenever the image has changed, before any loop looks at it.
        self.on_reading: Callable[[float], None] = lambda _: None
        self.loops: list[RunningLoop] = []
        #: Takes a loop's name. Only an emulator can tell which of its interlocks has tripped.
        self.trip_of: Callable[[str], str | None] = lambda _: None
        self.plant_time = PlantTime(clock, site.timezone)
        self.connected = False
        self.error = ""
        self.durations, self.lateness = Timings(), Timings()
        #: While a reload sets this, no scan and no attempt to connect begins.
        self.held = False
        self._clock = clock
        #: When the scan or the attempt to connect that is under way, or is next, falls due.
        self._due = math.inf
        self._after_scan = after_scan
        self._dispatcher = Dispatcher(connection, clock)
        self._scans = self._overruns = self._timeouts = self._connects = self._writes = 0
        self._scan_time = self._last_read = 0.0
        self._fastest = math.inf
        #: Since when each loop's writes have not got through.
        self._failing_since: dict[RunningLoop, float] = {}
        self._link_in_use = clock.lock()
        self._in_use_since = 0.0
        #: Lets only one operator's write at a time queue ahead of the scan.
        self._operator_turn = clock.lock()

    def add_loop(
        self,
        configuration: Configuration,
        snapshot: str,
        first_beat: int,
        ties: Ties,
        record: Callable[[str, str], None],
    ) -> RunningLoop:
        """`record` is given the kind and the message of each event. Raises StartError."""
        loop = RunningLoop(
            configuration, snapshot, first_beat, ties, self.connection, self._clock, record
        )
        self.loops.append(loop)
        return loop

    def reload(self, rewiring: Rewiring, far_image: FarImage, loops: list[RunningLoop]) -> None:
        """Only while the link is not in use, if the link or the tags change."""
        self.connection.reload(rewiring)
        self._dispatcher.reload(rewiring)
        far_image.take_over(self.far_image, rewiring.places)
        self.plc, self.far_image, self.loops = rewiring.plc, far_image, loops
        self.plant_time.zone = rewiring.site.timezone
        self._failing_since = {k: since for k, since in self._failing_since.items() if k in loops}
        vars(self).pop("_programs_tags", None)
        if rewiring.link or rewiring.places is not None:
            self._fastest = math.inf

    @cached_property
    def _programs_tags(self) -> set[int]:
        """The tags that show old values in STOP, if the PLC's table names its heartbeat."""
        site, plc = self.connection.site, self.plc
        if plc.heartbeat is None:
            return set()
        return {*range(len(plc.tags))} - {*site.owners(plc.name), *site.heartbeats(plc.name)}

    @property
    def link_in_use(self) -> bool:
        return self._link_in_use.locked()

    @property
    def turn(self) -> float:
        """The seconds for which it uses its link at a time: in the latest scan, or so far now."""
        return max(self._scan_time, self.link_in_use * (self._clock.now() - self._in_use_since))

    def explained(self, loop: RunningLoop, reason: str) -> str:
        """A loop's reason, with the PLC's own for not being ready if that is known."""
        if (trip := self.trip_of(loop.spec.name)) and loop.status().mode.engaged:
            return f"{reason} (an interlock has tripped: {trip})"
        return reason

    def view(self) -> PlcView:
        return {
            "url": str(self.plc.device.endpoint),
            "connected": self.connected,
            "error": self.error,
            "scans": self._scans,
            "overruns": self._overruns,
            "timeouts": self._timeouts + self._dispatcher.timeouts,
            "reconnects": max(0, self._connects - 1),
            "writes": self._writes + self._dispatcher.requests,
            "scan_time": self._scan_time,
            "emulated": self.plant_time.emulated,
            "speed": self.plant_time.speed,
            "plant_time": self.plant_time.now(),
        }

    @property
    def hung(self) -> bool:
        """Whether its task has stopped getting on. Trying to reach a dead PLC is getting on."""
        return self._clock.now() - self._due > max(_HUNG, 10 * self.plc.watchdog)

    @property
    def pressed(self) -> bool:
        """Whether the scan under way is taking longer than it need, so other work should wait."""
        usual = max(0.15 * self.plc.scan, 1.5 * self._fastest)
        return self.connected and usual < self._clock.now() - self._due < _PRESSED

    async def run(self) -> None:
        failures = refusals = 0
        self._due = self._clock.now()
        while True:
            scans, refused = self._scans, False
            try:
                await self._connect()
                await self._keep_scanning()
            except LinkError as error:
                cause, refused = str(error), isinstance(error, LoginRefusedError)
            except BaseException as error:
                if is_ending(error):
                    raise
                log.exception("%s: the scan failed", self.plc.name)
                cause = f"internal error: {error!r}"
            await self._lose_link(cause)
            failures = 0 if self._scans > scans else min(failures + 1, len(_RETRY) - 1)
            refusals = 0 if self._scans > scans else min(refusals + refused, len(_RETRY_LOGIN))
            pause = _RETRY_LOGIN[refusals - 1] if refused else _RETRY[failures]
            self._due = self._clock.now() + pause
            await self._clock.sleep_until(self._due)

    async def finish(self) -> None:
        """After `run` has been cancelled: hand every loop back, and close the link."""
        async with self._link_in_use:
            for loop in self.loops:
                loop.hand_back()
            connected, self.connected = self.connected, False
            with contextlib.suppress(LinkError):
                for _ in range(_PARTING_TRIES if connected else 0):
                    outboxes = [loop.outbox for loop in self.loops]
                    if not await self._dispatcher.send(outboxes, math.inf):
                        break
            await self.connection.link.close()

    async def write(self, tag: Tag, value: float) -> bool | int | float:
        """An operator's write, between scans. Raises InputError or WriteFailedError."""
        connection, link = self._connects, self.connection.link
        if self.connected:
            async with self._operator_turn, self._link_in_use:
                self._in_use_since, guard = self._clock.now(), self.connection.guard
                index = self.plc.tags.index.get(tag.name)
                edited = index is None or self.plc.tags[index].identity != tag.identity
                if edited or link is not self.connection.link:
                    raise WriteFailedError("nothing was sent: the site has just been reloaded")
                if self.connected and connection == self._connects:
                    write = guard.check(guard.find(tag.name), value)
                    self._writes += 1
                    return await self.connection.write_and_verify(write)
        raise WriteFailedError(f"nothing was sent: there is no link to PLC {self.plc.name!r}")

    async def scan(self) -> None:
        """One scan over an open link. Raises LinkError. Not to be called beside `run`."""
        began = await self.connection.read()
        speed, now, time = self.plant_time.speed, self._clock.now(), self.plant_time.now()
        elapsed, self._last_read = self.plant_time.passed(began - self._last_read), began
        self._scans += 1
        if not self.connected:
            self.connected, self.error = True, ""
            self._connects += 1
        # A stopped PLC goes on serving its last values. Mark them before any loop looks.
        self.far_image.observe(now)
        frozen = [index for loop in self.loops for index in loop.frozen_tags(now)]
        if self.far_image.stopped:
            frozen += self._programs_tags
        if frozen:
            self.connection.image.spoil(frozen, Status.PLC_STOPPED)
        self.on_reading(now)
        for loop in self.loops:
            loop.scan(now, elapsed, time, slack=self.plc.scan * speed / 2)
        await self._await_fast_controllers()
        await self._dispatch(began)

    async def _connect(self) -> None:
        """If a reload has changed the link under its loops, refusals are borne for `stale`."""
        clock = self._clock
        while True:
            await self._wait_while_held()
            try:
                async with self._link_in_use:
                    self._in_use_since = clock.now()
                    return await self.connection.link.connect()
            except LinkError as error:
                again = clock.now() + _RETRY[0]
                borne = self.connected and again - self._last_read < self.plc.stale
                if not borne or isinstance(error, LoginRefusedError):
                    raise
            await clock.sleep_until(again)

    async def _keep_scanning(self) -> None:
        plc, clock = self.plc, self._clock
        origin = self._due = clock.now()
        if not self.connected:  # Otherwise a reload has changed its link between two scans.
            self._last_read = origin
        # One missed reply is borne even if it takes longer than `stale`.
        count, missed_after = 0, -1
        while True:
            await self._wait_while_held()
            async with self._link_in_use:
                began = self._in_use_since = clock.now()
                self.lateness.add(max(0.0, began - self._due))
                try:
                    await self.scan()
                except NoReplyError as error:
                    self._timeouts += 1
                    borne, missed_after = (
                        self.connected and missed_after != self._scans,
                        self._scans,
                    )
                    if not borne and clock.now() - self._last_read >= plc.stale:
                        silence = format_duration(plc.stale)
                        raise LinkDownError(f"no good reply for {silence}: {error}") from error
                self._scan_time = clock.now() - began
                self._fastest = min(self._fastest, self._scan_time)
                self.durations.add(self._scan_time)
            self._after_scan()
            due = max(count + 1, math.ceil((clock.now() - origin) / plc.scan - 1e-6))
            self._overruns += due - count - 1
            count, self._due = due, origin + due * plc.scan
            await clock.sleep_until(self._due)

    async def _wait_while_held(self) -> None:
        while self.held:
            await self._clock.sleep_until(self._clock.now() + HOLD_STEP)

    async def _await_fast_controllers(self) -> None:
        """One in a child process gets a moment, so that its decision leaves in this scan."""
        if awaited := {loop: job for loop in self.loops if (job := loop.awaited)}:
            await self._clock.wait_for_work(awaited.values(), min(self.plc.scan / 10, _MOMENT))
            for loop, job in awaited.items():
                if job.done():
                    loop.collect_awaited(self._clock.now())

    async def _dispatch(self, began: float) -> None:
        """Failed writes are borne for as long as missed replies are, and one such scan always."""
        plc = self.plc
        outboxes = [loop.outbox for loop in self.loops]
        faults = await self._dispatcher.send(outboxes, began + plc.patience)
        for loop in self.loops if faults or self._failing_since else ():
            if fault := faults.get(loop.outbox):
                since = self._failing_since.setdefault(loop, began)
                if since < began and self._clock.now() - since >= plc.patience - plc.scan:
                    loop.fail(fault)
            elif not loop.outbox.blind:
                self._failing_since.pop(loop, None)

    def drop_link(self, cause: str) -> None:
        """From now on no tag has a value, and no loop has control."""
        was_connected, self.connected, self.error = self.connected, False, cause
        self.connection.image.lose_link(cause)
        self.far_image.lose_link()
        self.on_reading(self._clock.now())
        self._failing_since.clear()
        for loop in self.loops:
            if was_connected:
                loop.lose_link(f"the link to PLC {self.plc.name!r} was lost")
            else:
                loop.wait_for_link(f"there is no link to PLC {self.plc.name!r}", self._clock.now())

    async def _lose_link(self, cause: str) -> None:
        self.drop_link(cause)
        self._after_scan()
        async with self._link_in_use:
            await self.connection.link.reset()
