"""Keeps a PLC from taking part of one set of outputs together with part of another.

The PLC takes all of a loop's outputs when it sees the heartbeat change. It may see that a whole
cycle after the heartbeat arrived, and a request that got no reply may arrive later still.
"""

import math
from collections.abc import Mapping

from hilgw.controllers.base import Command
from hilgw.site.model import Loop, Plc

#: The part of a scan for which a set stands after its heartbeat. The PLC's cycle may take half a
#: scan, and the rest allows for its jitter.
SETTLING = 0.75
#: A link that goes on losing writes holds one set for at most this many times `Plc.patience`.
_LONGEST_DOUBT = 3


class OutputSet:
    """The outputs and the command that a loop last began to write, and how long they must stand."""

    def __init__(self, loop: Loop, plc: Plc) -> None:
        self.outputs: Mapping[str, float] = {}
        self.command: Command | None = None
        #: Whether the controller chose the set, and the PLC has not been seen to get all of it.
        self.is_proposal = False
        parts = len(loop.roles.outputs) + bool(loop.roles.commands)
        #: Whether a set can be mixed at all. A PLC that is the client fetches it in one request.
        self.several = parts > 1 and loop.supervised and not plc.device.listens
        self._supervised = loop.supervised
        self._settling = SETTLING * plc.scan
        self._patience = plc.patience
        self._taken_by = self._doubt_until = self._doubt_limit = -math.inf

    def in_doubt(self, now: float) -> bool:
        """Whether an unanswered write may still arrive. Then no other set may be written."""
        return now < self._doubt_until

    def earliest(self, outputs: Mapping[str, float], command: Command | None) -> float:
        """When these may be written."""
        same = outputs == self.outputs and command in (None, self.command)
        return -math.inf if same else self._taken_by

    def begin(self, outputs: Mapping[str, float], command: Command | None, *, auto: bool) -> None:
        self.is_proposal = auto if outputs != self.outputs else self.is_proposal
        self.outputs, self.command = dict(outputs), command

    def beat_confirmed(self, now: float) -> None:
        if self.several:
            self._taken_by = now + self._settling

    def unanswered(self, role: str, sent_at: float) -> None:
        if not self._supervised or (role == "heartbeat" and not self.several):
            return
        span = self._patience + self._settling
        if not self.in_doubt(sent_at):
            self._doubt_limit = sent_at + _LONGEST_DOUBT * span
        self._doubt_until = min(sent_at + span, self._doubt_limit)

    def arrived(self) -> None:
        """The one unanswered write has been read back, so only its reply was lost."""
        self._doubt_until = -math.inf
