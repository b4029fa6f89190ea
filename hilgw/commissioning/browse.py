"""Turns the variables of an OPC UA server into read-only tags."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from hilgw.clock import Clock
from hilgw.links.base import Deadline
from hilgw.links.opcua.client.session import Acquaintance, Session
from hilgw.links.opcua.client.walk import Found, walk
from hilgw.links.opcua.nodes import (
    VARIANT_TYPES,
    built_in,
    identifier_of,
    node_id,
    standard_node,
    type_name,
)
from hilgw.links.opcua.settings import OpcUaDevice
from hilgw.links.opcua.statuses import name_of
from hilgw.links.opcua.values import ARRAY, Value, encode_item
from hilgw.problems import InputError
from hilgw.tags.address import NodeAddress, parse_address
from hilgw.tags.tag import DataType, Tag
from hilgw.tags.taglist import MAX_TAGS

_TYPES = {held.value: kind for kind, held in VARIANT_TYPES.items()} | {
    ua.VariantType.SByte.value: DataType.INT16,
    ua.VariantType.Byte.value: DataType.UINT16,
}
_WIDE = (ua.VariantType.Int64.value, ua.VariantType.UInt64.value)
_ATTRIBUTES = (
    AttributeIds.DataType,
    AttributeIds.ValueRank,
    AttributeIds.ArrayDimensions,
    AttributeIds.UserAccessLevel,
    AttributeIds.Description,
)
_CAN_READ = 1
#: Of one array. A longer one is more likely a trend or a recipe than signals.
MOST_ELEMENTS = 1000
_TYPE_BITS = 0x3F
_MATRIX = "it is an array of several dimensions"
_NOTHING: Value = (0, 0, None)


@dataclass(frozen=True, slots=True)
class Refusal:
    name: str
    address: str
    reason: str


@dataclass(slots=True)
class Browsed:
    tags: list[Tag] = field(default_factory=list)
    refused: list[Refusal] = field(default_factory=list)


async def browse(
    device: OpcUaDevice, deadline: Deadline, root: NodeAddress | None = None
) -> Browsed:
    """All below the root, which is Objects by default. Raises LinkError and InputError."""
    known = Acquaintance.of(device, Clock())
    return await known.batches.learning(
        lambda: _browse(Session(device, deadline, None, known), root)
    )


async def _browse(session: Session, root: NodeAddress | None) -> Browsed:
    try:
        await session.open()
        uris = await session.read_namespaces()
        indexes = {uri: index for index, uri in uris.items()}
        start = node_id(root, indexes) if root else standard_node(ObjectIds.ObjectsFolder)
        if start is None or (await session.read([encode_item(start, AttributeIds.NodeId)]))[0][0]:
            raise InputError(f"the server has no node {root}")
        found = await walk(session, start, indexes)
        if len(found.variables) > MAX_TAGS:
            raise _too_many(f"{len(found.variables):,} variables")
        facts = await _read_facts(session, found.variables)
    finally:
        await session.close()

    result = Browsed()
    left = list(found.passed_over)
    names: set[str] = set()
    members = Counter(variable.path[:-1] for variable in found.variables)
    for variable, known in zip(found.variables, facts, strict=True):
        try:
            for tag in _each(_tag(variable, known, uris), known, members[variable.path]):
                result.tags.append(replace(tag, name=_unique(tag.name, names)))
        except ValueError as error:
            left.append((variable, str(error)))
        if len(result.tags) > MAX_TAGS:
            raise _too_many("too many variables and elements")
    for variable, reason in left:
        result.refused.append(Refusal(_name(variable), str(_address(variable.node, uris)), reason))
    return result


def _too_many(what: str) -> InputError:
    return InputError(
        f"the server has {what}, and a tag list holds at most {MAX_TAGS:,}; "
        "browse a part of it with --root"
    )


async def _read_facts(session: Session, variables: list[Found]) -> list[dict[str, Value]]:
    """Each variable's attributes and properties, by name."""
    facts: list[dict[str, Value]] = [{} for _ in variables]

    async def read(wanted: list[tuple[int, str, bytes]]) -> None:
        values = await session.read_patiently([item for _, _, item in wanted])
        for (position, name, _), value in zip(wanted, values, strict=True):
            facts[position][name] = value

    await read(
        [
            (position, attribute.name, encode_item(variable.node, attribute))
            for position, variable in enumerate(variables)
            for attribute in _ATTRIBUTES
        ]
    )
    # Only where it may be numbers, and not all of a long array: it could be too large for a reply.
    await read(
        [
            (position, name, encode_item(node, part=_part(facts[position], name)))
            for position, variable in enumerate(variables)
            if not _objection(facts[position])
            for name, node in {"Value": variable.node, **variable.properties}.items()
        ]
    )
    await read(
        [
            (position, "Value", encode_item(variables[position].node))
            for position, known in enumerate(facts)
            if "Value" in known and known["Value"][0] >> 31 and not _stated_length(known)
            if _part(known, "Value")
        ]
    )
    return facts


def _part(facts: dict[str, Value], name: str) -> str | None:
    """A range for a value that may be a long array. One that is a scalar refuses it."""
    is_short = (
        facts["ValueRank"][2] == ua.ValueRank.Scalar or 0 < _stated_length(facts) <= MOST_ELEMENTS
    )
    return None if name != "Value" or is_short else f"0:{MOST_ELEMENTS}"


def _stated_length(facts: dict[str, Value]) -> int:
    """0 if it is not known."""
    lengths = facts["ArrayDimensions"][2]
    return (
        lengths[0] if isinstance(lengths, list) and lengths and isinstance(lengths[0], int) else 0
    )


def _objection(facts: dict[str, Value]) -> str:
    """What stands against it before its value is read."""
    code, _, declared = facts["DataType"]
    rank, access = facts["ValueRank"][2], facts["UserAccessLevel"][2]
    if code >> 31:
        return f"its type cannot be read: {name_of(code)}"
    if isinstance(rank, int) and rank > 1:
        return _MATRIX
    if isinstance(access, int) and not access & _CAN_READ:
        return "this login may not read it"
    kind = built_in(declared)
    return _wrong_type(kind) if kind else ""


def _wrong_type(kind: int) -> str:
    if kind in _WIDE:
        return f"it is {type_name(kind)}; if its values fit 32 bits, add it as int32 or uint32"
    if kind == ua.VariantType.ExtensionObject.value:
        return "it is a structure; only members that the server shows as nodes become tags"
    return "" if kind in _TYPES else f"it is {type_name(kind)}, not a number or a bool"


def _tag(variable: Found, facts: dict[str, Value], uris: dict[int, str]) -> Tag:
    """For the whole node. Raises ValueError with the cause."""
    if objection := _objection(facts):
        raise ValueError(objection)
    code, kind, _ = facts["Value"]
    if not (kind := kind & _TYPE_BITS or built_in(facts["DataType"][2])):
        raise ValueError(f"it has no value to show its type ({name_of(code)})")
    if objection := _wrong_type(kind):
        raise ValueError(objection)
    address = _address(variable.node, uris)
    if not _can_be_listed(address):
        raise ValueError("its node id cannot be written in a tag list")
    units, span = facts.get("EngineeringUnits", _NOTHING)[2], facts.get("EURange", _NOTHING)[2]
    ranged = isinstance(span, ua.Range) and span.Low < span.High
    return Tag(
        _name(variable),
        address,
        _TYPES[kind],
        unit=_text(units.DisplayName) if isinstance(units, ua.EUInformation) else "",
        min=span.Low if ranged and math.isfinite(span.Low) else None,
        max=span.High if ranged and math.isfinite(span.High) else None,
        description=_text(facts["Description"][2]),
    )


def _each(tag: Tag, facts: dict[str, Value], members: int) -> Iterator[Tag]:
    """The tag, or one for each of its elements. Raises ValueError for whatever is left out."""
    (_, kind, held), rank = facts["Value"], facts["ValueRank"][2]
    if not (kind & ARRAY or (held is None and isinstance(rank, int) and rank >= 0)):
        yield tag
        return
    if held and isinstance(held[0], list):
        raise ValueError(_MATRIX)
    if not (length := _stated_length(facts) if held is None else len(held)):
        raise ValueError("it is an array that shows no elements")
    if members >= length:
        raise ValueError("it is an array whose elements are nodes of their own")
    assert isinstance(tag.address, NodeAddress)
    for element in range(min(length, MOST_ELEMENTS)):
        address = replace(tag.address, element=element)
        yield replace(tag, name=f"{tag.name}[{element}]", address=address)
    if length > MOST_ELEMENTS:
        raise ValueError(f"only its first {MOST_ELEMENTS} elements are listed; add others by hand")


def _unique(first: str, names: set[str]) -> str:
    """The name is added to `names`."""
    name, number = first, 1
    while name in names:
        name = f"{first}_{(number := number + 1)}"
    names.add(name)
    return name


def _address(node: ua.NodeId, uris: dict[int, str]) -> NodeAddress:
    index = int(node.NamespaceIndex)
    return NodeAddress(uris.get(index) or index if index else 0, identifier_of(node))


def _can_be_listed(address: NodeAddress) -> bool:
    try:
        return parse_address(str(address)) == address
    except ValueError:
        return False


def _name(variable: Found) -> str:
    return ".".join(filter(None, map(_text, variable.path))) or _text(identifier_of(variable.node))


def _text(held: object) -> str:
    """On one line, and with nothing that cannot be seen."""
    text = held.Text if isinstance(held, ua.LocalizedText) else held
    if not isinstance(text, str):
        return ""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
