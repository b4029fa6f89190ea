"""The API's sockets, in the clear and under TLS."""

import asyncio
import contextlib
import socket
import ssl
from types import SimpleNamespace

import pytest
from fastapi import FastAPI, Request, Response

from hilgw.api.http import connection, pacing, requests
from hilgw.api.http.server import serving
from hilgw.links.pki.certificates import own_identity
from hilgw.links.pki.tls import client_context, load_tls, save_tls
from hilgw.settings import Settings
from plc_sim.plc.actions import Action

GET = b"GET / HTTP/1.1\r\nHost: localhost\r\n"
POST = b"POST / HTTP/1.1\r\nHost: localhost\r\n"
LARGE = bytes(range(256)) * 100_001


@pytest.fixture(params=["http", "https"])
async def server(request, tmp_path, caplog):
    app, finished = FastAPI(), asyncio.Event()

    class Large(Response):
        async def __call__(self, *arguments):
            await super().__call__(*arguments)
            finished.set()

    @app.get("/")
    async def get(large: bool = False):
        return Large(LARGE) if large else Response(b"ok")

    @app.post("/")
    async def post(request: Request):
        await requests.read_body(request, Settings)

    served = trusted = None
    if request.param == "https":
        pem = tmp_path / "both.pem"
        save_tls(own_identity(None), pem, pem)
        served, trusted = load_tls(pem, pem).context, client_context(pem, pinned=False)
    listener, writers = socket.create_server(("127.0.0.1", 0)), []

    async def connect(data=b"", tls=trusted):
        reader, writer = await asyncio.open_connection(*listener.getsockname(), ssl=tls)
        writers.append(writer)
        writer.write(data)
        return reader, writer

    try:
        async with serving(app, listener, tls=served and (lambda: served), connections=8):
            yield SimpleNamespace(connect=connect, finished=finished, tls=trusted)
    finally:
        for writer in writers:
            writer.transport.abort()
    assert [r.getMessage() for r in caplog.get_records("call") if r.levelname == "ERROR"] == []


async def answer(reader):
    async with asyncio.timeout(30):
        head = (await reader.readuntil(b"\r\n\r\n")).lower()
        length = head.partition(b"content-length:")[2].split()
        return int(head.split()[1]), await reader.readexactly(int(length[0]) if length else 0)


async def until_closed(reader):
    async with asyncio.timeout(30):
        with contextlib.suppress(ConnectionError):
            return await reader.read()
    return b""


async def test_one_connection_carries_many_requests_and_a_large_answer(server):
    reader, writer = await server.connect()
    for _ in range(4):  # together, far more than one request may hold
        writer.write((GET + b"Cookie: " + b"x" * 15_000 + b"\r\n\r\n") * 2)
        assert [await answer(reader), await answer(reader)] == [(200, b"ok")] * 2
    writer.write(GET.replace(b"/", b"/?large=1", 1) + b"\r\n")
    assert await answer(reader) == (200, LARGE)


async def test_slow_clients_are_dropped(server, monkeypatch):
    monkeypatch.setattr(requests, "_PATIENCE", 0.05)
    body, _ = await server.connect(POST + b"Content-Length: 9\r\n\r\n{")
    assert (await answer(body))[0] == 408

    head, writer = await server.connect()
    deaf, asker = await server.connect()
    monkeypatch.setattr(connection, "PATIENCE", 0.05)
    writer.write(GET + b"\r\n" + GET)
    asker.write(GET.replace(b"/", b"/?large=1", 1) + b"\r\n")
    silent, _ = await server.connect(tls=None)
    assert await until_closed(silent) == b""
    assert await answer(head) == (200, b"ok")
    assert await until_closed(head) == b""
    await asyncio.wait_for(server.finished.wait(), 30)
    assert len(await until_closed(deaf)) < len(LARGE)


async def test_an_oversized_request_is_not_parsed_to_its_end(server):
    lines, _ = await server.connect(GET + b"A: b\r\n" * 2000 + b"\r\n")
    assert await until_closed(lines) == b""
    body, _ = await server.connect(POST + b"Content-Length: 90000\r\n\r\n" + b" " * 90_000)
    assert (await answer(body))[0] == 413
    assert await until_closed(body) == b""


async def test_a_newcomer_displaces_the_connection_that_has_been_idle_longest(server):
    held = [await server.connect() for _ in range(8)]
    for reader, writer in (held[-1], held[0]):
        writer.write(GET + b"\r\n")
        assert await answer(reader) == (200, b"ok")
    newcomer, _ = await server.connect(GET + b"\r\n")
    assert await answer(newcomer) == (200, b"ok")
    assert await until_closed(held[1][0]) == b""
    held[2][1].write(GET + b"\r\n")
    assert await answer(held[2][0]) == (200, b"ok")


@pytest.mark.parametrize("server", ["https"], indirect=True)
@pytest.mark.filterwarnings("ignore:ssl.TLSVersion.TLSv1_1")
async def test_tls_is_1_2_or_later_and_plain_http_gets_nothing(server):
    plain, _ = await server.connect(GET + b"\r\n", tls=None)
    assert b"HTTP" not in await until_closed(plain)
    server.tls.maximum_version = ssl.TLSVersion.TLSv1_2
    assert await answer((await server.connect(GET + b"\r\n"))[0]) == (200, b"ok")
    server.tls.set_ciphers("ALL:@SECLEVEL=0")
    server.tls.minimum_version = server.tls.maximum_version = ssl.TLSVersion.TLSv1_1
    with pytest.raises((ssl.SSLError, ConnectionError)):
        await server.connect()


@pytest.mark.parametrize(
    ("idle", "late", "share"), [(0, False, 0.7), (0.004, False, 0.2), (0, True, 1 / 21)]
)
async def test_requests_wait_for_a_busy_event_loop_or_a_late_scan(monkeypatch, idle, late, share):
    spent = SimpleNamespace(working=0.0, resting=0.0)

    async def sleep(seconds):
        spent.resting += seconds

    clocks = SimpleNamespace(
        thread_time=lambda: spent.working, perf_counter=lambda: spent.working + spent.resting
    )
    monkeypatch.setattr(pacing, "time", clocks)
    monkeypatch.setattr(pacing, "asyncio", SimpleNamespace(Lock=asyncio.Lock, sleep=sleep))
    turnstile = pacing.Turnstile(lambda: late)
    for _ in range(1000):
        await turnstile.enter()
        spent.working += 0.001
        spent.resting += idle
    assert spent.working / clocks.perf_counter() == pytest.approx(share, abs=0.005)


async def test_a_scan_is_pressed_only_at_the_start_of_a_delay(pid_rig):
    rig = await pid_rig(link="modbus")
    scanner = rig.gateway.scanners["basin"]
    assert not await rig.clock.run(1, lambda: scanner.pressed)
    await rig.act(Action(do="cable-pull"))
    pressed = []
    for _ in range(45):
        await rig.run(0.01)
        pressed.append(scanner.pressed)
    assert 22 <= sum(pressed) <= 25
    assert not pressed[-1]


async def turns(queues, cancelled=()):
    """The order in which callers pass, by their places in `queues`."""
    turnstile, passed = pacing.Turnstile(lambda: False), []

    async def ask(place, queue):
        await turnstile.enter(queue)
        passed.append(place)
        if place + 1 in cancelled:  # just as its turn has come
            tasks[place + 1].cancel()

    tasks = [asyncio.create_task(ask(*each)) for each in enumerate(queues)]
    await asyncio.sleep(0)
    if cancelled:
        tasks[cancelled[0]].cancel()
    await asyncio.wait(tasks, timeout=30)
    await asyncio.wait_for(turnstile.enter(), 30)
    return passed


@pytest.mark.parametrize("flood", list(pacing.Queue))
async def test_no_flood_shuts_out_another_kind_of_work(flood):
    others = [queue for queue in pacing.Queue if queue is not flood]
    passed = await turns([flood] * 50 + others)
    assert {50, 51, 52} <= set(passed[:13])
    assert [place for place in passed if place < 50] == list(range(50))


async def test_reads_pass_the_files_of_opening_browsers():
    passed = await turns([pacing.Queue.FILES] * 50 + [pacing.Queue.READS] * 20)
    assert passed.index(69) <= 23


@pytest.mark.parametrize("cancelled", [(0,), (4, 2)])
async def test_a_caller_that_gives_up_holds_nobody_up(cancelled):
    passed = await turns([pacing.Queue.READS] * 6, cancelled)
    assert passed == [place for place in range(6) if place not in cancelled]


async def test_each_request_waits_in_the_queue_of_its_kind(server, monkeypatch):
    entered = []

    async def enter(_, queue=None):
        entered.append(queue)

    monkeypatch.setattr(pacing.Turnstile, "enter", enter)
    for request in (GET, GET.replace(b"/", b"/page/main.js", 1), GET.replace(b"GET", b"PUT")):
        await answer((await server.connect(request + b"\r\n"))[0])
    assert [queue.name for queue in entered if queue] == ["READS", "FILES", "CHANGES"]
