import asyncio
from urllib.parse import quote

import pytest

from hilgw.links.base import NoReplyError

TAGS = "/api/v1/plcs/basin/tags"


async def put(api, tag, body):
    path = f"{TAGS}/{quote(tag, safe='')}"
    return await api.operator.put(path, content=body)


async def test_plcs_show_their_link(api):
    plc = (await api.nobody.get("/api/v1/plcs")).json()["basin"]
    assert (plc["connected"], plc["overruns"], plc["writes"]) == (True, 0, 0)
    assert plc["scans"] >= 10


async def test_a_write_is_rounded_read_back_and_recorded(api):
    answer = await put(api, "LIMIT", '{"value": -1.26}')
    assert (answer.status_code, answer.json()) == (200, {"value": -1.3})
    await api.rig.run(0.2)
    tag = (await api.nobody.get(TAGS)).json()["LIMIT"]
    assert (tag["value"], tag["quality"], tag["unit"]) == (-1.3, "good", "m")
    event = (await api.nobody.get("/api/v1/events")).json()[0]
    assert (event["message"], event["user"]) == ("'LIMIT' set to -1.3 m (it was 0.0 m)", "ann")


async def test_a_second_write_within_one_scan_records_the_first_as_its_old_value(api):
    gateway = api.rig.gateway
    scans = gateway.scanners["basin"].view()["scans"]
    for value in (1, 2):
        await api.rig.complete(gateway.write("basin", "LIMIT", value, "ann"))
    assert gateway.scanners["basin"].view()["scans"] == scans
    assert (await api.nobody.get("/api/v1/events?kind=write")).json()[0]["old"] == 1


@pytest.mark.parametrize("name", ["Line 1/Pump 2/", "50% ?#&", "<b>Überlauf</b>", "a%2Fb"])
async def test_a_name_may_hold_any_text(start, name):
    api = await start(f"{name},coil:7,bool,,,rw,,\n")
    assert (await put(api, name, '{"value": true}')).json() == {"value": True}
    await api.rig.run(0.2)
    assert (await api.nobody.get(TAGS)).json()[name]["value"] is True


@pytest.mark.parametrize(
    ("tag", "body", "status", "words"),
    [
        ("LIMIT", '{"value": 10.1}', 422, "its max is 10 m"),
        ("LIMIT", '{"value": NaN}', 422, "finite"),
        ("LIMIT", '{"value": 1e999}', 422, "finite"),
        ("LIMIT", '{"value": 1%s}' % ("0" * 400), 422, "value: must be"),
        ("LIMIT", '{"value": "1"}', 422, "without quotes"),
        ("LIMIT", '{"value": true}', 422, "must be a number"),
        ("LIMIT", '{"value": null}', 422, "must be a number"),
        ("LIMIT", '{"valeu": 1}', 422, "did you mean 'value'"),
        ("LIMIT", "1", 422, "must be a JSON object"),
        ("LIMIT", "", 422, "not JSON"),
        ("LIMIT", b"\xff", 422, "not JSON"),
        ("LIMIT", "[" * 5000, 422, "not JSON"),
        ("LIMIT", r'{"\ud800": 1}', 422, "not JSON"),
        ("LIMIT", '{"value": 1}' + " " * 20_000, 413, "longer than"),
        ("LIMT", '{"value": 1}', 404, "did you mean 'LIMIT'"),
        ("LT101", '{"value": 1}', 403, "read-only"),
        ("P101_SP", '{"value": 1}', 409, "belongs to loop 'level'"),
    ],
    ids=lambda value: ascii(value)[:24],
)
async def test_a_refused_write_sends_nothing(api, tag, body, status, words):
    answer = await put(api, tag, body)
    assert answer.status_code == status
    assert words in answer.json()["detail"]
    assert api.memory.writes == 0


async def test_an_unknown_plc_gets_a_suggestion(api):
    answer = await api.nobody.get("/api/v1/plcs/basn/tags")
    assert answer.status_code == 404
    assert "did you mean 'basin'" in answer.json()["detail"]


async def test_a_write_with_no_reply_says_that_its_outcome_is_unknown(api, monkeypatch):
    async def unanswered(index, raw):
        raise NoReplyError("timed out")

    monkeypatch.setattr(api.rig.gateway.scanners["basin"].connection.link, "write", unanswered)
    answer = await put(api, "LIMIT", '{"value": 1}')
    assert answer.status_code == 502
    assert "may or may not have changed" in answer.json()["detail"]
    [event] = (await api.nobody.get("/api/v1/events?kind=write")).json()
    assert event["message"].startswith("writing 1 m to 'LIMIT' (it was 0.0 m): ")


async def test_with_no_link_values_are_null_and_nothing_is_sent(start):
    api = await start(sockets=True)
    await api.rig.emulator.stop()
    await api.rig.run(3)
    tag = (await api.nobody.get(TAGS)).json()["LT101"]
    assert (tag["value"], tag["quality"]) == (None, "bad")
    answer = await put(api, "LIMIT", '{"value": 1}')
    assert answer.status_code == 503
    assert "nothing was sent" in answer.json()["detail"]


async def test_large_tables_are_rendered_a_little_at_each_turn_of_the_loop(start, monkeypatch):
    api = await start("".join(f"T{i},ir:{i},int16,,,r,,\n" for i in range(10_050)))
    image = api.rig.gateway.scanners["basin"].connection.image
    view, turns = image.view, [0]

    def counted(index, now):
        turns[-1] += 1
        return view(index, now)

    monkeypatch.setattr(image, "view", counted)
    answers = asyncio.gather(*(api.nobody.get(TAGS) for _ in range(3)))
    while not answers.done():
        turns.append(0)
        await asyncio.sleep(0)
    assert 0 < max(turns) <= 200
    for answer in answers.result():
        assert list(answer.json()) == [tag.name for tag in image.tags]
