from datetime import datetime

import pytest

EVENTS = "/api/v1/events"


async def test_a_lost_link_stands_as_an_alarm(start):
    api = await start(sockets=True)
    assert (await api.nobody.get("/api/v1/alarms")).json() == []
    lost = api.rig.clock.utc()
    await api.rig.emulator.stop()
    await api.rig.run(3)
    [alarm] = (await api.nobody.get("/api/v1/alarms")).json()
    assert (alarm["source"], alarm["condition"], alarm["priority"]) == ("plc.basin", "link", "high")
    assert alarm["since"].endswith("Z")
    assert datetime.fromisoformat(alarm["since"]).timestamp() == pytest.approx(lost, abs=3)


async def test_pages_hold_every_event_once_and_newest_first(api):
    for number in range(7):
        api.rig.gateway.journal.record("change", "test", str(number))
    everything = (await api.nobody.get(EVENTS)).json()
    assert [event["message"] for event in everything[:7]] == list("6543210")
    paged, query = [], {"limit": 3}
    while page := (await api.nobody.get(EVENTS, params=query)).json():
        assert len(page) <= 3
        paged += page
        query["before"] = page[-1]["id"]
    assert paged == everything


async def test_a_filter_that_is_repeated_takes_any_of_its_values(api):
    for kind, source, user in ("aaa", "bab", "caa", "aba", "abc", "acb"):
        api.rig.gateway.journal.record(kind, source, kind + source + user, user)
    found = await api.nobody.get(f"{EVENTS}?kind=a&kind=b&source=a&source=b&user=a&user=b")
    assert [event["message"] for event in found.json()] == ["aba", "bab", "aaa"]


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("limit=0", "limit: must be at least 1"),
        ("limit=1001", "limit: must be at most 1000"),
        ("before=yesterday", "before: must be a whole number"),
        (f"before={2**63}", "before: must be less than"),
        ("limt=5", "did you mean 'limit'"),
        ("&".join(f"k{i}=1" for i in range(100)), "too many keys"),
    ],
    ids=lambda text: text[:20],
)
async def test_a_faulty_query_is_explained(api, query, words):
    answer = await api.nobody.get(f"{EVENTS}?{query}")
    assert answer.status_code == 422
    assert words in answer.json()["detail"]
