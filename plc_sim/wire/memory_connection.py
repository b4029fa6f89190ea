"""One connection of a memory link: exchanges that pass through the cable, and carry no bytes."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

from hilgw.clock import Clock
from hilgw.links.base import Deadline, LinkDownError, NoReplyError
from hilgw.links.endpoint import Device
from hilgw.links.pacing import Pacer
from hilgw.links.redial import CountedConnection, Ending
from plc_sim.wire.cable import Cable, Line


class MemoryConnection(CountedConnection):
    def __init__(
        self, device: Device[Any], cable: Cable, deadline: Deadline, pacer: Pacer, clock: Clock
    ) -> None:
        super().__init__(clock)
        self._cable = cable
        self._deadline = deadline
        self._pacer = pacer
        self._plain = not (device.pause or device.connect_wait)
        self._ending: Ending | None = None
        #: Gets whether the reply to the latest request has come.
        self._outcome: asyncio.Future[bool] | None = None
        self._line = Line(cable, self, numbered=cable.conduct.has_session)
        self._line.open()
        pacer.connected()

    @property
    def is_clear(self) -> bool:
        """Whether requests would now be answered soundly, and with no waiting at either end."""
        return self._plain and self._line.is_clear and not self.unanswered

    def count_exchanges(self, count: int) -> None:
        """In place of making them, while it is clear."""
        self.requests += count
        self.replies += count
        self.quiet_since = self._clock.now()

    async def exchange(self, carry_out: Callable[[], None]) -> bool:
        """Returns True. Raises LinkError, though the request may be carried out."""
        answered = False
        if not self._ending:
            outcome = self._outcome = asyncio.get_running_loop().create_future()
            try:
                async with self._deadline():
                    self.note_request()
                    if self._line.request():
                        carry_out()
                        self._line.reply(partial(self._receive, outcome))
                    answered = await outcome
            except TimeoutError:
                raise NoReplyError("the device did not reply in time") from None
        if not answered:
            raise LinkDownError(self.why_down)
        self.unanswered = False
        return True

    def ending(self, *, look: bool = True) -> Ending | None:
        return self._ending

    async def close(self, reason: str = "not connected") -> None:
        self._end(Ending.BROKEN, reason)

    def let_in(self) -> None:
        """The memory keeps nothing for a client."""

    def forget(self) -> None:
        """So it has nothing to forget."""

    def hang_up(self, abruptly: bool) -> None:
        ending = Ending.RESET if abruptly else Ending.CLOSED
        if self._cable.conduct.has_session:
            ending = Ending.BROKEN
        self._end(ending, "the device closed the connection")

    def _receive(self, outcome: asyncio.Future[bool], garbled: bool) -> None:
        if garbled:
            self._end(Ending.BROKEN, "the device sent something that makes no sense")
            return
        self.note_reply()
        self._pacer.replied()
        if not outcome.done():
            outcome.set_result(True)

    def _end(self, ending: Ending, why: str) -> None:
        if not self._ending:
            self._ending, self.why_down = ending, why
        self._line.close()
        if self._outcome is not None and not self._outcome.done():
            self._outcome.set_result(False)
