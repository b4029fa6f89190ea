import asyncio
from datetime import datetime

import pytest

from hilgw.store import event_search
from hilgw.store.events import Event, add_events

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


async def test_a_search_takes_any_case_and_every_sign_as_it_is(api):
    messages = ["at 50% of", "at 50 of", "a_b", "axb", "O'Brien's \"tag\"", "ÜBERLAUF", "ФИЛЬТР 2"]
    messages += ["πηλός", "a*b", "a?b", "[ab]", "a\\b", "a^-]b", "go!", "Ä*[ö]?", "Äxxöx"]
    found = [Event(0, "reload", "test", message) for message in messages]
    found.append(Event(0, "write", "tag.gone.LT9", "other", "Jürgen", key="Größe"))
    add_events(api.rig.gateway.database, found)

    async def search(**query):
        answer = await api.nobody.get(EVENTS, params={"end": 1, **query})
        return [event["message"] for event in answer.json()]

    for q, wanted in {
        "50%": "at 50% of",
        "%": "at 50% of",
        "A_B": "a_b",
        "o'brien's \"TAG": "O'Brien's \"tag\"",
        "überlauf": "ÜBERLAUF",
        "u\u0308ber": "ÜBERLAUF",
        "2\0фильтр": "ФИЛЬТР 2",
        "ΠΗΛΌΣ": "πηλός",
        "a*": "a*b",
        "o!": "go!",
        "ä*[Ö]?": "Ä*[ö]?",
        "a?": "a?b",
        "[a": "[ab]",
        "\\": "a\\b",
        "^-]": "a^-]b",
        "lt9 JÜRGEN größe": "other",
    }.items():
        assert await search(q=q) == [wanted], q
    assert await search(q="' OR 1=1 --") == await search(user="jür") == await search(key="%") == []
    assert await search(q=" ".join(chr(0x410 + n) for n in range(100))) == []
    assert await search(user="JÜRGEN") == await search(key="GRÖSSE") == ["other"]
    names = (await api.nobody.get(f"{EVENTS}/names")).json()
    assert (names["users"], names["keys"]) == (["Jürgen"], ["Größe"])
    assert {"reload", "write", "gateway"} <= set(names["kinds"])
    assert {"test", "tag.gone.LT9"} <= set(names["sources"])


async def test_a_long_search_misses_nothing_and_lets_a_change_be_stored(api, monkeypatch):
    monkeypatch.setattr(event_search, "_SLICE", 7)
    gateway = api.rig.gateway
    add_events(gateway.database, [Event(0, "state", "test", f"n{n}.") for n in range(300)])
    for query, wanted in (("q=0.", range(290, -1, -10)), ("q=N&limit=20", range(299, 279, -1))):
        found = (await api.nobody.get(f"{EVENTS}?source=test&{query}")).json()
        assert [event["message"] for event in found] == [f"n{n}." for n in wanted]
    search = asyncio.create_task(event_search.search_events(gateway.database, 1, q="n0."))
    await asyncio.sleep(0)
    await asyncio.wrap_future(gateway.change("level", "ann", setpoint=3))
    assert not search.done()
    assert [event.message for event in await search] == ["n0."]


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
