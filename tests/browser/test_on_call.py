"""From a phone, with long names, a token that ends, a site that changes, and the page at /docs."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.layout import layout_faults
from tests.browser.steps import confirm, enter, go, press, refused_once
from tests.browser.test_works import PUMP, WASTAGE
from tests.processes import free_port, rest, run_here
from tests.works import BASIN, INLET, adding, write_works

PHONE, LAPTOP = {"width": 390, "height": 844}, {"width": 1366, "height": 768}
MASTER = "ammonium_at_the_end_of_the_northern_lane"
CALC = "oxygen_by_a_vote_of_the_three_probes_north"
TAG = "NORTHERN_LANE_BLOWER_HOUSE_VALVE_POSITION_SETPOINT"

#: Passes the outline and each picture through `window.edits`, and starts the stream again.
EDITED = """() => {
    const plain = (window.plainFetch ??= window.fetch);
    window.edits = {};
    const edited = (kind, value) => (window.edits[kind]?.(value), JSON.stringify(value));
    window.fetch = async (path, options) => {
        const answer = await plain(path, options);
        if (path === "api/v1/site") return new Response(edited("site", await answer.json()));
        if (path !== "api/v1/stream") return answer;
        let pending = "";
        function transform(text, out) {
            const events = (pending + text).split("\\n\\n");
            pending = events.pop();
            for (const each of events) {
                out.enqueue(`data: ${edited("picture", JSON.parse(each.slice(6)))}\\n\\n`);
            }
        }
        const steps = [new TextDecoderStream(), new TransformStream({ transform })];
        steps.push(new TextEncoderStream());
        return new Response(steps.reduce((body, step) => body.pipeThrough(step), answer.body));
    };
    dispatchEvent(new Event("signed"));
}"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("on_call")
    api = f'[api]\nlisten = "127.0.0.1:{free_port()}"\ntuning = "engineer"\n'
    path = write_works(
        folder,
        adding(api + WASTAGE),
        ("Test works", "The treatment works on the northern bank of the river"),
        ("[loop.ammonium]", f"[loop.{MASTER}]"),
        (
            "kff = 0.1 }",
            'kff = 0.1 }\nlimits.kp = [5, 50]\nlimits.ti = ["1s", "10min"]',
        ),
        ("setpoint = 1.8", 'setpoint = 1.8\nchecks.pv.frozen = "3h"'),
        ('"basin:DO_C" }', '"basin:DO_C" }\nchecks.a.frozen = "2h"'),
    )
    path.write_text(re.sub(r"(calc[.:])oxygen", rf"\1{CALC}", path.read_text("utf-8")), "utf-8")
    (folder / "basin.csv").write_text(BASIN + PUMP, "utf-8")
    (folder / "inlet.csv").write_text(f"{INLET}{TAG},hr:8,uint16,%,rw,0,100\n", "utf-8")
    return path


@pytest.fixture
def edited(page):
    """Sets the functions that change what the page is sent."""
    page.evaluate(EDITED)
    yield lambda edits: page.evaluate(f"() => {{ window.edits = {edits} }}")
    page.evaluate("() => { window.fetch = plainFetch; dispatchEvent(new Event('signed')) }")


def sign_in(page, token, name):
    go(page, f"#token={token}")
    expect(page.locator(".user")).to_contain_text(name)


def new_token(gateway, name, role):
    added = run_here("hilgw", "token", "add", gateway.site, name, "--role", role, "--json")
    return added.json()["token"]


def oxygen(gateway):
    return rest(f"{gateway.url}/api/v1/loops/oxygen")[1]


def test_a_phone_acknowledges_an_alarm_and_changes_a_set_point(page, gateway):
    page.set_viewport_size(PHONE)
    go(page, "#/loop/oxygen")
    press(page, "Fail DO_B")
    confirm(page, "working", "failed")
    banner = page.get_by_role("region", name="Alarm banner")
    expect(banner).to_contain_text(CALC)
    expect(banner).to_be_in_viewport(ratio=1)  # though the page has scrolled
    assert banner.locator("p").bounding_box()["width"] > 300
    press(banner, "Acknowledge")
    assert layout_faults(page) == []
    confirm(page, "unacknowledged", "acknowledged")
    expect(banner).to_contain_text("all acknowledged")

    press(page, "Change the fallback set point")
    assert layout_faults(page) == []
    enter(page, "2,1")
    expect(page.get_by_role("button", name="Confirm")).to_be_in_viewport(ratio=1)
    expect(page.locator("dialog .mark")).to_be_visible()
    confirm(page, "1.8 mg/l", "2.1 mg/l")
    expect(page.locator("dialog")).to_have_count(0)
    assert oxygen(gateway)["own_setpoint"] == 2.1
    go(page, "#/")
    expect(page.get_by_role("region", name="Attention")).to_contain_text("oxygen running on a sub")


def test_every_screen_fits_a_phone_and_keeps_its_values(page):
    page.set_viewport_size(PHONE)
    for address, shown in [
        ("#/", ".card .digits"),
        (f"#/loop/{MASTER}", ".key .digits"),
        ("#/loop/wastage", ".key .digits"),
        ("#/scheme", ".staged .box"),
        (f"#/calc/{CALC}", ".inputs .digits"),
        (f"#/tag/calc/{CALC}", ".plot svg"),
        ("#/alarms", "td button"),
        ("#/events", "td.wide"),
        ("#/tags?q=NORTHERN", "td button"),
    ]:
        go(page, address)
        expect(page.locator(shown).first).to_be_visible()
        assert layout_faults(page) == [], address
    press(page, f"Write {TAG}")
    enter(page, "101")
    expect(page.locator("dialog .refusal")).to_have_text("101 is outside its limits, 0 to 100 %.")
    assert layout_faults(page) == []
    page.keyboard.press("Escape")


def test_among_a_hundred_loops_those_that_need_attention_are_in_view(page, edited):
    go(page, "#/")
    edited("""(() => {
        const multiply = all => {
            all.run = "hundred";
            const copy = () => ({ ...all.loops.wastage, mode: "auto", state: "controlling" });
            all.loops = Object.fromEntries([...Array(100).keys()].map(n => [`lane_${n}`, copy()]));
        };
        const picture = picture => {
            multiply(picture);
            picture.loops.lane_40.state = "released";
            picture.loops.lane_70.faults = { rate: "it stands still" };
            const alarm = { source: "loop.lane_99", priority: "high", message: "Pump tripped" };
            picture.alarms = [{ ...alarm, active: true, acknowledged: true }];
        };
        return { site: multiply, picture };
    })()""")
    attention = page.get_by_role("region", name="Attention")
    expect(attention.get_by_role("heading")).to_have_text("3 of 100 loops need attention")
    causes = ["lane_99 Pump tripped", "lane_40 In auto, but released", "lane_70 Bad: rate"]
    expect(attention.locator("a > span")).to_have_text(causes)
    for size in (PHONE, LAPTOP):
        page.set_viewport_size(size)
        expect(attention).to_be_in_viewport(ratio=1)
        assert layout_faults(page) == []
    page.get_by_role("searchbox").fill("lane_7")
    expect(page.get_by_role("region", name="Loops").get_by_role("link")).to_have_count(11)


def test_a_reload_that_removes_the_loop_on_the_screen_is_followed_live(page, edited):
    go(page, "#/loop/wastage")
    press(page, "Set wastage")
    enter(page, "50")
    expect(page.locator("dialog .new")).to_have_text("50 gpm")
    page.evaluate("""() => new MutationObserver(() => {
        window.wasStale ||= document.title.startsWith("Not live");
    }).observe(document.head, { subtree: true, childList: true })""")
    remove = "all => { all.run = 'reloaded'; delete all.loops.wastage }"
    edited(f"{{ site: {remove}, picture: {remove} }}")
    expect(page.locator("main")).to_contain_text("The site has no loop “wastage”")
    expect(page.locator("dialog .refusal")).to_contain_text("reloaded its site")
    expect(page.get_by_role("button", name="Confirm")).to_be_disabled()
    assert page.evaluate("window.wasStale") is False
    page.keyboard.press("Escape")


def test_an_output_of_a_released_loop_is_not_offered(page, edited):
    go(page, "#/loop/wastage")
    press(page, "Set wastage")
    edited("{ picture: ({ loops }) => { loops.wastage.state = 'released' } }")
    expect(page.locator("dialog .refusal")).to_contain_text("Resume it before you set an output")
    page.keyboard.press("Escape")
    expect(page.get_by_label("Set wastage")).to_have_count(0)


def test_a_search_outlasts_back_and_a_reload_and_a_dialog_does_not(page):
    go(page, "#/tags?offset=20")
    expect(page.locator(".tally")).to_have_text("21 to 25 of 25")
    page.get_by_role("searchbox").fill("basin do_?")
    expect(page).to_have_url(re.compile(r"#/tags\?q=basin\+do_%3F$"))
    go(page, "#/loop/oxygen")
    press(page, "Change the fallback set point")
    page.go_back()
    expect(page.locator("dialog")).to_have_count(0)
    expect(page.get_by_role("searchbox")).to_have_value("basin do_?")
    page.reload()
    expect(page.get_by_role("searchbox")).to_have_value("basin do_?")


@pytest.mark.parametrize(
    ("address", "screen"), [("#/loop", "Overview"), ("#/calc/", "Tags"), ("#/tag/basin", "Tags")]
)
def test_an_address_with_no_subject_leads_to_the_list(page, address, screen):
    go(page, "#/events")
    go(page, address)
    expect(page.locator("h1")).to_have_text(screen)


def test_the_dialog_says_whether_a_freeze_will_be_noticed(page):
    go(page, "#/loop/oxygen")
    for tag, words in [
        ("DO_A", "A check will call it bad after 2h"),
        ("DO_C", f"It will go unnoticed, unless calc:{CALC} then stands still too"),
        ("inlet:FLOW", "It will go unnoticed: oxygen has no “frozen” check"),
    ]:
        press(page, f"Freeze {tag}")
        expect(page.locator("dialog")).to_contain_text(words)
        page.keyboard.press("Escape")


def test_only_the_parameters_that_apply_are_shown_and_only_an_engineer_may_tune(page, gateway):
    go(page, "#/loop/wastage")
    panel = page.get_by_role("region", name="Parameters")
    expect(panel).to_contain_text("needs an engineer’s token")
    expect(panel.locator("td button")).to_have_count(0)

    sign_in(page, new_token(gateway, "eve", "engineer"), "eve")
    go(page, "#/loop/wastage")
    expect(panel.get_by_label("Change kp")).to_be_visible()
    expect(panel.locator("th", has_text=re.compile("^(pump_flow|volume)"))).to_have_count(0)
    expect(panel.get_by_label("Change source")).to_have_count(0)
    press(panel, "Change law")
    page.locator("dialog select").select_option("on-off")
    press(page, "Review")
    expect(page.locator("dialog .refusal")).to_contain_text("needs pump_flow")
    page.keyboard.press("Escape")
    press(panel, "Show 7 not in use")
    expect(panel.locator("th", has_text="pump_flow")).to_contain_text("only with law = on-off")

    go(page, "#/loop/oxygen")
    expect(panel).to_contain_text("Limits 1s to 10min")
    press(panel, "Change ti")
    for text, refusal in [
        ("5", "such as 5s, 5min or 5h"),
        ("5 minutes", "write a number and a unit, such as"),
        ("1h", "ti: 1h is outside its limits"),
    ]:
        enter(page, text)
        expect(page.locator("dialog .refusal")).to_contain_text(refusal)
    enter(page, '"5min"')
    confirm(page, "2s", "5min")
    press(panel, "Revert ti")
    confirm(page, "5min", "2s")
    expect(panel.get_by_label("Revert ti")).to_have_count(0)
    expect(panel.get_by_label("Change ti")).to_be_focused()


@pytest.mark.parametrize(("setpoint", "arrives"), [(2.3, 20), (2.4, 0)])
def test_an_answer_that_is_cut_off_says_that_the_change_may_have_been_made(
    page, tab, gateway, setpoint, arrives
):
    def cut_off(route):
        part = route.fetch().body()[:arrives]
        route.fulfill(body=part, content_type="application/json") if part else route.abort()

    go(page, "#/loop/oxygen")
    page.route("**/api/v1/loops/oxygen", cut_off, times=1)
    press(page, "Change the fallback set point")
    enter(page, str(setpoint))
    press(page, "Confirm")
    expect(page.locator("dialog .refusal")).to_contain_text("may or may not have been made")
    assert oxygen(gateway)["own_setpoint"] == setpoint
    tab.complaints[:] = [each for each in tab.complaints if "ERR_FAILED" not in each]
    page.keyboard.press("Escape")


def test_a_revoked_token_signs_out_and_sign_in_is_offered(page, tab, gateway):
    sign_in(page, new_token(gateway, "cy", "operator"), "cy")
    go(page, "#/loop/oxygen")
    press(page, "Change the fallback set point")
    assert run_here("hilgw", "token", "revoke", gateway.site, "cy").code == 0
    expect(page.locator("dialog")).to_contain_text("You are signed out: this gateway does not know")
    expect(page.locator(".user")).to_have_count(0)
    refused_once(tab, 401)
    page.keyboard.press("Escape")
    press(page, "Sign in again")
    enter(page, "")
    expect(page.locator("dialog .refusal")).to_have_text("Enter your token.")
    enter(page, gateway.operator)
    expect(page.locator(".user")).to_contain_text("ann")
    expect(page.locator(".away")).to_have_count(0)


def opened(page, route):
    panel = page.get_by_role("group", name=route, exact=True)
    panel.locator("summary").first.click()
    return panel


def test_docs_has_every_route_and_sends_requests_with_other_origins_blocked(page, gateway):
    page.set_viewport_size(PHONE)
    page.route(lambda url: not url.startswith(f"{gateway.url}/"), lambda route: route.abort())
    with page.expect_response("**/docs") as served:
        page.get_by_role("link", name="API").click()
    assert "default-src 'none'" in served.value.headers["content-security-policy"]
    paths = rest(f"{gateway.url}/openapi.json")[1]["paths"]
    expect(page.locator(".route > summary > code")).to_have_text(
        [path for path in paths for _ in paths[path]]
    )

    stream = opened(page, "GET /api/v1/stream")
    press(stream, "Send")
    export = opened(page, "GET /api/v1/history.csv")
    export.get_by_label("loop", exact=True).fill("oxygen")
    press(export, "Send")
    expect(export.get_by_role("region", name="Answer")).to_contain_text("200 OK text/csv")
    expect(export.locator("pre")).to_contain_text("inputs.pv")
    expect(opened(page, "POST /api/v1/loops/{loop}/forecast")).not_to_contain_text("Changes the")

    change = opened(page, "PATCH /api/v1/loops/{loop}")
    expect(change.locator("summary").first).to_contain_text("Changes the plant")
    expect(change).to_contain_text('mode "off" or "shadow"')
    change.get_by_label("loop", exact=True).fill("..")
    press(change, "Review")
    expect(change.locator(".refusal")).to_have_text("Enter a name for “loop”.")
    change.get_by_label("loop", exact=True).fill("oxygen")
    change.get_by_label("Body").fill('{"setpoint": 1.7}')
    press(change, "Review")
    expect(change.locator(".pending")).to_contain_text("Emulated")
    assert oxygen(gateway)["own_setpoint"] != 1.7
    press(change, "Confirm")
    expect(change.get_by_role("region", name="Answer")).to_contain_text('"own_setpoint": 1.7')
    expect(stream).to_contain_text("The stream was closed after 3 events.")
    assert layout_faults(page) == []
    page.unroute_all()


def test_docs_asks_for_a_token_where_reads_need_one(page, gateway):
    # The browser takes this name for 127.0.0.1, and the gateway for one that needs a token.
    other = page.context.browser.new_page()
    other.goto(gateway.url.replace("127.0.0.1", "gateway.localhost") + "/docs")
    expect(other.get_by_role("alert")).to_contain_text("only with a token")
    other.get_by_label("Token").fill(gateway.viewer)
    other.keyboard.press("Enter")
    plcs = opened(other, "GET /api/v1/plcs")
    press(plcs, "Send")
    expect(plcs.locator("pre")).to_contain_text('"connected": true')
    other.close()
