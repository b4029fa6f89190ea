import json
import math

from hilgw.links.base import Readings
from hilgw.runtime.plc.image import ProcessImage
from hilgw.tags.address import Area, ModbusAddress
from hilgw.tags.quality import Status
from hilgw.tags.tag import DataType, Tag, TagTable


def image_of(*rows):
    tags = TagTable(
        Tag(f"T{i}", ModbusAddress(Area.HOLDING, 2 * i), kind, **fields)
        for i, (kind, fields, _) in enumerate(rows)
    )
    image, readings = ProcessImage(tags, stale=2), Readings(len(rows))
    readings.raw[:], readings.status[:] = [row[2] for row in rows], Status.GOOD
    image.update(readings, 100)
    return image


def test_a_no_value_code_and_nan_give_no_number():
    channel = (DataType.INT16, {"scale": 0.01, "no_value": -32768})
    image = image_of(
        (*channel, 210), (*channel, -32768), (*channel, 195), (DataType.FLOAT32, {}, math.nan)
    )
    views = [image.view(i, 100) for i in range(4)]
    assert [view["value"] for view in views] == [2.1, None, 1.95, None]
    assert [view["quality"] for view in views] == ["good", "bad", "good", "bad"]
    assert [image.good(i, 100) for i in (1, 3)] == [None, None]
    json.dumps(views, allow_nan=False)


def test_a_value_ages_and_goes_stale():
    image = image_of((DataType.FLOAT32, {"unit": "m"}, 2.299999952316284))
    assert image.view(0, 101.5) == {
        "value": 2.3,
        "quality": "good",
        "reason": "",
        "unit": "m",
        "age": 1.5,
    }
    assert (image.good(0, 102.1), image.view(0, 102.1)["value"]) == (None, None)
    assert image.status(0, 102.1) is Status.STALE


def test_a_lost_link_spoils_everything_and_says_why():
    image = image_of((DataType.BOOL, {}, 1))
    assert image.view(0, 100)["value"] is True
    image.lose_link("connection refused")
    assert image.view(0, 100)["reason"] == "no link to the PLC (connection refused)"
