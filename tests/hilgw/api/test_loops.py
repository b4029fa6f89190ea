import pytest

from hilgw.store.loop_state import load_loop_state

LEVEL = "/api/v1/loops/level"


async def test_a_loop_is_shown_alone_and_among_all(api):
    loop = (await api.nobody.get(LEVEL)).json()
    assert (loop["controller"], loop["mode"], loop["state"]) == ("pid", "shadow", "tracking")
    assert (loop["setpoint"], list(loop["inputs"]), list(loop["outputs"])) == (2, ["pv"], ["out"])
    assert (await api.nobody.get("/api/v1/loops")).json() == {"level": loop}


async def test_a_change_is_stored_when_it_is_answered_and_takes_control(api):
    change = {"mode": "auto", "setpoint": 3, "parameters": {"ti": "40s"}}
    loop = (await api.operator.patch(LEVEL, json=change)).json()
    assert (loop["mode"], loop["setpoint"], loop["parameters"]["ti"]) == ("auto", 3, "40s")
    stored = load_loop_state(api.rig.gateway.database, "level", True).result()
    assert stored.overrides["setpoint"] == {"value": 3, "file": 2}
    await api.rig.run_until(lambda: api.rig.loop("level")["state"] == "controlling")


async def test_manual_outputs_reach_the_plc(api):
    await api.operator.patch(LEVEL, json={"mode": "manual", "outputs": {"out": 42}})
    await api.rig.run_until(lambda: api.rig.loop("level")["active"] == {"out": 42})


@pytest.mark.parametrize(
    ("rest", "words"),
    [
        ('"setpont": 3', "setpont: unknown key; did you mean 'setpoint'?"),
        ('"setpoint": NaN', "setpoint: must be a finite number"),
        ('"setpoint": -Infinity', "setpoint: must be a finite number"),
        ('"setpoint": null', "setpoint: must be a number, not null"),
        ('"setpoint": true', "setpoint: must be a number, not true"),
        ('"setpoint": "3"', "write it without quotes"),
        ('"setpoint": 11', "outside its limits, 0 to 10"),
        ('"parameters": {"kp": NaN}', "parameters.kp: must be a finite number"),
        ('"parameters": {"kp": [{}]}', "parameters.kp: must be a number"),
        ('"parameters": {"ti": 20}', "is not a duration"),
        ('"parameters": {"kpp": 1}', "did you mean 'kp'"),
        ('"parameters": []', "parameters: must be"),
        ('"outputs": {"out": "1"}', "outputs.out: must be a number"),
        ('"outputs": {"out": 1}', "only in manual"),
    ],
)
async def test_a_faulty_change_changes_nothing(api, rest, words):
    before = api.rig.loop("level")
    answer = await api.operator.patch(LEVEL, content=f'{{"mode": "auto", {rest}}}')
    assert answer.status_code == 422
    assert words in answer.json()["detail"]
    assert api.rig.loop("level") == before


async def test_unknown_names_get_a_suggestion(api):
    mode = await api.operator.patch(LEVEL, json={"mode": "atuo"})
    assert (mode.status_code, mode.json()["detail"].endswith("'auto'?")) == (422, True)
    loop = await api.operator.patch("/api/v1/loops/levl", json={"mode": "auto"})
    assert (loop.status_code, loop.json()["detail"].endswith("'level'?")) == (404, True)


async def test_a_change_that_cannot_be_stored_holds_and_says_so(api):
    api.rig.gateway.database.write(lambda db: db.execute("PRAGMA query_only = ON")).result()
    answer = await api.operator.patch(LEVEL, json={"mode": "off"})
    assert answer.status_code == 507
    assert "the change holds, but was not stored" in answer.json()["detail"]
    assert api.rig.loop("level")["mode"] == "off"
