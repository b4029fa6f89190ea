import re

from hilgw.examples import write_example
from tests.needs import ROOT
from tests.processes import run


def test_the_manuals_test_passes_in_a_project_of_its_own(tmp_path):
    write_example(tmp_path / "works", protocol="modbus", only=["respiration"])
    page = (ROOT / "docs/how-to/acceptance.md").read_text("utf-8")
    (tmp_path / "test_works.py").write_text(re.search(r"```python\n(.*?)```", page, re.S)[1])
    done = run("pytest", "-W", "error", "-p", "no:asyncio", "-p", "no:cacheprovider", cwd=tmp_path)
    assert (done.code, "1 passed" in done.out) == (0, True), done
