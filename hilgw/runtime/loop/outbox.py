"""What one loop has to write in a scan, and what it makes of each write's fate."""

import math
from collections.abc import Mapping
from dataclasses import replace

from hilgw.controllers.base import Command
from hilgw.problems import InputError
from hilgw.runtime.handover.handover import Handover
from hilgw.runtime.handover.heartbeat_owner import HeartbeatOwner
from hilgw.runtime.handover.liveness import PollRound
from hilgw.runtime.loop.commands import Commands
from hilgw.runtime.loop.output_set import OutputSet
from hilgw.runtime.loop.signals import LoopSignals
from hilgw.runtime.plc.guard import Write
from hilgw.site.model import Loop, Plc
from hilgw.site.schema import Mode


class Outbox:
    """What one loop has to write in this scan.

    The loop puts its outputs here. The dispatcher takes them as `writes`, which have passed the
    write guard and are joined by the command, the request and the heartbeat. It then reports
    what became of each, so that no heartbeat vouches for outputs that the PLC may not have.
    """

    def __init__(
        self,
        loop: Loop,
        plc: Plc,
        signals: LoopSignals,
        handover: Handover,
        owner: HeartbeatOwner | None,
        commands: Commands,
    ) -> None:
        #: What is written, or in shadow proposed. Empty while there is nothing to go by.
        self.outputs: dict[str, float] = {}
        #: The latest outputs of which the PLC has confirmed every write.
        self.delivered: Mapping[str, float] = {}
        #: When a decision that has not been delivered yet becomes too old to be.
        self.expiry = math.inf
        #: This scan has not read the loop's signals, so it may do no more than let go.
        self.blind = False
        #: Rises when an operator's change voids the writes that have not left yet.
        self.revision = 0
        self._loop = loop
        self._signals = signals
        self._handover = handover
        self._owner = owner
        self._commands = commands
        self._set = OutputSet(loop, plc)
        self._unconfirmed: set[str] = set()
        #: A request got no reply. Should it arrive after a release, a heartbeat would grant it.
        self._stray_request = False
        #: A write of the last scan that got no reply, and that can be told by reading it back.
        self._unanswered: tuple[str, Write] | None = None
        self._scanned_at = 0.0
        #: Where the PLC is the client: for the outputs, and for a command's arguments.
        self._served = plc.device.listens and loop.has_plc
        self._output_round, self._command_round = PollRound(), PollRound()

    def reload(self, loop: Loop) -> None:
        self._loop = loop
        if self._unanswered:
            role, write = self._unanswered
            self._unanswered = role, replace(write, index=loop.signals[role].index)

    @property
    def engaged(self) -> bool:
        return self._handover.mode.engaged

    @property
    def request_stands(self) -> bool:
        """Whether the PLC held a request in this scan, so that another changes nothing."""
        return self._handover.state.asks and bool(self._signals.read("request", self._scanned_at))

    def scan(self, now: float) -> None:
        self._scanned_at = now
        if self._unanswered:
            role, write = self._unanswered
            self._unanswered = None
            if self._signals.holds(write, now):
                self._set.arrived()
                self.sent(role, write, now, confirmed=True)
        for poll_round in (self._output_round, self._command_round) if self._served else ():
            poll_round.observe(self._signals.read("plc_heartbeat", now))

    def cut_off(self) -> None:
        self._output_round.serving(False)
        self.outputs, self.blind, self._unanswered = {}, False, None

    def in_doubt(self, now: float) -> bool:
        return self._set.in_doubt(now)

    def request_blocker(self, now: float) -> str:
        """Why the loop cannot ask for control yet, or nothing."""
        if self._set.in_doubt(now):
            return "waiting until a write that got no reply can no longer arrive"
        if self._served and not self._output_round.passed:
            return "waiting for the PLC to fetch the outputs"
        return ""

    def earliest(self) -> float:
        """When this scan's writes may begin."""
        if self.blind or not self._handover.state.asks:
            return -math.inf
        return self._set.earliest(*self._next_set(self._scanned_at))

    def writes(self) -> dict[str, Write]:
        """By role, in the order of writing."""
        orders, values = self._handover.orders(), {}
        self._unconfirmed = set()
        self._stray_request = self._stray_request and self.in_doubt(self._scanned_at)
        if self.blind or self._must_keep_silent(asks=bool(orders.request)):
            return self._guarded({"request": False} if orders.request is False else {})
        if orders.outputs:
            outputs, command = self._next_set(self._scanned_at)
            self._set.begin(outputs, command, auto=self._handover.mode is Mode.AUTO)
            values = self._tags_of(outputs) | self._spelt_out(command)
        if self._served:
            values = self._led(values, beating=orders.heartbeat is not None)
        if orders.request is not None:
            values["request"] = orders.request
        if orders.heartbeat is not None:
            values["heartbeat"] = orders.heartbeat
        if orders.outputs:
            self._unconfirmed = set(values)
        return self._guarded(values)

    def sent(self, role: str, write: Write, now: float, *, confirmed: bool) -> None:
        """Told of each write before it leaves, and again if the PLC confirms it."""
        self._signals.sent(role, write, now, confirmed=confirmed)
        if role == "heartbeat" and self._owner:
            self._owner.beat_sent(now, confirmed=confirmed)
            if confirmed:
                self._set.beat_confirmed(now)
        elif role == "request" and confirmed and not write.raw:
            if not self._stray_request:  # Or it must be cleared again, after that has arrived.
                self._handover.request_cleared()
        elif role == "command_number":
            self._commands.number_sent(confirmed=confirmed)
            self._command_round.serving(False)
        if confirmed and role in self._unconfirmed:
            self._unconfirmed.remove(role)
            if not self._unconfirmed:
                self.delivered, self._set.is_proposal = self._set.outputs, False
                self.expiry = math.inf if self.delivered == self.outputs else self.expiry

    def turned_away(self, role: str) -> None:
        """The PLC was too busy for a write, and did not carry it out."""
        if role == "command_number":
            self._commands.number_turned_away()

    def unanswered(self, role: str, write: Write, sent_at: float) -> None:
        is_new = self._signals.holds(write, self._scanned_at) is False
        self._unanswered = (role, write) if is_new and not self.in_doubt(sent_at) else None
        self._set.unanswered(role, sent_at)
        self._stray_request |= role == "request" and bool(write.raw)

    def refused(self, cause: str) -> None:
        self._handover.fail(cause)

    def _must_keep_silent(self, *, asks: bool) -> bool:
        """Whether a heartbeat could do harm, while a write that got no reply may still arrive.

        It could grant a request that has been withdrawn since. Or, once an operator has taken over,
        it could vouch for the controller's last set or for a mixture with it.
        """
        if not asks:
            return self._stray_request
        overruled = self._set.is_proposal and self._handover.mode is Mode.MANUAL
        return overruled and self._set.several and self.in_doubt(self._scanned_at)

    def _next_set(self, now: float) -> tuple[Mapping[str, float], Command | None]:
        command = self._commands.unsent
        if self._set.in_doubt(now) and (self._set.several or self._handover.mode is Mode.AUTO):
            return self._set.outputs, command if command is self._set.command else None
        return self.outputs, command

    def _spelt_out(self, command: Command | None) -> dict[str, float]:
        """A command's values by role, in the order of writing."""
        if command is None:
            return {}
        roles, now = self._loop.roles, self._scanned_at
        arguments = {role.name: command.arguments.get(role.name, 0.0) for role in roles.arguments}
        return {
            # This scan has read them all, and the last command's were answered before it.
            **{r: value for r, value in arguments.items() if self._signals.read(r, now) != value},
            "command": roles.commands.index(command.name) + 1,
            "command_boot": self._commands.boot,
            "command_number": self._commands.number,
        }

    def _led(self, values: dict[str, float], *, beating: bool) -> dict[str, float]:
        """Serve values a round ahead of the signal that makes the PLC use them."""
        self._output_round.serving(beating and len(self.outputs) == len(self._loop.roles.outputs))
        self._command_round.serving("command_number" in values)
        if not self._command_round.passed:
            values.pop("command_number", None)
        return self._tags_of(self.outputs) | values if beating else values

    def _tags_of(self, outputs: Mapping[str, float]) -> dict[str, float]:
        """Leaves out the set points of slaves, which fetch them for themselves."""
        return {role: value for role, value in outputs.items() if role not in self._loop.slaves}

    def _guarded(self, values: Mapping[str, float]) -> dict[str, Write]:
        try:
            return {role: self._signals.write(role, value) for role, value in values.items()}
        except InputError as error:
            self._handover.fail(str(error))
            return {}
