import re
import runpy

import pytest

from tests.needs import ROOT
from tests.sites import pid_site

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_tables_match_the_code_and_links_lead_somewhere(page):
    text = page.read_text("utf-8")
    refreshed = runpy.run_path(str(ROOT / "docs" / "tables.py"))["refreshed"]
    assert refreshed(text) == text, "run `make docs`"
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / target).exists()


def test_the_manuals_site_file_loads(tmp_path):
    site = re.search(r"```toml\n(.*?)```", (ROOT / "docs/site-file.md").read_text("utf-8"), re.S)[1]
    assert pid_site(tmp_path, site=site).loops["level"].supervised
