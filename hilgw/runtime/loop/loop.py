"""One running loop: each scan moves the handover, and settles whose outputs are written."""

import logging
import math
from collections.abc import Callable, Mapping

from hilgw.controllers.base import Decision
from hilgw.controllers.invoke import describe
from hilgw.runtime.handover.handover import Handover
from hilgw.runtime.handover.heartbeat_owner import HeartbeatOwner
from hilgw.runtime.handover.liveness import Pulse
from hilgw.runtime.handover.states import State
from hilgw.runtime.loop.blockers import Blockers
from hilgw.runtime.loop.configuration import Configuration
from hilgw.runtime.loop.flicker import Flicker
from hilgw.runtime.loop.inputs import Inputs
from hilgw.runtime.loop.manual import ManualOutputs
from hilgw.runtime.loop.outbox import Outbox
from hilgw.runtime.loop.runner import Caller
from hilgw.runtime.loop.signals import LoopSignals
from hilgw.runtime.loop.stepper import Stepper
from hilgw.site.model import Plc
from hilgw.site.schema import Mode

log = logging.getLogger(__name__)

_IN_CONTROL = (State.CONTROLLING, State.HOLDING)


class RunningLoop:
    def __init__(
        self,
        configuration: Configuration,
        plc: Plc,
        wiring: LoopSignals,
        stepper: Stepper,
        first_beat: int,
        record: Callable[[str, str], None],
    ) -> None:
        """`record` is given the kind and the message of each event."""
        self.spec = spec = configuration.loop
        self.configuration = configuration
        self.wiring = wiring
        self.stepper = stepper
        self.pulse = Pulse(plc.stale)
        self.claim = (
            HeartbeatOwner(plc.watchdog, plc.stale, first_beat) if spec.supervised else None
        )
        self.handover = Handover(self.claim, spec.hold, spec.resume_automatically, self._moved)
        self.inputs = Inputs(spec, wiring)
        self.judge = Blockers(spec, plc.stale, wiring, self.inputs, self.pulse, stepper.objection)
        self.flicker = Flicker()
        self.caller = Caller(spec, wiring, stepper, self.handover.fail)
        self.manual = ManualOutputs(spec, wiring, lambda message: record("change", message))
        self.outbox = Outbox(spec, plc, wiring, self.handover, self.claim, self.caller.commands)
        #: Told of each new state, even one that does not outlast its scan.
        self.on_move: Callable[[State], None] | None = None
        self._record = record
        self._limits = spec.limits
        self._patience = plc.patience
        self._state = self._recorded = self.handover.state
        self._mode_is_new = False

    @property
    def outputs(self) -> dict[str, float]:
        """What is written, or in shadow proposed. Empty while there is nothing to go by."""
        return self.outbox.outputs

    @property
    def decision(self) -> Decision | None:
        """The controller's latest, since the last break."""
        return self.caller.decision

    def configure(self, configuration: Configuration, *, mode_given: bool) -> None:
        """Setting a mode, even the present one, lets a released loop ask again.

        It also starts a controller again that has crashed or is overdue.
        """
        if configuration.mode is not self.handover.mode:
            self._mode_is_new = True
            self.outbox.revision += 1
            self.manual.forget()
            self.caller.interrupt()
            self.caller.commands.withdraw()
            if self.outbox.expiry < math.inf:
                self._drop_decision({})
        self.configuration = configuration
        if mode_given:
            self.manual.notice = ""
            self._revive_controller()
            self.handover.set_mode(configuration.mode)

    def cut_off(self, cause: str) -> None:
        self.pulse.reset()
        self.inputs.lose_link()
        self.handover.cut_off(cause)
        self.caller.interrupt()
        self.outbox.cut_off()
        self.judge.impediment = cause

    def wait_for_link(self, cause: str, now: float) -> None:
        self.judge.impediment = cause
        self.manual.wait(now)
        if self.handover.mode.engaged and self.handover.state is State.TRACKING:
            self.handover.reason = cause

    def scan(self, now: float, elapsed: float, plant_time: float, slack: float) -> None:
        """Act on a fresh image. `elapsed` and `slack` are in plant time."""
        outbox = self.outbox
        self.inputs.scan(now, elapsed)
        outbox.scan(now)
        # A step that fell due in maintenance would come the moment that the probe is back.
        self.caller.cadence.advance(elapsed, postpone=self.inputs.maintained_for is not None)
        self._watch_controller(now)
        outbox.blind = self.judge.is_blind(now, requesting=self._state is State.REQUESTING)
        if outbox.blind:
            return
        active = self._active(now)
        if now > outbox.expiry:
            self._drop_decision(active)
        self._move_handover(active, now)
        self.caller.follow_commands(now, in_doubt=outbox.in_doubt(now))

        if self.handover.mode is Mode.OFF or self.judge.impediment:
            if self.caller.cadence.wait(elapsed):
                self.caller.interrupt()
            if not self.handover.state.asks:
                outbox.outputs = {}
        else:
            self.caller.cadence.end_wait()
            self._follow_controller(active, now, plant_time, slack)
        if self.handover.mode.engaged:
            self._follow_operator(active, now)

    def collect_late(self, now: float) -> None:
        """Take the answer of a fast controller in a child process, before this scan's writes."""
        try:
            self._collect(now)
        except Exception as error:
            self.break_down(error)

    def break_down(self, error: Exception) -> None:
        """The gateway's own code has failed on this loop. That must not cost any other."""
        cause = f"internal error: {describe(error)}"
        if cause != self.stepper.fault:
            log.error("loop.%s: the scan of this loop failed", self.spec.name, exc_info=error)
        self.stepper.fault, self.outbox.blind = cause, True
        self.handover.fail(cause)

    def _collect(self, now: float) -> None:
        if decision := self.caller.collect(self.handover.mode, now):
            self.outbox.outputs = self._limited(decision.outputs)
            if self.handover.state.asks:
                self.outbox.expiry = max(self.stepper.expiry, now + self._patience)
        elif self.stepper.fault and self.handover.mode is Mode.SHADOW:
            self.outbox.outputs = {}  # or an old proposal would pass for a present one

    def _watch_controller(self, now: float) -> None:
        self.stepper.watch(now)
        if not self.stepper.outage:
            return
        self.caller.interrupt()
        resumes = self.spec.resume_automatically and self.handover.mode is Mode.AUTO
        if resumes and self.stepper.gone_for(now) >= self.spec.hold:
            self._revive_controller()

    def _revive_controller(self) -> None:
        if self.stepper.revive(self.configuration):
            self.caller.interrupt()

    def _drop_decision(self, active: Mapping[str, float]) -> None:
        """The latest decision has not reached the PLC, and is no longer to."""
        outbox = self.outbox
        outbox.outputs = self._limited({**outbox.outputs, **outbox.delivered, **active})
        outbox.expiry = math.inf
        self.caller.commands.withdraw()
        self.caller.interrupt()

    def _move_handover(self, active: Mapping[str, float], now: float) -> None:
        asks, obstacle = self.handover.state.asks, ""
        if not asks:
            obstacle = self.judge.obstacle(active, self.manual.values) or self.outbox.obstacle(now)
        failure = self.stepper.outage if self.handover.mode is Mode.AUTO else ""
        seen = self.judge.see(
            self.configuration, now, asks=asks, obstacle=obstacle, failure=failure
        )
        self.flicker.observe(self.judge.bad_signal, now, self.inputs.alarms.values())
        self.handover.update(seen, now)
        self._record_state()

    def _follow_controller(
        self, active: Mapping[str, float], now: float, plant_time: float, slack: float
    ) -> None:
        self._collect(now)
        mode, state = self.handover.mode, self.handover.state
        acts = mode is Mode.SHADOW or (mode is Mode.AUTO and state is State.CONTROLLING)
        if self.caller.due(self.inputs.values, slack, acts=acts):
            inputs = self.inputs.values
            self.caller.call(self.configuration, inputs, active, now, plant_time, acts=acts)
            if self.spec.controller.fast:
                self._collect(now)

    def _follow_operator(self, active: Mapping[str, float], now: float) -> None:
        """Set the outputs, where the controller does not."""
        state, known, outbox = self.handover.state, len(active) == len(self._limits), self.outbox
        if state not in _IN_CONTROL:
            self.manual.wait(now)
            outbox.outputs = self._limited(active) if known else {}
            if known and not self.spec.supervised:
                outbox.outputs |= self.manual.values
        elif self.handover.mode is Mode.MANUAL and state is State.CONTROLLING:
            if self._mode_is_new:  # a controller's last proposal may be far beyond the PLC's limit
                outbox.outputs, self._mode_is_new = self._limited(active), False
            outbox.outputs |= self.manual.take()

    def _moved(self, state: State, reason: str) -> None:
        before, self._state = self._state, state
        if not (state in _IN_CONTROL and before in _IN_CONTROL):
            self.caller.interrupt()
            self.outbox.expiry = math.inf
        if state is State.REQUESTING:
            self.wiring.accept_outputs()
            self.outbox.delivered = {}
        elif not state.asks:
            self.caller.commands.abandon()
        self._record_state()
        if state is State.RELEASED:
            self.manual.give_up("the loop was released first")
        if self.on_move:
            self.on_move(state)

    def _record_state(self) -> None:
        """While a signal flickers, its alarm stands for each short hold."""
        state = self._state
        if state is self._recorded:
            return
        flickers = self.flicker.cause and self.inputs.maintained_for is None
        if not (flickers and state is State.HOLDING):
            self._recorded = state
            self._record("state", f"{state}: {self.handover.reason}")

    def _active(self, now: float) -> dict[str, float]:
        """The values in use. Rounding on the wire is undone, or it would act as a limit."""
        active = {}
        for name, role in self.wiring.active_roles.items():
            if (value := self.wiring.read(role, now)) is not None:
                ours = self.outputs.get(name, value) if self.caller.cadence.unbroken else value
                same = abs(value - ours) <= self.wiring.tolerance(name, ours)
                active[name] = ours if same else value
        return active

    def _limited(self, outputs: Mapping[str, float]) -> dict[str, float]:
        return {
            name: min(max(float(outputs[name]), low), high)
            for name, (low, high) in self._limits.items()
        }
