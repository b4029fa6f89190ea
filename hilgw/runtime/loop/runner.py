"""Calls a loop's controller when that is due, and passes its commands on."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from hilgw.controllers.base import Decision, Outcome, Step
from hilgw.runtime.loop.cadence import Cadence
from hilgw.runtime.loop.commands import CommandChannel
from hilgw.runtime.loop.configuration import Configuration
from hilgw.runtime.loop.hosting.host import ControllerError
from hilgw.runtime.loop.signals import LoopSignals
from hilgw.runtime.loop.stepper import Stepper, VoidCallError
from hilgw.settings import format_duration
from hilgw.site.model import Loop
from hilgw.site.schema import Mode

_ACKNOWLEDGEMENT = ("plc_boot", "ack_number", "ack_status")


class Call(NamedTuple):
    step: Step
    tracks: bool
    acts: bool


class Caller:
    def __init__(
        self, loop: Loop, wiring: LoopSignals, stepper: Stepper, fail: Callable[[str], None]
    ) -> None:
        """`fail` is given the cause when the loop must let go of control."""
        #: The latest since the last break.
        self.decision: Decision | None = None
        self.latest: Call | None = None
        self.cadence = Cadence(loop.period)
        self.commands = CommandChannel(loop.hold)
        self._loop = loop
        self._limits = loop.limits
        self._inputs = frozenset(loop.signals[role].index for role in loop.checks)
        self._wiring = wiring
        self._stepper = stepper
        self._fail = fail
        self._told: Outcome | None = None
        #: The inputs that bring a step forward, as the controller last saw them.
        self._waking: dict[str, float | None] = {r.name: None for r in loop.roles.inputs if r.wakes}

    def interrupt(self) -> None:
        """A break: the controller is to track before it acts again."""
        self._stepper.disown()
        self.cadence.restart()
        self.decision = None

    def due(self, inputs: Mapping[str, float], slack: float, *, acts: bool) -> bool:
        woken = any(inputs.get(role) != value for role, value in self._waking.items())
        news = acts and (woken or self.commands.outcome != self._told)
        free = not (self._stepper.busy or self._stepper.outage)
        return free and (news or self.cadence.due(slack))

    def call(
        self,
        configuration: Configuration,
        inputs: Mapping[str, float],
        active: Mapping[str, float],
        now: float,
        plant_time: float,
        *,
        acts: bool,
    ) -> None:
        step = Step(
            inputs=inputs,
            active=active,
            limits=self._limits,
            setpoint=configuration.setpoint,
            elapsed=self.cadence.since_call,
            time=plant_time,
            outcome=self.commands.outcome,
            commands_allowed=configuration.mode is Mode.AUTO,
        )
        self._told = step.outcome
        self._waking = {role: inputs.get(role) for role in self._waking}
        tracks = self.cadence.call(acts=acts)
        self.latest = Call(step, tracks, acts)
        self._stepper.start(step, configuration, now, track=tracks, act=acts)

    def collect(self, mode: Mode, now: float) -> Decision | None:
        """A decision that has just come, and that may be acted on."""
        try:
            decision = self._stepper.collect(now)
        except VoidCallError:
            self.interrupt()
            return None
        except ControllerError as error:
            self.decision, self.cadence.unbroken = None, False
            if mode is Mode.AUTO:
                self._fail(str(error))
            return None
        if decision is None:
            return None
        if decision.command and mode is Mode.AUTO:
            if self.commands.waiting:
                self._fail("the controller gave a command before the last was answered")
                return None
            self.commands.issue(decision.command)
            self._told = self.commands.outcome
        self.decision = decision
        return decision

    def follow_commands(self, now: float, *, in_doubt: bool) -> None:
        """`in_doubt`: a write that got no reply may still arrive."""
        if not self._loop.roles.commands:
            return
        commands, read = self.commands, self._wiring.read
        boot, number, status = (read(role, now) for role in _ACKNOWLEDGEMENT)
        # An answer comes with its results, so it must not be taken while an input is an old one.
        whole = not self._wiring.missed(self._inputs)
        if whole and boot is not None and number is not None and status is not None:
            commands.observe(boot, number, status)
        commands.pass_time(now, counts=not in_doubt)
        if not in_doubt and commands.was_lost(read("command_number", now)):
            commands.abandon()
            self.interrupt()
        elif commands.overdue:
            within = format_duration(self._loop.hold)
            self._fail(f"the PLC did not answer a command within {within}")
