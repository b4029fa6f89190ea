"""Calculations, far inputs and cascades in the metrics and over MQTT."""

import asyncio
import json

from prometheus_client.parser import text_string_to_metric_families

from hilgw.monitoring import topics
from hilgw.monitoring.prometheus import Metrics
from hilgw.site.schema import Mode
from tests.works import AT_NIGHT, adding, do, reach


async def metric(rig, name, label, /, **labels):
    """The values by one label, of the samples that have the others."""
    families = text_string_to_metric_families((await Metrics(rig.gateway).text()).decode())
    return {
        sample.labels[label]: sample.value
        for family in families
        for sample in family.samples
        if sample.name == f"hilgw_{name}" and sample.labels.items() >= labels.items()
    }


async def published(rig):
    picture = await topics.picture(rig.gateway, emulated=True)
    return {t: json.loads(text) for t, text in {**picture.retained, **picture.passing}.items()}


async def test_a_calculation_is_good_then_on_a_substitute_and_then_bad(works_rig):
    rig = await works_rig()
    await reach(rig, "oxygen", "controlling")
    assert (await published(rig))["status"]["calcs"] == ["oxygen", "night"]
    for probe, value, substitute, reason in (
        (None, 1.8, 0, ""),
        ("DO_A", 1.8, 1, "running on a substitute: input a"),
        ("DO_B", None, 0, "input a (basin:DO_A) is not usable"),
    ):
        if probe:
            await do(rig, "sensor-nan", signal=probe)
            await rig.run(0.4)
        assert (await metric(rig, "calc_value", "calc", unit="mg/l")).get("oxygen") == value
        assert await metric(rig, "calc_good", "calc") == {"oxygen": bool(value), "night": 1}
        assert await metric(rig, "calc_substitute", "calc") == {"oxygen": substitute, "night": 0}
        shown = (await published(rig))["calc/oxygen"]
        assert (shown["value"], shown["unit"]) == (value, "mg/l")
        assert shown["quality"] == ("good" if value else "bad")
        assert shown["reason"].startswith(reason)


async def test_the_set_point_in_force_and_a_far_plc_that_stops(works_rig):
    rig = await works_rig(AT_NIGHT)
    await reach(rig, "ammonium", "controlling")
    sources = await metric(rig, "loop_setpoint_source", "source", loop="oxygen")
    assert sources == {"loop:ammonium": 1, "calc:night": 0, "own": 0}
    assert (await published(rig))["loop/oxygen/state"]["setpoint_source"] == "loop:ammonium"

    await do(rig, "plc-stop", plc="inlet")
    await rig.run(6)
    assert await metric(rig, "plc_stopped", "plc") == {"basin": 0, "inlet": 1}
    assert await metric(rig, "loop_setpoint_source", "loop", source="calc:night") == {"oxygen": 1}
    assert await metric(rig, "loop_value", "loop", name="setpoint") == {
        "oxygen": 1.5,
        "ammonium": 1,
    }
    values = (await published(rig))["loop/oxygen/values"]["values"]
    assert (values["setpoint"]["value"], values["inputs.pv"]["quality"]) == (1.5, "good")
    assert values["inputs.ff"] == {"value": None, "quality": "bad", "unit": "m3/h"}


async def test_a_master_stands_by_only_while_it_waits_for_its_slave(works_rig):
    rig = await works_rig()
    await reach(rig, "ammonium", "controlling")
    assert await metric(rig, "loop_standing_by", "loop") == {"ammonium": 0}
    rig.gateway.change("oxygen", "ann", mode=Mode.MANUAL)
    await rig.run(10)
    assert await metric(rig, "loop_standing_by", "loop") == {"ammonium": 1}
    await do(rig, "sensor-nan", signal="inlet:NH4")
    rig.gateway.change("oxygen", "ann", mode=Mode.AUTO)
    await rig.run(10)
    assert await metric(rig, "loop_standing_by", "loop") == {"ammonium": 0}


async def test_many_calculations_are_published_without_holding_up_the_scans(works_rig):
    many = "\n".join(f'[calc.c{n}]\nexpression = "{n}"' for n in range(450))
    rig = await works_rig(adding(many))
    await rig.run(0.4)
    publishing = asyncio.create_task(published(rig))
    await asyncio.sleep(0)
    assert not publishing.done()
    shown = await publishing
    assert [shown[f"calc/c{n}"]["value"] for n in range(450)] == list(range(450))
