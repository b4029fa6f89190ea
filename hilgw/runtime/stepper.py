"""Keeps a loop's controller to its deadline, and starts it again when it is gone."""

import logging
import math
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any

from hilgw.clock import Clock
from hilgw.controllers.base import Decision, Step
from hilgw.controllers.invoke import Answer, StartError
from hilgw.runtime.hosting.host import ControllerError, Host
from hilgw.runtime.hosting.isolated import IsolatedHost
from hilgw.runtime.hosting.local import LocalHost
from hilgw.runtime.overrides import Configuration
from hilgw.settings import format_duration

log = logging.getLogger(__name__)


class VoidCallError(Exception):
    """A call came to nothing, by no fault of the controller. It must track before it acts again."""


class Stepper:
    """One call at a time: the loop starts it, watches it at each scan, and collects its answer."""

    def __init__(
        self,
        configuration: Configuration,
        snapshot: dict[str, Any],
        scan: float,
        clock: Clock,
        report: Callable[[str], None],
    ) -> None:
        """`report` is told what belongs on record. Raises StartError."""
        loop = configuration.loop
        #: What went wrong in the latest call, or nothing.
        self.fault = ""
        #: Why the controller cannot be called for now: it is overdue, or gone. Else nothing.
        self.outage = ""
        #: The controller's snapshot after its latest call.
        self.snapshot = snapshot
        #: After this moment, the latest call's inputs are too old to act on.
        self.expiry = 0.0
        self.host: Host = IsolatedHost(loop, clock) if loop.isolate else LocalHost(clock)
        self._loop = loop
        self._scan = scan
        self._report = report
        self._missed = f"the controller missed its deadline of {format_duration(loop.deadline)}"
        self._job: Future[Answer] | None = None
        self._started = self._watched = self._awake_since = -math.inf
        self._wanted = self._was_late = self._acts = self._step_failed = False
        self._gone_since: float | None = None
        self._stuck = ""
        self.host.start(configuration, snapshot)
        self._note_restore_fault()

    @property
    def busy(self) -> bool:
        return self._job is not None

    @property
    def awaited(self) -> Future[Answer] | None:
        """A fast controller's call, while its process is still at work on it."""
        job = self._job
        return job if job and self._loop.controller.fast and not job.done() else None

    def watch(self, now: float) -> None:
        """Bring `outage` up to date. Called at each scan."""
        if now - self._watched > self._loop.deadline:  # The gateway itself has stood still.
            self._awake_since = now
        self._watched = now
        asked = self.host.unanswered_since()
        if self._job and not self._job.done():
            asked = self._started
        if gone := self._stuck or self.host.fault():
            self._gone_since = now if self._gone_since is None else self._gone_since
            self.outage = f"{gone}; setting the mode starts it again"
        elif asked is not None and now - max(asked, self._awake_since) > self._loop.deadline:
            self.outage = self._missed
        else:
            self.outage = ""
        if self.outage:
            self._fail(self.outage)
        elif self.host.is_slow_to_start():
            self._fail("the controller has not finished starting")
        self._note_restore_fault()

    def gone_for(self, now: float) -> float:
        return 0.0 if self._gone_since is None else now - self._gone_since

    def revive(self, configuration: Configuration) -> bool:
        """Replace a controller that is overdue or gone, and say whether it was.

        The new one gets the latest snapshot.
        """
        self._step_failed = False
        if not (self.outage or self.host.fault()):
            return False
        self._job, self._gone_since = None, None
        self.fault = self.outage = self._stuck = ""
        self._report("the controller was started again")
        try:
            self.host.start(configuration, self.snapshot)
        except StartError as error:
            self._stuck = f"the controller failed to start: {error}"
        return True

    def objection(self, configuration: Configuration, inputs: Mapping[str, float]) -> str:
        return "" if self._stuck else self.host.objection(configuration, inputs)

    def start(
        self, step: Step, configuration: Configuration, now: float, *, track: bool, act: bool
    ) -> None:
        # A step that ends just within its deadline is collected by the scan that follows.
        self._started, self.expiry = now, now + self._loop.deadline + self._scan
        self._wanted, self._acts = True, act
        self._job = self.host.call(step, configuration, track=track, act=act)

    def disown(self) -> None:
        """The step under way was for a situation that has passed. Drop its decision."""
        self._wanted = False

    def collect(self, now: float) -> Decision | None:
        """The decision, if one has come. Raises ControllerError or VoidCallError."""
        if self._job is None or not self._job.done():
            return None
        answer, self._job = self._job.result(), None
        if answer.fault:
            self.watch(now)
            self._fail(self.outage or answer.fault, answer.trace)
            raise ControllerError(self.fault)
        if answer.snapshot is None:  # It objected to the inputs.
            raise VoidCallError
        self.snapshot = answer.snapshot
        late_before, self._was_late = self._was_late, self._wanted and now > self.expiry
        if self._was_late and late_before:  # Once may be a pause of the gateway, but not twice.
            self._fail(self._missed)
            raise ControllerError(self.fault)
        if self._was_late:
            raise VoidCallError
        # That it can still track does not show that a controller can step again.
        if now <= self.expiry and (self._acts or not self._step_failed):
            self.fault, self._step_failed = "", False
        return answer.decision if self._wanted else None

    def _fail(self, fault: str, trace: str = "") -> None:
        if fault != self.fault:
            log.error("loop.%s: %s", self._loop.name, f"{fault}\n{trace}".rstrip())
        self.fault, self._step_failed = fault, self._step_failed or self._acts

    def _note_restore_fault(self) -> None:
        if cause := self.host.restore_fault:
            self.host.restore_fault, self.snapshot = "", {}
            self._report(f"the controller's stored state was set aside: {cause}")
