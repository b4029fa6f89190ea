from datetime import UTC, datetime

import pytest

from hilgw.runtime.alarms.journal import Priority

ALARMS, EVENTS = "/api/v1/alarms", "/api/v1/events"
BROKER = {"source": "mqtt", "condition": "broker"}
SHELF = BROKER | {"duration": "2h", "reason": "being\nmoved"}


async def test_what_an_operator_does_is_answered_shown_and_audited(api):
    async def post(action, body):
        answer = await api.operator.post(f"{ALARMS}/{action}", json=body)
        assert [answer.json()] == (await api.nobody.get(f"{ALARMS}?all=true")).json()
        return answer.json()

    async def trail(**query):
        found = (await api.nobody.get(EVENTS, params=query)).json()[::-1]
        return [(e["kind"], e["key"], e["old"], e["new"]) for e in found]

    api.rig.gateway.journal.alarm(*BROKER.values(), Priority.LOW, "down")
    assert (await post("acknowledge", BROKER))["acknowledged"]
    until = (await post("shelve", SHELF))["shelved_until"]
    assert datetime.fromisoformat(until).timestamp() == pytest.approx(api.rig.clock.utc() + 7200)
    assert (await api.nobody.get(ALARMS)).json() == []
    back = await post("unshelve", BROKER)
    assert (back["active"], back["acknowledged"], back["shelved_until"]) == (True, False, None)
    await api.rig.run(2)
    between = api.rig.clock.utc() - 1
    await api.operator.patch("/api/v1/loops/level", json={"parameters": {"ti": "1min"}})

    alarm = [
        ("acknowledge", "broker", False, True),
        ("shelve", "broker", None, until),
        ("unshelve", "broker", until, None),
    ]
    change = [("change", "parameters.ti", "20s", "1min")]
    assert await trail(user="ann") == alarm + change
    assert await trail(user="ann", end=between) == await trail(user="ann", source="mqtt") == alarm
    assert await trail(start=datetime.fromtimestamp(between, UTC).isoformat()) == change
    [shelving] = (await api.nobody.get(f"{EVENTS}?kind=shelve")).json()
    assert shelving["message"] == "shelved for 2h (being moved): down"


async def test_refusals_change_nothing(api):
    api.rig.gateway.journal.alarm(*BROKER.values(), Priority.LOW, "down")
    before = api.rig.gateway.journal.summary()
    for client, action, body, status, words in [
        (api.nobody, "acknowledge", BROKER, 401, "token"),
        (api.viewer, "shelve", SHELF, 403, "operator"),
        (api.operator, "acknowledge", BROKER | {"condition": "x"}, 404, "no alarm 'x' of 'mqtt'"),
        (api.operator, "unshelve", BROKER, 409, "not shelved"),
        (api.operator, "shelve", SHELF | {"duration": "9h"}, 422, "at most 8h"),
        (api.operator, "shelve", SHELF | {"duration": 60}, 422, "is not a duration"),
        (api.operator, "shelve", SHELF | {"reason": " "}, 422, "reason: must say why"),
    ]:
        answer = await client.post(f"{ALARMS}/{action}", json=body)
        assert (answer.status_code, words in answer.json()["detail"]) == (status, True), answer.text
    assert api.rig.gateway.journal.summary() == before
    assert "start: 'May' is not a time" in (await api.nobody.get(f"{EVENTS}?start=May")).text


async def test_each_alarm_is_acknowledged_once_whatever_a_colleague_does(api):
    journal = api.rig.gateway.journal
    named = [{"source": "test", "condition": f"c{n}"} for n in range(200)]
    for each in named:
        journal.alarm(*each.values(), Priority.LOW, "wrong")
    journal.alarm("test", "c1", Priority.LOW, "")
    for each in (named[1], named[2], named[2]):
        assert (await api.operator.post(f"{ALARMS}/acknowledge", json=each)).status_code == 200

    body = {"alarms": [*named, named[0]]}
    first = (await api.operator.post(f"{ALARMS}/acknowledge-many", json=body)).json()
    assert first == {"acknowledged": [named[0], *named[3:]], "skipped": named[1:3]}
    again = (await api.operator.post(f"{ALARMS}/acknowledge-many", json=body)).json()
    assert again == {"acknowledged": [], "skipped": named}
    trail = (await api.nobody.get(f"{EVENTS}?kind=acknowledge&limit=1000")).json()
    assert sorted(event["key"] for event in trail) == sorted(each["condition"] for each in named)


async def test_the_shelf_keeps_who_and_why_through_a_recurrence_and_a_restart(api):
    def shelf():
        [alarm] = api.rig.gateway.journal.summary()
        return alarm.shelved_by, alarm.shelved_reason

    journal = api.rig.gateway.journal
    journal.alarm("test", "broker", Priority.LOW, "down")
    body = SHELF | {"source": "test"}
    shelved = (await api.operator.post(f"{ALARMS}/shelve", json=body)).json()
    assert (shelved["shelved_by"], shelved["shelved_reason"]) == ("ann", "being moved")
    for message in ("", "down again"):
        journal.alarm("test", "broker", Priority.LOW, message)
    await api.rig.kill_gateway()
    api.rig.restart_gateway()
    assert shelf() == ("ann", "being moved")
    api.rig.gateway.journal.board.unshelve("test", "broker", "bob")
    assert shelf() == (None, None)
