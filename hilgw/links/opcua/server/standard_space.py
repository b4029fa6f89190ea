"""The 6000 nodes that every OPC UA server has, built once for all servers of a process."""

import functools
from pathlib import Path
from typing import Any

from asyncua import ua
from asyncua.server.address_space import (
    AddressSpace,
    AttributeValue,
    NodeData,
    NodeManagementService,
)
from asyncua.server.internal_server import InternalServer
from asyncua.server.standard_address_space.standard_address_space import fill_address_space
from typing_extensions import override

from hilgw.collector import collections_paused
from hilgw.links.opcua.asyncua_private import replace_nodes


class QuickServer(InternalServer):
    """Starts from the shared nodes, where asyncua would build its own."""

    @override
    async def load_standard_address_space(self, shelf_file: Path | None = None) -> None:
        replace_nodes(self, _Nodes(_shared()))


@functools.cache
def _shared() -> AddressSpace:
    space = AddressSpace()
    with collections_paused():
        fill_address_space(NodeManagementService(space))  # type: ignore[no-untyped-call]
    return space


class _Nodes(dict[ua.NodeId, NodeData]):
    """One server's nodes. A shared node is copied when first used, so servers stay apart."""

    def __init__(self, shared: AddressSpace) -> None:
        self._shared = shared

    def __missing__(self, key: ua.NodeId) -> NodeData:
        original = self._shared[key]
        node = self[key] = NodeData(original.nodeid)
        node.references = list(original.references)
        for attribute, held in original.attributes.items():
            assert held.value is not None
            node.attributes[attribute] = AttributeValue(held.value)
        return node

    def __contains__(self, key: Any) -> bool:
        return super().__contains__(key) or key in self._shared

    def get(self, key: ua.NodeId, default: Any = None) -> Any:
        try:
            return self[key]
        except KeyError:
            return default
