import math

import numpy as np
import pytest

from hilgw.tags.address import Area, ModbusAddress
from hilgw.tags.codec import Layout, decode, encode, fits
from hilgw.tags.tag import DataType, Order, Tag, TagTable

# Registers in the orders ABCD, CDAB, BADC and DCBA.
KNOWN = [
    ("bool", 1, "0001", "0001", "0001", "0001"),
    ("int16", -2, "FFFE", "FFFE", "FEFF", "FEFF"),
    ("uint16", 0xABCD, "ABCD", "ABCD", "CDAB", "CDAB"),
    ("int32", -123456789, "F8A4 32EB", "32EB F8A4", "A4F8 EB32", "EB32 A4F8"),
    ("uint32", 0xAABBCCDD, "AABB CCDD", "CCDD AABB", "BBAA DDCC", "DDCC BBAA"),
    ("float32", 2.5, "4020 0000", "0000 4020", "2040 0000", "0000 2040"),
    ("float32", float(np.float32(45.6)), "4236 6666", "6666 4236", "3642 6666", "6666 3642"),
    (
        "float64",
        math.pi,
        "4009 21FB 5444 2D18",
        "2D18 5444 21FB 4009",
        "0940 FB21 4454 182D",
        "182D 4454 FB21 0940",
    ),
]


@pytest.mark.parametrize(
    ("kind", "value", "order", "text"),
    [
        (DataType(kind), value, order, text)
        for kind, value, *texts in KNOWN
        for order, text in zip(Order, texts, strict=True)
    ],
)
def test_known_registers(kind, value, order, text):
    registers = [int(word, 16) for word in text.split()]
    assert encode(value, kind, order).tolist() == [registers]
    assert decode(registers, kind, order).tolist() == [value]


@pytest.mark.parametrize("order", Order)
@pytest.mark.parametrize("kind", DataType)
def test_the_ends_of_each_range_survive(kind, order):
    assert tuple(decode(encode(kind.range, kind, order), kind, order)) == kind.range


def test_integers_are_rounded_to_nearest():
    assert 2.3 / 0.1 < 23
    assert encode([2.3 / 0.1, -0.9], DataType.INT16, Order.ABCD).tolist() == [[23], [0xFFFF]]


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        (DataType.BOOL, 2),
        (DataType.INT16, 32767.6),
        (DataType.INT16, math.nan),
        (DataType.UINT16, -1),
        (DataType.INT32, -math.inf),
        (DataType.UINT32, 2**32),
        (DataType.FLOAT32, -1e39),
    ],
)
def test_a_value_that_does_not_fit_is_never_wrapped(kind, value):
    assert not fits(value, kind)
    with pytest.raises(ValueError, match=f"does not fit {kind}"):
        encode([0, value], kind, Order.ABCD)


@pytest.mark.parametrize("high_word", [0x7FC0, 0x7F81], ids=["quiet", "signalling"])
def test_nan_is_decoded_without_a_warning(high_word):
    assert np.isnan(decode([high_word, 0], DataType.FLOAT32, Order.ABCD)).all()


def test_any_nonzero_word_is_true():
    assert decode([0, 0x0100, 0xFFFF], DataType.BOOL, Order.ABCD).tolist() == [0, 1, 1]


def test_a_layout_packs_only_the_chosen_tags():
    tags = TagTable(
        [
            Tag("low", ModbusAddress(Area.HOLDING, 0, 0), DataType.BOOL, Order.DCBA),
            Tag("high", ModbusAddress(Area.HOLDING, 0, 15), DataType.BOOL),
            Tag("a", ModbusAddress(Area.HOLDING, 1), DataType.FLOAT32, Order.CDAB),
            Tag("b", ModbusAddress(Area.HOLDING, 3), DataType.FLOAT32, Order.CDAB),
        ]
    )
    layout = Layout(tags, enumerate([0, 0, 1, 3]))
    image = np.array([0x8004, 0, 0, 0, 0x3F80], np.uint16)
    layout.pack(np.array([1, 0, 2.5, 9]), image, np.array([True, True, True, False]))
    assert image.tolist() == [0x0005, 0, 0x4020, 0, 0x3F80]
    raw = np.zeros(4)
    layout.unpack(image, raw)
    assert raw.tolist() == [1, 0, 2.5, 1]
