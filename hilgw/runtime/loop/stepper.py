"""Keeps a loop's controller to its deadline, and starts it again when it is gone."""

import logging
import math
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass

from hilgw.clock import Clock
from hilgw.controllers.base import Decision, Step
from hilgw.controllers.invoke import Answer, StartError
from hilgw.runtime.loop.configuration import Configuration
from hilgw.runtime.loop.hosting.host import ControllerError, Host
from hilgw.runtime.loop.hosting.isolated import IsolatedHost
from hilgw.runtime.loop.hosting.local import LocalHost
from hilgw.settings import format_duration
from hilgw.site.model import Plc

log = logging.getLogger(__name__)


class VoidCallError(Exception):
    """A call came to nothing, by no fault of the controller. It must track before it acts again."""


@dataclass(slots=True)
class _Call:
    answer: Future[Answer]
    started: float
    acts: bool
    #: After this moment its inputs are too old to act on.
    expiry: float
    ended: float = math.inf
    wanted: bool = True


class Stepper:
    """One call at a time: the loop starts it, watches it at each scan, and collects its answer."""

    def __init__(
        self,
        configuration: Configuration,
        snapshot: str,
        plc: Plc,
        clock: Clock,
        report: Callable[[str], None],
    ) -> None:
        """`report` is told what belongs on record. Raises StartError."""
        loop = configuration.loop
        #: What last went wrong, until the controller has shown that it is well. Else nothing.
        self.fault = ""
        #: Why the controller cannot be called for now: it is overdue, or gone. Else nothing.
        self.outage = ""
        #: The controller's snapshot after its latest call, as JSON. Empty if it has none.
        self.snapshot = snapshot
        #: When the latest call's deadline has passed, and the scan after that.
        self.expiry = 0.0
        self.host: Host = IsolatedHost(loop, clock) if loop.isolate else LocalHost(clock)
        self._loop = loop
        self._plc = plc
        self._clock = clock
        self._report = report
        self._missed = f"the controller missed its deadline of {format_duration(loop.deadline)}"
        self._call: _Call | None = None
        #: When the latest scan was, and how long after the one before.
        self._watched, self._gap = math.inf, 0.0
        #: When the gateway last woke from standing still, and what was unanswered then.
        self._excuse = (0.0, math.nan)
        self._overran = self._step_failed = False
        self._gone_since: float | None = None
        self._unbuilt = ""
        self.host.start(configuration, snapshot)
        self._note_restore_fault()

    @property
    def busy(self) -> bool:
        return self._call is not None

    @property
    def awaited(self) -> Future[Answer] | None:
        """A fast controller's call of this scan, if its process had not answered at once."""
        call = self._call
        fresh = call and self._loop.controller.fast and call.started == self._watched
        return call.answer if call and fresh else None

    def watch(self, now: float) -> None:
        """Bring `outage` up to date. Called at each scan."""
        self._watched, self._gap = now, now - self._watched
        self._review(now)

    def gone_for(self, now: float) -> float:
        return 0.0 if self._gone_since is None else now - self._gone_since

    def revive(self, configuration: Configuration) -> bool:
        """Replace a controller that is overdue or gone, and say whether it was.

        The new one gets the latest snapshot.
        """
        self._step_failed = False
        if not (self.outage or self.host.fault()):
            return False
        self._call, self._gone_since = None, None
        self.fault = self.outage = self._unbuilt = ""
        self._report("the controller was started again")
        try:
            self.host.start(configuration, self.snapshot)
        except StartError as error:
            self._unbuilt = f"the controller failed to start: {error}"
        return True

    def objection(self, configuration: Configuration, inputs: Mapping[str, float]) -> str:
        return "" if self._unbuilt else self.host.objection(configuration, inputs)

    def start(
        self, step: Step, configuration: Configuration, now: float, *, track: bool, act: bool
    ) -> None:
        plc, due = self._plc, now + self._loop.deadline
        self.expiry = due + plc.scan
        # The next scan collects the answer, and on a slow link that comes later than it should.
        expiry = due + max(plc.scan, 1.5 * min(self._gap, plc.patience))
        answer = self.host.call(step, configuration, track=track, act=act)
        call = self._call = _Call(answer, now, act, expiry)
        answer.add_done_callback(lambda _: setattr(call, "ended", self._clock.now()))

    def disown(self) -> None:
        """The step under way was for a situation that has passed. Drop its decision."""
        if self._call:
            self._call.wanted = False

    def collect(self, now: float) -> Decision | None:
        """The decision, if one has come. Raises ControllerError or VoidCallError."""
        if (call := self._call) is None or not call.answer.done():
            return None
        answer, self._call = call.answer.result(), None
        if answer.fault:
            self._step_failed |= call.acts
            self._review(now)
            self._fail(self.outage or answer.fault, answer.trace)
            raise ControllerError(self.fault)
        if answer.snapshot is None:  # It objected to the inputs.
            raise VoidCallError
        self.snapshot = answer.snapshot
        overran_before, self._overran = self._overran, min(call.ended, now) > call.expiry
        if self._overran and overran_before:  # Once may be a pause of the gateway, but not twice.
            self._fail(self._missed)
            raise ControllerError(self.fault)
        # That it can still track does not show that a controller can step again.
        if not self._overran and (call.acts or not self._step_failed):
            self.fault, self._step_failed = "", False
        if call.wanted and now > call.expiry:
            raise VoidCallError
        return answer.decision if call.wanted else None

    def _review(self, now: float) -> None:
        if gone := self._unbuilt or self.host.fault():
            self._gone_since = now if self._gone_since is None else self._gone_since
            self.outage = f"{gone}; setting the mode starts it again"
        else:
            self.outage = self._missed if self._is_overdue(now) else ""
        if self.outage:
            self._step_failed |= bool(self._call and self._call.acts)
            self._fail(self.outage)
        elif self.host.is_slow_to_start():
            self._fail("the controller has not finished starting")
        self._note_restore_fault()

    def _is_overdue(self, now: float) -> bool:
        """Once in each call, the time is given anew because the gateway itself stood still."""
        call, deadline = self._call, self._loop.deadline
        asked = call.started if call and not call.answer.done() else self.host.unanswered_since()
        if asked is None:
            return False
        if self._gap > deadline and self._excuse[1] != asked:
            self._excuse = now, asked
        woke, excused = self._excuse
        return now - (woke if excused == asked else asked) > deadline

    def _fail(self, fault: str, trace: str = "") -> None:
        if fault != self.fault:
            log.error("loop.%s: %s", self._loop.name, f"{fault}\n{trace}".rstrip())
        self.fault = fault

    def _note_restore_fault(self) -> None:
        if cause := self.host.restore_fault:
            self.host.restore_fault, self.snapshot = "", ""
            self._report(f"the controller's stored state was set aside: {cause}")
