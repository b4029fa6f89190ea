"""The page in a real browser. The tests share a gateway, which the last of them stops."""

import csv
import os
import re
import signal

import pytest
from playwright.sync_api import expect

from tests.browser.conftest import IMAGE, MARKUP, STYLED
from tests.browser.steps import confirm, enter, go, press, refused_once
from tests.processes import rest, run, wait_for


def tab_to(page, target):
    expect(target).to_be_visible()
    for _ in range(40):
        page.keyboard.press("Tab")
        if target.evaluate("element => element === document.activeElement"):
            return
    raise AssertionError(f"the Tab key does not reach {target}")


def next_picture(page):
    clock = page.locator(".clock")
    expect(clock).not_to_have_text(clock.inner_text())


def hover_text(page):
    """At the newest end of the first plot."""
    area = page.locator(".plot .nsewdrag").first.bounding_box()
    page.mouse.move(area["x"] + area["width"] - 30, area["y"] + 20)
    page.mouse.move(area["x"] + area["width"] - 2, area["y"] + 20)
    return page.locator(".hoverlayer").first.text_content()


def level(gateway):
    return rest(f"{gateway.url}/api/v1/loops/level")[1]


def test_a_link_signs_in_and_the_overview_says_who_is_in_control(page, gateway):
    expect(page.locator(".user")).to_have_text("ann operator")
    assert page.url == f"{gateway.url}/"
    expect(page.get_by_role("article", name="level")).to_contain_text("Gateway in control")
    expect(page.locator(".bar .mark")).to_have_text("Emulated")
    assert page.evaluate("window.Plotly") is None


def test_a_set_point_is_changed_by_keyboard_alone(page, gateway):
    go(page, "#/")
    tab_to(page, page.get_by_role("link", name="level", exact=True))
    page.keyboard.press("Enter")
    change = page.get_by_label("Change the set point")
    tab_to(page, change)
    page.keyboard.press("Enter")
    page.keyboard.type("2,")
    next_picture(page)  # which must take neither the focus nor what has been typed
    page.keyboard.type("5\n")
    expect(page.locator("dialog .comparison strong")).to_have_text(["2 m", "2.5 m"])
    assert level(gateway)["setpoint"] == 2
    page.keyboard.press("Enter")
    expect(page.get_by_role("region", name="Faceplate")).to_contain_text("Set point2.5 m")
    assert level(gateway)["setpoint"] == 2.5
    expect(change).to_be_focused()


def test_a_set_point_out_of_range_is_refused_before_review_and_by_the_gateway(page, tab, gateway):
    go(page, "#/loop/level")
    before = level(gateway)["setpoint"]
    press(page, "Change the set point")
    enter(page, "11")
    refusal = page.locator("dialog .refusal")
    expect(refusal).to_have_text("11 is outside its limits, 0 to 10 m.")
    beyond = '{"setpoint": 11}'
    page.route("**/loops/level", lambda route: route.continue_(post_data=beyond), times=1)
    enter(page, "10")
    confirm(page, f"{before:g} m", "10 m")
    expect(refusal).to_have_text("setpoint: 11 is outside its limits, 0 to 10")
    page.keyboard.press("Escape")
    assert level(gateway)["setpoint"] == before
    refused_once(tab, 422)


def test_a_change_that_was_begun_before_a_restart_is_not_sent(page, gateway):
    go(page, "#/loop/level")
    before = level(gateway)["setpoint"]
    press(page, "Change the set point")
    enter(page, "3")
    expect(page.locator("dialog .new")).to_have_text("3 m")
    restart = """async () => {
        const { state, update } = await import("/page/state.js");
        update({ site: { ...state.site, run: "another" } });
        document.querySelector("dialog .primary").click();
        return document.querySelector("dialog .refusal").textContent;
    }"""
    assert page.evaluate(restart).startswith("The gateway has restarted")
    page.keyboard.press("Escape")
    assert level(gateway)["setpoint"] == before


def test_a_screen_that_fails_leaves_no_number_standing(page, tab):
    go(page, "#/loop/level")
    expect(page.locator("main .digits").first).to_be_visible()
    spoil = """async () => {
        const { state, update } = await import("/page/state.js");
        update({ picture: { ...state.picture, loops: {} } });
        return document.querySelector("main").textContent;
    }"""
    assert page.evaluate(spoil).startswith("This screen cannot be drawn")
    expect(page.locator(".faceplate")).to_be_visible()  # with the next picture
    assert all("TypeError" in complaint for complaint in tab.complaints)
    tab.complaints.clear()


def test_numbers_are_read_as_people_type_them(page):
    read = """async texts => {
        const { readNumber } = await import("/page/format.js");
        return texts.map(text => { try { return readNumber(text) } catch { return null } });
    }"""
    good = {"2,5": 2.5, "0,125": 0.125, "1.234,5": 1234.5, "1,234.5": 1234.5, "7 000": 7000}
    good |= {"−,5": -0.5, "1e3": 1000, "1.500": 1.5}
    unclear = ["1,500", "", "1 2", "0x10", "1e999", "2,5,1", "NaN", "2 m"]
    assert page.evaluate(read, [*good, *unclear]) == [*good.values(), *(None for _ in unclear)]


def test_a_parameter_is_overridden_and_put_back(page, gateway):
    go(page, "#/loop/level")
    press(page, "Change kp")
    enter(page, "12,5")
    confirm(page, "20", "12.5")
    expect(page.locator(".override")).to_have_text("Overridden; file: 20")
    assert level(gateway)["parameters"]["kp"] == 12.5
    press(page, "Revert kp")
    confirm(page, "12.5", "20")
    expect(page.locator("dialog")).to_have_count(0)
    assert level(gateway)["parameters"]["kp"] == 20


def test_a_pulled_cable_is_seen_and_its_alarm_acknowledged(page, gateway):
    go(page, "#/loop/level")
    faceplate, banner = (page.get_by_role("region", name=n) for n in ("Faceplate", "Alarm banner"))
    expect(faceplate).to_contain_text("controlling")
    modes = faceplate.get_by_role("group", name="Mode")
    place = modes.bounding_box()["y"] - faceplate.bounding_box()["y"]
    press(page, "Pull the cable")
    confirm(page, "plugged in", "pulled")
    expect(faceplate).to_contain_text("No link to the PLC")
    expect(faceplate.locator(".bad")).to_have_count(2)
    expect(page.locator(".picture text.faulty")).to_have_count(2)
    expect(page.get_by_role("region", name="Signals")).to_contain_text(f"({MARKUP}) is not usable")
    expect(banner).to_contain_text("plc.basin no link")

    press(banner, "Acknowledge")
    confirm(page, "unacknowledged", "acknowledged")
    expect(banner).to_contain_text("all acknowledged")
    [alarm] = rest(f"{gateway.url}/api/v1/alarms")[1]
    assert (alarm["condition"], alarm["acknowledged"]) == ("link", True)

    go(page, "#/alarms")
    press(page, "Shelve: plc.basin, link")
    enter(page, IMAGE)
    confirm(page, "in the banner", "shelved for 1h")
    expect(banner).to_contain_text("1 shelved")

    go(page, "#/loop/level")
    press(page, "Restore the cable")
    confirm(page, "pulled", "plugged in")
    expect(faceplate).to_contain_text("PLC in control")
    assert modes.bounding_box()["y"] - faceplate.bounding_box()["y"] == pytest.approx(place, abs=1)
    press(page, "Resume in auto")
    confirm(page, "auto, released", "auto")
    expect(faceplate).not_to_contain_text("released")
    expect(modes.get_by_role("button", name="auto")).to_be_focused()

    go(page, "#/events")
    page.get_by_label("Kind").select_option("fault")
    expect(page.locator("td.wide")).to_have_text(
        ["in the emulator, the cable was restored", "in the emulator, the cable was pulled"]
    )


def test_a_manual_output_that_was_dropped_is_shown(page, gateway):
    def change(**body):
        assert rest(f"{gateway.url}/api/v1/loops/level", "PATCH", body, gateway.operator)[0] == 200

    def cable(action):
        assert run("plc_sim", "fault", gateway.site, action).code == 0

    go(page, "#/loop/level")
    faceplate = page.get_by_role("region", name="Faceplate")
    cable("cable-pull")
    expect(faceplate).to_contain_text("No link to the PLC")
    change(mode="manual", outputs={"out": 55})
    expect(faceplate).to_contain_text("Not sent: the manual setting out = 55 was dropped")
    cable("cable-mend")
    change(mode="auto")
    expect(faceplate).not_to_contain_text("Not sent")
    expect(faceplate).to_contain_text("Gateway in control")


def test_tags_are_paged_searched_and_written(page):
    go(page, "#/tags")
    press(page, "Next")
    expect(page.locator(".tally")).to_have_text("51 to 71 of 71")
    page.get_by_role("searchbox").fill("=1+")
    expect(page.locator("tbody th")).to_have_text([f"=1+1{IMAGE}"])
    press(page, "Write =1+1")
    enter(page, "7")
    expect(page.locator("dialog .old")).to_have_text("0")
    page.route("**/api/v1/tags?*", lambda route: route.fulfill(json={"total": 0, "tags": []}))
    expect(page.locator("dialog .old")).to_have_text("unknown")  # not the last that was seen
    page.unroute("**/api/v1/tags?*")
    press(page.locator("dialog"), "Confirm")
    expect(page.get_by_role("status")).to_have_text("=1+1 reads back as 7.")
    page.get_by_role("searchbox").clear()


@pytest.mark.parametrize("name", [MARKUP, "=1+1", STYLED])
def test_a_name_stays_text_in_page_plot_and_export(page, name):
    go(page, "#/tags")
    page.get_by_role("link", name=name, exact=True).click()
    expect(page.locator("h1")).to_have_text(name)
    expect(page.locator(".legendtext")).to_have_text(name)
    assert name in wait_for(lambda: hover_text(page), "the plot to answer the mouse")
    expect(page.locator(".site")).to_have_text(IMAGE)
    expect(page.locator("#page :is(script, img, b)")).to_have_count(0)

    with page.expect_download() as download:
        press(page, "Download CSV")
    heading, *rows = csv.reader(download.value.path().read_text("utf-8-sig").splitlines())
    assert {MARKUP: "<script> [m]", "=1+1": "'=1+1"}.get(name, name) in heading
    assert rows


def test_a_viewer_can_change_nothing(page, gateway):
    go(page, "#/loop/level")
    press(page, "Sign out")
    press(page, "Sign in")
    enter(page, gateway.viewer)
    expect(page.locator(".user")).to_have_text("bob viewer")
    page.get_by_label("Change the set point").press("Enter")
    expect(page.get_by_role("status")).to_contain_text("needs an operator’s token")
    expect(page.locator("dialog")).to_have_count(0)


def test_a_gateway_that_wants_a_token_to_read_locks_the_page(page, tab, gateway):
    refusal = {"status": 401, "json": {"detail": "this needs a token"}}
    page.route("**/api/v1/site", lambda route: route.fulfill(**refusal), times=1)
    press(page, "Sign out")
    locked = page.locator(".locked")
    expect(locked).to_be_visible()
    expect(page.locator(".digits")).to_have_count(0)
    refused_once(tab, 401)

    page.route("**/api/v1/site", lambda route: route.fulfill(status=503), times=1)
    press(locked, "Sign in")
    enter(page, gateway.viewer)
    expect(locked).to_have_count(0)  # though the first try fails
    wait_for(lambda: page.evaluate("0") or tab.complaints, "the first try")
    refused_once(tab, 503)


def test_no_screen_is_wider_than_a_tablet(page):
    page.set_viewport_size({"width": 768, "height": 1024})
    for address in ("#/", "#/alarms", "#/events", "#/tags", "#/loop/level"):
        go(page, address)
        expect(page.locator("main tbody tr").first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 768, address
    assert page.locator(".bar").bounding_box()["height"] < 60  # one row, despite the site's name


def test_when_the_stream_stops_no_number_is_left_standing(page, tab, gateway):
    go(page, "#/loop/level")
    banner, digits = page.get_by_role("region", name="Alarm banner"), page.locator("main .digits")
    expect(digits.first).to_be_visible()
    os.kill(gateway.process.pid, signal.SIGSTOP)  # silence, with the connection still open
    try:
        expect(banner).to_contain_text("Not live since")
        assert digits.count() == 0
        assert not re.search(r"\d", page.locator(".picture").text_content())
        expect(page.locator(".who")).to_have_text("Control unknown")
    finally:
        os.kill(gateway.process.pid, signal.SIGCONT)
    expect(digits.first).to_be_visible()

    assert gateway.process.stop() == 0
    assert "ERROR" not in gateway.process.err  # as there is if a stream has to be cut off
    expect(banner).to_contain_text("Not live since")
    page.close()
    tab.complaints[:] = [c for c in tab.complaints if not c.startswith("Failed to load resource")]
