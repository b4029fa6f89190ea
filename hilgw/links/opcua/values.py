"""The binary form of what a scan sends and receives (OPC 10000-6, 5.2).

asyncua builds five objects for each value and encodes each node anew for each request. Here a node
is encoded once, and a number is one tuple.
"""

import struct
from collections.abc import Sequence
from typing import Any

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.ua_binary import (
    nodeid_from_binary,
    nodeid_to_binary,
    struct_from_binary,
    struct_to_binary,
    variant_from_binary,
)

#: The status code; the variant's type number, with ARRAY set for an array; and what it holds.
Value = tuple[int, int, Any]

ARRAY = 0x80

#: Boolean to Double.
_FORMS = {kind: struct.Struct(f"<{code}") for kind, code in enumerate("?bBhHiIqQfd", 1)}
_NUMBERS = {kind: (form.unpack_from, form.size) for kind, form in _FORMS.items()}
#: By variant type: its number as a byte, and how to pack a value.
_PACKERS = {ua.VariantType(kind): (bytes([kind]), form.pack) for kind, form in _FORMS.items()}
#: The same for an array of one number, which is how an element comes.
_SINGLES = {kind | ARRAY: number for kind, number in _NUMBERS.items()}
_NONE, _ONE = struct.pack("<i", 0), struct.pack("<i", 1)
#: What follows the node in a write of its whole value, with no status and no timestamp.
_BARE_VALUE = struct.pack("<IiB", AttributeIds.Value, -1, 1)
_WORD = struct.Struct("<I").unpack_from
#: The bytes of timestamps and picoseconds, by bits 2 to 5 of a value's mask.
_TIMES = [8 * (m & 1) + 8 * (m >> 1 & 1) + 2 * (m >> 2 & 1) + 2 * (m >> 3) for m in range(16)]


def item_of(
    node: ua.NodeId, attribute: AttributeIds = AttributeIds.Value, part: int | str | None = None
) -> ua.ReadValueId:
    """`part` is an element of an array, or a range such as "0:9"."""
    item = ua.ReadValueId(NodeId=node, AttributeId=attribute)
    if part is not None:
        item.IndexRange = ua.String(part)
    return item


def encode_item(
    node: ua.NodeId, attribute: AttributeIds = AttributeIds.Value, part: int | str | None = None
) -> bytes:
    return struct_to_binary(item_of(node, attribute, part))


def encode_read(items: Sequence[bytes]) -> bytes:
    """A maximum age of 0 asks for values from the source, not from a cache."""
    return struct.pack("<dIi", 0, ua.TimestampsToReturn.Neither, len(items)) + b"".join(items)


def decode_read(body: Buffer) -> list[Value]:
    return _decode(body.read(len(body)), None)


def encode_change(node: ua.NodeId, value: ua.Variant, element: int | None = None) -> bytes:
    """One number, with no timestamp, as some servers refuse those."""
    kind, pack = _PACKERS[value.VariantType]
    if element is None:
        return nodeid_to_binary(node) + _BARE_VALUE + kind + pack(value.Value)
    part = str(element).encode()
    place = nodeid_to_binary(node) + struct.pack("<Ii", AttributeIds.Value, len(part)) + part
    return place + bytes([1, kind[0] | ARRAY]) + _ONE + pack(value.Value)


def encode_write(changes: Sequence[bytes]) -> bytes:
    return struct.pack("<i", len(changes)) + b"".join(changes)


def decode_written(body: Buffer) -> list[int]:
    """The status codes in the reply to a write."""
    (count,) = struct.unpack("<i", body.read(4))
    return [code for (code,) in struct.iter_unpack("<I", body.read(4 * max(count, 0)))]


def decode_write(data: bytes) -> ua.WriteParameters:
    """For a server. Any write is understood, and that of bare numbers quickly."""
    body, items = Buffer(data), []
    for _ in range(struct.unpack("<i", body.read(4))[0]):
        node = nodeid_from_binary(body)
        head = body.read(min(len(body), len(_BARE_VALUE) + 1))
        if not head.startswith(_BARE_VALUE) or (form := _FORMS.get(head[-1])) is None:
            return struct_from_binary(ua.WriteParameters, Buffer(data))
        value = ua.Variant(form.unpack(body.read(form.size))[0], ua.VariantType(head[-1]))
        items.append(ua.WriteValue(node, AttributeIds.Value, Value=ua.DataValue(value)))
    return ua.WriteParameters(items)


def encode_written(codes: list[ua.StatusCode]) -> bytes:
    """For a server: the reply to a write."""
    return struct.pack(f"<i{len(codes)}I", len(codes), *(code.value for code in codes)) + _NONE


def encode_values(values: list[ua.DataValue]) -> bytes:
    """For a server: the reply to a read."""
    return b"".join([struct.pack("<i", len(values)), *map(_encode, values), _NONE])


def _encode(value: ua.DataValue) -> bytes:
    held, status = value.Value, value.StatusCode
    if (
        held is None
        or status is None
        or held.is_array
        or not isinstance(held.Value, int | float)
        or (packer := _PACKERS.get(held.VariantType)) is None
        or value.SourceTimestamp is not None
        or value.ServerTimestamp is not None
        or value.SourcePicoseconds is not None
        or value.ServerPicoseconds is not None
    ):
        return struct_to_binary(value)
    return b"\3" + packer[0] + packer[1](held.Value) + status.value.to_bytes(4, "little")


def decode_publish(body: Buffer) -> tuple[int, int, dict[int, Value] | None]:
    """The sequence number, the subscription's status, and the values by handle.

    A keep-alive has None for its values.
    """
    _, retained = struct.unpack("<Ii", body.read(8))
    body.read(4 * max(retained, 0))
    _, sequence, _, count = struct.unpack("<?Iqi", body.read(17))
    status = 0
    changes: dict[int, Value] = {}
    for _ in range(count):
        kind = nodeid_from_binary(body).Identifier
        data = body.read(_WORD(body.read(4))[0]) if body.read(1)[0] else b""
        if kind == ObjectIds.DataChangeNotification_Encoding_DefaultBinary:
            handles: list[int] = []
            values = _decode(data, handles)
            changes.update(zip(handles, values, strict=True))
        elif kind == ObjectIds.StatusChangeNotification_Encoding_DefaultBinary:
            (status,) = _WORD(data)
    return sequence, status, changes if count > 0 else None


def _decode(data: bytes, handles: list[int] | None) -> list[Value]:
    """An array of values. With `handles`, one stands before each value, and is added to it."""
    values: list[Value] = []
    at = 4
    for _ in range(struct.unpack_from("<i", data)[0]):
        if handles is not None:
            handles += _WORD(data, at)
            at += 4
        mask = data[at]
        at += 1
        code, kind, held = 0, 0, None
        if mask & 1:
            kind = data[at]
            if number := _NUMBERS.get(kind):
                (held,) = number[0](data, at + 1)
                at += 1 + number[1]
            elif (number := _SINGLES.get(kind)) and data.startswith(_ONE, at + 1):
                held = list(number[0](data, at + 5))
                at += 5 + number[1]
            else:
                rest = Buffer(data, at)
                held = variant_from_binary(rest).Value
                at = len(data) - len(rest)
        if mask & 2:
            (code,) = _WORD(data, at)
            at += 4
        at += _TIMES[mask >> 2]
        values.append((code, kind, held))
    if at > len(data):
        raise ValueError("it ends in the middle of a value")
    return values
