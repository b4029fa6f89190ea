"""Replaces nodes in a running server, without losing those who subscribe to them."""

import contextlib
from collections.abc import Awaitable, Callable, Iterable, Iterator
from functools import partial

from asyncua import ua
from asyncua.server.address_space import AddressSpace, NodeData
from asyncua.ua.status_codes import StatusCodes

from hilgw.links.opcua.statuses import status_code


class Replacements:
    """asyncua's own way to delete a node searches every other node, and drops its subscribers."""

    def __init__(self, space: AddressSpace) -> None:
        self._space = space
        self._untold: list[Callable[[], Awaitable[None]]] = []

    @contextlib.contextmanager
    def replacing(self, nodes: Iterable[ua.NodeId]) -> Iterator[None]:
        """Take these nodes out. One that is added again within the block keeps its subscribers."""
        space = self._space
        former = {node: space[node] for node in nodes}
        links = (link for data in former.values() for link in data.references)
        for parent in {link.NodeId for link in links if not link.IsForward} - former.keys():
            kept = [link for link in space[parent].references if link.NodeId not in former]
            space[parent].references = kept
        for node in former:
            del space[node]
        try:
            yield
        finally:
            for data in former.values():
                self._pass_on_subscribers(data)

    async def tell_subscribers(self) -> None:
        """Of each new node's value, and of each node that has gone."""
        while self._untold:
            with contextlib.suppress(KeyError):  # The subscriber has left meanwhile.
                await self._untold.pop()()

    def _pass_on_subscribers(self, former: NodeData) -> None:
        space, node = self._space, former.nodeid
        heir = space.get(node)
        for attribute, held in former.attributes.items():
            if not (subscribers := dict(held.datachange_callbacks)):
                continue
            if heir and attribute in heir.attributes:
                heir.attributes[attribute].datachange_callbacks = subscribers
                value = space.read_attribute_value(node, attribute)
            else:
                value = ua.DataValue(StatusCode=status_code(StatusCodes.BadNodeIdUnknown))
                space[node] = former  # asyncua finds a subscriber only by way of its node
                for handle in subscribers:
                    space.delete_datachange_callback(handle)
                if heir:
                    space[node] = heir
                else:
                    del space[node]
            self._untold += (partial(tell, handle, value) for handle, tell in subscribers.items())
