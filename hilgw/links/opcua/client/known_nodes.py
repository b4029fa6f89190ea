"""What a link has found out about its tags' nodes, and what it makes of their values."""

import math
from collections.abc import Iterable, Mapping
from typing import Self

from asyncua import ua

from hilgw.links.base import BusyError, RefusedError
from hilgw.links.opcua.client.elements import Elements
from hilgw.links.opcua.nodes import address_of, can_send, node_id, suits, to_variant, type_name
from hilgw.links.opcua.statuses import name_of, status_of
from hilgw.links.opcua.values import ARRAY, Value, encode_item
from hilgw.tags.quality import Status
from hilgw.tags.tag import TagTable

_NOT_KNOWN = "the node's type is not known yet"
_TOO_BUSY = "the server has been too busy to tell the node's type"


class KnownNodes:
    """Everything is by tag index, and holds for one connection."""

    def __init__(self, tags: TagTable, first_seen: dict[int, str]) -> None:
        """`first_seen` has the URI that each namespace index first stood for. It is added to."""
        #: The node and the item that reads it, if the namespace exists ...
        self.nodes: dict[int, ua.NodeId] = {}
        self.items: dict[int, bytes] = {}
        #: ... and the node's variant type, if it is known and suits the tag; else why not.
        self.types: dict[int, int] = {}
        self._objections: dict[int, str] = {}
        self.namespaces: dict[int, str] = {}
        self.elements = Elements()
        self._tags = tags
        self._first_seen = first_seen

    def resolve(self, array: dict[int, str]) -> None:
        """Find the nodes of the tags that have none yet, by the server's namespace array."""
        indexes = {uri: index for index, uri in array.items()}
        self.namespaces = array
        self._first_seen |= array | self._first_seen
        for index, tag in enumerate(self._tags):
            if index in self.items:
                continue
            address = address_of(tag)
            if (node := node_id(address, indexes)) is None:
                self._objections[index] = f"the server has no namespace {address.namespace}"
            elif objection := self._renumbering(address.namespace):
                self._objections[index] = objection
            else:
                self._objections[index] = _NOT_KNOWN
                self.nodes[index] = node
                self.items[index] = encode_item(node, part=address.element)
                if address.element is not None:
                    self.elements.add(index, node, address.element)

    def take_over(self, former: Self, places: Mapping[int, int]) -> None:
        """What was found out before the tag list was edited. `places` leads from there to here."""
        self.types = {places[i]: kind for i, kind in former.types.items() if i in places}
        self._objections |= {places[i]: why for i, why in former._objections.items() if i in places}
        self.elements.take_over(former.elements)

    def adopt(self, index: int, kind: int) -> bool:
        """The node is of this variant type. Returns whether that suits the tag."""
        tag = self._tags[index]
        note = ""
        if kind <= ua.VariantType.Double.value and suits(tag, held := ua.VariantType(kind)):
            if tag.no_value is None or can_send(tag.no_value, tag, held):
                self.types[index] = kind
                return True
            note = ", whose no_value the node would send as another number"
        self._object(
            index, f"the node is {type_name(kind)}, and the tag list says {tag.type}{note}"
        )
        return False

    def learn_from(self, values: Iterable[tuple[int, Value]]) -> None:
        """Take the types that first values show, or else note why they show none."""
        for index, value in values:
            _, status, detail = self.judge(index, value)
            if index not in self.types and self._objections[index] == _NOT_KNOWN:
                unknown = f"the node's type is unknown: {detail}"
                self._objections[index] = _TOO_BUSY if status is Status.BUSY else unknown

    def judge(self, index: int, value: Value | None) -> tuple[float, Status, str]:
        """Each value's type is checked, as a download to the PLC can change it at any time."""
        if value is None:
            return math.nan, Status.NO_SUCH_ADDRESS, self._objections[index]
        code, kind, held = value
        status = status_of(code)
        detail = "" if status is Status.GOOD else name_of(code)
        if status not in (Status.GOOD, Status.UNCERTAIN):
            return math.nan, status, detail
        if kind & ARRAY:
            shape = "not an array of one dimension" if index in self.elements else "an array"
            self._object(index, f"the node is {shape}")
        elif held is None:
            return math.nan, Status.DEVICE_FAULT, "the node has no value"
        elif kind == self.types.get(index) or self.adopt(index, kind):
            return float(held), status, detail
        return math.nan, Status.WRONG_TYPE, self._objections[index]

    def variant(self, index: int, raw: float) -> ua.Variant:
        """The value as it is to be written. Raises RefusedError."""
        if not self._tags[index].writable:
            raise RefusedError("the tag is read-only")
        if index not in self.types:
            objection = self._objections[index]
            raise (BusyError if objection == _TOO_BUSY else RefusedError)(objection)
        if self.elements.come_whole(index):
            raise RefusedError(
                "the server ignores index ranges, so a write would replace the whole array"
            )
        try:
            return to_variant(raw, ua.VariantType(self.types[index]))
        except ValueError as error:
            raise RefusedError(str(error)) from None

    def _object(self, index: int, objection: str) -> None:
        self.types.pop(index, None)
        self._objections[index] = objection

    def _renumbering(self, space: str | int) -> str:
        """An index that has changed its meaning leads to other nodes, maybe of the same names."""
        # Index 1 is always the server's own, whatever the server calls itself.
        if isinstance(space, str) or space <= 1:
            return ""
        if (uri := self._first_seen.get(space)) == self.namespaces.get(space):
            return ""
        return f"ns={space} is no longer {uri}; write nsu={uri} in the tag list"
