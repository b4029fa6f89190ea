"""What each role may do, and until when."""

import time
from dataclasses import replace

import pytest

from hilgw.store.tokens import TokenRole, User, add_token
from tests.sites import pid_site

LOOP, ME = "/api/v1/loops/level", "/api/v1/me"
TUNE = {"setpoint": 3, "parameters": {"kp": 5}}


async def test_operators_tune_until_the_site_says_otherwise(api):
    gateway, engineer = api.rig.gateway, await api.client("eve", TokenRole.ENGINEER)

    async def rights():
        return [(await who.get(ME)).json()["may"] for who in (api.viewer, api.operator, engineer)]

    assert await rights() == [[], ["operate", "tune"], ["operate", "tune"]]
    assert (await api.operator.patch(LOOP, json={"parameters": {"kp": 7}})).status_code == 200

    strict = gateway.site.api.model_copy(update={"tuning": "engineer"})
    gateway.site = replace(gateway.site, api=strict)
    assert await rights() == [[], ["operate"], ["operate", "tune"]]
    for change in (TUNE, {"parameters": {"kp": None}}):
        refused = await api.operator.patch(LOOP, json=change)
        assert (refused.status_code, "an engineer's token" in refused.text) == (403, True)
    loop = (await api.operator.patch(LOOP, json={"mode": "off"})).json()
    assert (loop["mode"], loop["setpoint"], loop["parameters"]["kp"]) == ("off", 2, 7)
    loop = (await engineer.patch(LOOP, json=TUNE)).json()
    assert (loop["setpoint"], loop["parameters"]["kp"]) == (3, 5)


async def test_an_engineer_too_keeps_to_the_limits(start, tmp_path):
    edits = ("[plc.", '[api]\ntuning = "Engineer"\n[plc.'), ("hold", "limits.kp = [1, 30]\nhold")
    api = await start(site=pid_site(tmp_path, *edits))
    assert (await api.operator.patch(LOOP, json=TUNE)).status_code == 403
    engineer = await api.client("eve", TokenRole.ENGINEER)
    refused = await engineer.patch(LOOP, json={"setpoint": 3, "parameters": {"kp": -5000}})
    assert (refused.status_code, "outside its limits, 1 to 30" in refused.text) == (422, True)
    assert (await engineer.get(LOOP)).json()["setpoint"] == 2


@pytest.mark.parametrize(("method", "path"), [("GET", ME), ("GET", LOOP), ("PATCH", LOOP)])
async def test_an_expired_token_is_told_so(start, monkeypatch, method, path):
    api = await start(on_loopback=False)
    token = add_token(api.tokens, User("tim", TokenRole.OPERATOR), expires=4_102_444_800)
    api.nobody.headers["Authorization"] = f"Bearer {token}"
    assert (await api.nobody.get(ME)).json()["expires"] == "2100-01-01T00:00:00Z"
    assert (await api.nobody.request(method, path, json={})).status_code == 200
    monkeypatch.setattr(time, "time", lambda: 4_102_444_800)
    refused = await api.nobody.request(method, path, json={})
    assert (refused.status_code, refused.headers["WWW-Authenticate"]) == (401, "Bearer")
    assert "has expired: it was valid until 2100-01-01T00:00:00Z" in refused.text
