"""Trends, events and alarms in a real browser, which is in Berlin."""

import contextlib
import re
from datetime import datetime

import pytest
from playwright.sync_api import expect

from hilgw.store.database import Database, database_path
from hilgw.store.events import Event, add_events
from hilgw.store.history import history_path
from hilgw.store.history.archive import Archive
from hilgw.store.history.trace import Series, Source, Stretch, Trace
from tests.browser.steps import confirm, enter, go, press
from tests.processes import free_port, rest, wait_for
from tests.sites import write_site

#: When Berlin's clocks go back from 03:00 to 02:00.
CHANGE = int(datetime.fromisoformat("2026-10-25T01:00Z").timestamp())
#: 13:23:55 there, on the day before.
WRITTEN = int(datetime.fromisoformat("2026-10-24T11:23:55Z").timestamp())
LEVEL, TAG = Source("level"), Source(plc="basin", tag="LT101")
PURPLE, ORANGE, DARK = "#92208f", "#f09a4a", "#4a5158"


def recorded_hour(start):
    """A ramp. In the hour after the change, a release, a lost link and a command are brief."""

    def words(usual, *spell):
        brief = spell if start == CHANGE else ()
        times = [start, *(start + 600 + n for n in range(len(brief) + 1))]
        values = [usual, *brief, usual]
        return Trace.of([1000 * t for t in times], values, 1000 * (start + 3600), words=True)

    times = sorted([*range(start, start + 3600, 120), start + 601])
    values = [None if t == CHANGE + 600 else 5 + (t - CHANGE) / 3600 for t in times]
    ramp = Trace.of([1000 * t for t in times], values, 1000 * (start + 3600), words=False)
    traces = {
        Series(LEVEL, "inputs.pv", "m"): ramp,
        Series(LEVEL, "mode", words=True): words("auto"),
        Series(LEVEL, "state", words=True): words("controlling", "holding", "released", "tracking"),
        Series(LEVEL, "command", words=True): words(None, '{"name": "regenerate"}'),
        Series(TAG, "LT101", "m"): ramp,
        Series(TAG, "quality.LT101", words=True): words("good", "no link to the PLC"),
    }
    return Stretch(1000 * start, 1000 * (start + 3600), traces)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    tables = f"""
        [api]
        listen = "127.0.0.1:{free_port()}"
        [history.tags]
        basin = ["LT101"]
        [alarms.tag.basin]
        LIMIT.high = 1
        LT101.high = 0.1
        P101_SP_ACT.high = 1
        [plc.basin]"""
    path = write_site(tmp_path_factory.mktemp("site"), ("[plc.basin]", tables))
    (state := path.parent / "state").mkdir()
    with contextlib.closing(Archive(history_path(state, emulated=True), 1e9, 10**9)) as archive:
        assert archive.write([recorded_hour(CHANGE + 3600 * n) for n in range(-3, 3)]) == ""
    past = [
        Event(WRITTEN - 9000, "alarm", "tag.basin.GONE", "Überlauf at 100%", key="high"),
        Event(WRITTEN - 60, "reload", "gateway", "loop.level was changed", "ann"),
        Event(WRITTEN, "write", "plc.basin", "writing 2: refused", "Bob", key="LIMIT", old=0.5),
        *(Event(CHANGE + 60, "state", "loop.level", f"chatter {n}") for n in range(60)),
    ]
    with Database(database_path(state, emulated=True)) as database:
        add_events(database, past).result()
    return path


@pytest.fixture(scope="module", autouse=True)
def berlin(tab):
    session = tab.page.context.new_cdp_session(tab.page)
    session.send("Emulation.setTimezoneOverride", {"timezoneId": "Europe/Berlin"})


def ask(gateway, path, method="GET", body=None):
    status, answer = rest(f"{gateway.url}/api/v1/{path}", method, body, gateway.operator)
    assert status == 200, answer
    return answer


def plot(page, title):
    found = page.get_by_role("img", name=f"Trend: {title}")
    expect(found.locator(".xtick").first).to_be_visible()
    return found


def widths(strip, colour):
    """In pixels, of the bars of that colour."""
    return strip.evaluate(
        """(plot, colour) => [...plot.querySelectorAll(".trace.bars")]
            .filter(trace => trace.__data__[0].trace.marker.color === colour)
            .flatMap(trace => [...trace.querySelectorAll(".point path")])
            .map(bar => bar.getBBox().width)""",
        colour,
    )


def test_a_trend_runs_straight_through_the_hour_that_comes_twice(page):
    go(page, "#/tag/basin/LT101")
    press(page, "1 h")
    page.get_by_label("Ending at").fill("2026-10-25T02:01")
    page.get_by_label("Which 02:01").select_option(label="2nd, UTC+01:00")
    span = "2026-10-25 02:01:00 UTC+02:00 to 2026-10-25 02:01:00 UTC+01:00"
    expect(page.locator(".trends")).to_contain_text(f"{span}, in the time zone Europe/Berlin")
    assert page.url.endswith(f"?span=3600&end={CHANGE + 60}")
    page.reload()
    expect(page.locator(".trends")).to_contain_text(span)
    curve = plot(page, "Value")
    x, y = curve.evaluate("plot => [plot.data[0].x, plot.data[0].y]")
    assert (x, y) == (sorted(x), sorted(y))
    assert (x[0], y[0], y[-1]) == (CHANGE - 3540, 4, 5)
    expect(curve.locator(".xtick").last).to_have_text("02:00UTC+01:00")

    area = curve.locator(".nsewdrag").first.bounding_box()
    left, middle = area["x"], area["y"] + area["height"] / 2
    page.mouse.move(left + area["width"] * 33 / 60, middle)
    expect(curve.locator(".hoverlayer")).to_contain_text("2026-10-25 02:34:00 UTC+02:00")
    page.mouse.down()
    page.mouse.move(left + area["width"] * 0.75, middle, steps=3)
    page.mouse.up()
    expect(page.locator(".trends")).not_to_contain_text(span)
    assert int(page.url.rpartition("=")[2]) == pytest.approx(CHANGE - 840, abs=10)


def test_a_download_is_named_in_the_time_zone_of_its_rows(page):
    go(page, f"#/tag/basin/LT101?span=60&end={CHANGE + 60}")
    expect(page.locator(".trends")).to_contain_text("The times in a CSV file are in UTC.")
    with page.expect_download() as download:
        press(page, "Download CSV")
    assert download.value.suggested_filename == "basin-LT101-2026-10-25_01_01_00_UTC.csv"
    assert "\n2026-10-25T01:00:00.000Z,5," in download.value.path().read_text("utf-8")


def test_a_loop_and_a_tag_are_exported_together_as_hourly_means(page):
    go(page, "#/tag/basin/LT101")
    page.get_by_role("link", name="Export several").click()
    for name in ("level", "basin:LT101"):
        page.get_by_role("checkbox", name=name).check()
    page.get_by_label("From", exact=True).fill("2026-10-25T00:00")
    page.get_by_label("To", exact=True).fill("2026-10-25T04:00")
    with page.expect_download() as download:
        press(page, "Download CSV")
    header, *rows = download.value.path().read_text("utf-8-sig").splitlines()
    assert {"level:inputs.pv [m]", "basin:LT101 [m]"} <= set(header.split(","))
    assert len(rows) == 5


def test_a_brief_or_bad_spell_shows_in_a_day(page):
    day = f"span=86400&end={CHANGE + 3 * 3600}"
    go(page, f"#/tag/basin/LT101?{day}")
    expect(page.get_by_role("button", name="1 day")).to_have_attribute("aria-pressed", "true")
    assert widths(plot(page, "Quality"), PURPLE) == [pytest.approx(4, abs=1)]
    gaps = plot(page, "Value").evaluate("plot => plot.data.find(t => t.name === 'brief gaps').x")
    assert set(gaps) == {CHANGE + 600}

    go(page, f"#/loop/level?{day}")
    page.get_by_label("Also show").select_option("command")
    press(page, "Add")
    assert widths(plot(page, "command"), DARK) == [pytest.approx(4, abs=1)]
    assert widths(plot(page, "Mode"), ORANGE) == [pytest.approx(4, abs=1)]
    assert page.url.endswith("&show=command")
    clipped = """() => [...document.querySelectorAll(".ytick text")].filter(label =>
        label.getBoundingClientRect().left < label.closest(".plot").getBoundingClientRect().left
    ).map(label => label.textContent)"""
    assert page.evaluate(clipped) == []


def test_the_overview_says_when_a_reason_was_given(page):
    go(page, "#/")
    expect(page.get_by_role("article", name="level")).to_contain_text(
        re.compile(r"Decided \d+ s ago")
    )


def test_events_are_filtered_as_people_expect_and_the_address_keeps_it(page):
    rows, write = page.locator("td.wide"), "writing 2: refusedLIMIT was 0.5."
    go(page, "#/events")
    page.get_by_label("Source").select_option("tag.basin.GONE")
    expect(rows).to_have_text(["Überlauf at 100%"])
    for label, typed, wanted in [
        ("Search", "üBER 0%", "Überlauf at 100%"),
        ("By", "bob", write),
        ("Key", "limit", write),
    ]:
        page.get_by_role("link", name="Clear the filters").click()
        expect(rows).to_have_count(50)
        page.get_by_label(label, exact=True).fill(typed)
        expect(rows).to_have_text([wanted])

    page.get_by_label("To", exact=True).fill("2026-10-24T13:23")
    page.get_by_label("From").fill("2026-10-24T13:24")
    expect(page.get_by_role("alert")).to_contain_text("“From” is later than “To”")
    page.get_by_label("From").fill("2026-10-24T13:23")
    expect(rows).to_have_text([write])
    go(page, "#/events/gateway?kind=reload")
    expect(rows).to_contain_text(["started on a new site", "loop.level was changed"])
    expect(rows).to_have_count(2)
    page.go_back()
    expect(page.get_by_label("Key")).to_have_value("limit")
    expect(page.get_by_label("To", exact=True)).to_have_value("2026-10-24T13:23")
    expect(rows).to_have_text([write])
    page.reload()
    expect(rows).to_have_text([write])


def test_no_old_rows_answer_a_new_filter_while_the_page_is_not_live(page):
    go(page, "#/events?q=chatter")
    expect(page.locator("td.wide")).to_have_count(50)
    press(page, "Older")
    expect(page.locator("td.time")).to_have_text(["2026-10-25 02:01:00 UTC+01:00"] * 10)
    refiltered = """async () => {
        const { update } = await import("/page/state.js");
        const { setParameters } = await import("/page/address.js");
        update({ stale: "The test says so." });
        setParameters({ q: "Überlauf", pages: null });
        return document.querySelector("main").textContent;
    }"""
    shown = page.evaluate(refiltered)
    assert "chatter" not in shown
    assert "These events will be fetched when it is." in shown
    expect(page.locator("td.wide")).to_have_text(["Überlauf at 100%"])


def test_all_alarms_are_acknowledged_once_though_a_colleague_is_quicker(page, gateway):
    def states():
        return {(alarm["source"], alarm["active"]) for alarm in ask(gateway, "alarms?all=true")}

    for value in (2, 0):
        ask(gateway, "plcs/basin/tags/LIMIT", "PUT", {"value": value})
        wait_for(lambda active=value > 1: ("tag.basin.LIMIT", active) in states(), "the alarm")
    go(page, "#/alarms")
    press(page, "Acknowledge all 3")
    ask(gateway, "alarms/acknowledge", "POST", {"source": "tag.basin.LIMIT", "condition": "high"})
    confirm(page, "unacknowledged", "acknowledged")
    expect(page.get_by_role("status")).to_contain_text("Acknowledged 2 of 3 alarms.")
    sources = sorted(event["source"] for event in ask(gateway, "events?kind=acknowledge"))
    assert sources == [f"tag.basin.{tag}" for tag in ("LIMIT", "LT101", "P101_SP_ACT")]

    press(page, "Shelve: tag.basin.LT101, high")
    enter(page, "the probe is <out>")
    confirm(page, "in the banner", "shelved for 1h")
    shelf = page.get_by_role("region", name="Shelved")
    expect(shelf).to_contain_text("Shelved by ann: the probe is <out>")
    go(page, "#/events?kind=write&user=ann")
    expect(page.locator("td.wide").first).to_have_text("'LIMIT' set to 0.0 m (it was 2.0 m)")


def test_none_of_these_screens_is_wider_than_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 844})
    for address, last in {
        "#/alarms": ".shelving",
        f"#/events?from={CHANGE - 60}&to={CHANGE + 60}": "td.wide",
        f"#/loop/level?span=7200&end={CHANGE + 60}&show=command": ".worded .xtick >> nth=0",
    }.items():
        go(page, address)
        expect(page.locator(last).last).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 390, address
