"""One-shot commands. Each is numbered, sent once, and never sent again whatever became of it."""

from hilgw.controllers.base import Command, CommandStatus, Outcome
from hilgw.runtime.handover.liveness import next_count
from hilgw.runtime.loop.signals import SignalReader
from hilgw.site.model import Loop

_ANSWERS = {1.0: CommandStatus.ACCEPTED, 2.0: CommandStatus.REFUSED, 3.0: CommandStatus.DONE}
_ACKNOWLEDGEMENT = ("plc_boot", "ack_number", "ack_status")
_OPEN = (CommandStatus.SENT, CommandStatus.ACCEPTED)


class Commands:
    """The latest command of one loop's controller, from its issue to the PLC's answer.

    The runner issues it, the outbox writes it, and the loop has it follow the answer at each scan.
    """

    def __init__(self, loop: Loop, signals: SignalReader) -> None:
        self.outcome: Outcome | None = None
        #: A command whose number has not been put on the wire yet.
        self.unsent: Command | None = None
        self.number = 0
        self.boot = 0.0
        self._signals = signals
        self._waited = self._now = 0.0
        self._unconfirmed = False
        self._reading: tuple[float, float, float] | None = None
        self.reload(loop)

    def reload(self, loop: Loop) -> None:
        self._patience = loop.hold
        self._inputs = frozenset(b.index for role, b in loop.signals.items() if role in loop.checks)

    @property
    def waiting(self) -> bool:
        return self.outcome is not None and self.outcome.status is CommandStatus.SENT

    @property
    def overdue(self) -> bool:
        return self.waiting and self._waited >= self._patience - 1e-9

    def issue(self, command: Command) -> None:
        assert self._reading is not None
        self.boot, acknowledged, _ = self._reading
        self.number, self.unsent, self._waited = next_count(acknowledged), command, 0.0
        self.outcome = Outcome(command, CommandStatus.SENT)

    def follow(self, now: float, *, in_doubt: bool) -> bool:
        """Read the PLC's answer. Returns True if the command turns out never to have arrived.

        `in_doubt` says that a write which got no reply may still arrive.
        """
        read = self._signals.read
        boot, number, status = (read(role, now) for role in _ACKNOWLEDGEMENT)
        # An answer comes with its results, so it must not be taken while an input is an old one.
        whole = not self._signals.missed(self._inputs)
        if whole and boot is not None and number is not None and status is not None:
            self._observe(boot, number, status)
        self._waited += 0.0 if in_doubt else now - self._now
        self._now = now
        unconfirmed = self.waiting and not self.unsent and self._unconfirmed and not in_doubt
        lost = unconfirmed and read("command_number", now) not in (None, self.number)
        if lost:
            self.abandon()
        return lost

    def _observe(self, boot: float, number: float, status: float) -> None:
        # Number, status and results may come in different requests. An answer that stands for two
        # scans is whole, and so are the results that were read between them.
        steady, self._reading = self._reading == (boot, number, status), (boot, number, status)
        if self.outcome is None or self.outcome.status not in _OPEN:
            return
        if boot != self.boot:
            self.abandon()
        elif steady and number == self.number and status in _ANSWERS and not self.unsent:
            self.outcome = Outcome(self.outcome.command, _ANSWERS[status])

    def number_sent(self, *, confirmed: bool) -> None:
        self.unsent, self._unconfirmed, self._waited = None, not confirmed, 0.0

    def number_turned_away(self) -> None:
        """The PLC says that it did not take the number, so to send that is no repetition."""
        if self.outcome and self.waiting:
            self.unsent = self.outcome.command

    def withdraw(self) -> None:
        """Give up a command that has not been sent."""
        if self.unsent:
            self.abandon()

    def abandon(self) -> None:
        """Stop waiting for the answer."""
        self.unsent = None
        if self.outcome and self.outcome.status in _OPEN:
            self.outcome = Outcome(self.outcome.command, CommandStatus.UNKNOWN)
