import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilgw.tags.address import Area, ModbusAddress, NodeAddress, parse_address

GUID = "09087e75-8e5e-499b-954f-f2a9603db28a"


@pytest.mark.parametrize(
    ("text", "address"),
    [
        (" HR: 0 ", ModbusAddress(Area.HOLDING, 0)),
        ("hr:5.3", ModbusAddress(Area.HOLDING, 5, 3)),
        ("40002", ModbusAddress(Area.HOLDING, 1)),
        ("400002", ModbusAddress(Area.HOLDING, 1)),
        ("465536", ModbusAddress(Area.HOLDING, 65535)),
        ("40006.10", ModbusAddress(Area.HOLDING, 5, 10)),
        ("30001", ModbusAddress(Area.INPUT, 0)),
        ("10001", ModbusAddress(Area.DISCRETE, 0)),
        ("00009", ModbusAddress(Area.COIL, 8)),
        ("016385", ModbusAddress(Area.COIL, 16384)),
        ("nsu=http://plant/UA;s=A;b=1", NodeAddress("http://plant/UA", "s=A;b=1")),
        ('ns=3;s="Block"."Member"', NodeAddress(3, 's="Block"."Member"')),
        ("NS=2;I=007", NodeAddress(2, "i=7")),
        ("i=2258", NodeAddress(0, "i=2258")),
        ("s=Pump 1", NodeAddress(0, "s=Pump 1")),
        (f"ns=1;g={GUID.upper()}", NodeAddress(1, f"g={GUID}")),
        ("ns=1;b=AQI=", NodeAddress(1, "b=AQI=")),
    ],
)
def test_addresses(text, address):
    assert parse_address(text) == address
    assert parse_address(str(address)) == address


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "missing"),
        ("400000", "count from 1, so the first is 400001"),
        ("40000", "count from 1"),
        ("465537", "the last of this table is 465536"),
        ("hr:65536", "ends at offset 65535"),
        ("100", "ambiguous"),
        ("4001", "ambiguous"),
        ("20001", "ambiguous"),
        ("40006.1", "write hr:5.1 or hr:5.10"),
        ("hr:5.16", "0 to 15"),
        ("coil:5.0", "only a register"),
        ("hr:-1", "not an address"),
        ("hr:٣", "not an address"),
        ("%MW50", "not an address"),
        ("ns=2", "not a whole node id"),
        ("ns=2;s=", "not a whole node id"),
        ("ns=65536;i=1", "at most 65535"),
        ("nsu=2;i=1", "for an index write ns="),
        ("ns=2;i=Pump", "whole number"),
        ("i=4294967296", "whole number"),
        ("g=12", "GUID"),
        ("b=!", "base64"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_address(text)


@settings(derandomize=True, database=None, deadline=None)
@given(st.sampled_from([(0, "coil"), (1, "di"), (3, "ir"), (4, "hr")]), st.integers(0, 65535))
def test_six_digit_numbers_count_from_one(table, offset):
    digit, area = table
    assert str(parse_address(f"{digit}{offset + 1:05}")) == f"{area}:{offset}"
