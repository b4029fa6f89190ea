"""Hosts, sizes and rates."""

import tracemalloc

import pytest

from hilgw.api.http.rates import MOST_CLIENTS, RateLimit
from hilgw.problems import InputError
from hilgw.site.api import ApiTable
from tests.sites import pid_site

LOOP = "/api/v1/loops/level"
WRONG = {"Authorization": "Bearer hilgw_wrong"}


@pytest.fixture
def clock(monkeypatch):
    """The time that allowances go by. It stands still."""
    now = [1000.0]
    monkeypatch.setattr("hilgw.api.http.rates.monotonic", lambda: now[0])
    return now


async def statuses(client, count, path=LOOP, **options):
    return [(await client.get(path, **options)).status_code for _ in range(count)]


async def test_me_names_the_holder_of_a_token(api):
    me = (await api.viewer.get("/api/v1/me")).json()
    assert me == {"name": "bob", "role": "viewer", "may": [], "expires": None}
    assert (await api.nobody.get("/api/v1/me")).status_code == 401


async def test_hosts_admits_its_names_and_any_address_but_opens_nothing(start):
    api = await start(keys='hosts = ["Gateway.example"]')
    for host, with_token, without in [
        ("gateway.example", 200, 401),
        ("GATEWAY.example.:8443", 200, 401),
        ("192.0.2.7:8080", 200, 401),
        ("[2001:db8::1]", 200, 401),
        ("localhost:8080", 200, 200),
        ("gateway.example.other.example", 421, 421),
        ("127.0.0.1.example", 421, 421),
        ("gateway.example@other.example", 421, 421),
        ("", 421, 421),
    ]:
        for client, status in [(api.viewer, with_token), (api.nobody, without)]:
            assert await statuses(client, 1, headers={"Host": host}) == [status], host


@pytest.mark.parametrize("host", ["https://gateway.example", "gateway.example:443", "*", ""])
def test_hosts_takes_only_names(tmp_path, host):
    with pytest.raises(InputError, match=r"site.toml:4: api.hosts.*is not a host name"):
        pid_site(tmp_path, ("[plc.basin]", f'[api]\nhosts = ["{host}"]\n[plc.basin]'))


async def test_long_requests_are_refused_and_every_answer_has_the_headers(api):
    answers = [
        await api.nobody.get(LOOP, headers={"Cookie": "x" * 30_000}),
        await api.nobody.get("/nowhere"),
        await api.nobody.get(f"{LOOP}?{'x' * 8192}"),
        await api.nobody.get(LOOP, headers={"Cookie": "x" * 33_000}),
        await api.operator.patch(LOOP, content=" " * 17_000),
    ]
    assert [answer.status_code for answer in answers] == [200, 404, 414, 431, 413]
    for answer in answers:
        assert answer.headers["Cache-Control"] == "no-store"
        assert answer.headers["X-Content-Type-Options"] == "nosniff"
        assert answer.headers["Content-Security-Policy"] == "frame-ancestors 'none'"
    page = await api.nobody.get("/", headers={"Accept": "text/html"})
    [policy] = page.headers.get_list("Content-Security-Policy")
    assert "script-src" in policy
    assert "frame-ancestors 'none'" in policy


async def test_floods_from_the_operators_address_do_not_lock_the_operator_out(start, clock):
    api = await start(keys="rate = 2\nfailed_tokens = 3")
    assert await statuses(api.nobody, 5) == [200] * 4 + [429]
    assert await statuses(api.viewer, 5) == [200] * 4 + [429]
    assert await statuses(api.nobody, 4, "/api/v1/me", headers=WRONG) == [401] * 3 + [429]
    guess = await api.nobody.patch(LOOP, headers=WRONG)
    assert (guess.status_code, guess.headers["Retry-After"]) == (429, "20")
    assert [(await api.viewer.patch(LOOP)).status_code for _ in range(5)] == [403] * 4 + [429]

    assert await statuses(api.nobody, 5, "/healthz") == [200] * 5
    assert await statuses(api.operator, 5) == [200] * 4 + [429]
    assert (await api.operator.patch(LOOP, json={"setpoint": 3})).json()["setpoint"] == 3

    clock[0] += int((await api.nobody.get(LOOP)).headers["Retry-After"])
    assert await statuses(api.nobody, 3) == [200, 200, 429]


def test_the_default_passes_20_browsers_and_200_reads_a_second_from_one_address(clock):
    reads = RateLimit(ApiTable().rate, 2 * ApiTable().rate)
    for _ in range(60):
        assert not any(reads.spend("proxy") for _ in range(20 * 10 + 200))
        clock[0] += 1


def test_memory_does_not_grow_with_the_number_of_clients(clock):
    allowance, used = RateLimit(1, 1), []
    tracemalloc.start()
    try:
        for client in range(8 * MOST_CLIENTS):
            allowance.spend(client)
            if client % MOST_CLIENTS == 0:
                used.append(tracemalloc.get_traced_memory()[0])
                allowance.spend("persistent")
            elif client % 1000 == 0:
                assert allowance.spend("persistent") == pytest.approx(1, abs=0.001)
    finally:
        tracemalloc.stop()
    assert used[-1] < 1.2 * used[3]
