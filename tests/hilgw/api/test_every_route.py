"""What holds for each route of the app, whenever it was added."""

import asyncio
import os
import socket
from pathlib import Path

import schemathesis
from fastapi.routing import iter_route_contexts
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode, checks
from schemathesis.specs.openapi import checks as openapi_checks

from hilgw.api.http.server import serving
from hilgw.clock import cancel
from hilgw.runtime.alarms.journal import Priority
from hilgw.store.tokens import TokenRole, revoke_token

NAMES = {"plc": "basin", "tag": "LIMIT", "loop": "level", "name": "index.html"}
NAMES |= {"calc": "two"}
NAMES |= {"source": "loop.level", "condition": "test", "signal": "pv"}
#: Every other route must ask for a token.
PUBLIC = {"/healthz", "/readyz", "/page/plotly.js", "/page/{name}", "/docs"}
#: Every other route that is not a GET must ask for an operator's.
ONLY_ASKS = {("POST", "/api/v1/loops/{loop}/forecast")}
#: For each route, of valid requests and of invalid ones.
EXAMPLES = int(os.environ.get("HILGW_API_EXAMPLES", "12"))


def routes(app):
    found = {(m, r.path_format) for r in iter_route_contexts(app.routes) for m in r.methods}
    described = app.openapi()["paths"]
    assert found > {(method.upper(), path) for path in described for method in described[path]}
    return sorted(found)


async def statuses(client, routes, **headers):
    async with asyncio.timeout(30):  # a stream that is wrongly opened never ends
        return {
            route: (
                await client.request(route[0], route[1].format(**NAMES), headers=headers, json={})
            ).status_code
            for route in routes
        }


async def test_every_change_refuses_a_missing_a_viewers_and_a_revoked_token(start):
    api = await start(whole=True)
    changes = [r for r in routes(api.app) if r[0] not in ("GET", "HEAD") and r not in ONLY_ASKS]
    assert len(changes) >= 6
    leaver = await api.client("cy", TokenRole.OPERATOR)
    assert set((await statuses(leaver, changes)).values()) <= {200, 422}
    revoke_token(api.tokens, "cy")
    for client, status in [(api.nobody, 401), (api.viewer, 403), (leaver, 401)]:
        assert await statuses(client, changes) == dict.fromkeys(changes, status)


async def test_a_rebound_name_reads_and_changes_nothing(start):
    api = await start(whole=True)
    private = [route for route in routes(api.app) if route[1] not in PUBLIC]
    answers = await statuses(api.nobody, private, host="rebound.example:8080")
    assert answers == dict.fromkeys(private, 401)


async def test_with_hosts_a_foreign_name_is_refused_even_with_a_token(start):
    api = await start(whole=True, keys='hosts = ["gateway.example"]')
    every = routes(api.app)
    assert await statuses(api.operator, every, host="other.example") == dict.fromkeys(every, 421)


async def test_no_repeated_key_is_dropped_in_silence(start):
    api = await start(whole=True)
    single = [
        (path, key["name"])
        for path, operations in api.app.openapi()["paths"].items()
        for key in operations.get("get", {}).get("parameters", ())
        if key["in"] == "query" and key["schema"]["type"] != "array"
    ]
    assert len(single) >= 14
    for path, key in single:
        answer = await api.nobody.get(f"{path.format(**NAMES)}?{key}=1&{key}=0")
        assert (answer.status_code, f"{key}: is given 2 times" in answer.text) == (422, True)
    assert (await api.nobody.get("/api/v1/events?limit=1&limit=1")).status_code == 200
    for body in ('{"setpoint": 1, "setpoint": 3}', '{"parameters": {"kp": 1, "kp": 3}}'):
        answer = await api.operator.patch("/api/v1/loops/level", content=body)
        assert (answer.status_code, "2 times" in answer.text) == (422, True)


async def test_the_manual_lists_every_route(start):
    page = (Path(__file__).parents[3] / "docs/reference/rest.md").read_text("utf-8")
    listed = [route for route in routes((await start(whole=True)).app) if "plotly" not in route[1]]
    assert [route for route in listed if "`{} {}`".format(*route) not in page] == []


async def test_schemathesis_finds_no_server_error(start, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    api = await start(whole=True, keys='rate = 1_000_000\n[calc.two]\nexpression = "2"')
    api.rig.gateway.journal.alarm("loop.level", "test", Priority.HIGH, "to be acknowledged")
    schema = schemathesis.openapi.from_dict(
        (await api.nobody.get("/openapi.json")).json(),
        config=schemathesis.Config.from_dict({"generation": {"with-security-parameters": False}}),
    )
    operations = [result.ok() for result in schema.get_all_operations()]
    token = {"Authorization": api.operator.headers["Authorization"]}
    wanted = [
        checks.not_a_server_error,
        openapi_checks.content_type_conformance,
        openapi_checks.response_schema_conformance,
    ]
    answered = set()

    def drive(operation, mode, url):
        takes_input = operation.body or list(operation.iter_parameters())
        if mode is GenerationMode.NEGATIVE and not (operation.body or operation.query):
            return

        @settings(
            max_examples=EXAMPLES if takes_input else 1,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(operation.as_strategy(generation_mode=mode), st.integers(0, 3))
        def send(case, choice):
            if choice < 3:
                name_what_exists(case)
            response = case.call(base_url=url, headers=token)
            case.validate_response(response, checks=wanted)
            answered.add((operation.label, response.status_code))

        send()

    async def let_time_pass():
        while True:
            await api.rig.run(0.1)
            await asyncio.sleep(0.02)

    listener = socket.create_server(("127.0.0.1", 0))
    url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    passing = asyncio.create_task(let_time_pass())
    try:
        async with serving(api.app, listener):
            for operation in operations:
                for mode in GenerationMode if operation.path != "/api/v1/stream" else ():
                    await asyncio.to_thread(drive, operation, mode, url)
    finally:
        await cancel(passing)
    assert len({label for label, _ in answered}) == len(operations) - 1
    assert not {401, 403, 429} & {status for _, status in answered}
    assert {
        ("PATCH /api/v1/loops/{loop}", 200),
        ("PATCH /api/v1/loops/{loop}", 422),
        ("PUT /api/v1/plcs/{plc}/tags/{tag}", 200),
        ("GET /api/v1/history.csv", 200),
        ("POST /api/v1/alarms/acknowledge", 200),
    } <= answered


def name_what_exists(case):
    """Random names would leave nearly every request at 404."""
    for part in (case.path_parameters, case.query, case.body):
        if isinstance(part, dict):
            part.update({key: NAMES[key] for key in part if key in NAMES})
    if isinstance(case.body, dict) and "duration" in case.body and case.body.get("reason"):
        case.body["duration"] = "1h"
    if "/history" in case.path and isinstance(case.query, dict):
        case.query = {k: v for k, v in case.query.items() if k not in NAMES} | {"loop": "level"}
