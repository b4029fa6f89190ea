"""What one of our servers allows its clients."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class Limits:
    sessions: int = 100
    #: Whether a session that has lost its connection gives way to a new one at that limit.
    evicts: bool = True
    #: The most seconds that a session may be idle, and that a connection may be without one.
    session_timeout: float = 600.0
    connection_timeout: float = 30.0
    #: In each session.
    subscriptions: int = 100
    monitored_items: int = 1_000_000
    #: The shortest publishing interval, in milliseconds.
    interval: float = 10.0
    #: The most bytes in a request.
    request: int = 16 * 2**20
