"""The two ends of a protocol: the link that asks, and the server that answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager

import numpy as np
from numpy.typing import NDArray

from hilgw.links.memory import TagMemory
from hilgw.tags.quality import Status
from hilgw.tags.tag import TagTable

#: Opens the time limit of one exchange. On expiry it cancels its body and raises TimeoutError.
#: A link opens it after any wait for its turn, just before the request leaves. The call may raise
#: WithdrawnError, and then nothing is sent.
Deadline = Callable[[], AbstractAsyncContextManager[object]]

#: Is shown each frame: True and the bytes for one sent, False for one received.
Tracer = Callable[[bool, bytes], None]

#: Puts in force what a reload has prepared. It is quick, and cannot fail.
Switch = Callable[[], None]


class LinkError(Exception):
    """An exchange failed. The message gives the cause in an engineer's words."""


class LinkDownError(LinkError):
    """There is no connection, or it can no longer be trusted. Close the link and connect again."""


class LoginRefusedError(LinkDownError):
    """The server refused who we are. Asking again soon can lock the account."""


class NoReplyError(LinkError):
    """No valid reply came in time, so a write's outcome is unknown. The link is still usable."""


class RefusedError(LinkError):
    """The write was not carried out, and the link is still usable."""


class BusyError(RefusedError):
    """The write was not carried out for a cause that passes, so a later one may well be."""


class WithdrawnError(Exception):
    """The caller no longer wants the write that was waiting for its turn. The link is unharmed."""


class Readings:
    """The raw value and status of every tag of a PLC, as columns that a link fills."""

    def __init__(self, size: int) -> None:
        self.raw: NDArray[np.float64] = np.full(size, np.nan)
        self.status: NDArray[np.uint8] = np.full(size, Status.NOT_READ, np.uint8)
        #: The device's own words for some statuses, by tag index, such as "BadSensorFailure".
        self.detail: dict[int, str] = {}


class Link(ABC):
    """The gateway's connection to one PLC. One task at a time may use it.

    A protocol's `Driver` opens it, and the runtime's `Connection` calls it in each scan. It carries
    raw values by tag index, and knows nothing of scaling, limits or loops. It never sends a write
    twice, and leaves it to its caller to connect again once it is lost.

    A link decides no timeout. It makes each request inside the `Deadline` that it was given, so
    that the rig can put it on a virtual clock. `Connection`, in hilgw/runtime/plc/connection.py,
    makes that deadline from the `timeout` key of `[plc.NAME]`.
    """

    @abstractmethod
    async def connect(self) -> None:
        """Open the connection, or raise LinkDownError with nothing left open."""

    @abstractmethod
    async def read(self, into: Readings) -> None:
        """Read every tag. A tag that the device refuses gets a bad status, and spoils no other.

        After a LinkError, `into` may be partly filled and must not be used.
        """

    @abstractmethod
    async def read_one(self, index: int) -> tuple[float, Status]:
        """Read one tag's raw value and status."""

    @abstractmethod
    async def write(self, index: int, raw: float) -> None:
        """Send one raw value that fits its type: whole, in one request, once."""

    def group_writes(self, indices: Sequence[int]) -> list[list[int]]:
        """Sort tags that may be written in any order into groups that each fit one request."""
        return [[index] for index in indices]

    async def write_group(self, values: Mapping[int, float]) -> None:
        """Send the raw values of one of those groups, by tag index: in one request, once.

        After a RefusedError some of them may have been written all the same.
        """
        for index, raw in values.items():
            await self.write(index, raw)

    @abstractmethod
    async def close(self) -> None:
        """Drop the connection, if there is one. Never raises, and never outlasts one deadline."""

    async def reset(self) -> None:
        """As `close`, for a caller that is going to connect again."""
        await self.close()

    def prepare_tags(self, tags: TagTable, places: Mapping[int, int]) -> Switch | None:
        """Get ready to carry an edited tag list on the same connection. None says that it cannot.

        `places` gives the new index of each tag that is the same, by its present one. This runs in
        a thread while the link is in use, and so must change nothing. The result is called between
        two scans, unless the reload is called off.
        """
        return None


class Server(ABC):
    """The other end: serves the tags of a `TagMemory` at their addresses."""

    @property
    def refusal(self) -> str:
        """Whom it last turned away, as words to follow "the gateway"; or nothing."""
        return ""

    @abstractmethod
    async def start(self) -> int:
        """Listen, and return the port. Raises OSError. After a stop it takes the same port."""

    @abstractmethod
    async def publish(self) -> None:
        """Show clients, all at once, what the memory's owner has set since the last call."""

    @abstractmethod
    async def stop(self) -> None:
        """Stop listening and drop every connection."""

    def prepare_memory(self, memory: TagMemory) -> Switch | None:
        """As `Link.prepare_tags`: get ready to serve other tags to the same clients."""
        return None
