"""The stream, over real sockets: an in-process client would wait for its end."""

import asyncio
import contextlib
import json
import socket

import httpx
import pytest

from hilgw.api.http import connection
from hilgw.api.http.server import serving
from hilgw.api.routes import stream
from hilgw.store.tokens import revoke_token

PATH = "/api/v1/stream"


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    monkeypatch.setattr(stream, "_PERIOD", 0.002)
    monkeypatch.setattr(stream, "_RECHECK", 0.01)


@contextlib.asynccontextmanager
async def served(api):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        async with (
            serving(api.app, listener),
            httpx.AsyncClient(base_url=url, headers=api.viewer.headers, trust_env=False) as client,
        ):
            yield client


async def pictures(response):
    async for line in response.aiter_lines():
        if line:
            yield json.loads(line.removeprefix("data: "))


async def until(condition):
    while not condition():  # noqa: ASYNC110
        await asyncio.sleep(0.005)


@contextlib.asynccontextmanager
async def stalled(client, monkeypatch):
    """A browser that asks and never reads. Gives the gateway's end, once that is blocked."""
    blocked = []
    pause = connection.Connection.pause_writing
    monkeypatch.setattr(
        connection.Connection, "pause_writing", lambda self: (blocked.append(self), pause(self))
    )
    with socket.socket() as browser:
        browser.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        browser.connect(("127.0.0.1", client.base_url.port))
        browser.sendall(f"GET {PATH} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode())
        await until(lambda: blocked)
        yield blocked[0]


async def test_each_event_is_a_whole_picture(api):
    async with served(api) as client, client.stream("GET", PATH) as response:
        assert response.headers["content-type"] == "text/event-stream"
        events = pictures(response)
        assert (await anext(events))["loops"]["level"]["holder"] == "plc"
        for mode, holder in (("auto", "controller"), ("manual", "operator")):
            await api.operator.patch("/api/v1/loops/level", json={"mode": mode})
            await api.rig.run(4)
            while (await anext(events))["loops"]["level"]["holder"] != holder:
                pass
        api.rig.emulator.ports["basin"].cable.pull()
        await api.rig.run(4)
        while not (picture := await anext(events))["alarms"]:
            pass
        loop = picture["loops"]["level"]
        assert (loop["holder"], loop["inputs"]["pv"]) == ("unknown", None)
        assert "LT101" in loop["faults"]["pv"]
        assert not picture["plcs"]["basin"]["connected"]

        await api.rig.gateway.halt()
        async for _ in events:  # it ends with the scans
            pass
        assert (await client.get(PATH)).status_code == 503


async def test_clients_share_one_encoding(api, monkeypatch):
    monkeypatch.setattr(stream, "_PERIOD", 60)
    encoded, encode = [], stream.encode
    monkeypatch.setattr(stream, "encode", lambda picture: encoded.append(1) or encode(picture))
    async with served(api) as client:
        for _ in range(3):
            async with (
                client.stream("GET", PATH) as response,
                contextlib.aclosing(response.aiter_raw()) as parts,
            ):
                assert b'"level"' in await anext(parts)
    assert len(encoded) == 1


async def test_a_stalled_browser_holds_little_disturbs_none_and_is_dropped(api, monkeypatch):
    await api.operator.patch("/api/v1/loops/level", json={"mode": "auto"})
    async with served(api) as client, stalled(client, monkeypatch) as end:
        held = end.transport.get_write_buffer_size()
        async with client.stream("GET", PATH) as response:
            events = pictures(response)
            await api.rig.run(10)
            for _ in range(30):
                await anext(events)
            assert end.transport.get_write_buffer_size() <= held < 70_000
            loop = (await client.get("/api/v1/loops/level")).json()
            plc = (await client.get("/api/v1/plcs")).json()["basin"]
            assert (loop["state"], plc["overruns"]) == ("controlling", 0)
        monkeypatch.setattr(connection, "PATIENCE", 0.5)
        async with stalled(client, monkeypatch) as another:
            await until(lambda: another.lost)


async def test_a_stalled_browser_does_not_hold_up_a_stop(api, monkeypatch, caplog):
    async with contextlib.AsyncExitStack() as browsers, served(api) as client:
        end = await browsers.enter_async_context(stalled(client, monkeypatch))
        await api.rig.gateway.halt()
    assert end.lost
    assert [record.message for record in caplog.records if record.levelname == "ERROR"] == []


async def test_the_number_of_streams_is_capped(api, monkeypatch):
    monkeypatch.setattr(stream, "_MOST_STREAMS", 1)

    async def status():
        async with client.stream("GET", PATH) as response:
            return response.status_code

    async with served(api) as client:
        async with client.stream("GET", PATH):
            refusal = await client.get(PATH)
            assert refusal.status_code == 503
            assert "close one" in refusal.json()["detail"]
        while await status() != 200:  # the place is free again
            pass


def expire_token(database, name):
    database.write(lambda db: db.execute("UPDATE tokens SET expires = 1 WHERE name = ?", [name]))


@pytest.mark.parametrize("end", [revoke_token, expire_token])
async def test_a_stream_ends_with_its_token(start, end):
    api = await start(on_loopback=False)
    assert (await api.nobody.get(PATH)).status_code == 401
    async with served(api) as client, client.stream("GET", PATH) as response:
        events = pictures(response)
        await anext(events)
        end(api.tokens, "bob")
        async for _ in events:
            pass
        assert (await client.get(PATH)).status_code == 401
