"""One-shot commands. Each is numbered, sent once, and never sent again whatever became of it."""

from hilgw.controllers.base import Command, CommandStatus, Outcome
from hilgw.runtime.handover.liveness import next_count

_ANSWERS = {1.0: CommandStatus.ACCEPTED, 2.0: CommandStatus.REFUSED, 3.0: CommandStatus.DONE}
_OPEN = (CommandStatus.SENT, CommandStatus.ACCEPTED)


class CommandChannel:
    def __init__(self, patience: float) -> None:
        self.outcome: Outcome | None = None
        #: A command whose number has not been put on the wire yet.
        self.unsent: Command | None = None
        self.number = 0
        self.boot = 0.0
        self._patience = patience
        self._waited = self._now = 0.0
        self._unconfirmed = False
        self._reading: tuple[float, float, float] | None = None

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

    def observe(self, boot: float, number: float, status: float) -> None:
        # Number, status and results may come in different requests. An answer that stands for two
        # scans is whole, and so are the results that were read between them.
        steady, self._reading = self._reading == (boot, number, status), (boot, number, status)
        if self.outcome is None or self.outcome.status not in _OPEN:
            return
        if boot != self.boot:
            self.abandon()
        elif steady and number == self.number and status in _ANSWERS and not self.unsent:
            self.outcome = Outcome(self.outcome.command, _ANSWERS[status])

    def pass_time(self, now: float, *, counts: bool) -> None:
        self._waited += (now - self._now) * counts
        self._now = now

    def number_sent(self, *, confirmed: bool) -> None:
        self.unsent, self._unconfirmed, self._waited = None, not confirmed, 0.0

    def number_turned_away(self) -> None:
        """The PLC says that it did not take the number, so to send that is no repetition."""
        if self.outcome and self.waiting:
            self.unsent = self.outcome.command

    def was_lost(self, number: float | None) -> bool:
        """Whether the PLC lacks a number whose write got no reply. `number` is what it holds."""
        sent = self.waiting and not self.unsent
        return sent and self._unconfirmed and number not in (None, self.number)

    def withdraw(self) -> None:
        """Give up a command that has not been sent."""
        if self.unsent:
            self.abandon()

    def abandon(self) -> None:
        """Stop waiting for the answer."""
        self.unsent = None
        if self.outcome and self.outcome.status in _OPEN:
            self.outcome = Outcome(self.outcome.command, CommandStatus.UNKNOWN)
