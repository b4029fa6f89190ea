"""One gateway with its emulator, and one browser, for a whole file of tests."""

import json
import re
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.needs import program
from tests.processes import PATIENCE, Process, free_port, rest, run_here
from tests.sites import AUTO, TAGS, edited, write_site

#: The level's tag, the description of another, and what the site calls itself.
MARKUP = "<script>"
IMAGE = "<img src=x onerror=alert(1)>"
#: A recorded tag, with markup that plotly would obey.
STYLED = "<b>%{x}</b>"


def _write_site(folder):
    tags = "".join(f"{row},\n" for row in TAGS.splitlines()).replace("max,", "max,description")
    tags = edited(tags, ("LT101", MARKUP))
    tags += f"=1+1,hr:10,int16,,,rw,0,9,{IMAGE}\n{STYLED},hr:11,int16,,,r,,,\n"
    tags += "".join(f"SPARE_{n},hr:{12 + n},int16,,,r,,,\n" for n in range(60))
    tables = (
        f'[api]\nlisten = "127.0.0.1:{free_port()}"\n'
        f"[history.tags]\nbasin = {json.dumps(['=1+1', MARKUP, STYLED])}\n[plc.basin]"
    )
    edits = [("Test works", IMAGE), ("LT101", MARKUP), ("[plc.basin]", tables), AUTO]
    return write_site(folder, *edits, tags=tags)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A file of tests may have its own."""
    return _write_site(tmp_path_factory.mktemp("site"))


@pytest.fixture(scope="module")
def gateway(site):
    program("chromium")
    tokens = {
        role: run_here("hilgw", "token", "add", site, name, "--role", role, "--json").json()[
            "token"
        ]
        for name, role in (("ann", "operator"), ("bob", "viewer"))
    }
    with Process("hilgw", "run", site, "--emulate") as process:
        url = "http://" + re.search(r'listen = "(.+)"', site.read_text("utf-8"))[1]
        yield SimpleNamespace(process=process, url=url, site=site, **tokens)


@pytest.fixture(scope="module")
def tab(gateway):
    """Signed in by a link. `complaints` has what the console showed, and requests that left."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        page = browser.new_page(viewport={"width": 1366, "height": 900})
        page.set_default_timeout(1000 * PATIENCE)
        expect.set_options(timeout=1000 * PATIENCE)
        complaints = []

        def check(request):
            if not request.url.removeprefix("blob:").startswith(f"{gateway.url}/"):
                complaints.append(f"a request to {request.url}")
            if gateway.operator in request.url.partition("#")[0]:
                complaints.append("the token is in a URL")

        page.on("request", check)
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("dialog", lambda dialog: complaints.append("a script ran") or dialog.dismiss())
        gateway.process.until(lambda: rest(f"{gateway.url}/readyz")[0] == 200, "the gateway")
        page.goto(f"{gateway.url}/#token={gateway.operator}")
        yield SimpleNamespace(page=page, complaints=complaints)
        browser.close()


@pytest.fixture
def page(tab):
    yield tab.page
    complaints, tab.complaints[:] = list(tab.complaints), []
    assert complaints == []
