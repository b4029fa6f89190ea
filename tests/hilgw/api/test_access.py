import pytest

READS = [
    "/",
    "/openapi.json",
    "/api/v1/plcs",
    "/api/v1/plcs/basin/tags",
    "/api/v1/loops",
    "/api/v1/loops/level",
    "/api/v1/alarms",
    "/api/v1/events",
]


async def statuses(client, paths=READS, **headers):
    return {(await client.get(path, headers=headers)).status_code for path in paths}


@pytest.mark.parametrize("host", ["127.0.0.1:8080", "localhost", "LOCALHOST:80", "[::1]:8080"])
async def test_reading_is_open_on_loopback(api, host):
    assert await statuses(api.nobody, host=host) == {200}


@pytest.mark.parametrize("host", ["works.example", "127.0.0.1.example:80", "localhost:80@x", ""])
async def test_a_foreign_host_header_needs_a_token(api, host):
    assert await statuses(api.nobody, host=host) == {401}
    assert await statuses(api.viewer, host=host) == {200}


async def test_off_loopback_only_the_probes_are_open(start):
    api = await start(on_loopback=False)
    assert await statuses(api.nobody) == {401}
    assert await statuses(api.viewer) == {200}
    for probe in ("/healthz", "/readyz"):
        assert (await api.nobody.get(probe)).json() == {"ok": True}


@pytest.mark.parametrize(
    ("method", "path", "body"),
    [
        ("PATCH", "/api/v1/loops/level", '{"mode": "auto"}'),
        ("PATCH", "/api/v1/loops/level", "{not json"),
        ("PATCH", "/api/v1/loops/unknown", "{}"),
        ("PUT", "/api/v1/plcs/basin/tags/LIMIT", '{"value": 1}'),
        ("PUT", "/api/v1/plcs/basin/tags/LIMIT", " " * 100_000),
    ],
    ids=["mode", "not json", "unknown loop", "tag", "too long"],
)
async def test_a_change_needs_an_operator_whatever_else_is_wrong(api, method, path, body):
    for header in (None, b"Bearer hilgw_wrong", b"Bearer", b"Basic YTpi", "Bearer é".encode()):
        headers = {"Authorization": header} if header else {}
        answer = await api.nobody.request(method, path, content=body, headers=headers)
        assert (answer.status_code, answer.headers["WWW-Authenticate"]) == (401, "Bearer")
    assert (await api.viewer.request(method, path, content=body)).status_code == 403
    await api.rig.run(5)
    assert (api.rig.loop("level")["mode"], api.memory.writes) == ("shadow", 0)


async def test_unreadable_tokens_let_nobody_in(api):
    api.tokens.write(lambda db: db.execute("DROP TABLE tokens")).result()
    answer = await api.operator.patch("/api/v1/loops/level", json={"mode": "auto"})
    assert answer.status_code == 503
    assert api.rig.loop("level")["mode"] == "shadow"
