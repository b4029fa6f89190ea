"""The keys of `[emulate.PLC.quirks]` that only an OPC UA server has."""

from typing import Annotated, Literal

from pydantic import Field, PlainSerializer, PlainValidator, StrictBool, StrictInt

from hilgw.settings import PositiveDuration, Settings
from hilgw.tags.address import NodeAddress, parse_address
from hilgw.tags.tag import Address, TagTable
from plc_sim.wire.cable import Count


def _parse_hole(text: object) -> Address:
    """A range of Modbus addresses is passed over, as that protocol's other quirks are."""
    if not isinstance(text, str):
        raise ValueError('write a node id in quotes, such as "nsu=URI;s=NAME"')
    return parse_address(text if "=" in text else text.partition("-")[0])


_Hole = Annotated[Address, PlainValidator(_parse_hole), PlainSerializer(str, return_type=str)]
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
    holes: tuple[_Hole, ...] = ()
    """The node ids that the server lacks, even if they are listed."""
    strict_types: StrictBool = True
    """A write must be in the node's own type. Otherwise any number that fits will do."""
    refuse_timestamps: StrictBool = True
    """A write that carries a timestamp is refused."""
    max_nodes_per_read: Count | None = None
    """A longer read gets BadTooManyOperations."""
    max_nodes_per_write: Count | None = None
    """A longer write gets BadTooManyOperations."""
    max_request: _Bytes | None = None
    """The server hangs up on a request of more bytes."""
    advertise_limits: StrictBool = True
    """The server states those three limits. Otherwise it claims to have none."""
    max_response: _Bytes | None = None
    """A reply of more bytes is broken off with BadResponseTooLarge."""
    when_too_large: Literal["abort", "hang_up"] = "abort"
    """How it is broken off: `abort` sends an abort chunk, `hang_up` ends the connection."""
    max_sessions: Count | None = None
    """The most sessions, counting those that wait for a client that has gone."""
    session_timeout: PositiveDuration | None = None
    """The longest that a session may be idle, in real time."""
    token_lifetime: PositiveDuration | None = None
    """The server hangs up unless the channel is renewed this often, in real time."""
    array_length: Count | None = None
    """The length of every array. By default each ends with the last of its tags."""
    index_ranges: Literal["kept", "read_only", "ignored"] = "kept"
    """`read_only` refuses to write part of an array. `ignored` acts on the whole array instead."""
    write_delay: PositiveDuration | None = None
    """A write gets GoodCompletesAsynchronously, and is carried out this much later."""
    bad_every: PositiveDuration | None = None
    """Once in each such time, a read of tags gets a bad status, and so does a write."""
    bad_status: _BadStatus = "BadServerTooBusy"
    """The status that `bad_every` gives."""
    bad_for: Literal["items", "request"] = "items"
    """Whether each of the request's `items` gets it, or the `request` as a whole."""
    renumber_namespaces: StrictBool = False
    """Each restart moves the tags' namespaces, and leaves decoys at the old indexes."""

    def missing_tags(self, tags: TagTable) -> set[int]:
        """The indexes of the tags whose nodes are holes."""
        return {
            index
            for index, tag in enumerate(tags if self.holes else ())
            if isinstance(tag.address, NodeAddress) and tag.address.node in self.holes
        }
