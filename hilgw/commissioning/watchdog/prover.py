"""Proves a PLC's watchdog: takes control, goes silent, and times the fall back to local control."""

import itertools
import math
from collections.abc import Callable

from hilgw.clock import Clock
from hilgw.commissioning.watchdog.hand_back import hand_back
from hilgw.commissioning.watchdog.proof import Control, Fallback, Proof
from hilgw.commissioning.watchdog.single_loop import SingleLoop
from hilgw.links.base import LinkError, RefusedError
from hilgw.problems import InputError
from hilgw.runtime.handover.states import State
from hilgw.runtime.plc.connection import LinkFactory, network_link
from hilgw.settings import format_duration
from hilgw.site.model import Loop, Site

#: The fewest readings in one watchdog time, while the fallback is timed.
_READINGS = 50
#: In watchdog times: how long the PLC is given to fall back, and later to be handed back.
_PATIENCE = 3
_INSTANT = 1e-6


class _NotProvenError(Exception):
    pass


class Prover:
    def __init__(
        self,
        site: Site,
        loop: Loop,
        clock: Clock,
        tell: Callable[[str], None],
        link_factory: LinkFactory = network_link,
    ) -> None:
        """Good for one run. `tell` is given each stage as it begins. Raises InputError."""
        self._loop = SingleLoop(site, loop, clock, link_factory)
        self._clock = clock
        self._tell = tell
        self._scan, self._watchdog = self._loop.plc.scan, self._loop.plc.watchdog
        #: How long the PLC may take to become ready, as in the gateway.
        self._ready_within = loop.hold + self._watchdog
        self._interrupted = False
        self._setpoints: dict[str, float] = {}
        self._fallback: Fallback | None = None
        self._granted_again: bool | None = None

    def interrupt(self) -> None:
        """End the run at its next scan, in order. Use this, and do not cancel the run."""
        self._interrupted = True

    async def run(self) -> Proof:
        failure, linked = "", True
        try:
            await self._loop.connect()
            await self._take_control()
            await self._keep_control()
            self._judge(await self._time_fallback())
            await self._come_back()
        except (_NotProvenError, InputError) as error:
            failure = str(error)
        except RefusedError as error:
            failure = f"the PLC refused a write: {error}"
        except LinkError as error:
            failure, linked = f"the link to the PLC failed: {error}", False
        finally:
            try:
                patience = _PATIENCE * self._watchdog
                left = await hand_back(self._loop, self._clock, patience, linked=linked)
            finally:
                await self._loop.close()
        if not failure and (left.control, left.request) != (Control.LOCAL, False):
            failure = "the PLC could not be handed back"
        return Proof(
            watchdog=self._watchdog,
            failure=failure,
            setpoints=self._setpoints,
            fallback=self._fallback,
            granted_again=self._granted_again,
            left=left,
        )

    async def _take_control(self) -> None:
        self._tell("watching for another gateway, then asking for control")
        while self._loop.status().state is not State.CONTROLLING:
            await self._wait_until(self._clock.now() + self._scan)
            await self._loop.scan()
            status = self._loop.status()
            if status.state is State.RELEASED or status.overdue:
                raise _NotProvenError(f"control was not taken: {status.reason}")
            if status.state is State.REQUESTING and not self._setpoints:
                self._setpoints = {k: v for k, v in self._loop.in_use().items() if v is not None}

    async def _keep_control(self) -> None:
        """Or a PLC that drops out whatever the heartbeat does would pass."""
        self._tell(f"in control; beating for {format_duration(self._watchdog)}")
        until = self._clock.now() + self._watchdog
        while self._clock.now() < until:
            await self._wait_until(self._clock.now() + self._scan)
            await self._loop.scan()
            status = self._loop.status()
            if status.state is not State.CONTROLLING:
                raise _NotProvenError(f"control was lost with the heartbeat on: {status.reason}")

    async def _time_fallback(self) -> Fallback:
        """A write lands, and a reading is taken, at some moment between request and reply."""
        self._tell("stopping the heartbeat, with request left high")
        clock = self._clock
        seen_remote = await self._look(clock.now() + self._scan)
        if not self._loop.flag("remote"):
            raise _NotProvenError("the PLC took back control before the heartbeat stopped")
        sent = clock.now()
        await self._loop.beat()
        confirmed = clock.now()
        # One reading begins just as the watchdog time ends.
        interval = self._watchdog / max(_READINGS, math.ceil(self._watchdog / self._scan))
        patience = _PATIENCE * self._watchdog
        for count in itertools.count(1):
            if (due := confirmed + count * interval) < clock.now():
                continue
            began = await self._look(due)
            if not self._loop.flag("remote"):
                break
            seen_remote = began
            if began - confirmed >= patience:
                raise _NotProvenError(
                    f"the PLC did not fall back: it was still in remote control "
                    f"{format_duration(patience)} after the last heartbeat"
                )
        self._fallback = Fallback(max(0.0, seen_remote - confirmed), clock.now() - sent)
        return self._fallback

    def _judge(self, fallback: Fallback) -> None:
        watchdog = format_duration(self._watchdog)
        if fallback.earliest > self._watchdog + _INSTANT:
            raise _NotProvenError(f"the PLC fell back later than its watchdog of {watchdog}")
        if fallback.latest > self._watchdog + self._scan + _INSTANT:
            raise _NotProvenError(
                f"the link is too slow to tell whether the PLC fell back within {watchdog}"
            )

    async def _come_back(self) -> None:
        self._tell("the PLC fell back; beating again, on the same request")
        ready = await self._beat_until_ready(self._watchdog, requested=True)
        self._granted_again = False
        if ready:
            return
        # A PLC may refuse an old request by not being ready. Then it is ready once that is gone.
        await self._loop.clear_request()
        if not await self._beat_until_ready(0.0, requested=False):
            raise _NotProvenError(
                "the PLC did not become ready again, so something other than its watchdog may "
                "have ended remote control"
            )

    async def _beat_until_ready(self, stays: float, *, requested: bool) -> bool:
        """Whether the PLC became ready in time and stayed so, with `remote` low throughout."""
        clock, loop = self._clock, self._loop
        not_ready_at = began = clock.now()
        while not_ready_at - began < self._ready_within:
            await loop.track()
            await loop.beat()
            await self._look(clock.now() + self._scan, requested=requested)
            if loop.flag("remote"):
                self._granted_again = True
                raise _NotProvenError(
                    "the PLC gave control again when the heartbeat came back, with no new request"
                )
            if not loop.flag("ready"):
                not_ready_at = clock.now()
            elif clock.now() - not_ready_at >= stays:
                return True
        return False

    async def _look(self, moment: float, *, requested: bool = True) -> float:
        """Read at that moment, make sure that the trial is undisturbed, and return the time."""
        await self._wait_until(moment)
        began = await self._loop.read()
        if cause := self._loop.disturbance():
            raise _NotProvenError(f"the trial was disturbed: {cause}")
        if requested and not self._loop.flag("request"):
            raise _NotProvenError("the trial was disturbed: something else cleared request")
        return began

    async def _wait_until(self, moment: float) -> None:
        await self._clock.sleep_until(moment)
        if self._interrupted:
            raise _NotProvenError("it was interrupted")
