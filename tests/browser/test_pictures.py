"""The six examples on a phone, each with the picture of its process."""

import pytest
from playwright.sync_api import expect

from hilgw.examples import write_example
from tests.browser.layout import layout_faults
from tests.browser.steps import confirm, enter, go, press
from tests.processes import free_port


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return write_example(tmp_path_factory.mktemp("examples"), listen=f"127.0.0.1:{free_port()}")


@pytest.mark.parametrize(
    ("loop", "in_key"),
    [
        ("respiration", "Respiration rate"),
        ("waste", "acid rinse"),
        ("settler", "Solids in the feed"),
        ("injector", "Dissolved oxygen"),
        ("softener", "Raw hardness"),
        ("aeration", "Internal recycle"),
    ],
)
def test_a_picture_can_be_read_on_a_phone(page, loop, in_key):
    page.set_viewport_size({"width": 390, "height": 844})
    go(page, f"#/loop/{loop}")
    expect(page.locator("h1")).to_have_text(loop)
    expect(page.locator(".key")).to_contain_text(in_key)
    assert layout_faults(page) == []


def test_the_settler_says_which_figure_is_its_models(page):
    go(page, "#/loop/settler")
    expect(page.locator(".faceplate")).to_contain_text("(the model's estimate)")


def test_the_file_that_a_loop_names_is_not_offered_for_change(page):
    go(page, "#/loop/waste")
    expect(page.get_by_label("Change strategy")).to_be_visible()
    expect(page.get_by_label("Change plant")).to_have_count(0)


def test_a_revert_that_would_be_refused_cannot_be_confirmed(page):
    go(page, "#/loop/respiration?parameters=all")
    press(page, "Change pump_flow")
    enter(page, "60")
    confirm(page, "not set", "60")
    press(page, "Change law")
    page.locator("dialog select").select_option("on-off")
    press(page, "Review")
    confirm(page, "pid", "on-off")
    press(page, "Revert pump_flow")
    expect(page.locator("dialog .refusal")).to_contain_text("needs pump_flow")
    expect(page.get_by_role("button", name="Confirm")).to_be_disabled()
    page.keyboard.press("Escape")
