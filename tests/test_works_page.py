"""Each step of the how-to of a whole works gives a sound site, and a part of the example."""

import json
import tomllib

from hilgw.examples import write_example
from hilgw.site.loader import load_site
from plc_sim.plc.soft_plc import build_plcs
from tests.needs import ROOT
from tests.pages import blocks


def leaves(table, keys=()):
    for key, value in table.items():
        yield from (
            leaves(value, (*keys, key)) if isinstance(value, dict) else [((*keys, key), value)]
        )


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(as_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def test_each_step_adds_a_part_of_the_example_and_runs(tmp_path):
    path = write_example(tmp_path, only=["works"])
    example = dict(leaves(tomllib.loads(path.read_text("utf-8"))))
    page = (ROOT / "docs/how-to/works.md").read_text("utf-8")
    steps = [body for _, language, body in blocks(page) if language == "toml"]
    assert len(steps) == page.count("```toml") > 5
    site = {}
    for step in steps:
        added = dict(leaves(tomllib.loads(step)))
        assert added == {keys: example.get(keys) for keys in added}
        assert not added.keys() & site.keys()
        site |= added
        if step is steps[-1]:  # the page leaves lane 2 to the reader
            site |= {
                keys: value for keys, value in example.items() if keys[:2] == ("plant", "lane2")
            }
        lines = (f"{'.'.join(keys)} = {as_toml(value)}\n" for keys, value in site.items())
        path.write_text("".join(lines), "utf-8")
        assert not (loaded := load_site(path)).warnings
        assert len(build_plcs(loaded)) == 3
    assert set(loaded.loops) == {"do1", "ammonium1", "wastage1"}
