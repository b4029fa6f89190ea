"""Calculations, far inputs and cascades, on every route."""

import json

import pytest

from hilgw.api.routes import calcs, scheme
from hilgw.api.routes.stream import _Pictures
from tests.sites import pid_site, two_loops
from tests.works import AT_NIGHT, FROM_A_TAG, MASTER_OFF, do, poke, works_site


@pytest.fixture
def works(start, tmp_path):
    async def works(*edits, **options):
        api = await start(site=works_site(tmp_path, *edits), **options)
        await api.rig.run_until(lambda: api.rig.state("oxygen") == "controlling")
        await api.rig.run(2)
        return api

    return works


async def get(api, path):
    answer = await api.viewer.get(f"/api/v1/{path}")
    assert answer.status_code == 200, answer.text
    return answer.json()


async def picture(api):
    return json.loads((await _Pictures(api.rig.gateway).latest()).removeprefix(b"data: "))


async def test_a_vote_is_good_then_on_a_substitute_then_bad(works, monkeypatch):
    monkeypatch.setattr(calcs, "_CHUNK", 1)
    api = await works()
    listed = await get(api, "calc")
    assert listed.keys() == {"oxygen", "night"}
    value = pytest.approx(api.rig.loop("oxygen")["inputs"]["pv"])
    assert listed["oxygen"] == {"value": value, "quality": "good", "reason": "", "unit": "mg/l"}

    await do(api.rig, "sensor-frozen", signal="DO_A", value=50)
    await api.rig.run(1)
    vote = await get(api, "calc/oxygen")
    assert (vote["quality"], vote["substituted"]) == ("good", True)
    assert (vote["expression"], vote["schedule"]) == ("median(a, b, c)", None)
    assert vote["feeds"] == [{"kind": "loop", "plc": "", "name": "oxygen"}]
    a, b, _ = vote["inputs"].values()
    assert (a["signal"], a["value"], a["quality"], b["quality"]) == (
        "basin:DO_A",
        None,
        "bad",
        "good",
    )
    assert "range check" in a["reason"]
    live = (await picture(api))["calcs"]["oxygen"]
    assert (live["substituted"], live["faults"]) == (True, {"a": a["reason"]})

    await do(api.rig, "sensor-nan", signal="DO_B")
    await api.rig.run(1)
    vote = (await get(api, "calc"))["oxygen"]
    assert (vote["value"], vote["quality"]) == (None, "bad")
    assert "basin:DO_A" in vote["reason"]


async def test_an_unknown_calculation_gets_a_hint_and_a_site_with_none_an_empty_table(works, api):
    assert await get(api, "calc") == {}
    answer = await (await works()).viewer.get("/api/v1/calc/nigth")
    assert (answer.status_code, "did you mean 'night'" in answer.text) == (404, True)


async def test_calculations_are_found_after_the_tags_and_by_what_they_read(works):
    api = await works()
    found = (await get(api, "tags?q=do_b"))["tags"]
    assert [(tag["plc"], tag["name"]) for tag in found] == [("basin", "DO_B"), ("calc", "oxygen")]
    assert (found[0]["calc"], [*found[1]["calc"]["inputs"]]) == (None, ["a", "b", "c"])
    [night] = (await get(api, "tags?q=calc+22:00"))["tags"]
    assert (night["type"], night["writable"]) == ("schedule", False)
    assert night["address"] == "1.5 from 22:00 to 06:00; otherwise 2"


async def test_a_set_point_that_is_sent_under_a_master_is_only_the_fallback(works):
    api = await works()
    before = await get(api, "loops/oxygen")
    loop = (await api.operator.patch("/api/v1/loops/oxygen", json={"setpoint": 3})).json()
    assert (loop["setpoint"], loop["own_setpoint"]) == (before["setpoint"], 3)
    assert loop["setpoint_source"] == "loop:ammonium"

    master = (await api.operator.patch("/api/v1/loops/ammonium", json={"mode": "off"})).json()
    await api.rig.run(1)
    loop = await get(api, "loops/oxygen")
    assert (master["plc"], loop["setpoint"], loop["setpoint_source"]) == (None, 3, "own")
    assert (await picture(api))["loops"]["ammonium"]["holder"] == "slave"


async def test_an_operator_sets_a_slaves_set_point_through_its_master(works):
    api = await works()
    change = {"mode": "manual", "outputs": {"out": 2.25}}
    assert (await api.operator.patch("/api/v1/loops/ammonium", json=change)).status_code == 200
    await api.rig.run(1)
    loops = await get(api, "loops")
    assert loops["oxygen"]["setpoint"] == loops["ammonium"]["active"]["out"] == 2.25


async def test_a_far_input_has_its_own_source_age_and_quality(works):
    api = await works(FROM_A_TAG, MASTER_OFF, whole=True)
    far = (await get(api, "loops/oxygen"))["far"]
    assert {role: (each["source"], each["quality"]) for role, each in far.items()} == {
        "pv": ("calc:oxygen", "good"),
        "ff": ("inlet:FLOW", "good"),
        "setpoint": ("inlet:DO_WANTED", "good"),
    }
    poke(api.rig, "inlet", "DO_WANTED", 11)
    poke(api.rig, "inlet", "FLOW", 5000)
    await api.rig.run(1)
    far = (await get(api, "loops/oxygen"))["far"]
    assert "outside the limits" in far["setpoint"]["reason"]
    assert (far["ff"]["value"], "range check" in far["ff"]["reason"]) == (None, True)

    await api.operator.post("/api/v1/faults", json={"do": "cable-pull", "plc": "inlet"})
    await api.rig.run(5)
    loop = await get(api, "loops/oxygen")
    assert (loop["state"], loop["far"]["ff"]["quality"]) == ("controlling", "bad")
    assert loop["far"]["ff"]["age"] > 4 > loop["far"]["pv"]["age"]


async def test_the_outline_says_who_feeds_whom(works):
    site = await get(await works(AT_NIGHT), "site")
    slave, master = site["loops"]["oxygen"], site["loops"]["ammonium"]
    assert (slave["master"], slave["setpoint_from"]["name"]) == ("ammonium", "night")
    assert slave["inputs"]["ff"]["source"] == {"kind": "tag", "plc": "inlet", "name": "FLOW"}
    assert (master["plc"], master["outputs"]["out"]["tag"]) == (None, "loop:oxygen")
    assert master["modes"] == ["off", "shadow", "manual", "auto"]
    assert site["calcs"]["oxygen"]["inputs"]["c"]["name"] == "DO_C"


async def test_the_stream_keeps_the_calculations_of_loops_when_it_cannot_have_all(
    works, monkeypatch
):
    monkeypatch.setattr(scheme, "_MOST_LIVE", 3)
    spare = "".join(f'[calc.spare{n}]\nexpression = "{n}"\n' for n in range(3))
    api = await works(("[calc.oxygen]", spare + "[calc.oxygen]"), AT_NIGHT)
    site = await get(api, "site")
    assert (await picture(api))["calcs"].keys() == site["calcs"].keys()
    assert (site["calcs"].keys(), site["calc_count"]) == ({"spare0", "oxygen", "night"}, 5)


async def test_one_probe_of_a_named_plant_is_spoilt_and_mended(works):
    api = await works(whole=True)

    async def fault(action):
        body = {"do": action, "plc": "basin", "signal": "DO_C"}
        standing = (await api.operator.post("/api/v1/faults", json=body)).json()
        await api.rig.run(1)
        return standing["tags"], standing["failed"], (await get(api, "calc/oxygen"))["substituted"]

    assert await fault("sensor-frozen") == (["basin:DO_C"], [], False)
    assert await fault("sensor-nan") == ([], ["basin:DO_C"], True)
    assert await fault("sensor-mend") == ([], [], False)


async def test_the_probe_of_a_loops_own_plant_is_failed_by_its_tag(start, tmp_path):
    text, tags = two_loops()
    api = await start(whole=True, site=pid_site(tmp_path, site=text, tags=tags))
    body = {"do": "sensor-nan", "plc": "basin", "signal": "LT1012"}
    assert (await api.operator.post("/api/v1/faults", json=body)).status_code == 200
    await api.rig.run(1)
    loops = await get(api, "loops")
    assert [name for name, loop in loops.items() if loop["inputs"]["pv"] is None] == ["second"]
