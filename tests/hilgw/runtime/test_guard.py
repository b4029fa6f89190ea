import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hilgw.problems import InputError
from hilgw.runtime.plc.connection import WriteFailedError
from hilgw.runtime.plc.guard import ForbiddenWriteError, WriteGuard
from hilgw.tags.address import Area, ModbusAddress
from hilgw.tags.tag import DataType, Tag, TagTable
from tests.loops import LINKS, Tap, peek

TAG = Tag("T", ModbusAddress(Area.HOLDING, 0), DataType.INT16, writable=True)


def raw(value, **fields):
    return WriteGuard(TagTable([replace(TAG, **fields)]), {}).check(0, value).raw


@pytest.mark.parametrize(
    ("value", "fields", "expected"),
    [
        (2.3, {"scale": 0.1}, 23),
        (-2.3, {"scale": 0.1}, -23),
        (2.5, {}, 3),
        (12, {"scale": -2, "offset": 20}, 4),
        (2.3, {"scale": 0.1, "max": 2.3}, 23),
        (2.36, {"scale": 0.1, "max": 2.37}, 23),
        (0.24, {"scale": 0.1, "min": 0.23}, 3),
        (32767.4, {}, 32767),
        (True, {"type": DataType.BOOL}, 1),
        (0.1, {"type": DataType.FLOAT32}, 0.10000000149011612),
    ],
)
def test_values_are_rounded_to_the_nearest_within_the_limits(value, fields, expected):
    assert raw(value, **fields) == expected


@pytest.mark.parametrize(
    ("value", "fields", "cause"),
    [
        (1, {"writable": False}, "read-only"),
        (math.nan, {"type": DataType.FLOAT32}, "not a finite"),
        (math.inf, {"type": DataType.FLOAT64}, "not a finite"),
        (10.001, {"max": 10, "unit": "m"}, "max is 10 m"),
        (-1, {"min": 0}, "min is 0"),
        (40000, {}, "does not fit int16"),
        (-1, {"type": DataType.UINT16}, "does not fit uint16"),
        (1e39, {"type": DataType.FLOAT32}, "does not fit float32"),
        (1e308, {"type": DataType.FLOAT64, "scale": 0.01}, "does not fit"),
        (0.4, {"type": DataType.BOOL}, "0 or 1"),
        (-32768, {"no_value": -32768}, "no-value"),
        (0.5, {"min": 0.4, "max": 0.6}, "no raw value"),
    ],
)
def test_refusals_name_the_limit(value, fields, cause):
    with pytest.raises(InputError, match=cause):
        raw(value, **fields)


@given(st.floats(-50, 50), st.sampled_from([0.1, 0.25, -0.3, 1, 7]), st.floats(-5, 5))
def test_what_is_sent_is_within_the_limits_and_near_the_value(value, scale, offset):
    sent = raw(value, scale=scale, offset=offset, min=-50, max=50) * scale + offset
    assert -50.0001 <= sent <= 50.0001
    assert abs(sent - value) <= abs(scale) * (0.500001 if abs(value) < 40 else 1)


@pytest.mark.parametrize("link", LINKS)
async def test_an_operator_writes_a_free_tag_and_none_that_a_loop_owns(pid_rig, link):
    rig = await pid_rig(link=link)
    await rig.run(1)
    assert await rig.complete(rig.gateway.write("basin", "LIMIT", 2.3, "test")) == 2.3
    assert peek(rig, "LIMIT") == 23
    for tag in ("P101_SP", "GW_BEAT", "GW_REQ"):
        with pytest.raises(ForbiddenWriteError, match="belongs to loop 'level'"):
            await rig.gateway.write("basin", tag, 1, "test")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("refuse", "refused"),
        ("ignore", "reads back as 0"),
        ("lose", "no reply confirmed the write .* may or may not have changed"),
    ],
)
async def test_a_write_that_fails_says_what_is_known_and_is_not_resent(pid_rig, fault, cause):
    rig = await pid_rig(('scan = "100ms"', 'scan = "1s"'), ('"2s"', '"5s"'))
    await rig.run(0.1)
    tap = Tap(rig)
    tap.on_write["LIMIT"] = fault
    with pytest.raises(WriteFailedError, match=cause):
        await rig.complete(rig.gateway.write("basin", "LIMIT", 2.3, "test"))
    await rig.run(5)
    assert tap.writes == [("LIMIT", 23)]


async def test_a_write_is_not_queued_for_a_link_that_is_down(pid_rig):
    rig = await pid_rig()
    tap = Tap(rig)
    tap.down = True
    await rig.run(1)
    with pytest.raises(WriteFailedError, match="nothing was sent"):
        await rig.gateway.write("basin", "LIMIT", 2.3, "test")
    tap.down = False
    await rig.run(5)
    assert tap.writes == []
