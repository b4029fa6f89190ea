"""Our codec against asyncua's, and against bytes laid out as the standard says."""

import struct
from datetime import UTC, datetime
from uuid import UUID

import pytest
from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import nodeid_to_binary, struct_from_binary, struct_to_binary

from hilgw.links.opcua import headers
from hilgw.links.opcua.nodes import identifier_of, node_id
from hilgw.links.opcua.values import (
    ARRAY,
    decode_publish,
    decode_read,
    decode_write,
    decode_written,
    encode_change,
    encode_item,
    encode_read,
    encode_values,
    encode_write,
    encode_written,
)
from hilgw.tags.address import NodeAddress

Type = ua.VariantType
SAMPLES = {
    Type.Boolean: True,
    Type.SByte: -5,
    Type.Byte: 250,
    Type.Int16: -300,
    Type.UInt16: 65_000,
    Type.String: "text",
    Type.Int32: -70_000,
    Type.UInt32: 2**32 - 2,
    Type.Int64: -(2**40),
    Type.UInt64: 2**63 + 1,
    Type.Null: None,
    Type.Float: 2.5,
    Type.Double: 0.1,
}


def test_each_type_decodes_as_asyncua_encoded_it():
    now, code = datetime.now(UTC), ua.StatusCodes.UncertainLastUsableValue
    variants = [ua.Variant([1.0], Type.Float), *(ua.Variant(v, t) for t, v in SAMPLES.items())]
    sent = [ua.DataValue(variant, ua.StatusCode(code), now) for variant in variants]
    data = struct.pack("<i", len(sent)) + b"".join(map(struct_to_binary, sent))
    assert decode_read(Buffer(data)) == [
        (code, ARRAY | Type.Float.value, [1.0]),
        *((code, kind.value, value) for kind, value in SAMPLES.items()),
    ]


@pytest.mark.parametrize(("mask", "extra"), [(0x01, 0), (0x09, 8), (0x15, 10), (0x3D, 20)])
def test_timestamps_are_passed_over_and_a_cut_reply_is_refused(mask, extra):
    data = struct.pack("<i", 2) + 2 * (struct.pack("<BBf", mask, 10, 2.5) + b"\xff" * extra)
    assert decode_read(Buffer(data)) == [(0, 10, 2.5)] * 2
    with pytest.raises((ValueError, struct.error)):
        decode_read(Buffer(data[:-1]))


@pytest.mark.parametrize(
    ("text", "identifier"),
    [
        ("i=4000000000", 4_000_000_000),
        ('s="DB;1"."a=b"', '"DB;1"."a=b"'),
        (f"g={UUID(int=7)}", UUID(int=7)),
        ("b=AP8=", b"\x00\xff"),
    ],
)
def test_each_kind_of_node_id_reaches_the_server_whole(text, identifier):
    request = encode_read([encode_item(node_id(NodeAddress("urn:a", text), {"urn:a": 300}))])
    (item,) = struct_from_binary(ua.ReadParameters, Buffer(request)).NodesToRead
    assert (item.NodeId.NamespaceIndex, item.NodeId.Identifier) == (300, identifier)
    assert identifier_of(item.NodeId) == text


NODE = ua.NodeId("LT101", 2)
TOKEN = ua.NodeId(b"token")
NOW = datetime(2024, 1, 1, tzinfo=UTC)


def written(*values, **fields):
    fields = {"AttributeId": ua.AttributeIds.Value, **fields}
    items = [ua.WriteValue(NODE, Value=value, **fields) for value in values]
    return struct_to_binary(ua.WriteParameters(items))


@pytest.mark.parametrize("kind", [kind for kind in SAMPLES if kind not in (Type.String, Type.Null)])
def test_a_write_is_encoded_as_asyncua_would(kind):
    value = ua.Variant(SAMPLES[kind], kind)
    assert encode_write([encode_change(NODE, value)]) == written(
        ua.DataValue(value, StatusCode=None)
    )
    part = ua.DataValue(ua.Variant([SAMPLES[kind]], kind), StatusCode=None)
    assert encode_write([encode_change(NODE, value, 12)] * 2) == written(
        part, part, IndexRange="12"
    )


def test_a_server_decodes_any_write_as_asyncua_would():
    bare = [ua.DataValue(ua.Variant(v, t), StatusCode=None) for t, v in SAMPLES.items()]
    for data in (
        *map(written, bare),
        written(*bare),
        written(*bare[:3]),
        written(bare[0], IndexRange="1"),
        written(bare[0], AttributeId=ua.AttributeIds.Historizing),
        written(ua.DataValue(ua.Variant([1.0], Type.Float), StatusCode=None)),
        written(ua.DataValue(ua.Variant(1.0, Type.Float), SourceTimestamp=NOW)),
    ):
        assert decode_write(data) == struct_from_binary(ua.WriteParameters, Buffer(data))


def test_a_server_encodes_its_replies_as_asyncua_would():
    codes = [ua.StatusCode(), ua.StatusCode(ua.StatusCodes.BadNotWritable)]
    variants = [ua.Variant([1.0], Type.Float), *(ua.Variant(v, t) for t, v in SAMPLES.items())]
    values = [
        ua.DataValue(variant, code, stamp)
        for variant in variants
        for code in (*codes, None)
        for stamp in (NOW, None)
    ]
    for kind, sent, results in (
        (ua.ReadResponse, values, encode_values(values)),
        (ua.WriteResponse, codes, encode_written(codes)),
    ):
        data = headers.encode_reply(kind().TypeId.Identifier, 7) + results
        header = struct_from_binary(kind, Buffer(data)).ResponseHeader
        assert data == struct_to_binary(kind(ResponseHeader=header, Results=sent))
        assert (header.RequestHandle, header.ServiceResult) == (7, ua.StatusCode())
        assert abs((header.Timestamp - datetime.now(UTC)).total_seconds()) < 600
        assert data[headers.good_reply_size(data) :] == results
    assert decode_written(Buffer(encode_written(codes))) == [code.value for code in codes]


@pytest.mark.parametrize(
    "fields",
    [
        {"ServiceResult": ua.StatusCode(ua.StatusCodes.BadTimeout)},
        {"ServiceDiagnostics": ua.DiagnosticInfo(SymbolicId=0)},
        {"StringTable": ["note"]},
        {"AdditionalHeader": ua.Range(0.0, 1.0)},
    ],
)
def test_a_reply_header_that_is_not_plain_is_left_to_asyncua(fields):
    reply = ua.WriteResponse(ResponseHeader=ua.ResponseHeader(**fields))
    assert headers.good_reply_size(struct_to_binary(reply)) == 0


def test_only_a_plain_request_with_the_sessions_token_is_decoded():
    token, kind = nodeid_to_binary(TOKEN), ua.ReadRequest().TypeId.Identifier
    parameters = encode_read([encode_item(NODE)])
    data = headers.encode_request(kind, token, 7) + parameters
    request = struct_from_binary(ua.ReadRequest, Buffer(data))
    assert struct_to_binary(request) == data
    assert headers.decode_request(data, token) == (kind, 7, parameters)
    assert headers.decode_request(data[:30], token) is None
    for fields in (
        {"AuthenticationToken": ua.NodeId(b"other")},
        {"AuditEntryId": "\0\0\0\0\0\0\0"},
        {"AdditionalHeader": ua.Range(0.0, 1.0)},
    ):
        request.RequestHeader = ua.RequestHeader(**{"AuthenticationToken": TOKEN, **fields})
        assert headers.decode_request(struct_to_binary(request), token) is None


def test_a_read_is_encoded_as_asyncua_would():
    items = [ua.ReadValueId(NODE, ua.AttributeIds.Value, part) for part in (None, "3")]
    assert encode_read([encode_item(NODE), encode_item(NODE, part=3)]) == struct_to_binary(
        ua.ReadParameters(0, ua.TimestampsToReturn.Neither, items)
    )


def test_a_report_decodes_as_asyncua_encoded_it():
    def decoded(*data):
        message = ua.NotificationMessage(9, NOW, list(data))
        return decode_publish(Buffer(struct_to_binary(ua.PublishResult(5, [7, 8], True, message))))

    changes = [
        ua.MonitoredItemNotification(kind.value, ua.DataValue(ua.Variant(value, kind)))
        for kind, value in SAMPLES.items()
    ]
    values = {kind.value: (0, kind.value, value) for kind, value in SAMPLES.items()}
    late = ua.StatusCodes.BadTimeout
    assert decoded(ua.DataChangeNotification(changes)) == (9, 0, values)
    assert decoded(ua.StatusChangeNotification(ua.StatusCode(late))) == (9, late, {})
    assert decoded() == (9, 0, None)
