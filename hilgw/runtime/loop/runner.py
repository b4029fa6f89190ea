"""Runs a loop's controller: when it is due, within its deadline, and again after it has gone."""

import logging
import math
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass

from hilgw.clock import Clock
from hilgw.controllers.base import Decision, Outcome, Step
from hilgw.controllers.invoke import Answer, StartError
from hilgw.runtime.loop.cadence import Cadence
from hilgw.runtime.loop.commands import Commands
from hilgw.runtime.loop.configuration import Configuration
from hilgw.runtime.loop.hosting.host import ControllerError, Host
from hilgw.runtime.loop.hosting.isolated import IsolatedHost
from hilgw.runtime.loop.hosting.local import LocalHost
from hilgw.runtime.loop.status import Call
from hilgw.settings import format_duration
from hilgw.site.model import Loop, Plc
from hilgw.site.schema import Mode

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Pending:
    """A call whose answer has not been collected."""

    answer: Future[Answer]
    started: float
    acts: bool
    #: After this moment its inputs are too old to act on.
    expiry: float
    ended: float = math.inf
    wanted: bool = True


class Runner:
    """Runs the controller of one loop, one call at a time, and never makes a scan wait for it.

    At each scan the loop lets it `watch` the controller, starts a `call` if one is `due`, and
    tries to `collect` the answer. This is where a controller is found to have missed its
    `deadline`. The controller itself lives in a `Host`, in this process or in a child process.
    """

    def __init__(
        self,
        configuration: Configuration,
        snapshot: str,
        plc: Plc,
        commands: Commands,
        clock: Clock,
        report: Callable[[str], None],
    ) -> None:
        """`report` is told what belongs on record. Raises StartError."""
        loop = configuration.loop
        #: The latest since the last break.
        self.decision: Decision | None = None
        self.latest: Call | None = None
        self.cadence = Cadence(loop.period)
        #: What last went wrong, until the controller has shown that it is well. Else nothing.
        self.fault = ""
        #: Why the controller cannot be called for now: it is overdue, or gone. Else nothing.
        self.outage = ""
        #: The controller's snapshot after its latest call, as JSON. Empty if it has none.
        self.snapshot = snapshot
        #: When the latest call's deadline has passed, and the scan after that.
        self.expiry = 0.0
        self.host: Host = IsolatedHost(loop, clock) if loop.isolate else LocalHost(clock)
        self._commands = commands
        self._clock = clock
        self._report = report
        self._pending: _Pending | None = None
        self._told: Outcome | None = None
        #: The inputs that bring a step forward, as the controller last saw them.
        self._waking: dict[str, float | None] = {r.name: None for r in loop.roles.inputs if r.wakes}
        #: When the latest scan was, and how long after the one before.
        self._watched, self._gap = math.inf, 0.0
        #: When the gateway last woke from standing still, and what was unanswered then.
        self._excuse = (0.0, math.nan)
        self._overran = self._step_failed = False
        self._gone_since: float | None = None
        self._start_fault = ""
        self.reload(loop, plc)
        self.host.start(configuration, snapshot)
        self._note_restore_fault()

    def reload(self, loop: Loop, plc: Plc) -> None:
        self._loop, self._limits, self._plc = loop, loop.limits, plc
        self._missed = f"the controller missed its deadline of {format_duration(loop.deadline)}"
        self.cadence.set_period(loop.period)

    @property
    def busy(self) -> bool:
        return self._pending is not None

    @property
    def awaited(self) -> Future[Answer] | None:
        """A fast controller's call of this scan, if its process had not answered at once."""
        call = self._pending
        fresh = call and self._loop.controller.fast and call.started == self._watched
        return call.answer if call and fresh else None

    def watch(self, now: float) -> None:
        """Bring `outage` up to date. Called at each scan."""
        self._watched, self._gap = now, now - self._watched
        self._review(now)
        if self.outage:
            self.interrupt()

    def gone_for(self, now: float) -> float:
        return 0.0 if self._gone_since is None else now - self._gone_since

    def revive(self, configuration: Configuration) -> None:
        """Replace a controller that is overdue or gone. The new one gets the latest snapshot."""
        self._step_failed = False
        if not (self.outage or self.host.fault()):
            return
        self._pending, self._gone_since = None, None
        self.fault = self.outage = self._start_fault = ""
        self._report("the controller was started again")
        try:
            self.host.start(configuration, self.snapshot)
        except StartError as error:
            self._start_fault = f"the controller failed to start: {error}"
        self.interrupt()

    def interrupt(self) -> None:
        """A break: any decision under way is dropped, and the controller must track again."""
        if self._pending:
            self._pending.wanted = False
        self.cadence.restart()
        self.decision = None

    def objection(self, configuration: Configuration, inputs: Mapping[str, float]) -> str:
        return "" if self._start_fault else self.host.objection(configuration, inputs)

    def due(self, inputs: Mapping[str, float], slack: float, *, acts: bool) -> bool:
        woken = any(inputs.get(role) != value for role, value in self._waking.items())
        news = acts and (woken or self._commands.outcome != self._told)
        return not (self._pending or self.outage) and (news or self.cadence.due(slack))

    def call(
        self,
        configuration: Configuration,
        setpoint: float | None,
        inputs: Mapping[str, float],
        active: Mapping[str, float],
        now: float,
        plant_time: float,
        *,
        acts: bool,
    ) -> None:
        """Start a call. Unless it `acts`, the controller only tracks the plant."""
        step = Step(
            inputs=inputs,
            active=active,
            limits=self._limits,
            setpoint=setpoint,
            elapsed=self.cadence.since_call,
            time=plant_time,
            outcome=self._commands.outcome,
            commands_allowed=configuration.mode is Mode.AUTO,
        )
        self._told = step.outcome
        self._waking = {role: inputs.get(role) for role in self._waking}
        tracks = self.cadence.call(acts=acts)
        self.latest = Call(step, tracks, acts)
        plc, due = self._plc, now + self._loop.deadline
        self.expiry = due + plc.scan
        # The next scan collects the answer, and on a slow link that comes later than it should.
        expiry = due + max(plc.scan, 1.5 * min(self._gap, plc.patience))
        answer = self.host.call(step, configuration, track=tracks, act=acts)
        call = self._pending = _Pending(answer, now, acts, expiry)
        answer.add_done_callback(lambda _: setattr(call, "ended", self._clock.now()))

    def collect(self, mode: Mode, now: float) -> Decision | None:
        """A decision that has just come, and that may be acted on. Raises ControllerError."""
        if (call := self._pending) is None or not call.answer.done():
            return None
        answer, self._pending = call.answer.result(), None
        if not self._accept(answer, call, now):
            self.interrupt()
            return None
        if not call.wanted or (decision := answer.decision) is None:
            return None
        if decision.command and mode is Mode.AUTO:
            if self._commands.waiting:
                raise ControllerError("the controller gave a command before the last was answered")
            self._commands.issue(decision.command)
            self._told = self._commands.outcome
        self.decision = decision
        return decision

    def _accept(self, answer: Answer, call: _Pending, now: float) -> bool:
        """False if the call came to nothing by no fault of its own. Raises ControllerError."""
        if answer.fault:
            self._step_failed |= call.acts
            self._review(now)
            raise self._failed_call(self.outage or answer.fault, answer.trace)
        if answer.snapshot is None:  # The controller objected to the inputs.
            return False
        self.snapshot = answer.snapshot
        overran_before, self._overran = self._overran, min(call.ended, now) > call.expiry
        if self._overran and overran_before:  # Once may be a pause of the gateway, but not twice.
            raise self._failed_call(self._missed)
        # That it can still track does not show that a controller can step again.
        if not self._overran and (call.acts or not self._step_failed):
            self.fault, self._step_failed = "", False
        return not (call.wanted and now > call.expiry)

    def _review(self, now: float) -> None:
        if gone := self._start_fault or self.host.fault():
            self._gone_since = now if self._gone_since is None else self._gone_since
            self.outage = f"{gone}; setting the mode starts it again"
        else:
            self.outage = self._missed if self._is_overdue(now) else ""
        if self.outage:
            self._step_failed |= bool(self._pending and self._pending.acts)
            self._note_fault(self.outage)
        elif self.host.is_slow_to_start():
            self._note_fault("the controller has not finished starting")
        self._note_restore_fault()

    def _is_overdue(self, now: float) -> bool:
        """If the gateway itself stood still, the deadline starts again, but only once a call."""
        call, deadline = self._pending, self._loop.deadline
        asked = call.started if call and not call.answer.done() else self.host.unanswered_since()
        if asked is None:
            return False
        if self._gap > deadline and self._excuse[1] != asked:
            self._excuse = now, asked
        woke, excused = self._excuse
        return now - (woke if excused == asked else asked) > deadline

    def _failed_call(self, fault: str, trace: str = "") -> ControllerError:
        self._note_fault(fault, trace)
        self.decision, self.cadence.unbroken = None, False
        return ControllerError(fault)

    def _note_fault(self, fault: str, trace: str = "") -> None:
        if fault != self.fault:
            log.error("loop.%s: %s", self._loop.name, f"{fault}\n{trace}".rstrip())
        self.fault = fault

    def _note_restore_fault(self) -> None:
        if cause := self.host.restore_fault:
            self.host.restore_fault, self.snapshot = "", ""
            self._report(f"the controller's stored state was set aside: {cause}")
