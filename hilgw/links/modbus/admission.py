"""Who may connect to a Modbus server, and how many at once."""

import asyncio
import ipaddress
import logging
import math
import time
from collections.abc import Sequence

log = logging.getLogger(__name__)

MOST_CONNECTIONS = 32
#: Seconds between two lines in the log.
_LOG_EVERY = 60.0
#: A client that has asked within so many seconds counts as polling.
_POLLING = 60.0


class Admission:
    def __init__(self, peers: Sequence[str]) -> None:
        """With no peers, anyone may."""
        self._peers = [ipaddress.ip_network(peer) for peer in peers]
        #: The latest refusal, as a predicate.
        self.refusal = ""
        #: With the time of its last request, if any. The one that has been idle longest is first.
        self._connections: dict[asyncio.Transport, float | None] = {}
        self._logged_at = -math.inf
        self._unlogged = 0

    def admit(self, transport: asyncio.Transport) -> bool:
        """Close the connection of a stranger. A peer always gets in, in place of the idlest.

        A PLC that restarts leaves its connections open, and must not be locked out by them.
        """
        host = (transport.get_extra_info("peername") or ("an unknown address",))[0]
        if self._peers and not self._is_peer(host):
            transport.abort()
            self.refuse(f"a Modbus connection from {host}, which is not among the peers")
            return False
        if len(self._connections) >= MOST_CONNECTIONS:
            idlest = self._idlest()
            self.forget(idlest)
            idlest.abort()
            self._warn(f"closed the idlest of {MOST_CONNECTIONS} Modbus connections for {host}")
        self._connections[transport] = None
        return True

    def use(self, transport: asyncio.Transport) -> bool:
        """Note a request, and tell whether its connection has a place."""
        if transport not in self._connections:
            return False
        del self._connections[transport]
        self._connections[transport] = time.monotonic()
        return True

    def forget(self, transport: asyncio.Transport) -> None:
        self._connections.pop(transport, None)

    def refuse(self, what: str) -> None:
        self.refusal = f"refused {what}"
        self._warn(self.refusal)

    def _idlest(self) -> asyncio.Transport:
        """A burst of connections that ask nothing does not push out a PLC between two polls."""
        lately = time.monotonic() - _POLLING
        idle = (each for each, at in self._connections.items() if at is None or at < lately)
        return next(idle, next(iter(self._connections)))

    def _is_peer(self, host: str) -> bool:
        try:
            address = ipaddress.ip_address(host)
        except ValueError:
            return False
        forms = (address, getattr(address, "ipv4_mapped", None) or address)
        return any(form in network for form in forms for network in self._peers)

    def _warn(self, message: str) -> None:
        if (now := time.monotonic()) - self._logged_at < _LOG_EVERY:
            self._unlogged += 1
            return
        more = f" ({self._unlogged} more since the last such line)" if self._unlogged else ""
        log.warning("%s%s", message, more)
        self._logged_at, self._unlogged = now, 0
