"""The keys of `[emulate.PLC.quirks]` that only an OPC UA server has."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool, StrictInt

from hilgw.settings import PositiveDuration, Settings

Count = Annotated[StrictInt, Field(ge=1, le=1_000_000)]
#: The standard allows no smaller message.
_Bytes = Annotated[StrictInt, Field(ge=8192, le=2**24)]
_BadStatus = Literal[
    "BadServerTooBusy",
    "BadResourceUnavailable",
    "BadOutOfMemory",
    "BadNoCommunication",
    "BadCommunicationError",
    "BadDeviceFailure",
    "BadTimeout",
]


class OpcUaQuirks(Settings):
    strict_types: StrictBool = True
    """OPC UA: a write must be in the node's own type. Otherwise any number that fits will do."""
    refuse_timestamps: StrictBool = True
    """OPC UA: a write that carries a timestamp is refused."""
    max_nodes_per_read: Count | None = None
    """OPC UA: a longer read gets BadTooManyOperations."""
    max_nodes_per_write: Count | None = None
    """OPC UA: a longer write gets BadTooManyOperations."""
    max_request: _Bytes | None = None
    """OPC UA: the server hangs up on a request of more bytes."""
    advertise_limits: StrictBool = True
    """OPC UA: the server states those three limits. Otherwise it claims to have none."""
    max_response: _Bytes | None = None
    """OPC UA: a reply of more bytes is broken off with BadResponseTooLarge."""
    when_too_large: Literal["abort", "hang_up"] = "abort"
    """OPC UA: how it is broken off: `abort` sends an abort chunk, `hang_up` ends the connection."""
    max_sessions: Count | None = None
    """OPC UA: the most sessions, counting those that wait for a client that has gone."""
    session_timeout: PositiveDuration | None = None
    """OPC UA: the longest that a session may be idle, in real time."""
    token_lifetime: PositiveDuration | None = None
    """OPC UA: the server hangs up unless the channel is renewed this often, in real time."""
    array_length: Count | None = None
    """OPC UA: the length of every array. By default each ends with the last of its tags."""
    index_ranges: Literal["kept", "read_only", "ignored"] = "kept"
    """OPC UA: `read_only` refuses to write part of an array; `ignored` takes it for the whole."""
    write_delay: PositiveDuration | None = None
    """OPC UA: a write gets GoodCompletesAsynchronously, and is carried out this much later."""
    bad_every: PositiveDuration | None = None
    """OPC UA: once in each such time, a read of tags gets a bad status, and so does a write."""
    bad_status: _BadStatus = "BadServerTooBusy"
    """OPC UA: that status."""
    bad_for: Literal["items", "request"] = "items"
    """OPC UA: whether each of the request's `items` gets it, or the `request` as a whole."""
    renumber_namespaces: StrictBool = False
    """OPC UA: each restart moves the tags' namespaces, and leaves decoys at the old indexes."""
