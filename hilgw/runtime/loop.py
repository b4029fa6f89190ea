"""One running loop: each scan reads the image, moves the handover and calls the controller."""

from collections.abc import Callable, Mapping

from hilgw.controllers.base import Command, Decision, Outcome, Step
from hilgw.problems import InputError, suggest
from hilgw.runtime.claim import Claim
from hilgw.runtime.commands import CommandChannel
from hilgw.runtime.guard import Write
from hilgw.runtime.handover import Handover, Seen
from hilgw.runtime.liveness import Pulse
from hilgw.runtime.overrides import Configuration
from hilgw.runtime.states import State
from hilgw.runtime.stepper import ControllerError, Stepper
from hilgw.runtime.wiring import Wiring
from hilgw.settings import format_duration
from hilgw.site.model import Plc
from hilgw.site.schema import Mode
from hilgw.site.signals import COMMANDS, HANDOVER

_ACKNOWLEDGEMENT = ("plc_boot", "ack_number", "ack_status")
_IN_CONTROL = (State.CONTROLLING, State.HOLDING)


class RunningLoop:
    def __init__(
        self,
        configuration: Configuration,
        plc: Plc,
        wiring: Wiring,
        stepper: Stepper,
        first_beat: int,
        on_change: Callable[[State, str], None],
    ) -> None:
        self.spec = spec = configuration.loop
        self.configuration = configuration
        self.wiring = wiring
        self.stepper = stepper
        self.pulse = Pulse(plc.stale)
        self._claim = Claim(plc.watchdog, plc.stale, first_beat) if spec.supervised else None
        self.handover = Handover(self._claim, spec.hold, spec.resume_automatically, self._moved)
        self._on_change = on_change
        self._commands = CommandChannel(spec.hold)
        #: What is written, or in shadow proposed. Empty while there is nothing to go by.
        self.outputs: dict[str, float] = {}
        self.decision: Decision | None = None
        #: Why the controller cannot be called, or nothing.
        self.bad_input = ""

        self._limits = spec.limits
        self.active_roles = {
            name: f"{name}_active" if f"{name}_active" in spec.signals else name
            for name in self._limits
        }
        self._inputs = [role.name for role in spec.roles.inputs if role.name in spec.signals]
        self._measurements = [role.name for role in spec.roles.inputs if not role.optional]
        self._readbacks = [name for name in (*HANDOVER, *COMMANDS) if name in spec.signals]
        self._readbacks += self.active_roles.values()
        #: Whether the controller's state follows from its last step, so that it need not track.
        self._unbroken = False
        self._since_call = self._until_due = self._bad_for = 0.0
        self._state = self.handover.state
        self._manual: dict[str, float] = {}
        self._manual_at = 0.0
        self._manual_is_new = False
        self._told: Outcome | None = None

    def configure(self, configuration: Configuration, *, mode_given: bool) -> None:
        """Setting a mode, even the present one, lets a released loop ask again."""
        if configuration.mode is not self.handover.mode:
            self._manual, self._manual_is_new = {}, True
            self._break()
        self.configuration = configuration
        if mode_given:
            self.handover.set_mode(configuration.mode)

    def check_manual(self, outputs: Mapping[str, float], mode: Mode) -> None:
        """Raises InputError unless an operator may set these outputs."""
        faults = [] if mode is Mode.MANUAL else ["outputs: they can be set only in manual"]
        for name, value in outputs.items():
            if name not in self._limits:
                faults.append(
                    f"outputs.{name}: there is no such output{suggest(name, self._limits)}"
                )
            elif not self._limits[name][0] <= value <= self._limits[name][1]:
                low, high = self._limits[name]
                faults.append(
                    f"outputs.{name}: {value:g} is outside its limits, {low:g} to {high:g}"
                )
        if faults:
            raise InputError(*faults)
        for name, value in outputs.items():
            self.wiring.write(name, value)

    def set_manual(self, outputs: Mapping[str, float], now: float) -> None:
        """If the loop has no control, they wait for it for `hold` at most."""
        self._manual |= outputs
        self._manual_at = now

    def cut_off(self, cause: str) -> None:
        self.pulse.reset()
        self.handover.cut_off(cause)
        self._break()
        self.outputs, self.bad_input = {}, cause

    def wait_for_link(self, cause: str) -> None:
        self.bad_input = cause
        if self.handover.mode.engaged and self.handover.state is State.TRACKING:
            self.handover.reason = cause

    def scan(self, now: float, elapsed: float, plant_time: float, slack: float) -> None:
        """Act on a fresh image. `elapsed` and `slack` are in plant time."""
        self._since_call += elapsed
        self._until_due -= elapsed
        inputs = {r: v for r in self._inputs if (v := self.wiring.read(r, now)) is not None}
        active = self._active(now)
        self.handover.update(self._see(inputs, active, now), now)
        self._follow_commands(now)

        mode, state = self.handover.mode, self.handover.state
        acts = mode is Mode.SHADOW or (state is State.CONTROLLING and mode is Mode.AUTO)
        if mode is Mode.OFF or self.bad_input:
            # A glitch only puts a step off. Were it a break, glitches that came more often than
            # steps would keep the controller from ever acting.
            self._bad_for += elapsed
            if self._bad_for > self.spec.period:
                self._break()
            if not state.asks:
                self.outputs = {}
        else:
            self._bad_for = 0.0
            self._collect(now)
            if not self.stepper.busy and self._due(slack, acts):
                self._call(inputs, active, now, plant_time, acts)
        if mode.engaged:
            self._follow_operator(active, now)

    def writes(self) -> dict[str, Write]:
        orders = self.handover.orders()
        values: dict[str, float] = dict(self.outputs) if orders.outputs else {}
        if orders.outputs and self._commands.unsent:
            values |= self._command_values(self._commands.unsent)
        if orders.request is not None:
            values["request"] = orders.request
        if orders.heartbeat is not None:
            values["heartbeat"] = orders.heartbeat
        try:
            return {role: self.wiring.write(role, value) for role, value in values.items()}
        except InputError as error:
            self.handover.fail(str(error))
            return {}

    def sent(self, role: str, write: Write, now: float, *, confirmed: bool) -> None:
        """Told twice of each write: before it leaves, and when the PLC has confirmed it."""
        self.wiring.sent(role, write, now, confirmed=confirmed)
        if role == "heartbeat" and self._claim:
            self._claim.beat_sent(now, confirmed=confirmed)
        elif role == "request" and confirmed and not write.raw:
            self.handover.request_cleared()
        elif role == "command_number":
            self._commands.unsent = None

    def _follow_operator(self, active: Mapping[str, float], now: float) -> None:
        """Set the outputs, where the controller does not."""
        state, known = self.handover.state, len(active) == len(self._limits)
        if state not in _IN_CONTROL:
            if now - self._manual_at > self.spec.hold:  # too old to be what anyone still expects
                self._manual = {}
            self.outputs = self._limited(active) if known else {}
            if known and not self.spec.supervised:
                self.outputs |= self._manual
        elif self.handover.mode is Mode.MANUAL and state is State.CONTROLLING:
            if (
                self._manual_is_new
            ):  # a controller's last proposal may be far beyond the PLC's limit
                self.outputs, self._manual_is_new = self._limited(active), False
            self.outputs |= self._manual

    def _moved(self, state: State, reason: str) -> None:
        if not (state in _IN_CONTROL and self._state in _IN_CONTROL):
            self._break()
        self._state = state
        if state is State.REQUESTING:
            self.wiring.accept_outputs()
        elif not state.asks:
            self._commands.abandon()
        if state is State.RELEASED:
            self._manual = {}
        self._on_change(state, reason)

    def _break(self) -> None:
        self.stepper.disown()
        self.decision, self._unbroken, self._until_due = None, False, 0.0

    def _active(self, now: float) -> dict[str, float]:
        """The values in use. Rounding on the wire is undone, or it would act as a limit."""
        active = {}
        for name, role in self.active_roles.items():
            if (value := self.wiring.read(role, now)) is not None:
                ours = self.outputs.get(name, value) if self._unbroken else value
                same = abs(value - ours) <= self.wiring.tolerance(name, ours)
                active[name] = ours if same else value
        return active

    def _see(self, inputs: dict[str, float], active: dict[str, float], now: float) -> Seen:
        wiring, mode, asks = self.wiring, self.handover.mode, self.handover.state.asks
        bad_readback = wiring.first_bad(self._readbacks, now)
        if not bad_readback and "plc_heartbeat" in self.spec.signals and not self.pulse.alive:
            bad_readback = "waiting to see the PLC's heartbeat move"
        if not bad_readback and asks:
            bad_readback = wiring.first_bad(self._limits, now)
        self.bad_input = (
            bad_readback or wiring.first_bad(self._measurements, now) or self._objection(inputs)
        )
        return Seen(
            heartbeat=wiring.read("heartbeat", now),
            request=wiring.read("request", now),
            ready=wiring.read("ready", now),
            remote=wiring.read("remote", now),
            # A failed sensor is what manual is for.
            bad_input=bad_readback if mode is Mode.MANUAL else self.bad_input,
            obstacle="" if asks else self._obstacle(active),
            failure=self.stepper.overdue(now) if mode is Mode.AUTO else "",
            tampering=wiring.read_back_fault(now) if asks else "",
        )

    def _objection(self, inputs: dict[str, float]) -> str:
        try:
            return self.spec.controller.objection(self.configuration.parameters, inputs)
        except Exception as error:
            return f"the controller could not judge its inputs: {error!r}"

    def _obstacle(self, active: Mapping[str, float]) -> str:
        for name, value in active.items():
            (low, high), slack = self._limits[name], self.wiring.tolerance(name, value)
            # With no handover the loop alone can write the tag, so an operator must be able to.
            overruled = name in self._manual and not self.spec.supervised
            if not (overruled or low - slack <= value <= high + slack):
                return (
                    f"the PLC is using {value:g} for {name}, outside the loop's limits of {low:g} "
                    f"to {high:g}; taking control would be a bump"
                )
        return ""

    def _limited(self, outputs: Mapping[str, float]) -> dict[str, float]:
        return {
            name: min(max(float(outputs[name]), low), high)
            for name, (low, high) in self._limits.items()
        }

    def _due(self, slack: float, acts: bool) -> bool:
        return self._until_due <= slack or (acts and self._commands.outcome != self._told)

    def _call(
        self,
        inputs: dict[str, float],
        active: dict[str, float],
        now: float,
        plant_time: float,
        acts: bool,
    ) -> None:
        step = Step(
            inputs=inputs,
            active=active,
            limits=self._limits,
            setpoint=self.configuration.setpoint,
            elapsed=self._since_call,
            time=plant_time,
            outcome=self._commands.outcome,
        )
        tracks = not (acts and self._unbroken)
        self._unbroken, self._since_call, self._told = acts, 0.0, step.outcome
        if tracks:
            self._until_due = self.spec.period
        elif self._until_due < self.spec.period / 2:  # else an outcome brought it forward
            self._until_due = max(self._until_due, -self.spec.period / 2) + self.spec.period
        self.stepper.start(step, self.configuration.parameters, now, track=tracks, act=acts)
        if self.spec.controller.fast:
            self._collect(now)

    def _collect(self, now: float) -> None:
        try:
            decision = self.stepper.collect()
        except ControllerError as error:
            self.decision, self._unbroken = None, False
            if self.handover.mode is Mode.AUTO:
                self.handover.fail(str(error))
            return
        if decision is None:
            return
        if decision.command and self.handover.mode is Mode.AUTO:
            if self._commands.waiting:
                self.handover.fail("the controller gave a command before the last was answered")
                return
            self._commands.issue(decision.command, now)
            self._told = self._commands.outcome
        self.decision, self.outputs = decision, self._limited(decision.outputs)

    def _follow_commands(self, now: float) -> None:
        if not self.spec.roles.commands:
            return
        boot, number, status = (self.wiring.read(r, now) for r in _ACKNOWLEDGEMENT)
        if boot is not None and number is not None and status is not None:
            self._commands.observe(boot, number, status)
        if self._commands.overdue(now):
            within = format_duration(self.spec.hold)
            self.handover.fail(f"the PLC did not answer a command within {within}")

    def _command_values(self, command: Command) -> dict[str, float]:
        roles = self.spec.roles
        return {
            **{role.name: command.arguments.get(role.name, 0.0) for role in roles.arguments},
            "command": roles.commands.index(command.name) + 1,
            "command_boot": self._commands.boot,
            "command_number": self._commands.number,
        }
