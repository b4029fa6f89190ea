"""A cascade, a vote and a pump in gpm, in a real browser. The tests share a gateway."""

import re
from itertools import combinations

import pytest
from playwright.sync_api import expect

from tests.browser.conftest import IMAGE
from tests.browser.steps import confirm, enter, go, press
from tests.processes import free_port, rest, wait_for
from tests.works import AT_NIGHT, BASIN, adding, write_works

GPM = 5.45099296896  # m3/d

WASTAGE = f"""\
[calc.rate]
description = "{IMAGE}"
expression = "24 + 0 * do"
unit = "mg/l/h"
inputs.do = "calc:oxygen"

[loop.wastage]
controller = "respiration"
plc = "basin"
period = "1s"
mode = "manual"
setpoint = 24.0
limits.wastage = ["10 gpm", "200 gpm"]

[loop.wastage.signals]
rate = "calc:rate"
wastage = "WAS_SP"
wastage_active = "WAS_ACT"
heartbeat = "WAS_BEAT"
request = "WAS_REQ"
plc_heartbeat = "PLC_BEAT"
ready = "WAS_READY"
remote = "WAS_REMOTE"
"""
PUMP = """\
WAS_SP,hr:20,float32,gpm,rw,0,500
WAS_ACT,hr:22,float32,gpm,r,,
WAS_BEAT,hr:24,uint16,,rw,,
WAS_REQ,coil:1,bool,,rw,,
WAS_READY,hr:25.0,bool,,r,,
WAS_REMOTE,hr:25.1,bool,,r,,
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("works")
    api = f'[api]\nlisten = "127.0.0.1:{free_port()}"\n'
    path = write_works(folder, AT_NIGHT, adding(api + WASTAGE))
    (folder / "basin.csv").write_text(BASIN + PUMP, "utf-8")
    return path


def get(gateway, path):
    return rest(f"{gateway.url}/api/v1/{path}")[1]


def box(page, source):
    """The first in the diagrams that stands for it."""
    title = page.locator("title", has_text=re.compile(f"^{source}$", re.MULTILINE))
    return page.locator(".scheme .box", has=title).first


def test_a_pump_in_gpm_is_shown_limited_entered_and_trended_in_gpm(page, gateway):
    go(page, "#/loop/wastage")
    faceplate = page.get_by_role("region", name="Faceplate")
    expect(faceplate).to_contain_text("Limits 10 to 200 gpm")
    expect(faceplate).to_contain_text("Operator in control")
    press(page, "Set wastage")
    enter(page, "201")
    expect(page.locator("dialog .refusal")).to_have_text(
        "201 is outside its limits, 10 to 200 gpm."
    )
    enter(page, "200")
    expect(page.locator("dialog .new")).to_have_text("200 gpm")
    press(page.locator("dialog"), "Confirm")
    expect(faceplate).to_contain_text("Proposed200.0 gpm")
    wait_for(lambda: get(gateway, "plcs/basin/tags")["WAS_SP"]["value"] == 200, "the write")
    assert get(gateway, "loops/wastage")["outputs"]["wastage"] == pytest.approx(200 * GPM)
    expect(page.get_by_role("region", name="Latest events")).to_contain_text("to 200 gpm.")

    trend = page.locator("figure", has_text="Waste sludge flow")
    expect(trend.locator("figcaption .unit")).to_have_text("gpm")
    proposed = "plot => plot.data?.find(line => line.name === 'proposed').y ?? []"
    press(page, "5 min")

    def drawn():
        return trend.locator(".plot").evaluate(proposed)

    wait_for(lambda: pytest.approx(200, rel=1e-5) in drawn(), drawn)


def test_a_set_point_under_a_master_is_entered_as_the_fallback(page, gateway):
    go(page, "#/loop/oxygen")
    expect(page.locator(".whose")).to_contain_text("Set by master ammonium")
    press(page, "Change the fallback set point")
    enter(page, "2.2")
    expect(page.locator("dialog")).to_contain_text("This is only the fallback")
    confirm(page, "1.8 mg/l", "2.2 mg/l")
    expect(page.locator(".whose")).to_contain_text("Fallback: its own, 2.2 mg/l")

    page.get_by_role("link", name="master ammonium").click()
    expect(page.locator(".heading")).to_contain_text("pid controller, master of oxygen")
    press(page, "off")
    confirm(page, "auto", "off")
    expect(page.locator(".who")).to_have_text("Not setting its slave")
    box(page, "loop:oxygen").click()
    expect(page.locator(".whose")).to_contain_text("Set by calc:night")
    assert get(gateway, "loops/oxygen")["setpoint_source"] == "calc:night"


def test_a_failed_probe_is_seen_in_the_scheme_and_on_its_calculations_screen(page):
    go(page, "#/loop/oxygen")
    press(page, "Fail DO_B")
    confirm(page, "working", "failed")
    go(page, "#/scheme")
    expect(box(page, "basin:DO_B")).to_contain_text("✕ Bad")
    expect(box(page, "basin:DO_A")).to_contain_text("mg/l")
    expect(box(page, "calc:oxygen")).to_contain_text("substitute")
    expect(page.locator(".strand h3")).to_have_text(["ammonium → oxygen", "wastage"])
    page.get_by_role("searchbox").fill("inlet")
    expect(page.locator(".strand h3")).to_have_text(["ammonium → oxygen"])

    box(page, "calc:oxygen").click()
    expect(page.get_by_role("region", name="Calculation")).to_contain_text("on a substitute")
    expect(page.get_by_role("row", name="basin:DO_B").last).to_contain_text("✕ Bad")
    expect(page.locator(".plot .scatterlayer").first).to_be_attached()
    page.get_by_role("link", name="basin:DO_B").click()
    expect(page.locator("tbody th")).to_have_text(["DO_B", "oxygen"])


def test_a_master_of_two_slaves_is_drawn_once_and_no_box_covers_another(page):
    def loop(master, *outputs):
        pv = {"kind": "number", "source": {"kind": "tag", "plc": "p", "name": "PV"}}
        sources = [{"kind": kind, "plc": "p", "name": name} for kind, name in outputs]
        named = {f"out{n}": {"source": source} for n, source in enumerate(sources)}
        return {"master": master, "plc": "p", "inputs": {"pv": pv}, "outputs": named}

    loops = {
        "air": loop("top", ("tag", "A"), ("tag", "B"), ("tag", "C"), ("tag", "D")),
        "pump": loop("top", ("tag", "P")),
        "top": loop(None, ("loop", "air"), ("loop", "pump")),
    }
    lay_out = """async site => (await import("/page/scheme/layout.js")).strands(site).map(
        ({ title, boxes }) => [title, boxes.map(box => [box.part.name, box.column, box.row])])"""
    [(title, boxes)] = page.evaluate(lay_out, {"loops": loops, "calcs": {}})
    assert title == "top → air, pump"
    assert [column for name, column, _ in boxes if name == "top"] == [2]
    assert all(a[1] != b[1] or abs(a[2] - b[2]) >= 1 for a, b in combinations(boxes, 2))


def test_a_calculations_text_stays_text_and_no_screen_is_wider_than_a_tablet(page):
    page.set_viewport_size({"width": 768, "height": 1024})
    for address, text in [
        ("#/calc/rate", IMAGE),
        ("#/tags/calc", IMAGE),
        ("#/scheme", "ammonium → oxygen"),
        ("#/loop/ammonium", "Who feeds whom"),
        ("#/", "The set point is from"),
    ]:
        go(page, address)
        expect(page.locator("main")).to_contain_text(text)
        assert page.evaluate("document.documentElement.scrollWidth") <= 768, address


def test_when_the_gateway_is_gone_the_scheme_has_no_number(page, tab, gateway):
    go(page, "#/scheme")
    expect(box(page, "calc:oxygen")).to_contain_text("mg/l")
    gateway.process.stop()
    expect(page.locator(".banner.stale")).to_be_visible()
    assert set(page.locator(".box .shown").all_text_contents()) == {"—"}
    go(page, "#/loop/oxygen")
    expect(page.locator(".whose strong")).to_have_text("—")
    page.goto("about:blank")
    assert all("Failed to load resource" in complaint for complaint in tab.complaints)
    tab.complaints.clear()
