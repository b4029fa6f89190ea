"""Finds the variables of a server by following its hierarchy (OPC 10000-4, 5.9)."""

from dataclasses import dataclass, field

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.ua_binary import nodeid_to_binary

from hilgw.links.base import LinkError, NoReplyError
from hilgw.links.opcua.client.conversation import ServiceFaultError, code_of
from hilgw.links.opcua.client.session import Session
from hilgw.links.opcua.nodes import standard_node
from hilgw.links.opcua.statuses import TOO_LARGE, name_of

#: References in one reply for one node.
PAGE = 500
_PAGES = "RequestedMaxReferencesPerNode"
#: The bytes that a request takes for each node, besides its id.
_DESCRIPTION = 15
#: Nodes in one request. Few, since each may take one of the server's continuation points.
_BREADTH = 20
#: A server that never ends must not fill the memory.
MOST_REFERENCES = 2_000_000
_MOST_EMPTY_PAGES = 100
_DEEPEST = 64
#: Diagnostics and indexes: thousands of nodes that no plant wants.
_THE_SERVERS_OWN = (ObjectIds.Server, ObjectIds.Aliases)
_ABOUT_THE_PARENT = ("EURange", "EngineeringUnits")


@dataclass(slots=True)
class Found:
    node: ua.NodeId
    #: Browse names from the root, by the shortest way.
    path: tuple[str, ...]
    #: Its EURange and EngineeringUnits.
    properties: dict[str, ua.NodeId] = field(default_factory=dict)


@dataclass(slots=True)
class Walk:
    variables: list[Found] = field(default_factory=list)
    #: What was seen and left, with the cause.
    passed_over: list[tuple[Found, str]] = field(default_factory=list)


async def walk(session: Session, root: ua.NodeId, namespaces: dict[str, int]) -> Walk:
    """Each node once, however many ways lead to it. Raises LinkError."""
    walker = _Walker(session, namespaces, root)
    level = [Found(root, ())]
    while level:
        parents, level = level, []
        for start in range(0, len(parents), _BREADTH):
            some = parents[start : start + _BREADTH]
            for parent, result in zip(some, await walker.browse(some), strict=True):
                level += walker.take(parent, result)
    return walker.result


class _Walker:
    def __init__(self, session: Session, namespaces: dict[str, int], root: ua.NodeId) -> None:
        self.result = Walk()
        self._session = session
        self._namespaces = namespaces
        self._seen = {root, *map(standard_node, _THE_SERVERS_OWN)}
        self._references = 0

    async def browse(self, parents: list[Found]) -> list[ua.BrowseResult]:
        """The whole of each one's references."""
        results = await self._session.in_batches(
            "MaxNodesPerBrowse", parents, self._all_pages, _size
        )
        for position, result in enumerate(results):
            if result.StatusCode.value == StatusCodes.BadNoContinuationPoints and len(parents) > 1:
                (results[position],) = await self.browse([parents[position]])
        return results

    def take(self, parent: Found, result: ua.BrowseResult) -> list[Found]:
        """Note a node's children, and return those that are to be browsed in turn."""
        if not result.StatusCode.is_good():
            cause = f"it cannot be browsed to the end: {name_of(result.StatusCode.value)}"
            self.result.passed_over.append((parent, cause))
        children = []
        for reference in result.References:
            name, target = reference.BrowseName.Name or "", reference.NodeId
            uri = getattr(target, "NamespaceUri", None)
            index = self._namespaces.get(uri) if uri else target.NamespaceIndex
            child = Found(ua.NodeId(target.Identifier, ua.Int16(index or 0)), (*parent.path, name))
            is_property = reference.ReferenceTypeId == standard_node(ObjectIds.HasProperty)
            if index is None or (isinstance(target, ua.ExpandedNodeId) and target.ServerIndex):
                self.result.passed_over.append((child, "it is on another server"))
            elif is_property and name in _ABOUT_THE_PARENT:
                parent.properties[name] = child.node
            elif child.node not in self._seen:
                self._seen.add(child.node)
                if is_property and reference.BrowseName.NamespaceIndex == 0:
                    self.result.passed_over.append((child, "it only describes its parent"))
                elif len(child.path) > _DEEPEST:
                    self.result.passed_over.append((child, f"it lies over {_DEEPEST} levels deep"))
                else:
                    if reference.NodeClass is ua.NodeClass.Variable:
                        self.result.variables.append(child)
                    children.append(child)
        return children

    async def _all_pages(self, parents: list[Found]) -> list[ua.BrowseResult]:
        """Where one node's page is too large for the server's replies, the pages shrink."""
        while True:
            try:
                return await self._pages(parents)
            except LinkError as error:
                if code_of(error) not in TOO_LARGE or len(parents) > 1 or self._page == 1:
                    raise
                self._session.batches.halve(_PAGES, self._page)
                if not isinstance(error, ServiceFaultError):
                    raise

    @property
    def _page(self) -> int:
        return self._session.batches.learnt.get(_PAGES, PAGE)

    async def _pages(self, parents: list[Found]) -> list[ua.BrowseResult]:
        wanted = [
            ua.BrowseDescription(
                parent.node,
                ua.BrowseDirection.Forward,
                standard_node(ObjectIds.HierarchicalReferences),
                True,
                ua.UInt32(ua.NodeClass.Object | ua.NodeClass.Variable),
                ua.UInt32(ua.BrowseResultMask.All),
            )
            for parent in parents
        ]
        asked = ua.BrowseParameters(
            RequestedMaxReferencesPerNode=ua.UInt32(self._page), NodesToBrowse=wanted
        )
        reply = await self._session.ask(ua.BrowseRequest(Parameters=asked), ua.BrowseResponse)
        # At once, as the next Browse may take these continuation points for itself.
        for result in reply.Results or ():
            await self._read_on(result)
        return reply.Results

    async def _read_on(self, result: ua.BrowseResult) -> None:
        page, result.References, empty = result.References or [], [], 0
        while True:
            result.References += page
            self._references += len(page)
            empty += not page
            if self._references > MOST_REFERENCES or empty > _MOST_EMPTY_PAGES:
                raise NoReplyError("the server's nodes seem to have no end; browse a part of it")
            if not result.ContinuationPoint:
                return
            asked = ua.BrowseNextParameters(False, [result.ContinuationPoint])
            request = ua.BrowseNextRequest(Parameters=asked)
            more = (await self._session.ask(request, ua.BrowseNextResponse)).Parameters.Results
            if len(more or ()) != 1:
                raise NoReplyError("the server's reply does not continue the list of nodes")
            page, result.StatusCode = more[0].References or [], more[0].StatusCode
            result.ContinuationPoint = more[0].ContinuationPoint


def _size(parent: Found) -> int:
    return len(nodeid_to_binary(parent.node)) + _DESCRIPTION
