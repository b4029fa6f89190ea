import contextlib
import json
import threading
from types import SimpleNamespace

import httpx
import pytest

from hilgw.api.app import create_app
from hilgw.controllers.settler import Settler
from hilgw.physics.thickener import Thickener
from hilgw.site.schema import Mode
from hilgw.store.database import Database
from hilgw.store.tokens import TokenRole, User, add_token
from plc_sim.plc.actions import Action
from plc_sim.rig.rig import Rig
from tests.settler import settler_site

URL = "/api/v1/loops/settler/forecast"


@pytest.fixture
async def settler(tmp_path):
    """In shadow, with an API that is not on loopback, and a viewer's token."""
    site = settler_site(tmp_path, ('profile = "reference"', "noise = false"))
    async with contextlib.AsyncExitStack() as stack:
        rig = await stack.enter_async_context(Rig(site, sockets=False))
        tokens = stack.enter_context(Database(None))
        client = httpx.AsyncClient(
            transport=httpx.ASGITransport(create_app(rig.gateway, [tokens], on_loopback=False)),
            base_url="http://127.0.0.1:8080",
            headers={"Authorization": f"Bearer {add_token(tokens, User('bob', TokenRole.VIEWER))}"},
        )
        await stack.enter_async_context(client)
        yield SimpleNamespace(rig=rig, post=client.post)


async def test_a_viewer_gets_what_the_plant_would_do_and_changes_nothing(settler, monkeypatch):
    await settler.rig.run(12)
    runner, threads, forecast = settler.rig.gateway.loops["settler"]._runner, [], Settler.forecast
    monkeypatch.setattr(
        Settler, "forecast", lambda *a: threads.append(threading.current_thread()) or forecast(*a)
    )
    before = runner.host.invoker.controller.snapshot()
    question = {"flow": 22000, "solids": 1200, "pump": 2000, "hours": 8}
    answer = (await settler.post(URL, json=question)).json()
    assert runner.host.invoker.controller.snapshot() == json.loads(runner.snapshot) == before
    assert threads != [threading.current_thread()]

    plant = settler.rig.station("settler").plant.model
    twin = Thickener(plant.tank, plant.layers)
    twin.advance(22000.0, 1200.0, 2000.0, 8 * 3600.0)
    assert (answer["assumed"], answer["hours"][::48]) == (question, [0, 4, 8])
    assert {name: values[-1] for name, values in answer["series"].items()} == pytest.approx(
        {"underflow": twin.underflow, "effluent": twin.effluent, "blanket": twin.blanket}, rel=0.02
    )
    present = (await settler.post(URL, json={})).json()["assumed"]
    assert (present["flow"], present["hours"]) == (pytest.approx(13600, rel=0.02), 6)
    assert (await settler.post(URL, json={}, headers={"Authorization": ""})).status_code == 401


async def test_a_faulty_question_is_refused_with_its_limit(settler):
    await settler.rig.run(2)
    for body, words in {
        '{"hours": 73}': "hours: must be at most 72",
        '{"hours": 0}': "hours: must be greater than 0",
        '{"flow": NaN}': "flow: must be a finite number",
        '{"flow": null}': "flow: must be a number",
        '{"flow": 1e300}': "flow: must be at most 694000",
        '{"solids": -1}': "solids: must be at least 0",
        '{"flow": 1000, "pump": 2000}': "pump: must be at most the feed",
        '{"pmup": 1}': "did you mean 'pump'",
    }.items():
        answer = await settler.post(URL, content=body)
        assert (answer.status_code, words in answer.json()["detail"]) == (422, True), answer.text


async def test_there_is_none_from_a_state_that_is_missing_or_old(settler):
    async def status():
        return (await settler.post(URL, json={})).status_code

    assert await status() == 409
    await settler.rig.run(2)
    assert await status() == 200
    await settler.rig.act(Action(do="sensor-nan", loop="settler", signal="solids"))
    await settler.rig.run(1)
    assert await status() == 409
    settler.rig.gateway.change("settler", "test", mode=Mode.OFF)
    assert "it is off" in (await settler.post(URL, json={})).json()["detail"]


async def test_a_controller_without_a_model_makes_none(api):
    answer = await api.nobody.post("/api/v1/loops/level/forecast", json={})
    assert (answer.status_code, "'pid' makes none" in answer.json()["detail"]) == (404, True)
