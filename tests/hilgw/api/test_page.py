"""What the page is served, and the routes that exist for it."""

import pytest

from hilgw.api.routes import search
from hilgw.api.routes import site as site_route
from hilgw.examples import write_example
from hilgw.runtime.loop.view import view_live
from hilgw.site.loader import load_site
from hilgw.site.schema import Mode
from plc_sim.rig.rig import Rig
from tests.plc_sim.tanks import VOTED, tanks

BROWSER = {"Accept": "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"}


async def test_a_browser_gets_the_page_and_any_other_client_json(start):
    api = await start(on_loopback=False)
    page = await api.nobody.get("/", headers=BROWSER)
    assert page.text.startswith("<!doctype html>")
    policy = page.headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    for accept in ("*/*", "application/json, text/html;q=0.5", "text/html;q=0"):
        assert "routes" in (await api.viewer.get("/", headers={"Accept": accept})).json()


async def test_files_are_revalidated_and_only_the_pages_own_are_served(api):
    for name in ("main.js", "plotly.js"):
        first = await api.nobody.get(f"/page/{name}")
        assert first.headers["content-type"].startswith("text/javascript")
        again = await api.nobody.get(first.url, headers={"If-None-Match": first.headers["etag"]})
        assert (again.status_code, again.content) == (304, b"")
    assert (await api.nobody.get("/page/%2e%2e/page.py")).status_code == 404


async def test_the_outline_follows_from_the_controllers_declarations(api):
    site = (await api.viewer.get("/api/v1/site")).json()
    loop = site["loops"]["level"]
    assert (site["faults"], loop["controlled"]) == (False, "pv")
    assert loop["modes"] == ["off", "shadow", "manual", "auto"]
    assert [loop["inputs"]["pv"][key] for key in ("tag", "unit")] == ["LT101", "m"]
    assert loop["outputs"]["out"]["range"] == [0, 100]
    assert "Integral time" in loop["parameters"]["properties"]["ti"]["description"]
    assert (await api.operator.post("/api/v1/faults", json={})).status_code == 404
    assert site["shelf_times"] == ["15min", "1h", "2h", "4h", "8h"]


@pytest.mark.parametrize(
    ("hours", "times"), [(0.1, "6min"), (0.5, "15min 30min"), (72, "15min 1h 2h 4h 8h 1d 3d")]
)
def test_the_shelving_times_end_at_the_sites_longest(hours, times):
    assert site_route._shelf_times(3600 * hours) == times.split()


async def test_tags_are_found_by_every_word_a_page_at_a_time(start, monkeypatch):
    monkeypatch.setattr(search, "_CHUNK", 7)
    monkeypatch.setattr(search, "_REMEMBERED", 1)
    api = await start("".join(f"Füll_{n},hr:{10 + n},int16,,,r,,\n" for n in range(30)))

    async def find(**query):
        found = (await api.viewer.get("/api/v1/tags", params=query)).json()
        return found["total"], [tag["name"] for tag in found["tags"]]

    assert await find(limit=1) == (39, ["LT101"])
    assert await find(q="FÜLL_2 basin", offset=9, limit=5) == (11, ["Füll_28", "Füll_29"])
    assert await find(q="coil:0") == (1, ["GW_REQ"])
    assert await find(q=".*") == (0, [])
    [tag] = (await api.viewer.get("/api/v1/tags?q=gw_beat")).json()["tags"]
    assert (tag["owner"], tag["writable"], tag["quality"]) == ("level", True, "good")


async def test_a_fault_reaches_the_emulator_and_is_audited(start):
    api = await start(whole=True)
    freeze = {"do": "sensor-frozen", "loop": "level", "signal": "pv"}
    station = api.rig.emulator.units["basin"].field.stations["level"]
    assert (await api.viewer.post("/api/v1/faults", json=freeze)).status_code == 403
    assert not station.faults
    await api.operator.post("/api/v1/faults", json=freeze)
    assert station.faults
    assert (await api.viewer.get("/api/v1/faults")).json()["sensors"] == {"level": ["pv"]}
    [event] = (await api.viewer.get("/api/v1/events?kind=fault")).json()
    assert (event["user"], event["source"]) == ("ann", "loop.level")
    mended = await api.operator.post("/api/v1/faults", json=freeze | {"do": "sensor-mend"})
    assert (station.faults, mended.json()["sensors"]) == ({}, {"level": []})
    refusal = await api.operator.post("/api/v1/faults", json=freeze | {"signal": "out"})
    assert refusal.json() == {"detail": "signal: must be one of pv"}


async def test_one_probe_and_the_cable_of_a_plc_with_no_loop_can_be_broken(start, tmp_path):
    api = await start(
        whole=True, site=tanks(tmp_path, VOTED, ("\nout =", '\nff = "inlet:LT_FAR"\nout ='))
    )
    probes = ["basin:LT101", "basin:LT_B", "basin:LT_C"]

    async def post(**fault):
        return (await api.operator.post("/api/v1/faults", json=fault)).json()

    faults = api.rig.emulator.plcs["basin"].field.wiring.instruments.faults
    assert (await post(do="sensor-frozen", loop="level", signal="pv"))["tags"] == probes
    await post(do="sensor-mend", signal="LT101")
    assert (await post(do="sensor-mend", signal="basin:LT_B"))["sensors"] == {"level": ["pv"]}
    assert list(faults) == ["LT_C"]
    assert (await post(do="sensor-mend", plc="basin", signal="LT_C"))["sensors"] == {"level": []}
    assert "has no instrument" in (await post(do="sensor-frozen", signal="SPARE"))["detail"]
    assert "needs a loop or a plc" in (await post(do="cable-pull"))["detail"]
    assert (await post(do="cable-pull", plc="inlet"))["cables"] == ["inlet"]
    await api.rig.run_until(lambda: not api.rig.gateway.scanners["inlet"].connected)


async def example_view(folder, name, seconds):
    site = load_site(write_example(folder, protocol="modbus", only=[name]))
    async with Rig(site, sockets=False) as rig:
        rig.gateway.change(name, "ann", mode=Mode.SHADOW)
        await rig.run(seconds)
        return view_live(rig.gateway.loops[name], rig.gateway.clock.now(), connected=True)


async def test_the_softeners_picture_is_told_which_column_serves(tmp_path):
    inputs = (await example_view(tmp_path, "softener", 1))["inputs"]
    assert [inputs[role] for role in ("serving_1", "serving_2", "stage_2")] == [1, 0, 0]


async def test_the_settlers_picture_gets_the_models_layers(tmp_path):
    view = await example_view(tmp_path, "settler", 2)
    top, *_, bottom = view["profiles"]["layers"]
    assert top == view["derived"]["effluent"]
    assert bottom == pytest.approx(view["inputs"]["underflow"], rel=0.2)
