"""Tags in OPC UA's terms: node ids, variant types and status codes."""

import base64
import math
from collections.abc import Mapping
from typing import Any
from uuid import UUID

import numpy as np
from asyncua import ua

from hilgw.tags.address import NodeAddress
from hilgw.tags.tag import DataType, Tag

VARIANT_TYPES = {
    DataType.BOOL: ua.VariantType.Boolean,
    DataType.INT16: ua.VariantType.Int16,
    DataType.UINT16: ua.VariantType.UInt16,
    DataType.INT32: ua.VariantType.Int32,
    DataType.UINT32: ua.VariantType.UInt32,
    DataType.FLOAT32: ua.VariantType.Float,
    DataType.FLOAT64: ua.VariantType.Double,
}
_FLOATS = {ua.VariantType.Float: DataType.FLOAT32, ua.VariantType.Double: DataType.FLOAT64}
_EXACT_IN_A_FLOAT = 2**24 - 1
_INTEGERS: dict[ua.VariantType, "np.iinfo[Any]"] = {
    ua.VariantType.SByte: np.iinfo(np.int8),
    ua.VariantType.Byte: np.iinfo(np.uint8),
    ua.VariantType.Int16: np.iinfo(np.int16),
    ua.VariantType.UInt16: np.iinfo(np.uint16),
    ua.VariantType.Int32: np.iinfo(np.int32),
    ua.VariantType.UInt32: np.iinfo(np.uint32),
    ua.VariantType.Int64: np.iinfo(np.int64),
    ua.VariantType.UInt64: np.iinfo(np.uint64),
}
_RANGES: dict[ua.VariantType, tuple[type, float, float]] = {
    ua.VariantType.Boolean: (bool, 0, 1),
    **{held: (int, info.min, info.max) for held, info in _INTEGERS.items()},
    **{held: (float, *kind.range) for held, kind in _FLOATS.items()},
}


def address_of(tag: Tag) -> NodeAddress:
    if not isinstance(tag.address, NodeAddress):
        raise TypeError(f"{tag.name} has no node id")
    return tag.address


def node_id(address: NodeAddress, namespaces: Mapping[str, int]) -> ua.NodeId | None:
    """None if the server lacks the namespace."""
    space = address.namespace
    index = namespaces.get(space) if isinstance(space, str) else space
    if index is None:
        return None
    # Not by asyncua's parser, which splits a name at each semicolon.
    kind, _, text = address.identifier.partition("=")
    identifier: Any = {"i": int, "s": str, "g": UUID, "b": base64.b64decode}[kind](text)  # type: ignore[operator]
    return ua.NodeId(identifier, ua.Int16(index))


def identifier_of(node: ua.NodeId) -> str:
    """As a NodeAddress spells it."""
    held: object = node.Identifier
    if isinstance(held, bytes):
        return f"b={base64.b64encode(held).decode()}"
    return f"{'i' if isinstance(held, int) else 'g' if isinstance(held, UUID) else 's'}={held}"


def standard_node(number: int) -> ua.NodeId:
    return ua.NodeId(ua.Int32(number))


def built_in(data_type: object) -> int:
    """The variant type of a DataType attribute from Boolean to ByteString, or else 0."""
    if isinstance(data_type, ua.NodeId) and data_type.NamespaceIndex == 0:
        number: object = data_type.Identifier
        return number if isinstance(number, int) and number < 16 else 0
    return 0


def type_name(kind: int) -> str:
    return next((t.name for t in ua.VariantType if t.value == kind), f"of type {kind}")


def suits(tag: Tag, held: ua.VariantType) -> bool:
    """Whether a node of this type can stand for the tag without misleading anyone.

    Bools, integers and floats do not mix. Width may differ, since a read is exact and a write is
    checked against the node's range. But a Float would silently round the writes of a float64.
    """
    if tag.type is DataType.BOOL:
        return held is ua.VariantType.Boolean
    if tag.type is DataType.FLOAT64 and tag.writable:
        return held is ua.VariantType.Double
    return held in (_FLOATS if tag.type.is_float else _INTEGERS)


def can_send(code: float, tag: Tag, held: ua.VariantType) -> bool:
    """Whether a node that suits the tag would send its no-value code as the very same number.

    0xFFFF in a uint16 is -1 in an Int16, and -999.9 in a Float is not -999.9 in a Double.
    """
    if held is VARIANT_TYPES[tag.type]:
        return True
    if held in _FLOATS:
        return float(code).is_integer() and abs(code) <= _EXACT_IN_A_FLOAT
    return bool(_INTEGERS[held].min <= code <= _INTEGERS[held].max)


def to_variant(raw: float, held: ua.VariantType) -> ua.Variant:
    """Raises ValueError if the value does not fit."""
    convert, low, high = _RANGES[held]
    if convert is float:
        if low <= raw <= high or not math.isfinite(raw):
            return ua.Variant(float(raw), held)
    elif math.isfinite(raw) and low <= (whole := round(raw)) <= high:
        return ua.Variant(convert(whole), held)
    raise ValueError(f"{raw:g} does not fit the node's type, {held.name}")
