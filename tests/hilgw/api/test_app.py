import re


async def test_the_index_lists_the_routes(api):
    index = (await api.nobody.get("/")).json()
    assert index["site"] == "Test works"
    assert "PATCH /api/v1/loops/{loop}" in index["routes"]


async def test_no_page_loads_scripts_from_elsewhere(api):
    assert (await api.nobody.get("/redoc")).status_code == 404
    docs = await api.nobody.get("/docs")
    assert (docs.status_code, "//" in docs.text) == (200, False)
    assert "script-src 'self';" in docs.headers["content-security-policy"]


async def test_openapi_describes_what_is_sent_and_taken(api):
    answer = await api.nobody.get("/openapi.json")
    document = answer.json()
    schemas = document["components"]["schemas"]
    assert set(re.findall(r'"#/components/schemas/([^"]+)"', answer.text)) == set(schemas)
    assert "HTTPValidationError" not in schemas
    assert document["components"]["securitySchemes"]["bearer"]["scheme"] == "bearer"

    for schema, path, key in [
        ("Loop", "loops", "level"),
        ("Plc", "plcs", "basin"),
        ("Tag", "plcs/basin/tags", "LT101"),
        ("Event", "events", 0),
    ]:
        sent = (await api.nobody.get(f"/api/v1/{path}")).json()[key]
        assert set(sent) == set(schemas[schema]["required"])

    patch = document["paths"]["/api/v1/loops/{loop}"]["patch"]
    assert patch["security"] == [{"bearer": []}]
    body = patch["requestBody"]["content"]["application/json"]["schema"]
    assert list(body["properties"]) == ["mode", "setpoint", "parameters", "outputs"]
    query = document["paths"]["/api/v1/events"]["get"]["parameters"]
    keys = ["limit", "before", "kind", "source", "user", "key", "q", "start", "end"]
    assert [parameter["name"] for parameter in query] == keys


async def test_a_gateway_with_no_link_is_alive_but_not_ready(start):
    api = await start(sockets=True)

    async def probes():
        return [(await api.nobody.get(path)).status_code for path in ("/healthz", "/readyz")]

    assert await probes() == [200, 200]
    await api.rig.emulator.stop()
    await api.rig.run(3)
    assert await probes() == [200, 503]
    await api.rig.kill_gateway()
    assert await probes() == [503, 503]
