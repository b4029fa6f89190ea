"""The keys of `[emulate.PLC.quirks]` that only an OPC UA server has."""

from typing import Annotated

from pydantic import Field, StrictBool, StrictInt

from hilgw.settings import Settings

Count = Annotated[StrictInt, Field(ge=1, le=1_000_000)]


class OpcUaQuirks(Settings):
    strict_types: StrictBool = True
    """OPC UA: a write must be in the node's own type. Otherwise any number that fits will do."""
    refuse_timestamps: StrictBool = True
    """OPC UA: a write that carries a timestamp is refused."""
    max_nodes_per_read: Count | None = None
    """OPC UA: a longer read gets BadTooManyOperations."""
    max_nodes_per_write: Count | None = None
    """OPC UA: a longer write gets BadTooManyOperations."""
    advertise_limits: StrictBool = True
    """OPC UA: the server states those two limits. Otherwise it claims to have none."""
    renumber_namespaces: StrictBool = False
    """OPC UA: each restart moves the tags' namespaces, and leaves decoys at the old indexes."""
