"""One-shot commands. Each is numbered, sent once, and never sent again whatever became of it."""

from hilgw.controllers.base import Command, CommandStatus, Outcome
from hilgw.runtime.liveness import next_count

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
        self._issued_at = 0.0
        self._reading: tuple[float, float, float] | None = None

    @property
    def waiting(self) -> bool:
        return self.outcome is not None and self.outcome.status is CommandStatus.SENT

    def issue(self, command: Command, now: float) -> None:
        assert self._reading is not None
        self.boot, acknowledged, _ = self._reading
        self.number, self.unsent, self._issued_at = next_count(acknowledged), command, now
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

    def overdue(self, now: float) -> bool:
        return self.waiting and now - self._issued_at >= self._patience

    def abandon(self) -> None:
        """Stop waiting for the answer."""
        self.unsent = None
        if self.outcome and self.outcome.status in _OPEN:
            self.outcome = Outcome(self.outcome.command, CommandStatus.UNKNOWN)
