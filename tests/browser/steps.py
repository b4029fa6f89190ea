"""What an operator does on the page."""

from playwright.sync_api import expect


def go(page, address):
    page.evaluate("address => { location.hash = address }", address)


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def confirm(page, old, new):
    expect(page.locator("dialog .old")).to_have_text(old)
    expect(page.locator("dialog .new")).to_have_text(new)
    press(page.locator("dialog"), "Confirm")


def enter(page, text):
    page.locator("dialog input").fill(text)
    page.keyboard.press("Enter")


def refused_once(tab, status):
    """The browser itself notes each refusal in the console."""
    assert [f"status of {status}" in complaint for complaint in tab.complaints] == [True]
    tab.complaints.clear()
