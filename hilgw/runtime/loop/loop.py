"""One running loop: each scan moves the handover, and settles whose outputs are written."""

import logging
import math
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial

from hilgw.clock import Clock
from hilgw.controllers.base import Decision, Forecast
from hilgw.controllers.invoke import Answer, StartError, describe
from hilgw.runtime.handover.handover import Handover
from hilgw.runtime.handover.heartbeat_owner import HeartbeatOwner, Phase
from hilgw.runtime.handover.liveness import PlcHeartbeat
from hilgw.runtime.handover.states import State
from hilgw.runtime.loop.blockers import Blockers
from hilgw.runtime.loop.cascade import Limits, Saturation, Slaves
from hilgw.runtime.loop.commands import Commands
from hilgw.runtime.loop.configuration import Configuration
from hilgw.runtime.loop.flicker import Flicker
from hilgw.runtime.loop.hosting.host import ControllerError
from hilgw.runtime.loop.inputs import Inputs
from hilgw.runtime.loop.manual import ManualOutputs
from hilgw.runtime.loop.outbox import Outbox
from hilgw.runtime.loop.runner import Runner
from hilgw.runtime.loop.setpoint import Stance
from hilgw.runtime.loop.signals import LoopSignals, SignalReader
from hilgw.runtime.loop.status import LoopStatus
from hilgw.runtime.loop.substitution import Substitution
from hilgw.runtime.loop.ties import Ties
from hilgw.runtime.plc.connection import Connection, Rewiring
from hilgw.runtime.plc.image import TagView
from hilgw.settings import Settings, format_duration
from hilgw.site.schema import Mode

log = logging.getLogger(__name__)

_IN_CONTROL = (State.CONTROLLING, State.HOLDING)


class RunningLoop:
    """One loop of the site while the gateway runs, from its inputs to the outputs that it wants.

    The scanner of its PLC calls `scan` after each reading. The loop checks its inputs, moves the
    handover, runs the controller if that is due, and leaves the outputs in `outbox`, clamped to
    their limits. It sends nothing itself: the scanner's dispatcher empties the outbox.

    The gateway passes on what operators ask through `configure` and `set_outputs`. Everything
    else only looks, through `status` and `signals`. The parts are built here and stay private.
    """

    def __init__(
        self,
        configuration: Configuration,
        snapshot: str,
        first_beat: int,
        ties: Ties,
        connection: Connection | Rewiring,
        clock: Clock,
        record: Callable[[str, str], None],
    ) -> None:
        """`record` is given the kind and the message of each event. Raises StartError."""
        spec, plc, report = configuration.loop, connection.plc, partial(record, "change")
        signals = LoopSignals(spec, connection.image, ties, connection.guard, plc.stale)
        owner = HeartbeatOwner(plc.watchdog, plc.stale, first_beat) if spec.supervised else None
        self._signals, self._owner = signals, owner
        self._commands = Commands(spec, signals)
        try:
            self._runner = Runner(configuration, snapshot, plc, self._commands, clock, report)
        except StartError as error:
            cause = f"the controller of loop {spec.name!r} failed to start: {error}"
            raise StartError(cause) from error
        self._plc_heartbeat = PlcHeartbeat(plc.stale)
        giver = "the PLC" if spec.has_plc else "its slave"
        self._handover = Handover(owner, spec.hold, spec.resume_automatically, self._moved, giver)
        self._inputs = Inputs(spec, signals)
        self._blockers = Blockers(
            spec, plc.stale, signals, self._inputs, self._plc_heartbeat, self._runner.objection
        )
        self._setpoint, self._saturation = ties.setpoint, Saturation(spec, plc.stale)
        self._setpoint.own = configuration.setpoint
        self._slaves = Slaves(spec, ties.slaves, self._handover, lambda: self.outbox.outputs)
        self._substitution = Substitution(ties.substitutes)
        self._flicker = Flicker()
        self._manual = ManualOutputs(spec, signals, report)
        self._record = record
        self._limits = spec.limits
        self._patience = plc.patience
        self._state = self._recorded = self._handover.state
        self._signal_blocker = ""
        self._mode_is_new = False

        self.spec = spec
        self.configuration = configuration
        self.signals: SignalReader = signals
        #: It has been handed back for good, and takes no more changes.
        self.retired = False
        self.outbox = Outbox(spec, plc, signals, self._handover, owner, self._commands)
        #: Told of each new state, even one that does not outlast its scan.
        self.on_move: Callable[[State], None] | None = None
        self._handover.set_mode(configuration.mode)

    def status(self) -> LoopStatus:
        handover, inputs, runner = self._handover, self._inputs, self._runner
        setpoint = self._setpoint
        return LoopStatus(
            mode=handover.mode,
            state=handover.state,
            reason=handover.reason,
            resumes=handover.resumes,
            rival=handover.rival,
            watching=self._owner is not None and self._owner.phase is Phase.WATCHING,
            overdue=handover.overdue,
            plc_stopped=self._plc_heartbeat.stopped,
            setpoint=setpoint.value,
            setpoint_source=setpoint.source,
            setpoint_fault=setpoint.fault,
            setpoint_settled=setpoint.settled,
            proposed_setpoint=setpoint.proposed,
            restraint=self._slaves.restraint if runner.decision else "",
            narrowed=self._slaves.narrowed,
            inputs=inputs.values,
            failed_checks=inputs.alarms,
            flicker="" if self._flicker.has_own_alarm else self._flicker.cause,
            maintenance=inputs.maintained_for is not None,
            signal_blocker=self._signal_blocker,
            fault=runner.fault,
            call=runner.latest,
            busy=runner.busy,
            decision=runner.decision,
            since_call=runner.cadence.since_call,
            outcome=self._commands.outcome,
            snapshot=runner.snapshot,
            outputs=self.outbox.outputs,
            notice=self._manual.notice,
        )

    def shown_inputs(self, now: float) -> dict[str, float | None]:
        """By role, for people to read. None where one is bad or fails a check."""
        return self._inputs.show(now)

    # What operators ask for.

    def shown_setpoint_from(self, now: float) -> TagView | None:
        return self._setpoint.signal_view(now)

    def configure(self, configuration: Configuration, *, mode_given: bool) -> None:
        """Setting a mode, even the present one, lets a released loop ask again.

        It also starts a controller again that has crashed or is overdue.
        """
        if configuration.mode is not self._handover.mode:
            self._mode_is_new = True
            self.outbox.revision += 1
            self._manual.forget()
            self._runner.interrupt()
            self._commands.withdraw()
            if self.outbox.expiry < math.inf:
                self._drop_decision({})
        self.configuration, self._setpoint.own = configuration, configuration.setpoint
        if mode_given:
            self._manual.notice = ""
            self._runner.revive(configuration)
            self._handover.set_mode(configuration.mode)
            self._setpoint.stand(configuration.mode, self._handover.state)

    def check_outputs(self, outputs: Mapping[str, float], mode: Mode) -> None:
        """Raises InputError unless an operator may set these outputs in that mode."""
        self._manual.check(outputs, mode)

    def set_outputs(self, outputs: Mapping[str, float], now: float) -> None:
        self._manual.set(outputs, now)

    async def forecast(self, question: Settings) -> Forecast:
        """Raises InputError for a bad question, or ControllerError."""
        runner = self._runner
        return await runner.host.forecast(self.configuration, runner.snapshot, question)

    # What a reload does.

    def reload(self, configuration: Configuration, ties: Ties, rewiring: Rewiring) -> None:
        """Go on as it was in an edited site, in which its roles are bound to the same signals."""
        self.spec = spec = configuration.loop
        if spec.limits != self._limits:  # It may have been pushing far beyond the old ones.
            self._runner.interrupt()
        self._limits = spec.limits
        ties.setpoint.take_over(self._setpoint)
        self._setpoint, self._substitution.substitutes = ties.setpoint, ties.substitutes
        self._signals.reload(spec, rewiring.image, ties, rewiring.guard)
        self._runner.reload(spec, rewiring.plc)
        self._handover.reload(spec.hold, spec.resume_automatically)
        self._slaves.reload(spec, ties.slaves)
        for part in (self._commands, self._inputs, self._blockers, self._manual, self.outbox):
            part.reload(spec)
        if self.outbox.outputs:
            self.outbox.outputs = self._limited(self.outbox.outputs)
        self.configure(configuration, mode_given=configuration.mode is not self._handover.mode)

    def track_again(self) -> None:
        """An input may jump, and neither the controller nor a check is to answer that."""
        self._inputs.lose_track()
        self._runner.interrupt()

    @property
    def lacks_control(self) -> bool:
        """In manual or auto. That is not said of a master which only waits for its slave."""
        state = self._handover.state
        standing_by = state is State.TRACKING and self._slaves.absence()[0]
        return self._handover.mode.engaged and not (state.asks or standing_by)

    def await_operator(self, cause: str) -> None:
        """It is released until its mode is set, whatever its `resume` says."""
        self._handover.await_operator(cause)

    def has_let_go(self, now: float) -> bool:
        """After `hand_back`: whether the PLC has been seen to take control."""
        return not (self._handover.raised or self._signals.read("remote", now))

    # What the scanner does, in the order of a scan.

    def frozen_tags(self, now: float) -> list[int]:
        """Watch the PLC's heartbeat. While that stands still, these tags show old values."""
        self._plc_heartbeat.observe(self._signals.read("plc_heartbeat", now), now)
        if not self._plc_heartbeat.stopped:
            return []
        bindings = self.spec.signals.items()
        return [b.index for role, b in bindings if not b.written and role != "plc_heartbeat"]

    def scan(self, now: float, elapsed: float, plant_time: float, slack: float) -> None:
        """Act on a fresh image. `elapsed` and `slack` are in plant time."""
        try:
            self._scan(now, elapsed, plant_time, slack)
        except Exception as error:
            self._break_down(error)

    @property
    def awaited(self) -> Future[Answer] | None:
        """The answer of a fast controller in a child process, which is worth a short wait."""
        return self._runner.awaited

    def collect_awaited(self, now: float) -> None:
        try:
            self._collect(now)
        except Exception as error:
            self._break_down(error)

    def fail(self, cause: str) -> None:
        """Let go of control."""
        self._handover.fail(cause)

    def cut_off(self, cause: str) -> None:
        """The gateway has restarted, or a reload has built this loop anew."""
        self._handover.cut_off(cause)
        self.lose_link(cause)

    def lose_link(self, cause: str) -> None:
        """A master that has no PLC only waits for its slave, which is released."""
        self._plc_heartbeat.reset()
        self._inputs.lose_track()
        (self._handover.cut_off if self.spec.has_plc else self._handover.stand_by)(cause)
        self._runner.interrupt()
        self.outbox.cut_off()
        self._signal_blocker = cause

    def wait_for_link(self, cause: str, now: float) -> None:
        self._signal_blocker = cause
        self._manual.wait(now)
        self._setpoint.scan(self._handover.mode, now)
        if self._handover.mode.engaged and self._handover.state is State.TRACKING:
            self._handover.reason = cause

    def hand_back(self, cause: str = "the gateway is stopping") -> None:
        """For good. The mode that is stored for its next start stays as it is."""
        self.retired = True
        self.outbox.revision += 1
        self._handover.set_mode(Mode.OFF, cause)

    def close(self) -> None:
        """End the controller's child process, if it has one."""
        self._runner.host.close()

    # The proof of the PLC's watchdog works the heartbeat by hand, in place of scans.

    def next_beat(self) -> int:
        assert self._owner
        return self._owner.next_beat()

    def foreign_beat(self, now: float) -> str:
        """What shows that the heartbeat in the PLC is not ours, or nothing."""
        assert self._owner
        heartbeat = self._signals.read("heartbeat", now)
        return "" if heartbeat is None else self._owner.observe(heartbeat, now) or ""

    def _scan(self, now: float, elapsed: float, plant_time: float, slack: float) -> None:
        outbox, cadence = self.outbox, self._runner.cadence
        self._inputs.scan(now, elapsed)
        outbox.scan(now)
        # A step that fell due in maintenance would come the moment that the probe is back.
        cadence.advance(elapsed, postpone=self._inputs.maintained_for is not None)
        self._watch_controller(now)
        outbox.blind = self._blockers.is_blind(now, requesting=self._state is State.REQUESTING)
        if outbox.blind:
            return
        active = self._active(now)
        if now > outbox.expiry:
            self._drop_decision(active)
        if self.spec.slaves and self._state in _IN_CONTROL:
            self._follow_slaves()
        self._move_handover(active, now)
        if self._setpoint.scan(self._handover.mode, now):
            self._runner.interrupt()  # The controller tracks, so that its output does not jump.
        if self.spec.roles.commands:
            self._follow_commands(now)

        if self._handover.mode is Mode.OFF or self._signal_blocker:
            if cadence.wait(elapsed):
                self._runner.interrupt()
            if not self._handover.state.asks:
                outbox.outputs = {}
        else:
            cadence.end_wait()
            self._follow_controller(active, now, plant_time, slack)
        if self._handover.mode.engaged:
            self._follow_operator(active, now)

    def _break_down(self, error: Exception) -> None:
        """The gateway's own code has failed on this loop. That must not cost any other."""
        cause = f"internal error: {describe(error)}"
        if cause != self._runner.fault:
            log.error("loop.%s: the scan of this loop failed", self.spec.name, exc_info=error)
        self._runner.fault, self.outbox.blind = cause, True
        self.fail(cause)

    def _watch_controller(self, now: float) -> None:
        runner = self._runner
        runner.watch(now)
        if runner.outage and self.spec.resume_automatically:
            in_auto = self._handover.mode is Mode.AUTO
            if in_auto and runner.gone_for(now) >= self.spec.hold:
                runner.revive(self.configuration)

    def _drop_decision(self, active: Mapping[str, float]) -> None:
        """The latest decision has not reached the PLC, and is now too old to be sent."""
        outbox = self.outbox
        # A slave has had its part of that decision already.
        delivered = {k: v for k, v in outbox.delivered.items() if k not in self.spec.slaves}
        outbox.outputs = self._limited({**outbox.outputs, **delivered, **active})
        outbox.expiry = math.inf
        self._commands.withdraw()
        self._runner.interrupt()

    def _follow_slaves(self) -> None:
        """A slave that comes back to this master must find it at the set point that it has."""
        self.outbox.outputs = self._limited(self.outbox.outputs | self._slaves.unheeded())
        if self._slaves.must_track():
            self._runner.interrupt()

    def _recall_from_slaves(self, active: Mapping[str, float]) -> None:
        """The controller is about to track these set points. No earlier decision may move one."""
        if outputs := self.outbox.outputs:
            self.outbox.outputs = self._limited(outputs | {k: active[k] for k in self.spec.slaves})

    def _move_handover(self, active: Mapping[str, float], now: float) -> None:
        asks, blocker = self._handover.state.asks, ""
        if not asks:
            blocker = self._blockers.bump(active, self._manual.values)
            blocker = blocker or self.outbox.request_blocker(now)
        failure = self._runner.outage if self._handover.mode is Mode.AUTO else ""
        seen, bad_signal, self._signal_blocker = self._blockers.review(
            self.configuration,
            now,
            asks=asks,
            request_blocker=blocker,
            failure=failure,
            absence=self._slaves.absence(),
        )
        self._flicker.observe(bad_signal, now, self._inputs.alarms.values())
        self._handover.update(seen, now)
        self._record_state()

    def _follow_commands(self, now: float) -> None:
        if self._commands.follow(now, in_doubt=self.outbox.in_doubt(now)):
            self._runner.interrupt()
        elif self._commands.overdue:
            self.fail(f"the PLC did not answer a command within {format_duration(self.spec.hold)}")

    def _follow_controller(
        self, active: Mapping[str, float], now: float, plant_time: float, slack: float
    ) -> None:
        self._collect(now)
        mode, state, inputs = self._handover.mode, self._handover.state, self._inputs.values
        acts = mode is Mode.SHADOW or (mode is Mode.AUTO and state is State.CONTROLLING)
        if self._runner.due(inputs, slack, acts=acts):
            if self._substitution.must_track():
                self._runner.cadence.unbroken = False
            if acts and self.spec.slaves and not self._runner.cadence.unbroken:
                self._recall_from_slaves(active)
            proposed = self._setpoint.proposed
            setpoint = self._setpoint.value if proposed is None else proposed
            self._runner.call(
                self.configuration, setpoint, inputs, active, now, plant_time, acts=acts
            )
            if self.spec.controller.fast:
                self._collect(now)

    def _collect(self, now: float) -> None:
        mode, decision = self._handover.mode, None
        try:
            decision = self._runner.collect(mode, now)
        except ControllerError as error:
            if mode is Mode.AUTO:
                self.fail(str(error))
        if decision:
            self._adopt(decision, now)
        elif self._runner.fault and mode is Mode.SHADOW:
            self.outbox.outputs = {}  # or an old proposal would pass for a present one

    def _adopt(self, decision: Decision, now: float) -> None:
        limits, call = self._slaves.narrow(self._limits, decision.outputs), self._runner.latest
        self.outbox.outputs = outputs = self._limited(decision.outputs, limits)
        if not self._handover.state.asks:
            return
        if self.spec.has_plc:
            self.outbox.expiry = max(self._runner.expiry, now + self._patience)
        if self.spec.master and call:
            self._setpoint.pinned = self._saturation.direction(
                call, self.configuration.parameters, outputs, decision.derived, limits, now
            )

    def _follow_operator(self, active: Mapping[str, float], now: float) -> None:
        """Set the outputs, where the controller does not."""
        state, known, outbox = self._handover.state, len(active) == len(self._limits), self.outbox
        closed = self._slaves.standing(Stance.HOLDING, Stance.AWAY)
        if closed:
            self._manual.wait_for_slaves(closed, self._slaves.standing(Stance.AWAY), now)
        if state not in _IN_CONTROL:
            self._manual.wait(now)
            outbox.outputs = self._limited(active) if known else {}
            if known and not self.spec.supervised:
                outbox.outputs |= self._manual.values
        elif self._handover.mode is Mode.MANUAL and state is State.CONTROLLING:
            if self._mode_is_new:  # a controller's last proposal may be far beyond the PLC's limit
                outbox.outputs, self._mode_is_new = self._limited(active), False
            outbox.outputs |= self._manual.take(but=closed)

    def _moved(self, state: State, reason: str) -> None:
        before, self._state = self._state, state
        self._setpoint.stand(self._handover.mode, state)
        if not (state in _IN_CONTROL and before in _IN_CONTROL):
            self._runner.interrupt()
            self.outbox.expiry = math.inf
        if state is State.REQUESTING:
            self._signals.accept_outputs()
            self.outbox.delivered = {}
        elif not state.asks:
            self._commands.abandon()
        self._record_state()
        if state is State.RELEASED:
            self._manual.give_up("the loop was released first")
        if self.on_move:
            self.on_move(state)

    def _record_state(self) -> None:
        """While a signal flickers, its alarm stands for each short hold."""
        state = self._state
        if state is self._recorded:
            return
        flickers = self._flicker.cause and self._inputs.maintained_for is None
        if not (flickers and state is State.HOLDING):
            self._recorded = state
            self._record("state", f"{state}: {self._handover.reason}")

    def _active(self, now: float) -> dict[str, float]:
        """The values in use. Rounding on the wire is undone, or it would act as a limit."""
        active, unbroken = {}, self._runner.cadence.unbroken
        for name, role in self._signals.active_roles.items():
            if (value := self._signals.read(role, now)) is not None:
                ours = self.outbox.outputs.get(name, value) if unbroken else value
                same = abs(value - ours) <= self._signals.tolerance(name, ours)
                active[name] = ours if same else value
        return active

    def _limited(
        self, outputs: Mapping[str, float], limits: Limits | None = None
    ) -> dict[str, float]:
        """Clamp each output to the loop's limits. The write guard then checks those of its tag."""
        return {
            name: min(max(float(outputs[name]), low), high)
            for name, (low, high) in (limits or self._limits).items()
        }
